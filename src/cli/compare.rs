//! `triarch compare keystone`.

use clap::Subcommand;

use crate::Failure;

#[derive(Subcommand)]
pub enum Peer {}

pub async fn run(peer: Peer) -> Result<(), Failure> {
    match peer {}
}
