//! Open Telekom Cloud's `/v3.0` extensions: OS-USER, access keys, MFA devices, and the security
//! policies and quotas of an account.

mod access_keys;
mod errors;
mod login_policy;
mod login_protection;
mod mfa_devices;
mod password_policy;
mod protection_policy;
mod quotas;
mod temporary_keys;
mod user_view;
mod users;
mod welcome;

use futures_util::StreamExt;
use serde::Serialize;

use super::http::{
    checked::Number,
    listing::{self, Frame},
    reply::{JSON, Reply, to_json},
    routes::{Dialect, Routes},
};
use crate::model::{Listing, Result};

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
    mfa_devices::routes(routes);
    quotas::routes(routes);
    password_policy::routes(routes);
    login_policy::routes(routes);
    protection_policy::routes(routes);
    access_keys::routes(routes);
    temporary_keys::routes(routes);
}

/// Sends `{key: [views]}`, which is the shape of `Body`. The vendor's lists have no pages.
async fn whole_list<Body, T: 'static, View: Serialize + 'static>(
    key: &str,
    items: Listing<T>,
    view: fn(T) -> View,
) -> Result<Reply<Body>> {
    let frame = Frame {
        open: format!("{{\"{key}\":["),
        separator: ",",
        close: Box::new(|_| "]}".into()),
    };
    let written = items.map(move |item| Ok((to_json(&view(item?))?, String::new())));

    let body = listing::body(written.boxed(), None, frame).await?;
    Ok(Reply::new(JSON, body))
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
