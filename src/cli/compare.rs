//! `triarch compare keystone`.

use std::time::Duration;

use clap::{Subcommand, builder::PossibleValuesParser, value_parser};

use crate::{
    Failure,
    compare::{self, Options},
};

const KEYSTONE_HELP: &str = "\
It logs in to both with the OS_* variables, as an administrator's openrc file sets them: a \
password with a project, domain or system scope, an application credential, or OS_TOKEN. \
OS_CACERT, OS_CERT and OS_KEY are used for both. It exits with 1 if anything differs or could not \
be read.

Example:
  . admin-openrc.sh
  triarch compare keystone --keystone-url \"$OS_AUTH_URL\" --triarch-url http://127.0.0.1:5001";

#[derive(Subcommand)]
pub enum Peer {
    /// Compare every record, each user's effective roles, the catalog and a token with a Keystone's
    #[command(after_help = KEYSTONE_HELP)]
    Keystone {
        /// Where Keystone serves, with or without /v3
        #[arg(long, value_name = "URL")]
        keystone_url: String,
        /// Where Triarch serves, with or without /v3
        #[arg(long, value_name = "URL")]
        triarch_url: String,
        /// Kinds to leave out, with what belongs to them, between commas
        #[arg(
            long,
            value_name = "KINDS",
            value_delimiter = ',',
            value_parser = PossibleValuesParser::new(compare::kind_names())
        )]
        skip: Vec<String>,
        /// How many requests are under way at once
        #[arg(
            long,
            value_name = "N",
            default_value_t = 4,
            value_parser = value_parser!(u8).range(1..=64)
        )]
        parallel: u8,
        /// How long one answer may take
        #[arg(
            long,
            value_name = "SECONDS",
            default_value_t = 300,
            value_parser = value_parser!(u64).range(1..=86_400)
        )]
        timeout: u64,
    },
}

pub async fn run(peer: Peer) -> Result<(), Failure> {
    let Peer::Keystone {
        keystone_url,
        triarch_url,
        skip,
        parallel,
        timeout,
    } = peer;

    let options = Options {
        keystone_url,
        triarch_url,
        skip,
        parallel: parallel.into(),
        timeout: Duration::from_secs(timeout),
    };
    tokio::task::spawn_blocking(move || compare::run(&options)).await?
}
