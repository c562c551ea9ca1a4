//! Shorthands for setting a scene through the API.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};

use super::{Answer, Client, EC2_SECRET, PASSWORD, TOTP_SEED, each, merged, text};

/// A running server, as its first administrator sees it.
pub struct Cloud {
    pub anonymous: Client,
    /// The first administrator, on the admin project.
    pub admin: Client,
    pub admin_id: String,
    pub admin_project: String,
}

/// What a role is granted on, or a token is scoped to.
#[derive(Clone, Copy)]
pub enum On<'a> {
    System,
    Domain(&'a str),
    Project(&'a str),
}

impl On<'_> {
    pub fn scope(self) -> Value {
        match self {
            Self::System => json!({"system": {"all": true}}),
            Self::Domain(id) => json!({"domain": {"id": id}}),
            Self::Project(id) => json!({"project": {"id": id}}),
        }
    }

    pub fn path(self) -> String {
        match self {
            Self::System => "system".into(),
            Self::Domain(id) => format!("domains/{id}"),
            Self::Project(id) => format!("projects/{id}"),
        }
    }
}

/// A user whose password is [`PASSWORD`], and a client with its token if it has logged in.
pub struct User {
    pub id: String,
    pub name: String,
    pub domain: String,
    pub client: Client,
}

impl std::ops::Deref for User {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl User {
    pub fn path(&self) -> String {
        format!("/v3/users/{}", self.id)
    }

    pub fn api_key_path(&self) -> String {
        format!(
            "/v2.0/users/{}/OS-KSADM/credentials/RAX-KSKEY:apiKeyCredentials",
            self.id
        )
    }
}

fn unique(prefix: &str) -> String {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    format!("{prefix}-{}", NEXT.fetch_add(1, Ordering::Relaxed))
}

pub fn by_password(id: &str, password: &str) -> Value {
    json!({"methods": ["password"], "password": {"user": {"id": id, "password": password}}})
}

pub fn by_token(token: &str) -> Value {
    json!({"methods": ["token"], "token": {"id": token}})
}

impl Cloud {
    pub async fn at(url: &str) -> Self {
        let anonymous = Client::new(url);
        let user = json!({"name": "admin", "domain": {"name": "Default"}, "password": PASSWORD});
        let body = json!({"auth": {
            "identity": {"methods": ["password"], "password": {"user": user}},
            "scope": {"project": {"name": "admin", "domain": {"id": "default"}}},
        }});

        let login = anonymous.post("/v3/auth/tokens", body).await;
        let token = &login.json["token"];

        Self {
            admin: anonymous.with_token(&login.token()),
            anonymous,
            admin_id: text(&token["user"]["id"]),
            admin_project: text(&token["project"]["id"]),
        }
    }

    pub async fn domain(&self, name: &str) -> String {
        let fields = json!({"name": name});
        self.admin.create("/v3/domains", "domain", fields).await
    }

    pub async fn project(&self, domain: &str) -> String {
        self.project_named(&unique("project"), domain).await
    }

    pub async fn project_named(&self, name: &str, domain: &str) -> String {
        let fields = json!({"name": name, "domain_id": domain});
        self.admin.create("/v3/projects", "project", fields).await
    }

    pub async fn group_named(&self, name: &str, domain: &str) -> String {
        let fields = json!({"name": name, "domain_id": domain});
        self.admin.create("/v3/groups", "group", fields).await
    }

    pub async fn subproject(&self, parent: &str) -> String {
        let path = format!("/v3/projects/{parent}");
        let domain = self.admin.read(&path, "project").await["domain_id"].take();

        let fields = json!({"name": unique("project"), "parent_id": parent, "domain_id": domain});
        self.admin.create("/v3/projects", "project", fields).await
    }

    pub async fn group(&self, domain: &str) -> String {
        self.group_named(&unique("group"), domain).await
    }

    pub async fn service(&self, kind: &str) -> String {
        let fields = json!({"type": kind});
        self.admin.create("/v3/services", "service", fields).await
    }

    pub async fn endpoint(&self, service: &str, interface: &str, url: &str) -> String {
        let fields = json!({
            "service_id": service,
            "interface": interface,
            "url": url,
            "region_id": "RegionOne",
        });
        self.admin.create("/v3/endpoints", "endpoint", fields).await
    }

    /// The id of the global role of that name, which is created if need be.
    pub async fn role(&self, name: &str) -> String {
        let path = format!("/v3/roles?name={name}");
        let found = self.admin.read(&path, "roles").await;
        if let Some(role) = found.get(0) {
            return text(&role["id"]);
        }

        let fields = json!({"name": name});
        self.admin.create("/v3/roles", "role", fields).await
    }

    /// `actor` is like `users/ID`.
    pub async fn grant_path(&self, role: &str, actor: &str, on: On<'_>) -> String {
        format!("/v3/{}/{actor}/roles/{}", on.path(), self.role(role).await)
    }

    /// Returns the grant's path.
    pub async fn grant_to_group(&self, role: &str, group_id: &str, on: On<'_>) -> String {
        let actor = format!("groups/{group_id}");
        let path = self.grant_path(role, &actor, on).await;
        self.link(path).await
    }

    /// Returns the grant's path.
    pub async fn grant(&self, role: &str, user_id: &str, on: On<'_>) -> String {
        let actor = format!("users/{user_id}");
        let path = self.grant_path(role, &actor, on).await;
        self.link(path).await
    }

    /// Returns the membership's path.
    pub async fn add_to_group(&self, group_id: &str, user_id: &str) -> String {
        let path = format!("/v3/groups/{group_id}/users/{user_id}");
        self.link(path).await
    }

    /// PUTs a grant or a membership as the administrator, and returns its path.
    pub async fn link(&self, path: String) -> String {
        self.admin.put(&path, Value::Null).await.expect(204);
        path
    }

    pub async fn user(&self, domain: &str) -> User {
        self.user_with(domain, json!({})).await
    }

    pub async fn user_with(&self, domain: &str, fields: Value) -> User {
        let defaults = json!({"name": unique("user"), "domain_id": domain, "password": PASSWORD});
        let fields = merged(defaults, fields);
        let name = text(&fields["name"]);

        let id = self.admin.create("/v3/users", "user", fields).await;

        User {
            id,
            name,
            domain: domain.into(),
            client: self.anonymous.clone(),
        }
    }

    /// Updates a user as the administrator, and returns it as it then is.
    pub async fn change(&self, user: &User, fields: Value) -> Value {
        let body = json!({"user": fields});
        let answer = self.admin.patch(&user.path(), body).await;
        answer.expect(200)["user"].take()
    }

    /// A user without roles, logged in.
    pub async fn ordinary(&self, domain: &str) -> User {
        let user = self.user(domain).await;
        let token = self.login(&user, PASSWORD).await.token();

        User {
            client: self.anonymous.with_token(&token),
            ..user
        }
    }

    /// A user of the domain with a role on it, logged in to it.
    pub async fn caller_with(&self, role: &str, domain: &str) -> User {
        self.caller_on(role, domain, On::Domain(domain)).await
    }

    /// A user of the default domain with the role `member` on the project, logged in to it.
    pub async fn member_of(&self, project: &str) -> User {
        self.caller_on("member", "default", On::Project(project))
            .await
    }

    /// A user of the domain with a role on `on`, logged in to that.
    pub async fn caller_on(&self, role: &str, domain: &str, on: On<'_>) -> User {
        let user = self.user(domain).await;
        self.grant(role, &user.id, on).await;

        let identity = by_password(&user.id, PASSWORD);
        let token = self.authenticate(identity, on.scope()).await.token();

        User {
            client: self.anonymous.with_token(&token),
            ..user
        }
    }

    /// A v3 login. With `Value::Null`, it asks for no scope.
    pub async fn authenticate(&self, identity: Value, scope: Value) -> Answer {
        let body = json!({"auth": {"identity": identity, "scope": scope}});
        self.anonymous.post("/v3/auth/tokens", body).await
    }

    /// A v3 login with a token, for another token with this scope.
    pub async fn exchange(&self, token: &str, scope: Value) -> Answer {
        self.authenticate(by_token(token), scope).await
    }

    pub async fn login(&self, user: &User, password: &str) -> Answer {
        let identity = by_password(&user.id, password);
        self.authenticate(identity, Value::Null).await
    }

    pub async fn login_v2(&self, user: &User, password: &str) -> Answer {
        let body = json!({"auth": {
            "passwordCredentials": {"username": user.name, "password": password},
            "RAX-AUTH:domainId": user.domain,
        }});
        self.anonymous.post("/v2.0/tokens", body).await
    }

    pub async fn login_by_key(&self, user: &User, key: &str) -> Answer {
        let body = json!({"auth": {
            "RAX-KSKEY:apiKeyCredentials": {"username": user.name, "apiKey": key},
            "RAX-AUTH:domainId": user.domain,
        }});
        self.anonymous.post("/v2.0/tokens", body).await
    }

    /// Asserts that no dialect lets the user in, with its right password and its right key.
    pub async fn assert_shut_out(&self, user: &User) {
        self.login(user, PASSWORD).await.expect(401);
        self.login_v2(user, PASSWORD).await.assert_error(401);

        let key = self.api_key(user).await;
        self.login_by_key(user, &key).await.assert_error(401);
    }

    /// Asserts that no dialect takes the user's right password.
    pub async fn assert_locked_out(&self, user: &User) {
        self.login(user, PASSWORD).await.assert_error(401);
        self.login_v2(user, PASSWORD).await.assert_error(401);
    }

    pub async fn change_password(&self, user: &User, from: &str, to: &str) -> Answer {
        let path = format!("{}/password", user.path());
        let body = json!({"user": {"original_password": from, "password": to}});
        self.anonymous.post(&path, body).await
    }

    pub async fn change_password_v2(&self, user: &User, from: &str, to: &str) -> Answer {
        let path = "/v2.0/users/RAX-AUTH/change-pwd";
        let body = json!({"RAX-AUTH:changePasswordCredentials": {
            "username": user.name,
            "password": from,
            "newPassword": to,
            "RAX-AUTH:domainId": user.domain,
        }});
        self.anonymous.post(path, body).await
    }

    pub async fn api_key(&self, user: &User) -> String {
        let shown = self.admin.get(&user.api_key_path()).await.expect(200);
        text(&shown["RAX-KSKEY:apiKeyCredentials"]["apiKey"])
    }

    pub async fn enroll_totp(&self, user: &User) -> String {
        let fields = json!({"user_id": user.id, "type": "totp", "blob": TOTP_SEED});
        self.admin
            .create("/v3/credentials", "credential", fields)
            .await
    }

    pub async fn ec2_key(&self, user: &User, project: &str, access: &str) -> String {
        let blob = json!({"access": access, "secret": EC2_SECRET}).to_string();
        let fields = json!({
            "user_id": user.id,
            "project_id": project,
            "type": "ec2",
            "blob": blob,
        });
        self.admin
            .create("/v3/credentials", "credential", fields)
            .await
    }

    /// `which` is `password` or `login`.
    pub async fn set_policy(&self, domain: &str, which: &str, fields: Value) -> Answer {
        let path = format!("/v3.0/OS-SECURITYPOLICY/domains/{domain}/{which}-policy");
        let body = json!({format!("{which}_policy"): fields});
        self.admin.put(&path, body).await
    }

    /// The names of a domain's users, sorted.
    pub async fn users_of(&self, domain: &str) -> Vec<String> {
        let path = format!("/v3/users?domain_id={domain}");
        let users = self.admin.read(&path, "users").await;
        each(&users, "name")
    }

    /// The names of a token's roles, or `None` if it is not valid.
    pub async fn roles_of(&self, token: &str) -> Option<Vec<String>> {
        let answer = self.admin.validate(token).await;
        if answer.status == 404 {
            return None;
        }

        match answer.expect(200)["token"].get("roles") {
            Some(roles) => Some(each(roles, "name")),
            None => Some(Vec::new()),
        }
    }

    pub async fn is_valid(&self, token: &str) -> bool {
        self.roles_of(token).await.is_some()
    }
}

/// The same creation in each dialect: its path and its body.
pub fn creations(domain: &str, name: &str, password: &str) -> [(&'static str, Value); 3] {
    let v2 = json!({
        "username": format!("{name}-a"),
        "email": "a@example.org",
        "OS-KSADM:password": password,
        "RAX-AUTH:domainId": domain,
    });
    let v3 = json!({"name": format!("{name}-b"), "domain_id": domain, "password": password});
    let os_user = json!({
        "name": format!("{name}-c"),
        "domain_id": domain,
        "password": password,
        "pwd_status": false,
    });

    [
        ("/v2.0/users", v2),
        ("/v3/users", v3),
        (super::OS_USERS, os_user),
    ]
    .map(|(path, user)| (path, json!({"user": user})))
}
