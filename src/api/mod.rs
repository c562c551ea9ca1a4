//! The HTTP interface. Each dialect has a folder. `http` has what the dialects share, and `ops`
//! has the routes that belong to none of them.

mod http;
mod ops;
mod os_user;
mod pages;
mod scim;
mod v2;
mod v3;

use std::sync::Arc;

use self::http::{metrics::Metrics, routes::Routes};
pub use self::{http::edge::Api, v3::user_rules as v3_user_rules};
use crate::{config::Settings, identity::Identity};

pub fn build(identity: Arc<Identity>, settings: &Settings, public_url: &str) -> Arc<Api> {
    let metrics = Arc::new(Metrics::new());

    // A path belongs to the first dialect whose prefix it has. v3 comes last and its prefix is
    // empty, so it answers for all other paths.
    let mut routes = Routes::of(&[
        &v2::DIALECT,
        &os_user::DIALECT,
        &scim::DIALECT,
        &pages::DIALECT,
        &v3::DIALECT,
    ]);
    ops::routes(&mut routes, metrics.clone(), &settings.metrics);
    pages::routes(&mut routes);

    Api::new(
        routes,
        v3::token_json,
        identity,
        metrics,
        settings,
        public_url,
    )
}
