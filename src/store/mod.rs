//! All SQL. Each query is written once, and runs on PostgreSQL and on SQLite.

mod commit;
mod db;
mod engine;
mod filter;
mod handle;
mod housekeeping;
mod load;
mod mail;
mod outbox;
mod projects;
mod reads;
mod records;
mod relations;
mod survey;
mod table;
mod tables;
mod tracking;

pub use self::{
    commit::{
        attempts::{Attempts, Ending, Verdict},
        bulk::{Backend, Shadows},
        group_commit::Committer,
        writes::Writes,
    },
    db::{Db, Reader},
    engine::{
        link::DATABASE_WAIT,
        open::{Location, latest_schema},
    },
    handle::Store,
    housekeeping::{Housekeeping, SEALED_COLUMNS},
    load::{Batch, Load},
    outbox::Outbox,
    projects::Descent,
    reads::{Holder, Site},
    survey::{SchemaState, Survey},
    table::{Record, Table},
    tracking::cache::{Cache, ID_BYTES},
};
