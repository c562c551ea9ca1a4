//! Reads a Keystone's configuration, tables and keys into the model.
//!
//! `conf` reads `keystone.conf`, and has the table of what becomes of each option. `source` reads
//! the database. `tables` decides what becomes of each row. `site` remembers what has come so far,
//! and writes it. `settings` and `report` make what the operator gets to read.
//!
//! `sheet` stands apart: it reads users from a spreadsheet.

mod conf;
#[cfg(test)]
mod fixtures;
mod key_repository;
mod report;
mod settings;
mod sheet;
mod site;
mod source;
mod tables;

use std::path::Path;

use self::{conf::Conf, key_repository::FernetKeys, site::Site, source::Source};
pub use self::{
    report::{Report, printable},
    sheet::Sheet,
};
use crate::{Failure, identity::Keys, store::Load};

pub struct Keystone {
    conf: Conf,
    source: Source,
    fernet_keys: FernetKeys,
}

impl Keystone {
    /// Reads its configuration and its keys, and takes a snapshot of its database.
    /// `path_mappings` say where the files that the configuration names lie on this host.
    pub async fn open(config: &Path, path_mappings: &[String]) -> Result<Self, Failure> {
        let conf = Conf::read_with_folder(config, path_mappings)?;
        let Some(url) = conf.database_url() else {
            let config = config.display();
            return Err(Failure(format!("{config} has no [database] connection")));
        };

        let fernet_keys = FernetKeys::read(&conf)?;
        let source = Source::open(&url, &conf.paths).await?;
        Ok(Self {
            conf,
            source,
            fernet_keys,
        })
    }

    /// A dry run has no `load`. It reads everything and writes nothing. So does an import once
    /// something has been refused, so that one run finds every problem.
    pub async fn import(mut self, load: Option<Load>, keys: Keys) -> Result<Report, Failure> {
        let mut site = Site::new(self.conf, load, keys, self.source.id_comparison());
        site.start_showing_progress();
        tables::import_all(&mut self.source, &mut site, self.fernet_keys).await?;

        let release = self.source.release;
        settings::translate(&site.conf, release, &site.findings, &mut site.report);
        site.finish().await
    }
}
