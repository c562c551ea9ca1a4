//! Roles, grants, and the list of role assignments.

pub mod assignments;
pub mod grants;
mod implied_roles;
pub mod roles;

use crate::api::http::routes::Routes;

pub fn routes(routes: &mut Routes) {
    roles::routes(routes);
    implied_roles::routes(routes);
    grants::routes(routes);
    assignments::routes(routes);
}
