//! `/v3/OS-FEDERATION`: identity providers, protocols and mappings, and logging in through them.

pub mod login;
pub mod mappings;
pub mod protocols;
pub mod providers;
pub mod service_providers;
pub mod websso;

use crate::{
    api::{http::routes::Routes, v3::common::crud},
    model::{IdentityProvider, Mapping, ServiceProvider},
};

pub fn routes(routes: &mut Routes) {
    crud::routes_with_chosen_id::<IdentityProvider>(routes);
    crud::routes_with_chosen_id::<Mapping>(routes);
    crud::routes_with_chosen_id::<ServiceProvider>(routes);
    protocols::routes(routes);
    login::routes(routes);
    websso::routes(routes);
}
