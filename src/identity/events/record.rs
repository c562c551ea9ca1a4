//! Recording events. Without a `transport_url` it does nothing.

use futures_util::future::BoxFuture;

use crate::{
    identity::{Caller, Identity, audit},
    model::{Action, Announcement, Event, Initiator, Kind, Query, Result, new_id},
    store::{Db, Table},
};

/// Anyone can cause these, so past this many waiting ones the further are dropped.
const MAX_WAITING_LOGINS: i64 = 10_000;

impl Identity {
    pub fn notifies(&self) -> bool {
        self.settings.notifications.transport_url.is_some()
    }

    pub(in crate::identity) fn announces(&self, event: &Event) -> bool {
        self.notifies()
            && event
                .full_name()
                .is_some_and(|name| !self.settings.notifications.opt_out.contains(&name))
    }

    /// `None` if it is not to be sent.
    fn announcement(&self, initiator: Initiator, event: Event) -> Option<String> {
        self.announces(&event).then_some(())?;
        self.new_event.notify_one();
        let initiator = Initiator {
            request: audit::request_origin(),
            ..initiator
        };
        serde_json::to_string(&Announcement {
            seed: new_id(),
            at: self.clock.now(),
            initiator,
            event,
        })
        .ok()
    }

    /// `subject` is the id of the record that the event is about.
    pub(in crate::identity) fn announce<'a>(
        &'a self,
        db: &'a mut Db,
        initiator: Initiator,
        event: Event,
        subject: &'a str,
    ) -> BoxFuture<'a, Result<()>> {
        let room = matches!(event, Event::Login { .. }).then_some(MAX_WAITING_LOGINS);
        Box::pin(async move {
            // To Keystone a domain is a project too, though it says nothing of that one's creation.
            if let Event::Changed(Kind::Domain, action @ (Action::Updated | Action::Deleted)) =
                event
            {
                self.announce(
                    db,
                    initiator.clone(),
                    Event::Changed(Kind::Project, action),
                    subject,
                )
                .await?;
            }
            match (self.announcement(initiator, event), room) {
                (None, _) => Ok(()),
                (Some(text), Some(room)) => db.add_login_event(&text, room).await,
                (Some(text), None) => db.add_event(subject, &text).await,
            }
        })
    }

    /// How many events wait for the broker, if any are sent.
    pub async fn event_backlog(&self) -> Result<Option<i64>> {
        if self.notifies() {
            self.store.read().count_events().await.map(Some)
        } else {
            Ok(None)
        }
    }
}

impl Caller {
    fn initiator(&self) -> Initiator {
        let (project_id, domain_id) = (
            self.project_id().map(Into::into),
            self.domain_id().map(Into::into),
        );
        Initiator {
            user_id: Some(self.user.id.clone()),
            name: Some(self.user.name.clone()),
            project_id,
            domain_id,
            ..Initiator::default()
        }
    }

    pub(in crate::identity) fn announce<'a>(
        &'a self,
        db: &'a mut Db,
        event: Event,
        subject: &'a str,
    ) -> BoxFuture<'a, Result<()>> {
        self.identity.announce(db, self.initiator(), event, subject)
    }

    /// For records that are about to go.
    pub(in crate::identity) async fn announce_deletion<T: Table>(
        &self,
        db: &mut Db,
        query: &Query,
    ) -> Result<()> {
        match self
            .identity
            .announcement(self.initiator(), Event::Changed(T::KIND, Action::Deleted))
        {
            Some(text) => db.add_events::<T>(query, &text).await,
            None => Ok(()),
        }
    }
}
