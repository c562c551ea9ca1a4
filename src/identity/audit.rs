//! Notes that an operation leaves for the audit log: who the caller turned out to be, what it
//! created, and why it was refused.

use std::{cell::RefCell, net::IpAddr};

use crate::model::{Error, RequestOrigin, Token};

#[derive(Default)]
pub struct Notes {
    pub actor: Option<String>,
    pub target: Option<String>,
    /// The access key that signed the request.
    pub key: Option<String>,
    /// Why the caller was refused. The response does not show this.
    pub reason: Option<String>,
    /// The user of a token that was refused, and that token's audit id.
    pub token_user: Option<String>,
    pub token_audit_id: Option<String>,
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

/// The first actor that is noted stays. It is the caller, while a later one is the service that
/// passed the request on.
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

/// The generic 401. The reason goes only to the log.
pub fn refusal(reason: impl Into<String>) -> Error {
    note_reason(reason);
    Error::unauthenticated()
}

pub fn note_reason(reason: impl Into<String>) {
    let _ = NOTES.try_with(|notes| notes.borrow_mut().reason = Some(reason.into()));
}

/// Takes the reason out, so that it can be noted again after another way in has been tried.
pub fn take_reason() -> Option<String> {
    NOTES
        .try_with(|notes| notes.borrow_mut().reason.take())
        .ok()?
}

/// Notes a reason unless there is one already, which is the more exact one.
pub fn note_first_reason(reason: impl ToString) {
    let _ = NOTES.try_with(|notes| {
        notes
            .borrow_mut()
            .reason
            .get_or_insert_with(|| reason.to_string());
    });
}

/// Clears the reason when the request goes on after a refusal, as when it tries another scope.
pub fn forget_reason() {
    let _ = NOTES.try_with(|notes| {
        let mut notes = notes.borrow_mut();
        notes.reason = None;
        notes.token_user = None;
        notes.token_audit_id = None;
    });
}

pub(super) fn note_refused_token(token: &Token) {
    let _ = NOTES.try_with(|notes| {
        let mut notes = notes.borrow_mut();
        notes.token_user = Some(token.user_id.clone());
        notes.token_audit_id = Some(token.audit_id.clone());
    });
}
