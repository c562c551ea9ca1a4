//! The request for each operation, in each dialect that has it.

use super::{
    deployment::PROXY_SECRET,
    ledger::{API_KEY, Ledger, password, totp_blob},
    model::{
        Actor, CORP, Claims, Dialect, Grant, Implication, KeyId, Kind, Label, Membership, Model,
        Operation, Place, Step, TEMPORARY_KEY_LIFE, Terms, UserChange, address,
    },
    request::Request,
};
use crate::support::{KEYS, OS_USERS, TEMPORARY_KEYS, TimeDelta, Value, json, sha256_hex};

pub const PROVIDERS: &str = "/v3/OS-FEDERATION/identity_providers";
pub const TRUSTS: &str = "/v3/OS-TRUST/trusts";

/// Writes the request of one step.
struct Writer<'a> {
    ledger: &'a Ledger,
    model: &'a Model,
    step: &'a Step,
    dialect: Dialect,
}

pub fn request_for(ledger: &Ledger, model: &Model, step: &Step) -> Request {
    if let Some(caller) = step.caller
        && model.goes_by_scim(step)
    {
        return ledger.as_bearer(caller.key, ledger.scim_request(step.operation));
    }

    // An access key does not sign for v2.0.
    let is_signed = step
        .caller
        .is_some_and(|caller| model.keys[&caller.key].signs_requests());
    let dialect = match step.dialect {
        Dialect::V2 if is_signed => Dialect::OsUser,
        dialect => dialect,
    };

    let request = Writer {
        ledger,
        model,
        step,
        dialect,
    }
    .request();

    match (step.caller, step.operation) {
        (None, _) | (_, Operation::LogIn | Operation::UseTrust { .. }) => request,
        (Some(caller), _) => ledger.sent_by(model, caller, request),
    }
}

fn post(path: impl Into<String>, body: Value) -> Request {
    Request::new("POST", path).body(body)
}

fn patch(path: String, body: Value) -> Request {
    Request::new("PATCH", path).body(body)
}

impl Writer<'_> {
    fn request(&self) -> Request {
        let ledger = self.ledger;
        let caller = || self.step.caller.expect("this operation has a caller");
        let own_id = || ledger.id(self.model.acts_as(&self.model.keys[&caller().key]));

        match self.step.operation {
            Operation::LogIn => ledger.login(self.model, caller(), self.dialect),
            Operation::UseTrust { trust } => ledger.trust_login(self.model, caller().key, trust),
            Operation::UseEc2Key { key } => ledger.ec2_login(key),
            Operation::SignOn(claims) => sign_on(&claims),
            Operation::Revoke { key } => self.revoke(key),
            Operation::Wait(_) => unreachable!("waiting sends nothing"),

            Operation::CreateUser { user, domain } => self.create_user(user, domain),
            Operation::ChangeUser { user, change } => self.change_user(user, change),
            Operation::DeleteUser { user } => match self.dialect {
                Dialect::V2 => Request::new("DELETE", format!("/v2.0/users/{}", ledger.id(user))),
                _ => Request::new("DELETE", self.path("users", user)),
            },

            Operation::Welcome { user } => {
                Request::new("POST", format!("{OS_USERS}/{}/welcome", ledger.id(user)))
            }
            Operation::AskForReset { user } => {
                let user = &self.model.users[user];
                let named =
                    json!({"username": user.name, "RAX-AUTH:domainId": ledger.id(user.domain)});
                let body = json!({"RAX-AUTH:forgotPasswordCredentials": named});
                post("/v2.0/users/RAX-AUTH/forgot-pwd", body)
            }
            Operation::UseLink { link } => {
                let chosen = json!({"password": password(self.step.number)});
                let body = json!({"RAX-AUTH:passwordReset": chosen});
                post("/v2.0/users/RAX-AUTH/pwd-reset", body).token(&ledger.secret(link).text)
            }

            Operation::CreateGroup { group, domain } => {
                let group = json!({"name": group, "domain_id": ledger.id(domain)});
                post("/v3/groups", json!({"group": group}))
            }
            Operation::RenameGroup { group, name } => {
                patch(self.path("groups", group), json!({"group": {"name": name}}))
            }
            Operation::DeleteGroup { group } => Request::new("DELETE", self.path("groups", group)),
            Operation::AddMember(membership) => {
                Request::new("PUT", self.membership_path(membership))
            }
            Operation::RemoveMember(membership) => {
                Request::new("DELETE", self.membership_path(membership))
            }

            Operation::CreateProject { project, parent } => self.create_project(project, parent),
            Operation::RenameProject { project, name } => patch(
                self.path("projects", project),
                json!({"project": {"name": name}}),
            ),
            Operation::EnableProject { project, enabled } => patch(
                self.path("projects", project),
                json!({"project": {"enabled": enabled}}),
            ),
            Operation::DeleteProject { project } => {
                Request::new("DELETE", self.path("projects", project))
            }

            Operation::Grant(grant) => Request::new("PUT", self.grant_path(grant)),
            Operation::RevokeGrant(grant) => Request::new("DELETE", self.grant_path(grant)),
            Operation::Imply(link) => Request::new("PUT", self.implication_path(link)),
            Operation::Unimply(link) => Request::new("DELETE", self.implication_path(link)),
            Operation::EnableProvider { provider, enabled } => {
                let body = json!({"identity_provider": {"enabled": enabled}});
                patch(format!("{PROVIDERS}/{provider}"), body)
            }

            Operation::AddTotpSeed { user } => {
                let blob = totp_blob(self.step.number);
                let seed = json!({"user_id": ledger.id(user), "type": "totp", "blob": blob});
                post("/v3/credentials", json!({"credential": seed}))
            }
            Operation::ReadApiKey { user } => Request::new("GET", self.api_key_path(user)),
            Operation::ResetApiKey { user } => {
                Request::new("POST", self.api_key_path(user) + "/RAX-AUTH/reset")
            }
            Operation::CreateEc2Key { user, project } => {
                let path = self.path("users", user) + "/credentials/OS-EC2";
                post(path, json!({"tenant_id": ledger.id(project)}))
            }
            Operation::ReadEc2Secret { key } => Request::new("GET", self.ec2_path(key)),
            Operation::CreateAccessKey { user } => {
                post(KEYS, json!({"credential": {"user_id": ledger.id(user)}}))
            }
            Operation::CreateTemporaryKey => {
                let token = json!({"duration_seconds": TEMPORARY_KEY_LIFE * 60});
                let identity = json!({"methods": ["token"], "token": token});
                post(TEMPORARY_KEYS, json!({"auth": {"identity": identity}}))
            }
            Operation::CreateApplicationCredential { role, unrestricted } => {
                let credential = json!({
                    "name": format!("program-{}", self.step.number),
                    "roles": Vec::from_iter(role.map(|role| json!({"name": role}))),
                    "unrestricted": unrestricted,
                });
                let path = format!("/v3/users/{}/application_credentials", own_id());
                post(path, json!({"application_credential": credential}))
            }
            Operation::CreateTrust { trustee, terms } => {
                self.create_trust(own_id(), trustee, terms)
            }

            Operation::CreateScimToken {
                domain,
                role,
                until,
            } => ledger.new_scim_token(domain, role, until.map(|end| end - self.model.now)),
            Operation::Provision { .. } => unreachable!("only SCIM has this"),
        }
    }

    fn path(&self, collection: &str, label: Label) -> String {
        format!("/v3/{collection}/{}", self.ledger.id(label))
    }

    fn membership_path(&self, membership: Membership) -> String {
        let group = self.path("groups", membership.group);
        format!("{group}/users/{}", self.ledger.id(membership.user))
    }

    fn implication_path(&self, link: Implication) -> String {
        let prior = &self.ledger.role_ids[link.prior];
        let implied = &self.ledger.role_ids[link.implied];
        format!("/v3/roles/{prior}/implies/{implied}")
    }

    fn api_key_path(&self, user: Label) -> String {
        format!(
            "/v2.0/users/{}/OS-KSADM/credentials/{API_KEY}",
            self.ledger.id(user)
        )
    }

    /// An EC2 key has a route of its own, and is also a credential like any other.
    fn ec2_path(&self, key: KeyId) -> String {
        let access = &self.ledger.secret(key).id;

        match self.dialect {
            Dialect::V2 => {
                let user = self.path("users", self.model.keys[&key].user);
                format!("{user}/credentials/OS-EC2/{access}")
            }
            _ => format!("/v3/credentials/{}", sha256_hex(access)),
        }
    }

    fn grant_path(&self, grant: Grant) -> String {
        let ledger = self.ledger;
        let role = &ledger.role_ids[grant.role];

        let actor = match grant.to {
            Actor::User(user) => format!("users/{}", ledger.id(user)),
            Actor::Group(group) => format!("groups/{}", ledger.id(group)),
        };
        let place = match grant.on {
            Place::System => "system".into(),
            Place::Domain(domain) => format!("domains/{}", ledger.id(domain)),
            Place::Project(project) => format!("projects/{}", ledger.id(project)),
        };
        if grant.inherited {
            return format!("/v3/OS-INHERIT/{place}/{actor}/roles/{role}/inherited_to_projects");
        }

        match (self.dialect, grant.to, grant.on) {
            (Dialect::V2, Actor::User(_), Place::Project(project)) => {
                format!(
                    "/v2.0/tenants/{}/{actor}/roles/OS-KSADM/{role}",
                    ledger.id(project)
                )
            }
            (Dialect::V2, Actor::User(_), Place::Domain(domain))
                if self.model.domain_of(grant.to) == Some(domain) =>
            {
                format!("/v2.0/{actor}/roles/OS-KSADM/{role}")
            }
            _ => format!("/v3/{place}/{actor}/roles/{role}"),
        }
    }

    fn revoke(&self, id: KeyId) -> Request {
        let key = &self.model.keys[&id];
        let secret = self.ledger.secret(id);

        let path = match key.kind {
            Kind::Token { .. } if self.dialect == Dialect::V2 => {
                format!("/v2.0/tokens/{}", secret.text)
            }
            Kind::Token { .. } => {
                return Request::new("DELETE", "/v3/auth/tokens")
                    .header("x-subject-token", &secret.text);
            }
            Kind::TotpSeed => format!("/v3/credentials/{}", secret.id),
            Kind::Ec2 { .. } => self.ec2_path(id),
            Kind::ScimToken { domain, .. } => {
                format!("{}/{}", self.ledger.scim_tokens_path(domain), secret.id)
            }
            Kind::AccessKey => format!("{KEYS}/{}", secret.id),
            Kind::Trust { .. } => format!("{TRUSTS}/{}", secret.id),
            Kind::ApplicationCredential { .. } => {
                format!(
                    "{}/application_credentials/{}",
                    self.path("users", key.user),
                    secret.id
                )
            }
            Kind::Password
            | Kind::ApiKey
            | Kind::TemporaryKey
            | Kind::Address
            | Kind::WelcomeLink
            | Kind::ResetLink => {
                unreachable!("no route deletes these")
            }
        };

        Request::new("DELETE", path)
    }

    fn create_user(&self, name: Label, domain: Label) -> Request {
        let domain = self.ledger.id(domain);
        let password = password(self.step.number);

        let mut user = json!({"name": name, "password": password, "email": address(name)});
        let path = match self.dialect {
            Dialect::V2 => {
                user["RAX-AUTH:domainId"] = domain.into();
                "/v2.0/users"
            }
            Dialect::V3 | Dialect::Scim => {
                user["domain_id"] = domain.into();
                "/v3/users"
            }
            Dialect::OsUser => {
                user["domain_id"] = domain.into();
                user["pwd_status"] = false.into();
                OS_USERS
            }
        };

        post(path, json!({"user": user}))
    }

    fn change_user(&self, user: Label, change: UserChange) -> Request {
        let id = self.ledger.id(user);
        let in_v3 = |fields: Value| patch(self.path("users", user), json!({"user": fields}));

        let mut fields = match change {
            UserChange::Password => json!({"password": password(self.step.number)}),
            UserChange::Enabled(enabled) => json!({"enabled": enabled}),
            UserChange::Name(name) => json!({"name": name}),
            UserChange::Address(mailbox) => json!({"email": address(mailbox)}),
            UserChange::NeedsTwoFactors(needs) => {
                let mut options = json!({"multi_factor_auth_enabled": needs});
                options["multi_factor_auth_rules"] = json!([["password", "totp"]]);
                return in_v3(json!({"options": options}));
            }
            UserChange::Link { subject } => {
                let protocols = json!([{"protocol_id": "saml2", "unique_id": subject}]);
                return in_v3(json!({"federated": [{"idp_id": CORP, "protocols": protocols}]}));
            }
        };

        match self.dialect {
            Dialect::V2 => post(format!("/v2.0/users/{id}"), json!({"user": fields})),
            Dialect::V3 | Dialect::Scim => in_v3(fields),
            Dialect::OsUser => {
                if change == UserChange::Password {
                    fields["pwd_status"] = false.into();
                }
                Request::new("PUT", format!("{OS_USERS}/{id}")).body(json!({"user": fields}))
            }
        }
    }

    fn create_project(&self, name: Label, parent: Place) -> Request {
        let domain = self
            .model
            .domain_around(parent)
            .map(|domain| self.ledger.id(domain));

        let mut project = json!({"name": name, "domain_id": domain});
        if let Place::Project(parent) = parent {
            project["parent_id"] = self.ledger.id(parent).into();
        }

        post("/v3/projects", json!({"project": project}))
    }

    fn create_trust(&self, trustor_id: &str, trustee: Label, terms: Terms) -> Request {
        let now = self.ledger.clock.now();
        let expires_at = terms
            .until
            .map(|until| now + TimeDelta::minutes(until - self.model.now));

        let trust = json!({
            "trustor_user_id": trustor_id,
            "trustee_user_id": self.ledger.id(trustee),
            "project_id": self.ledger.id(terms.project),
            "roles": [{"name": terms.role}],
            "impersonation": terms.impersonation,
            "allow_redelegation": terms.redelegation,
            "expires_at": expires_at,
        });
        post(TRUSTS, json!({"trust": trust}))
    }
}

fn sign_on(claims: &Claims) -> Request {
    Request::new(
        "GET",
        format!("{PROVIDERS}/{}/protocols/saml2/auth", claims.provider),
    )
    .header("x-triarch-proxy-secret", PROXY_SECRET)
    .header("x-idp", claims.provider)
    .header("x-name", claims.subject)
    .header("x-groups", &claims.groups.join(";"))
}
