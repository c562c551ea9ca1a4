//! `triarch import keystone`.

use std::path::Path;

use super::data_dir;
use crate::{
    Clock, Failure, Settings,
    cli::{commands::say, server::open_store},
    identity::Keys,
    import::Keystone,
    model::Secret,
    store::{Location, Store},
};

pub async fn keystone(mut settings: Settings, config: &Path, dry_run: bool) -> Result<(), Failure> {
    let location = data_dir::location(&settings)?;
    let keystone = Keystone::open(config).await?;
    let in_use = || {
        Failure(format!(
            "the database at {location} is in use; an import needs an empty one"
        ))
    };
    let is_absent = matches!(&location, Location::Sqlite(path) if !path.exists());
    if !is_absent && !Store::inspect(&location).await?.db().is_empty().await? {
        return Err(in_use());
    }
    if settings.secret_key.is_none() && matches!(location, Location::Postgres(_)) {
        return Err(Failure(
            "an import into PostgreSQL needs secret_key, to encrypt credentials and Keystone's keys with".into(),
        ));
    }

    let report = if dry_run {
        keystone
            .import(None, Keys::new(Some(&Secret::random::<32>()), &[])?)
            .await?
    } else {
        let (store, _) = open_store(&settings, Clock::default()).await?;
        data_dir::complete_secret_key(&mut settings, &location, &store).await?;
        let load = store.begin_load().await?.ok_or_else(in_use)?;
        let report = keystone
            .import(Some(load), Keys::new(settings.secret_key.as_ref(), &[])?)
            .await?;
        store.close().await;
        report
    };
    say(report.to_string().trim_end())?;
    report
        .refusals
        .iter()
        .for_each(|refusal| eprintln!("Refused: {refusal}"));
    if !report.refusals.is_empty() {
        return Err(Failure(
            "nothing was imported; mend what is refused above in Keystone, and run this again"
                .into(),
        ));
    }
    let outcome = if dry_run {
        "Nothing was written, and an import would succeed".into()
    } else {
        format!("Imported into {location}")
    };
    eprintln!(
        "{outcome}. Read the {} notes in the output.",
        report.notes.len()
    );
    Ok(())
}
