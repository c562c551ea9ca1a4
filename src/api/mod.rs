//! The HTTP interface. Each dialect has a folder. `http` has what the dialects share, and `ops`
//! has the routes that belong to none of them.

mod http;
mod ops;
mod os_user;
mod scim;
mod v2;
mod v3;

use std::sync::Arc;

pub use self::http::edge::Api;
use self::http::{metrics::Metrics, routes::Routes};
use crate::{config::Settings, identity::Identity};

pub fn build(identity: Arc<Identity>, settings: &Settings, public_url: &str) -> Arc<Api> {
    let metrics = Arc::new(Metrics::new());

    // A path belongs to the first dialect whose prefix it has. v3 comes last and its prefix is
    // empty, so it answers for all other paths.
    let mut routes = Routes::of(&[
        &v2::DIALECT,
        &os_user::DIALECT,
        &scim::DIALECT,
        &v3::DIALECT,
    ]);
    ops::routes(&mut routes, metrics.clone(), &settings.metrics);

    Api::new(
        routes,
        v3::token_json,
        identity,
        metrics,
        settings,
        public_url,
    )
}
