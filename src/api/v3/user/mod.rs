//! Users and groups.

pub mod federated;
pub mod groups;
pub mod users;

use crate::api::http::routes::Routes;

pub fn routes(routes: &mut Routes) {
    users::routes(routes);
    groups::routes(routes);
}
