//! What an operation tells the audit log that its URL cannot: who it turned out to be, and what it made.

use std::cell::RefCell;

#[derive(Default)]
pub struct Notes {
    pub actor: Option<String>,
    pub target: Option<String>,
}

tokio::task_local! {
    static NOTES: RefCell<Notes>;
}

/// Runs an operation, and collects what it noted.
pub async fn follow<T>(operation: impl Future<Output = T>) -> (T, Notes) {
    NOTES.scope(RefCell::default(), async { (operation.await, NOTES.with(RefCell::take)) }).await
}

pub(super) fn note_actor(user_id: &str) {
    let _ = NOTES.try_with(|notes| notes.borrow_mut().actor = Some(user_id.into()));
}

pub(super) fn note_target(id: &str) {
    let _ = NOTES.try_with(|notes| notes.borrow_mut().target = Some(id.into()));
}
