//! Open Telekom Cloud's `/v3.0` extensions: OS-USER, access keys, and the security policies of an
//! account.

mod access_keys;
mod errors;
mod login_policy;
mod login_protection;
mod password_policy;
mod protection_policy;
mod temporary_keys;
mod user_view;
mod users;
mod welcome;

use super::http::{
    checked::Number,
    routes::{Dialect, Routes},
};

pub(super) const DIALECT: Dialect = Dialect {
    name: "OS-USER",
    prefix: "/v3.0",
    speaks_xml: false,
    takes_signatures: true,
    routes,
    prepare: |_| {},
    render_error: errors::render,
    error_schema: |generator| generator.subschema_for::<errors::ErrorBody>(),
};

fn routes(routes: &mut Routes) {
    users::routes(routes);
    welcome::routes(routes);
    login_protection::routes(routes);
    password_policy::routes(routes);
    login_policy::routes(routes);
    protection_policy::routes(routes);
    access_keys::routes(routes);
    temporary_keys::routes(routes);
}

/// Sets a number in an account's policy, if the request has given one.
fn set_if_given<const MIN: i64, const MAX: i64>(
    setting: &mut impl From<u32>,
    given: Option<Number<MIN, MAX>>,
) {
    if let Some(number) = given {
        *setting = number.unsigned().into();
    }
}
