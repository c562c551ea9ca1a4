//! Writes to rows that are too many to be read first.
//!
//! Each depends on the set of rows that it is about. If another change adds to that set meanwhile,
//! this one runs again, and so misses no row.

use super::writes::Writes;
use crate::{
    model::{
        FederatedUser, Query, User,
        columns::{groups, memberships, users},
    },
    store::{
        Db,
        engine::sql::sql,
        filter::from_where,
        table::{Record, Table},
    },
};

/// Where a domain's users and groups come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Backend {
    Database,
    Directory,
}

/// Whose shadow users are meant, by its id.
#[derive(Clone, Copy)]
pub enum Shadows<'a> {
    OfProvider(&'a str),
    OfProtocol(&'a str),
}

impl Writes {
    /// One event for each match.
    pub fn add_events<T: Record>(&mut self, db: &mut Db, query: &Query<T>, event_text: &str) {
        db.depend_on_matches(query);
        self.add_events_unchecked(query, event_text);
    }

    fn add_events_unchecked<T: Table>(&mut self, query: &Query<T>, event_text: &str) {
        self.may_take_long = true;
        self.add_statement(sql!(
            "INSERT INTO events (subject, announcement, is_login) SELECT id, ",
            event_text,
            ", FALSE",
            from_where(query),
        ));
    }

    /// Adds the event only if fewer than `room` login events are waiting to be sent.
    pub fn add_login_event(&mut self, event_text: &str, room: i64) {
        self.add_statement(sql!(
            "INSERT INTO events (subject, announcement, is_login) SELECT '', ",
            event_text,
            ", TRUE WHERE (SELECT count(*) FROM events WHERE is_login) < ",
            room,
        ));
    }

    /// Deletes the shadow users that have no other provider or protocol. If an event's text is
    /// given, it records one event for each.
    pub fn delete_shadows(&mut self, db: &mut Db, whose: Shadows<'_>, event_text: Option<&str>) {
        let shadows: Query<User> = match whose {
            Shadows::OfProvider(id) => users::SHADOW_OF_PROVIDER.is(id),
            Shadows::OfProtocol(key) => users::SHADOW_OF_PROTOCOL.is(key),
        };
        // A link to another provider also decides who goes, so all links count.
        db.depend_on_matches(&Query::<FederatedUser>::all());

        if let Some(event_text) = event_text {
            self.add_events_unchecked(&shadows, event_text);
        }
        self.add_statement(sql!("DELETE", from_where(&shadows)));
        self.reach_everything();
    }

    /// Unsets `default_project_id` where it names this project. That column may name a project that
    /// never existed, so it has no foreign key. No key is touched here, since a read of such a user
    /// already depends on the project.
    pub fn forget_default_project(&mut self, project_id: &str) {
        self.add_statement(sql!(
            "UPDATE users SET default_project_id = NULL WHERE default_project_id IN",
            sql!(" (SELECT id FROM projects WHERE id = ", project_id),
            sql!(" OR domain_id = ", project_id, ")"),
        ));
    }

    /// Moves the expiry of every membership that a provider has given.
    pub fn prolong_memberships(&mut self, db: &mut Db, idp_id: &str, minutes: i64) {
        db.depend_on_matches(&memberships::IDP_ID.is(idp_id));
        self.add_statement(sql!(
            "UPDATE memberships SET expires_at = expires_at + ",
            minutes * 60_000_000,
            " WHERE idp_id = ",
            idp_id,
        ));
        self.reach_everything();
    }

    pub fn end_memberships_of_provider(&mut self, db: &mut Db, idp_id: &str) {
        let from_provider = memberships::IDP_ID.is(idp_id);
        db.depend_on_matches(&from_provider);
        self.add_statement(sql!("DELETE", from_where(&from_provider)));
        self.reach_everything();
    }

    /// Shows a domain's stored users and groups, or else those of its directory.
    pub fn switch_backend(&mut self, db: &mut Db, domain_id: &str, backend: Backend) {
        db.depend_on_matches(&users::DOMAIN_ID.is(domain_id));
        db.depend_on_matches(&groups::DOMAIN_ID.is(domain_id));

        let those = |source: &str| sql!(" WHERE source = ", source, " AND domain_id = ", domain_id);
        let statements = match backend {
            Backend::Directory => vec![
                sql!("UPDATE users SET source = 'hidden'", those("stored")),
                sql!("UPDATE groups SET source = 'hidden'", those("stored")),
            ],
            Backend::Database => vec![
                sql!("UPDATE users SET source = 'stored'", those("hidden")),
                sql!("UPDATE groups SET source = 'stored'", those("hidden")),
                sql!(
                    "DELETE FROM memberships WHERE group_id IN (SELECT id FROM groups",
                    those("directory"),
                    ")",
                ),
                sql!(
                    "UPDATE users SET source = 'gone', enabled = FALSE, \
                     token_epoch = token_epoch + 1",
                    those("directory"),
                ),
                sql!("UPDATE groups SET source = 'gone'", those("directory")),
            ],
        };
        for statement in statements {
            self.add_statement(statement);
        }
        self.reach_everything();
    }
}
