//! A user's change of its own password, in OpenStack's way and in Rackspace's.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{
    access::AccessBody,
    body::Body,
    format::Format,
    login::{log_in_and_reply, user_named},
    users::RULES,
};
use crate::{
    api::http::{
        origin::Base,
        params::Path,
        reply::{NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Caller, Logins, OwnPasswords, Users},
    model::{
        AuthMethod, Error, Login, PasswordRule, Reference, Result, RuleSet, Secret, UserRef,
        UserRules, WantedScope, forbid_if,
    },
};

pub fn routes(routes: &mut Routes) {
    let path = "/v2.0/OS-KSCRUD/users/{user_id}";
    let summary = "Change own password, and log in with it";
    routes.patch(path, summary, change_and_log_in);

    let path = "/v2.0/users/RAX-AUTH/change-pwd";
    routes.post(path, "Change own password", change).public();
}

const MUST_DIFFER: UserRules = UserRules {
    password: PasswordRule {
        must_differ: true,
        ..RULES.password
    },
    ..RULES
};

fn rules(_: RuleSet) -> &'static UserRules {
    &MUST_DIFFER
}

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
#[expect(
    clippy::too_many_arguments,
    reason = "a handler names each service that it uses"
)]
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

    // The login below would refuse such a user, but only after the password had been changed.
    let profile = users.user(&caller, &id).await?;
    forbid_if(
        !profile.user.options.password_is_enough(),
        "A user with multi-factor rules changes its password at /v2.0/users/RAX-AUTH/change-pwd.",
    )?;

    let old = user.original_password;
    let new = user.password;
    passwords
        .change_password(UserRef::Id(id.clone()), old, new.clone(), rules)
        .await?;

    let tenant_id = caller.tenant().id;
    let login = Login {
        methods: vec![AuthMethod::Password(UserRef::Id(id), new)],
        scope: WantedScope::Tenant(Reference::Id(tenant_id.into())),
        receipt: None,
    };
    log_in_and_reply(&logins, format, &base, login).await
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

async fn change(
    passwords: Arc<OwnPasswords>,
    Body(ChangeBody { change }): Body<ChangeBody>,
) -> Result<NoContent> {
    let user = user_named(change.username, change.domain_id);
    let outcome = passwords
        .change_password(user, change.password, change.new_password, rules)
        .await;

    match outcome {
        // The model's error names the field `password`, which in this body is the old one.
        Err(Error::Invalid { rule, .. }) => Err(Error::invalid("newPassword", rule)),
        other => other.map(empty),
    }
}
