//! A user's API key, and its change of its own password.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    format::{Body, Format},
    tokens::user_named,
    users::RULES,
};
use crate::{
    api::{
        http::{
            origin::Base,
            params::Path,
            reply::{NoContent, Reply, empty},
            routes::Routes,
        },
        v2::{access::AccessBody, tokens::login_reply},
    },
    identity::{ApiKeys, Caller, Logins, OwnPasswords, ShownApiKey, Users},
    model::{
        AuthMethod, Error, Login, PasswordRule, Reference, Result, Secret, UserRef, UserRules,
        WantedScope, forbid_if,
    },
};

pub fn routes(routes: &mut Routes) {
    let key = "/v2.0/users/{user_id}/OS-KSADM/credentials/RAX-KSKEY:apiKeyCredentials";
    routes.get(key, "Show API key", api_key).audited();
    routes.post(
        &format!("{key}/RAX-AUTH/reset"),
        "Reset API key",
        reset_api_key,
    );
    routes
        .get(
            "/v2.0/users/{user_id}/OS-KSADM/credentials",
            "List credentials",
            credentials,
        )
        .audited();
    routes.patch(
        "/v2.0/OS-KSCRUD/users/{user_id}",
        "Change own password, and log in with it",
        change_and_log_in,
    );
    routes
        .post(
            "/v2.0/users/RAX-AUTH/change-pwd",
            "Change own password",
            change_password,
        )
        .public();
}

#[derive(Serialize, JsonSchema)]
struct ApiKeyBody {
    #[serde(rename = "RAX-KSKEY:apiKeyCredentials")]
    credentials: ApiKeyView,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ApiKeyView {
    username: String,
    api_key: String,
}

async fn api_key(
    keys: Arc<ApiKeys>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<ApiKeyBody>> {
    format.reply(&key_body(keys.api_key(&caller, &id).await?))
}

async fn reset_api_key(
    keys: Arc<ApiKeys>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<ApiKeyBody>> {
    format.reply(&key_body(keys.reset_api_key(&caller, &id).await?))
}

fn key_body(shown: ShownApiKey) -> ApiKeyBody {
    ApiKeyBody {
        credentials: ApiKeyView {
            username: shown.user_name,
            api_key: shown.key.expose().into(),
        },
    }
}

#[derive(Serialize, JsonSchema)]
struct CredentialsBody {
    credentials: [ApiKeyBody; 1],
}

async fn credentials(
    keys: Arc<ApiKeys>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<CredentialsBody>> {
    format.reply(&CredentialsBody {
        credentials: [key_body(keys.api_key(&caller, &id).await?)],
    })
}

const MUST_DIFFER: UserRules = UserRules {
    password: PasswordRule {
        must_differ: true,
        ..RULES.password
    },
    ..RULES
};

#[derive(Deserialize, JsonSchema)]
struct OwnChangeBody {
    user: OwnChange,
}

#[derive(Deserialize, JsonSchema)]
struct OwnChange {
    original_password: Secret,
    password: Secret,
}

/// The change ends the caller's token, so the answer is a new one for the same tenant.
async fn change_and_log_in(
    users: Arc<Users>,
    passwords: Arc<OwnPasswords>,
    logins: Arc<Logins>,
    caller: Caller,
    format: Format,
    base: Base,
    Path(id): Path<String>,
    Body(OwnChangeBody { user }): Body<OwnChangeBody>,
) -> Result<Reply<AccessBody>> {
    forbid_if(
        id != caller.user.id,
        "This route changes only the caller's own password.",
    )?;
    // The login below would be refused, when the password has been changed already.
    let options = users.user(&caller, &id).await?.user.options;

    forbid_if(
        !options.password_is_enough(),
        "A user with multi-factor rules changes its password at /v2.0/users/RAX-AUTH/change-pwd.",
    )?;
    passwords
        .change_password(
            UserRef::Id(id.clone()),
            user.original_password,
            user.password.clone(),
            |_| &MUST_DIFFER,
        )
        .await?;
    let scope = WantedScope::Tenant(Reference::Id(caller.tenant().0.into()));
    let login = Login {
        methods: vec![AuthMethod::Password(UserRef::Id(id), user.password)],
        scope,
        receipt: None,
    };
    login_reply(&logins, format, &base, login).await
}

#[derive(Deserialize, JsonSchema)]
struct ChangeBody {
    #[serde(
        rename = "RAX-AUTH:changePasswordCredentials",
        alias = "changePasswordCredentials"
    )]
    change: Change,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Change {
    username: String,
    password: Secret,
    new_password: Secret,
    #[serde(rename = "RAX-AUTH:domainId")]
    domain_id: Option<String>,
}

async fn change_password(
    passwords: Arc<OwnPasswords>,
    Body(ChangeBody { change }): Body<ChangeBody>,
) -> Result<NoContent> {
    let user = user_named(change.username, change.domain_id);
    match passwords
        .change_password(user, change.password, change.new_password, |_| &MUST_DIFFER)
        .await
    {
        Err(Error::Invalid { rule, .. }) => Err(Error::invalid("newPassword", rule)),
        outcome => outcome.map(empty),
    }
}
