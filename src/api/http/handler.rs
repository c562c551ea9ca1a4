//! What makes a function a route's handler. Unlike axum's own, it describes itself. And the body
//! has been read before its arguments are, so there is little code to compile for each route.

use std::sync::Arc;

use axum::{
    http::request::Parts,
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures_util::{TryFutureExt, future::BoxFuture};

use super::describe::{Describe, Operation};
use crate::{
    identity::{Caller, Identity},
    model::Result,
};

/// A request that has passed the token check.
pub struct Input {
    pub parts: Parts,
    /// Empty unless an argument reads it.
    pub body: Result<Bytes>,
    pub caller: Option<Caller>,
    pub(super) identity: Arc<Identity>,
}

/// An argument of a handler.
pub trait Extract: Describe + Sized {
    const READS_BODY: bool = false;

    fn extract(input: &mut Input) -> Result<Self>;
}

pub type Handling = BoxFuture<'static, Result<Response>>;

/// `Args` only keeps the implementations apart.
pub trait Handler<Args>: Clone + Send + Sync + 'static {
    const READS_BODY: bool;

    fn describe(operation: &mut Operation);

    fn call(self, input: &mut Input) -> Result<Handling>;
}

macro_rules! handler {
    ($($arg:ident)*) => {
        impl<F, Fut, R, $($arg: Extract),*> Handler<($($arg,)*)> for F
        where
            F: FnOnce($($arg),*) -> Fut + Clone + Send + Sync + 'static,
            Fut: Future<Output = Result<R>> + Send + 'static,
            R: Describe + IntoResponse + 'static,
        {
            const READS_BODY: bool = false $(|| $arg::READS_BODY)*;

            fn describe(operation: &mut Operation) {
                $($arg::describe(operation);)*
                R::describe(operation);
            }

            fn call(self, _input: &mut Input) -> Result<Handling> {
                let answer = self($($arg::extract(_input)?),*);
                Ok(Box::pin(answer.map_ok(R::into_response)))
            }
        }
    };
}
handler!();
handler!(A);
handler!(A B);
handler!(A B C);
handler!(A B C D);
handler!(A B C D E);
handler!(A B C D E G);
handler!(A B C D E G H);
handler!(A B C D E G H I);
