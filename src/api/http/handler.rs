//! What makes a function a route's handler.
//!
//! axum has a trait for this, but ours differs in two ways. A handler can describe itself for the
//! OpenAPI document. And the body is read before the arguments are extracted, so extractors are
//! not `async`, which leaves little code to compile for each route.

use std::sync::Arc;

use axum::{
    http::request::Parts,
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures_util::{TryFutureExt, future::BoxFuture};

use super::describe::{Describe, Operation};
use crate::{
    identity::{Caller, Identity, Service},
    model::{Error, Result},
};

/// A request that has passed the token check.
pub struct Input {
    pub parts: Parts,
    /// This is empty unless one of the handler's arguments reads the body.
    pub body: Result<Bytes>,
    pub caller: Option<Caller>,
    pub(super) identity: Arc<Identity>,
}

/// An argument of a handler.
pub trait Extract: Describe + Sized {
    const READS_BODY: bool = false;

    fn extract(input: &mut Input) -> Result<Self>;
}

impl Describe for Caller {}

impl Extract for Caller {
    fn extract(input: &mut Input) -> Result<Self> {
        input.caller.clone().ok_or_else(Error::unauthenticated)
    }
}

impl<S: Service> Describe for Arc<S> {}

/// A handler gets the services that it names, and no others.
impl<S: Service> Extract for Arc<S> {
    fn extract(input: &mut Input) -> Result<Self> {
        Ok(input.identity.get::<S>().clone())
    }
}

pub type HandlerFuture = BoxFuture<'static, Result<Response>>;

/// An `async` function whose arguments are all [`Extract`]. `Args` is the tuple of their types.
/// Without it, the implementations for different numbers of arguments would overlap.
pub trait Handler<Args>: Clone + Send + Sync + 'static {
    const READS_BODY: bool;

    fn describe(operation: &mut Operation);

    fn call(self, input: &mut Input) -> Result<HandlerFuture>;
}

type Call = dyn Fn(&mut Input) -> Result<HandlerFuture> + Send + Sync;

/// A handler without its type, so that all of them fit in one table.
pub struct BoxedHandler {
    call: Box<Call>,
    pub reads_body: bool,
}

impl BoxedHandler {
    pub fn new<H: Handler<Args>, Args>(handler: H) -> Self {
        Self {
            call: Box::new(move |input| handler.clone().call(input)),
            reads_body: H::READS_BODY,
        }
    }

    pub fn call(&self, input: &mut Input) -> Result<HandlerFuture> {
        (self.call)(input)
    }
}

/// Implements [`Handler`] for functions with this many arguments.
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

            fn call(self, _input: &mut Input) -> Result<HandlerFuture> {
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
