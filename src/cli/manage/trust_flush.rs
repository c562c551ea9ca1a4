//! `trust_flush`.

use chrono::{Datelike, NaiveDate, NaiveDateTime};
use clap::Args;

use super::target::Target;
use crate::{
    Failure,
    cli::commands::{audit, print_line},
    identity::{ExpiredTrusts, TrustFilter},
    model::Time,
};

#[derive(Args)]
pub struct Flags {
    /// Only those on this project
    #[arg(long, value_name = "ID")]
    project_id: Option<String>,
    /// Only those from this user
    #[arg(long, value_name = "ID")]
    trustor_user_id: Option<String>,
    /// Only those to this user
    #[arg(long, value_name = "ID")]
    trustee_user_id: Option<String>,
    /// Those that expire before this day begins, in UTC [default: those that have expired]
    #[arg(long, value_name = "DD-MM-YYYY")]
    date: Option<String>,
}

impl Flags {
    pub fn into_filter(self) -> Result<TrustFilter, Failure> {
        // As in Keystone, an empty id is no filter.
        let given = |id: Option<String>| id.filter(|id| !id.is_empty());

        Ok(TrustFilter {
            project_id: given(self.project_id),
            trustor_user_id: given(self.trustor_user_id),
            trustee_user_id: given(self.trustee_user_id),
            expired_before: self.date.as_deref().map(parse_date).transpose()?,
        })
    }
}

fn parse_date(text: &str) -> Result<Time, Failure> {
    match NaiveDate::parse_from_str(text, "%d-%m-%Y") {
        // chrono would also take `26` for the year.
        Ok(date) if (1000..=9999).contains(&date.year()) => Ok(NaiveDateTime::from(date).and_utc()),
        _ => Err(Failure(format!(
            "--date must be a day as DD-MM-YYYY, and not {text:?}"
        ))),
    }
}

pub async fn run(target: Target, filter: &TrustFilter) -> Result<(), Failure> {
    let identity = target.open().await?;
    let count = identity.get::<ExpiredTrusts>().flush(filter).await?;

    let report = format!("Expired trusts deleted: {count}.");
    audit("Flush trusts", "", &report);
    print_line(&report)
}
