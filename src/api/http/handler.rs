//! What makes a function a route's handler. Unlike axum's own, it describes itself, and its
//! errors leave it unworded, so there is less code to compile for each route.

use axum::{
    extract::{FromRequest, FromRequestParts, Request},
    response::{IntoResponse, Response},
};
use futures_util::future::BoxFuture;

use super::describe::{Describe, Operation};
use crate::{
    identity::Identity,
    model::{Error, Result},
};

/// `Args` only keeps the implementations apart.
pub trait Handler<Args>: Clone + Send + Sync + 'static {
    fn describe(operation: &mut Operation);

    fn call(self, request: Request, identity: Identity) -> BoxFuture<'static, Result<Response>>;
}

impl<F, Fut, R> Handler<()> for F
where
    F: FnOnce() -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output = Result<R>> + Send,
    R: Describe + IntoResponse,
{
    fn describe(operation: &mut Operation) {
        R::describe(operation);
    }

    fn call(self, _: Request, _: Identity) -> BoxFuture<'static, Result<Response>> {
        Box::pin(async { self().await.map(R::into_response) })
    }
}

/// Only the last argument may read the body.
macro_rules! handler {
    ($($arg:ident $value:ident),*) => {
        impl<F, Fut, R, Via, $($arg,)* Last> Handler<(Via, $($arg,)* Last)> for F
        where
            F: FnOnce($($arg,)* Last) -> Fut + Clone + Send + Sync + 'static,
            Fut: Future<Output = Result<R>> + Send,
            R: Describe + IntoResponse,
            $($arg: Describe + FromRequestParts<Identity, Rejection = Error> + Send,)*
            Last: Describe + FromRequest<Identity, Via, Rejection = Error> + Send,
        {
            fn describe(operation: &mut Operation) {
                $($arg::describe(operation);)*
                Last::describe(operation);
                R::describe(operation);
            }

            #[allow(unused_mut, reason = "there may be no argument before the last")]
            fn call(self, request: Request, identity: Identity) -> BoxFuture<'static, Result<Response>> {
                Box::pin(async move {
                    let (mut parts, body) = request.into_parts();
                    $(let $value = $arg::from_request_parts(&mut parts, &identity).await?;)*
                    let last = Last::from_request(Request::from_parts(parts, body), &identity).await?;
                    self($($value,)* last).await.map(R::into_response)
                })
            }
        }
    };
}
handler!();
handler!(A a);
handler!(A a, B b);
handler!(A a, B b, C c);
handler!(A a, B b, C c, D d);
