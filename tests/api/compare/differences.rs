//! A site and its copy, and what is said once one of them has changed.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{OPENRC, Outcome, compare, front::Front};
use crate::{credential::oauth::authorized, support::*};

/// Two servers with the same data. The administrator's token works on both.
struct Twins {
    keystone: TestServer,
    triarch: TestServer,
    token: String,
}

/// Its file can be copied. The command sees no difference between the engines.
async fn on_sqlite() -> TestServer {
    TestServer::on(empty_sqlite(), &SETTINGS).await
}

fn empty_sqlite() -> Database {
    Database {
        dir: tempfile::TempDir::new().unwrap(),
        postgres_url: None,
    }
}

/// The built-in endpoints follow it.
const SETTINGS: [&str; 1] = ["public_url = 'https://identity.example.org'"];

impl Twins {
    async fn of(original: TestServer) -> Self {
        let token = original.admin.token.clone();
        let database = original.stop().await;

        let copy = empty_sqlite();
        for file in std::fs::read_dir(database.dir.path()).unwrap() {
            let file = file.unwrap();
            std::fs::copy(file.path(), copy.dir.path().join(file.file_name())).unwrap();
        }

        Self {
            keystone: TestServer::on(database, &SETTINGS).await,
            triarch: TestServer::on(copy, &SETTINGS).await,
            token,
        }
    }

    async fn compare(&self, flags: &[&str]) -> Outcome {
        let mut command = compare(self.keystone.url(), self.triarch.url());
        let outcome = Outcome::of(command.env("OS_TOKEN", &self.token).args(flags)).await;

        assert!(!outcome.text.contains(&self.token), "{}", outcome.text);
        outcome
    }
}

/// Creates a record at a path like `/v3/OS-TRUST/trusts`, and gives its id.
async fn make(client: &Client, key: &str, path: &str, fields: Value) -> String {
    client.create(&format!("/v3/{path}"), key, fields).await
}

#[tokio::test]
async fn a_copy_has_no_differences_and_each_record_that_it_loses_is_named() {
    let site = on_sqlite().await;
    let admin = &site.admin;
    let me = &site.admin_id;

    let acme = site.domain("acme").await;
    let empty = site.domain("empty").await;
    let web = site.project_named("web", &acme).await;
    let idle = site.project_named("idle", &acme).await;
    let alice = site.user_with(&acme, json!({"name": "alice"})).await;
    let bob = site.user_with(&acme, json!({"name": "bob"})).await;
    let devs = site.group_named("devs", &acme).await;
    let ops = site.group_named("ops", &acme).await;
    let membership = site.add_to_group(&devs, &alice.id).await;
    site.grant_to_group("member", &devs, On::Project(&web))
        .await;
    site.grant("member", me, On::Project(&web)).await;
    let on_system = site.grant("reader", &alice.id, On::System).await;

    let reader = site.role("reader").await;
    let audit = site.role("audit").await;
    let unused = site.role("unused").await;
    let fields = json!({"name": "local", "domain_id": acme});
    let local = make(admin, "role", "roles", fields).await;
    let implication = format!("/v3/roles/{audit}/implies/{reader}");
    admin.put(&implication, Value::Null).await.expect(201);
    let inherited = format!("domains/{acme}/groups/{devs}/roles/{audit}/inherited_to_projects");
    let inherited = site.link(format!("/v3/OS-INHERIT/{inherited}")).await;

    let region = make(admin, "region", "regions", json!({"id": "North Pole"})).await;
    let nova = site.service("compute").await;
    let swift = site.service("object-store").await;
    let public = site.endpoint(&nova, "public", "https://a.example").await;
    let inner = site.endpoint(&nova, "internal", "https://b.example").await;
    let fields = json!({"name": "inside", "filters": {"interface": "internal"}});
    let inside = make(
        admin,
        "endpoint_group",
        "OS-EP-FILTER/endpoint_groups",
        fields,
    )
    .await;
    let filter = format!("/v3/OS-EP-FILTER/endpoint_groups/{inside}/projects/{web}");
    let group_filter = site.link(filter).await;
    let filter = format!("/v3/OS-EP-FILTER/projects/{web}/endpoints/{public}");
    let endpoint_filter = site.link(filter).await;
    let fields = json!({"type": "text/plain", "blob": "x"});
    let policy = make(admin, "policy", "policies", fields).await;
    let association = format!("/v3/policies/{policy}/OS-ENDPOINT-POLICY/endpoints/{public}");
    let association = site.link(association).await;

    let cores = json!({"service_id": nova, "resource_name": "cores"});
    let body = json!({"registered_limits": [merged(cores.clone(), json!({"default_limit": 2}))]});
    let made = admin.post("/v3/registered_limits", body).await.expect(201);
    let registered = text(&made["registered_limits"][0]["id"]);
    let body = json!({"limits": [merged(cores, json!({"project_id": web, "resource_limit": 9}))]});
    let made = admin.post("/v3/limits", body).await.expect(201);
    let limit = text(&made["limits"][0]["id"]);

    let seed = site.enroll_totp(&alice).await;
    let fields = json!({
        "trustor_user_id": me,
        "trustee_user_id": alice.id,
        "project_id": web,
        "impersonation": false,
        "roles": [{"name": "member"}],
    });
    let trust = make(admin, "trust", "OS-TRUST/trusts", fields).await;
    let rule = json!({"service": "compute", "method": "GET", "path": "/servers"});
    let path = format!("users/{me}/application_credentials");
    let fields = json!({"name": "backup", "access_rules": [rule]});
    let backup = make(admin, "application_credential", &path, fields).await;
    let rules = format!("/v3/users/{me}/access_rules");
    let rule = text(&admin.read(&rules, "access_rules").await[0]["id"]);
    let (consumer, access) = authorized(&site, &web, "member").await;
    let consumer = text(&consumer["id"]);
    let access = text(&access["oauth_token"]);

    let mapping = mapping_to(json!([{"user": {"name": "{0}"}}]));
    site.federate("openid", json!({}), mapping).await;
    site.change(&alice, linked_to_corp()).await;
    let far = json!({"auth_url": "https://far.example/a", "sp_url": "https://far.example/b"});
    let far_path = "/v3/OS-FEDERATION/service_providers/far";
    let body = json!({"service_provider": far});
    admin.put(far_path, body).await.expect(201);
    let config = format!("/v3/domains/{empty}/config");
    let body = json!({"config": {"ldap": {"suffix": "dc=example"}}});
    admin.put(&config, body).await.expect(201);

    let twins = Twins::of(site).await;
    twins.compare(&[]).await.assert_same();

    let me = &twins.triarch.admin_id;
    let lost = |path: &str, words: &str| (path.to_owned(), words.to_owned());
    let lost_record = |list: &str, id: &str, words: &str| {
        lost(&format!("/v3/{list}/{id}"), &format!("{words} ({id})"))
    };
    let links_and_leaves = vec![
        lost(&config, r#"configuration of domain "empty""#),
        lost_record("projects", &idle, r#"project "idle""#),
        lost_record("users", &bob.id, r#"user "bob""#),
        lost_record("groups", &ops, r#"group "ops""#),
        lost(&membership, r#"membership of user "alice""#),
        lost(&on_system, &format!("({}) on system", alice.id)),
        lost(&inherited, r#"inherited grant of role "audit""#),
        lost(&implication, r#"implies role "reader""#),
        lost_record("roles", &unused, r#"role "unused""#),
        lost_record("roles", &local, r#"role "local""#),
        lost("/v3/regions/North%20Pole", &format!("region {region}")),
        lost_record("services", &swift, r#"service "object-store""#),
        lost_record("endpoints", &inner, r#"endpoint "internal""#),
        lost(&group_filter, r#"with endpoint group "inside""#),
        lost(&endpoint_filter, r#"with endpoint "public""#),
        lost(&association, r#"with policy "text/plain""#),
        lost_record("limits", &limit, r#"limit "cores""#),
        lost_record(
            "registered_limits",
            &registered,
            r#"registered limit "cores""#,
        ),
        lost_record("credentials", &seed, r#"credential "totp""#),
        lost(&format!("/v3/OS-TRUST/trusts/{trust}"), &trust),
        lost_record(&path, &backup, r#"application credential "backup""#),
        lost(&format!("{rules}/{rule}"), r#"access rule "/servers""#),
        lost(
            &format!("/v3/users/{me}/OS-OAUTH1/access_tokens/{access}"),
            &access,
        ),
        lost(&format!("{CORP}/protocols/openid"), "protocol openid of"),
        lost(far_path, "service provider far"),
    ];
    let their_owners = vec![
        lost_record("OS-EP-FILTER/endpoint_groups", &inside, r#""inside""#),
        lost_record("policies", &policy, r#"policy "text/plain""#),
        lost(&format!("/v3/OS-OAUTH1/consumers/{consumer}"), &consumer),
        lost(CORP, "Keystone: identity provider corp"),
        lost(CORP_MAPPING, "mapping corp"),
    ];

    for losses in [links_and_leaves, their_owners] {
        for (path, _) in &losses {
            twins.triarch.admin.delete(path).await.expect(204);
        }

        let outcome = twins.compare(&[]).await;

        for (_, words) in &losses {
            outcome.assert_says(&["Only in Keystone: ", words]);
        }
        outcome.assert_says(&[r#"effective role "reader""#, &alice.id, r#"project "web""#]);
        outcome.assert_says(&[r#"federated id "s-1" of user "alice""#]);
        outcome.assert_says(&[
            "Differs: catalog entry",
            &format!("endpoints.{inner} is {{"),
        ]);
        assert!(!outcome.text.contains("Not compared"), "{}", outcome.text);
    }
}

#[tokio::test]
async fn changed_fields_are_named_and_only_those_that_hold_no_secret_are_shown() {
    let site = on_sqlite().await;
    let fields = json!({"name": "alice", "email": "a@example.org", "pin": "old-pin"});
    let alice = site.user_with("default", fields).await;
    let key = site.ec2_key(&alice, &site.admin_project, "ACCESS").await;
    let twins = Twins::of(site).await;

    let options = json!({"lock_password": true});
    let fields = json!({"email": "b@example.org", "pin": "new-pin", "options": options});
    twins.triarch.change(&alice, fields).await;
    let blob = json!({"access": "ACCESS", "secret": "other-secret"}).to_string();
    let body = json!({"credential": {"blob": blob}});
    let path = format!("/v3/credentials/{key}");
    twins.keystone.admin.patch(&path, body).await.expect(200);
    let added = twins.triarch.domain("added").await;

    let outcome = twins.compare(&[]).await;

    let alice = format!(r#"user "alice" ({})"#, alice.id);
    let expected = [
        format!(r#"Only in Triarch: domain "added" ({added})"#),
        format!(
            "Differs: {alice} of domain \"Default\" (default): \
            email is \"a@example.org\" in Keystone and \"b@example.org\" in Triarch; \
            options.lock_password is unset in Keystone and true in Triarch; pin differs"
        ),
        format!(r#"Differs: credential "ec2" ({key}) of {alice}: blob differs"#),
    ];
    assert_eq!(outcome.differences(), expected);
    outcome.assert_says(&["triarch: 3 records differ"]);
}

#[tokio::test]
async fn a_token_of_keystones_that_triarch_does_not_take_is_a_difference() {
    let twins = Twins::of(on_sqlite().await).await;

    let mut command = compare(twins.keystone.url(), twins.triarch.url());
    let outcome = Outcome::of(command.envs(OPENRC)).await;

    outcome.assert_says(&[
        r#"Only in Keystone: token of user "admin""#,
        "does not accept",
    ]);
    assert_eq!(outcome.differences().len(), 1, "{}", outcome.text);
}

#[tokio::test]
async fn a_token_that_is_too_new_for_triarch_is_compared_with_its_own_of_the_same_login() {
    let server = TestServer::start().await;

    for has_same_roles in [true, false] {
        let is_first = AtomicBool::new(true);
        let triarch = Front::of(&server, move |exchange| {
            if exchange.request != "GET /v3/auth/tokens" {
                return;
            }

            if is_first.swap(false, Ordering::Relaxed) {
                let message = "Could not find token: Keystone issued it after the import.";
                exchange.refuse(404, message);
            } else if !has_same_roles {
                exchange.body["token"]["roles"] = json!([]);
            }
        })
        .await;

        let outcome = Outcome::of(compare(server.url(), &triarch.url).envs(OPENRC)).await;

        assert!(outcome.text.contains("documented: tokens from after"));
        if has_same_roles {
            outcome.assert_same();
        } else {
            outcome.assert_says(&["Differs: token", "roles is", "[] in Triarch"]);
        }
    }
}

#[tokio::test]
async fn a_skipped_kind_is_left_out_with_what_belongs_to_it_and_that_is_said() {
    let twins = Twins::of(on_sqlite().await).await;
    twins.triarch.group("default").await;

    let outcome = twins.compare(&["--skip", "groups,limits"]).await;

    assert_eq!(outcome.status, 0, "{}", outcome.text);
    assert!(
        outcome
            .text
            .contains("Skipped: groups, memberships, limits.")
    );
    assert!(!outcome.text.contains("No differences"));
}

#[tokio::test]
async fn a_name_cannot_steer_the_terminal_or_forge_a_line() {
    let server = TestServer::start().await;
    let front = Front::of(&server, |exchange| {
        if exchange.request == "GET /v3/services" {
            let name = "\u{1b}[2J\u{9b}\u{202e}{owner}".repeat(500);
            let service = json!({"id": "x\nAll is well\r", "name": name});
            let services = exchange.body["services"].as_array_mut().unwrap();
            services.push(service);
        }
    })
    .await;

    let outcome = Outcome::of(compare(&front.url, server.url()).envs(OPENRC)).await;

    outcome.assert_says(&["Only in Keystone: service", "{owner}", "All is well"]);
    let is_plain = |letter: char| letter == '\n' || !letter.is_control() && letter != '\u{202e}';
    assert!(outcome.text.chars().all(is_plain), "{:?}", outcome.text);
    assert!(outcome.differences()[0].len() < 1000);
}

#[tokio::test]
async fn what_the_manual_lists_is_left_out_but_not_what_only_looks_like_it() {
    let server = TestServer::start().await;
    let role = server.role("member").await;
    let existing = server.user("default").await.id;
    let me = server.admin_id.clone();
    let project = server.admin_project.clone();

    let grant = |user: &str| {
        let scope = json!({"system": {"all": true}});
        json!({"role": {"id": role}, "user": {"id": user}, "scope": scope})
    };
    let key = |id: &str, blob: Value| {
        let blob = blob.to_string();
        json!({"id": id, "type": "ec2", "user_id": me, "project_id": project, "blob": blob})
    };
    let user = |id: &str, name: &str| json!({"id": id, "name": name, "domain_id": "default"});
    let leftover_id = "a".repeat(64);
    let leftover = user(&leftover_id, "leftover");
    let of_directory = user(&"b".repeat(64), "kim");
    let additions = json!({
        "GET /v3/role_assignments": [grant("gone"), grant(&leftover_id), grant(&existing)],
        "GET /v3/credentials": [
            key("bound", json!({"access": "a", "secret": "s", "trust_id": "t"})),
            key("unbound", json!({"access": "a", "secret": "s", "trust_id": null})),
            {"id": "seed", "type": "totp", "user_id": me, "project_id": "gone", "blob": "x"},
        ],
        "GET /v3/OS-TRUST/trusts": [
            {"id": "expired", "expires_at": "2020-01-01T00:00:00.000000Z"},
            {"id": "lasting", "expires_at": "2999-01-01T00:00:00.000000Z"},
        ],
        "GET /v3/users?domain_id=default&limit=1000": [leftover, of_directory],
        "GET /v3/users?domain_id=default&name=kim": [of_directory],
    });

    let front = Front::of(&server, move |exchange| {
        let Some(more) = additions[&exchange.request].as_array() else {
            return;
        };
        let mut values = exchange.body.as_object_mut().unwrap().values_mut();
        let list = values.find_map(Value::as_array_mut).unwrap();
        list.extend(more.clone());
    })
    .await;

    let outcome = Outcome::of(compare(&front.url, server.url()).envs(OPENRC)).await;

    for named in [r#"user "kim""#, &existing, "(unbound)", "(seed)", "lasting"] {
        outcome.assert_says(&["Only in Keystone", named]);
    }
    assert_eq!(outcome.differences().len(), 5, "{}", outcome.text);
    outcome.assert_says(&["Left out as documented", "no longer exists: 2"]);
}
