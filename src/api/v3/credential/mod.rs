//! Stored credentials, EC2 keys, application credentials, trusts and OAuth1.

mod access_rules;
pub mod application_credentials;
pub mod credentials;
pub mod ec2;
mod ec2_tokens;
pub mod oauth1;
mod oauth1_access_tokens;
pub mod scim_tokens;
mod trusts;

use crate::api::http::routes::Routes;

pub fn routes(routes: &mut Routes) {
    credentials::routes(routes);
    ec2::routes(routes);
    ec2_tokens::routes(routes);
    application_credentials::routes(routes);
    access_rules::routes(routes);
    trusts::routes(routes);
    scim_tokens::routes(routes);
    oauth1::routes(routes);
    oauth1_access_tokens::routes(routes);
}
