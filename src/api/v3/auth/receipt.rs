//! Auth receipts: the answer to a login that still lacks a factor, and the header that returns one.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use super::token_view::InDomain;
use crate::{
    api::{
        http::{
            describe::{Describe, Operation},
            handler::{Extract, Input},
            params::secret_header,
            reply::{Reply, timestamp},
        },
        v3::error::ErrorBody,
    },
    model::{Method, Profile, Receipt, Result, Secret},
};

const RECEIPT: &str = "openstack-auth-receipt";

pub struct ReceiptHeader(pub Option<Secret>);

impl Describe for ReceiptHeader {
    fn describe(operation: &mut Operation) {
        let schema = json!({"type": "string"});
        operation.parameter("header", "Openstack-Auth-Receipt", schema);
    }
}

impl Extract for ReceiptHeader {
    fn extract(input: &mut Input) -> Result<Self> {
        Ok(Self(secret_header(&input.parts.headers, RECEIPT)))
    }
}

#[derive(Serialize, JsonSchema)]
pub struct ReceiptBody<'a> {
    receipt: ReceiptView<'a>,
    required_auth_methods: &'a Option<Vec<Vec<String>>>,
}

#[derive(Serialize, JsonSchema)]
struct ReceiptView<'a> {
    methods: &'a [Method],
    user: InDomain<'a>,
    issued_at: String,
    expires_at: String,
}

#[derive(JsonSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes a login's two kinds of 401")]
pub enum ReceiptOrError {
    Receipt(ReceiptBody<'static>),
    Error(ErrorBody),
}

pub fn receipt_reply(
    secret: &Secret,
    receipt: &Receipt,
    profile: &Profile,
) -> Result<Reply<ReceiptOrError, 401>> {
    let user = &profile.user;
    let body = ReceiptBody {
        receipt: ReceiptView {
            methods: &receipt.methods,
            user: InDomain::new(&user.id, &user.name, &profile.domain),
            issued_at: timestamp(receipt.issued_at),
            expires_at: timestamp(receipt.expires_at),
        },
        required_auth_methods: &user.options.multi_factor_auth_rules,
    };

    Reply::json_like(&body)?.header(RECEIPT, secret.expose())
}
