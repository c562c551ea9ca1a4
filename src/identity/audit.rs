//! What an operation tells the audit log that its URL cannot: who it turned out to be, and what it made.

use std::{cell::RefCell, net::IpAddr};

use crate::model::{Error, RequestOrigin};

#[derive(Default)]
pub struct Notes {
    pub actor: Option<String>,
    pub target: Option<String>,
    /// The access key that signed the request.
    pub key: Option<String>,
    /// Why the caller was refused, where the answer must not say.
    pub reason: Option<String>,
    /// Where the request came from, past any trusted proxies.
    client: Option<IpAddr>,
    /// For the events that the request causes.
    origin: Option<Box<RequestOrigin>>,
}

tokio::task_local! {
    static NOTES: RefCell<Notes>;
}

/// Runs an operation, and collects what it noted.
pub async fn follow<T>(
    client: IpAddr,
    origin: Option<Box<RequestOrigin>>,
    operation: impl Future<Output = T>,
) -> (T, Notes) {
    NOTES
        .scope(
            RefCell::new(Notes {
                client: Some(client),
                origin,
                ..Notes::default()
            }),
            async { (operation.await, NOTES.with(RefCell::take)) },
        )
        .await
}

/// It is `None` outside a request.
pub(super) fn client_address() -> Option<IpAddr> {
    NOTES.try_with(|notes| notes.borrow().client).ok().flatten()
}

pub(super) fn request_origin() -> Option<RequestOrigin> {
    NOTES
        .try_with(|notes| notes.borrow().origin.as_deref().cloned())
        .ok()
        .flatten()
}

/// The first one stays: it is the caller, and a later one the service that passed its request on.
pub(super) fn note_actor(user_id: &str) {
    let _ = NOTES.try_with(|notes| {
        notes
            .borrow_mut()
            .actor
            .get_or_insert_with(|| user_id.into());
    });
}

pub(super) fn note_target(id: &str) {
    let _ = NOTES.try_with(|notes| notes.borrow_mut().target = Some(id.into()));
}

pub(super) fn note_key(access: &str) {
    let _ = NOTES.try_with(|notes| notes.borrow_mut().key = Some(access.into()));
}

/// The one 401, with its reason for the log alone.
pub fn refusal(reason: impl Into<String>) -> Error {
    note_reason(reason);
    Error::unauthenticated()
}

pub fn note_reason(reason: impl Into<String>) {
    let _ = NOTES.try_with(|notes| notes.borrow_mut().reason = Some(reason.into()));
}

/// A reason that has been noted already is the more exact one, and stays.
pub fn note_first_reason(reason: impl ToString) {
    let _ = NOTES.try_with(|notes| {
        notes
            .borrow_mut()
            .reason
            .get_or_insert_with(|| reason.to_string());
    });
}

/// For a refusal that the request has got past, as when it falls back on another scope.
pub fn forget_reason() {
    let _ = NOTES.try_with(|notes| notes.borrow_mut().reason = None);
}
