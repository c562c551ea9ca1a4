//! Stored credentials, EC2 keys, application credentials and trusts.

pub mod application_credentials;
pub mod credentials;
pub mod ec2;
pub mod oauth1;
pub mod trusts;

use crate::api::http::routes::Routes;

pub fn routes(routes: &mut Routes) {
    credentials::routes(routes);
    ec2::routes(routes);
    application_credentials::routes(routes);
    trusts::routes(routes);
    oauth1::routes(routes);
}
