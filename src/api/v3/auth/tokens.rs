//! `/v3/auth`: logging in, validating and revoking, and what a token can reach.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    catalog_view::{ServiceView, append_catalog},
    login::LoginBody,
    token_view::{InDomain, SUBJECT_TOKEN, TokenBody, WholeSystem, token_reply},
};
use crate::{
    api::{
        http::{
            body::Body,
            describe::{Describe, Operation},
            handler::{Extract, Input},
            origin::Base,
            params::{Params, Switch, secret_header},
            reply::{Created, Either, NoContent, Reply, empty, timestamp, to_json},
            routes::Routes,
        },
        v3::{
            ErrorBody, JSON,
            common::{
                collection::{Links, Many, SelfLink},
                filters::Filters,
                oauth_header::OAuthHeader,
            },
        },
    },
    identity::{Caller, LoginOutcome, Logins, Tenants, Tokens, Validation},
    model::{Domain, Error, Method, Profile, Project, Receipt, Result, Scope, Secret, forbid_if},
};

const RECEIPT: &str = "openstack-auth-receipt";
const ACCESS_RULES: &str = "openstack-identity-access-rules";

pub fn routes(routes: &mut Routes) {
    routes.post("/v3/auth/tokens", "Log in", log_in).public();
    routes.get("/v3/auth/tokens", "Validate token", validate);
    routes.delete("/v3/auth/tokens", "Revoke token", revoke);
    routes.get("/v3/auth/catalog", "Show own catalog", catalog);
    for prefix in ["/v3/auth", "/v3/OS-FEDERATION"] {
        routes.get(
            &format!("{prefix}/projects"),
            "List projects to scope to",
            projects,
        );
        routes.get(
            &format!("{prefix}/domains"),
            "List domains to scope to",
            domains,
        );
    }
    routes.get("/v3/auth/system", "List systems to scope to", system);
}

/// The token that a request is about, and whether the asker enforces access rules.
struct Subject {
    token: Secret,
    knows_access_rules: bool,
    only_checks: bool,
}

impl Describe for Subject {
    fn describe(operation: &mut Operation) {
        operation.parameter("header", "X-Subject-Token", json!({"type": "string"}));
        operation.parameter(
            "header",
            "OpenStack-Identity-Access-Rules",
            json!({"type": "string"}),
        );
    }
}

impl Extract for Subject {
    fn extract(input: &mut Input) -> Result<Self> {
        let token =
            secret_header(&input.parts.headers, SUBJECT_TOKEN).ok_or_else(Error::no_such_token)?;
        let version = input
            .parts
            .headers
            .get(ACCESS_RULES)
            .and_then(|value| value.to_str().ok()?.parse::<f32>().ok());
        Ok(Self {
            token,
            only_checks: input.parts.method == "HEAD",
            knows_access_rules: version.is_some_and(|version| version >= 1.0),
        })
    }
}

struct ReceiptHeader(Option<Secret>);

impl Describe for ReceiptHeader {
    fn describe(operation: &mut Operation) {
        operation.parameter(
            "header",
            "Openstack-Auth-Receipt",
            json!({"type": "string"}),
        );
    }
}

impl Extract for ReceiptHeader {
    fn extract(input: &mut Input) -> Result<Self> {
        Ok(Self(secret_header(&input.parts.headers, RECEIPT)))
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct LoginParams {
    nocatalog: Switch,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct ValidateParams {
    nocatalog: Switch,
    allow_expired: Switch,
}

#[derive(Serialize, JsonSchema)]
struct ReceiptBody<'a> {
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
enum Refusal {
    Receipt(ReceiptBody<'static>),
    Error(ErrorBody),
}

type LoginReply = Either<Created<TokenBody<'static>>, Reply<Refusal, 401>>;

fn receipt_reply(
    secret: &Secret,
    receipt: &Receipt,
    Profile { user, domain, .. }: &Profile,
) -> Result<Reply<Refusal, 401>> {
    let view = ReceiptView {
        methods: &receipt.methods,
        user: InDomain::new(&user.id, &user.name, domain),
        issued_at: timestamp(receipt.issued_at),
        expires_at: timestamp(receipt.expires_at),
    };
    let body = ReceiptBody {
        receipt: view,
        required_auth_methods: &user.options.multi_factor_auth_rules,
    };
    Reply::json_like(&body)?.header(RECEIPT, secret.expose())
}

async fn log_in(
    logins: Arc<Logins>,
    base: Base,
    Params(params): Params<LoginParams>,
    receipt: ReceiptHeader,
    OAuthHeader(signature): OAuthHeader,
    Body(body): Body<LoginBody>,
) -> Result<LoginReply> {
    let login = body
        .login(receipt.0, signature)?
        .ok_or_else(|| logins.unsupported_method())?;
    match logins.log_in(login).await? {
        LoginOutcome::Token(issued) => {
            let reply = token_reply(&issued.session, &base, !params.nocatalog.0)?;
            reply
                .header(SUBJECT_TOKEN, issued.token.expose())
                .map(Either::One)
        }
        LoginOutcome::MoreFactors(secret, receipt, user) => {
            receipt_reply(&secret, &receipt, &user).map(Either::Other)
        }
    }
}

async fn validate(
    tokens: Arc<Tokens>,
    caller: Caller,
    base: Base,
    Params(params): Params<ValidateParams>,
    subject: Subject,
) -> Result<Reply<TokenBody<'static>>> {
    let Subject {
        knows_access_rules,
        only_checks,
        ..
    } = subject;
    let how = Validation {
        allow_expired: params.allow_expired.0,
        knows_access_rules,
        only_checks,
    };
    let session = tokens.validate(&caller, &subject.token, how).await?;
    token_reply(&session, &base, !params.nocatalog.0)?.header(SUBJECT_TOKEN, subject.token.expose())
}

async fn revoke(tokens: Arc<Tokens>, caller: Caller, subject: Subject) -> Result<NoContent> {
    tokens.revoke(&caller, &subject.token).await.map(empty)
}

#[derive(JsonSchema)]
#[expect(
    dead_code,
    reason = "it only describes the body, whose catalog is written apart"
)]
struct CatalogBody<'a> {
    catalog: Vec<ServiceView<'a>>,
    links: SelfLink,
}

async fn catalog(
    tokens: Arc<Tokens>,
    caller: Caller,
    links: Links,
) -> Result<Reply<CatalogBody<'static>>> {
    tokens.require_catalog_reader(&caller)?;
    forbid_if(
        matches!(caller.scope, Scope::Unscoped),
        "An unscoped token has no catalog.",
    )?;
    let mut body = [&br#"{"links":"#[..], &to_json(&links.this())?].concat();
    append_catalog(&mut body, &caller, &links.base)?;
    body.push(b'}');
    Ok(Reply::new(JSON, body))
}

async fn projects(
    tenants: Arc<Tenants>,
    caller: Caller,
    links: Links,
    filters: Filters<Project>,
) -> Result<Reply<Many<Project>>> {
    links
        .page(tenants.own_projects(&caller, filters.query).await?)
        .await
}

async fn domains(
    tenants: Arc<Tenants>,
    caller: Caller,
    links: Links,
    filters: Filters<Domain>,
) -> Result<Reply<Many<Domain>>> {
    links
        .page(tenants.own_domains(&caller, filters.query).await?)
        .await
}

#[derive(Serialize, JsonSchema)]
struct SystemBody {
    system: Vec<WholeSystem>,
    links: SelfLink,
}

async fn system(tenants: Arc<Tenants>, caller: Caller, links: Links) -> Result<Reply<SystemBody>> {
    let system = tenants
        .holds_system_role(&caller)
        .await?
        .then_some(WholeSystem::ALL)
        .into_iter()
        .collect();
    Reply::json(&SystemBody {
        system,
        links: links.this(),
    })
}
