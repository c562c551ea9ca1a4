//! The caller that a command acts as, if it goes through the same operations as the API.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::Recoveries;
use crate::{
    identity::access::{Caller, WayIn},
    model::{Result, Session},
    store::Db,
};

/// Access to the database is its way in, so it has no token that could expire or be left behind.
struct Operator(Arc<Recoveries>);

impl WayIn for Operator {
    fn session<'a>(&'a self, db: &'a mut Db) -> BoxFuture<'a, Result<Arc<Session>>> {
        Box::pin(async {
            let (_, session) = self.0.draft_admin_token(db).await?;
            Ok(Arc::new(session))
        })
    }
}

/// The first administrator, with the roles that it has now.
pub(super) async fn admin_caller(recoveries: &Arc<Recoveries>, db: &mut Db) -> Result<Caller> {
    let operator = Arc::new(Operator(recoveries.clone()));
    let session = operator.session(db).await?;
    Ok(recoveries.sessions.access.caller(session, operator))
}
