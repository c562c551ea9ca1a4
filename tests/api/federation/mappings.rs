//! The mapping language. The results in `mappings.json` are what Keystone 30 gives. Where ours
//! differs, the case holds Keystone's result beside ours.

use std::collections::BTreeSet;

use crate::support::*;

/// Sorts lists and drops null fields, since Keystone's results have no order and hold nulls.
fn canonical(value: &Value) -> Value {
    match value {
        Value::Array(items) => {
            let texts = items.iter().map(|item| canonical(item).to_string());
            let sorted: BTreeSet<_> = texts.collect();
            sorted.into_iter().collect()
        }
        Value::Object(fields) => fields
            .iter()
            .filter(|(_, field)| !field.is_null())
            .map(|(name, field)| (name, canonical(field)))
            .collect(),
        other => other.clone(),
    }
}

#[tokio::test]
async fn every_mapping_gives_its_result() {
    let server = TestServer::start().await;
    let cases: Vec<Value> = serde_json::from_str(include_str!("mappings.json")).unwrap();
    let file = server.database.dir.path().join("claims");

    for (index, case) in cases.iter().enumerate() {
        let path = format!("{CORP_MAPPING}{index}");
        let mapping = json!({"rules": case["rules"], "schema_version": case["schema_version"]});
        let saved = server.admin.put(&path, json!({"mapping": mapping})).await;
        if case["refused"] == "save" {
            assert_eq!(saved.status, 400, "{case}");
            continue;
        }
        assert_eq!(saved.status, 201, "{case}");

        let Some(claims) = case["assertion"].as_object() else {
            continue;
        };
        let lines: Vec<_> = claims
            .iter()
            .map(|(name, value)| format!("{name}: {}", text(value)))
            .collect();
        std::fs::write(&file, lines.join("\n")).unwrap();

        let mut command = triarch(&server.database, &[]);
        command.args(["try-mapping", &format!("corp{index}")]);
        let output = command.arg(&file).output().await.unwrap();

        let result = serde_json::from_slice(&output.stdout).unwrap_or_default();
        assert_eq!(canonical(&result), canonical(&case["result"]), "{case}");
        assert_eq!(output.status.success(), case["refused"].is_null());
    }
}

/// A cloud whose provider has a mapping of one rule.
struct Federated {
    server: TestServer,
    issuer: Issuer,
}

impl Federated {
    async fn start() -> Self {
        let issuer = Issuer::start().await;
        let server = TestServer::with(&[&issuer.setting()]).await;
        let mapping = json!({"rules": [{"remote": [{"type": "OIDC-sub"}], "local": []}]});
        server.federate("openid", json!({}), mapping).await;
        Self { server, issuer }
    }

    async fn set_rule(&self, remote: Value, local: Value) {
        let rules = json!([{"remote": remote, "local": local}]);
        let body = json!({"mapping": {"rules": rules, "schema_version": "2.0"}});
        let answer = self.server.admin.patch(CORP_MAPPING, body).await;
        answer.expect(200);
    }

    async fn add_group(&self, name: &str) {
        let group = json!({"name": name});
        self.server.admin.create("/v3/groups", "group", group).await;
    }

    async fn login(&self, claims: Value) -> Answer {
        let token = self.issuer.token(claims);
        self.server.login_by_bearer(&token).await
    }

    /// Whether a login that claims this group gets one.
    async fn gets_group(&self, claimed: &str) -> bool {
        let body = self.login(json!({"groups": [claimed]})).await.expect(201);
        body["token"]["user"]["OS-FEDERATION"]["groups"] != json!([])
    }
}

fn on_groups(list: Value) -> Value {
    json!([merged(json!({"type": "OIDC-groups"}), list)])
}

fn claimed_groups() -> Value {
    json!([{"groups": "{0}", "domain": {"id": "default"}}])
}

#[tokio::test]
async fn a_blacklist_keeps_out_every_spelling_that_finds_the_group() {
    let cloud = Federated::start().await;
    for name in ["cloud-admins", "Straße", "café", "devs"] {
        cloud.add_group(name).await;
    }
    let spellings = ["Cloud-Admins", "STRASSE", "CAFE\u{301}"];

    cloud.set_rule(on_groups(json!({})), claimed_groups()).await;
    for spelling in spellings {
        assert!(cloud.gets_group(spelling).await, "{spelling}");
    }

    for list in [
        json!({"blacklist": ["cloud-admins", "Straße", "café"]}),
        json!({"blacklist": ["^CLOUD-", "^Straße$", r"^café\Z"], "regex": true}),
    ] {
        let remote = on_groups(list.clone());
        cloud.set_rule(remote, claimed_groups()).await;

        for spelling in spellings {
            assert!(!cloud.gets_group(spelling).await, "{spelling} {list}");
        }
        assert!(cloud.gets_group("Devs").await, "{list}");
    }
}

#[tokio::test]
async fn a_blacklist_keeps_out_another_keystones_group_however_its_json_is_spelled() {
    let cloud = Federated::start().await;
    cloud.add_group("admins").await;
    cloud.add_group("devs").await;
    let list = json!({"blacklist": [r#"JSON:{"name": "admins", "domain": {"name": "Default"}}"#]});
    let local = json!([{"groups": "{0}"}]);
    cloud.set_rule(on_groups(list), local).await;

    let admins = r#"JSON:{"domain":{"name":"default"},"name":"\u0061dmins"}"#;
    let devs = r#"JSON:{"domain":{"name":"default"},"name":"devs"}"#;

    assert!(!cloud.gets_group(admins).await);
    assert!(cloud.gets_group(devs).await);

    let by_id = r#"JSON:{"name": "admins", "domain": {"id": "default"}}"#;
    assert!(!cloud.gets_group(by_id).await);
    let as_list = r#"JSON:[{"name": "Default"}, "admins"]"#;
    cloud
        .login(json!({"groups": [as_list]}))
        .await
        .assert_error(401);
}

#[tokio::test]
async fn not_any_of_refuses_other_spellings_and_numbers() {
    let cloud = Federated::start().await;
    let list = json!({"not_any_of": ["guests", 7]});
    cloud.set_rule(on_groups(list), json!([{"user": {}}])).await;

    for group in [
        json!("Guests"),
        json!(" guests "),
        json!("ｇuests"),
        json!(7),
    ] {
        let answer = cloud.login(json!({"groups": ["devs", group]})).await;
        answer.assert_says(401, "matches no rule");
    }
    cloud.login(json!({"groups": ["devs"]})).await.expect(201);
}

#[tokio::test]
async fn a_list_that_admits_takes_only_its_own_spelling() {
    let cloud = Federated::start().await;
    cloud.add_group("ops").await;

    for list in [
        json!({"whitelist": ["ops"]}),
        json!({"whitelist": ["^ops$"], "regex": true}),
    ] {
        cloud.set_rule(on_groups(list), claimed_groups()).await;
        assert!(cloud.gets_group("ops").await);
        assert!(!cloud.gets_group("OPS").await);
    }

    let list = json!({"any_one_of": ["ops"]});
    cloud.set_rule(on_groups(list), json!([{"user": {}}])).await;
    cloud.login(json!({"groups": ["ops"]})).await.expect(201);
    cloud.login(json!({"groups": ["OPS"]})).await.expect(401);
}

#[tokio::test]
async fn a_claim_that_tells_users_apart_must_be_there_and_exact() {
    let cloud = Federated::start().await;
    let rounded: Value = serde_json::from_str("100000000000000000000001").unwrap();

    for user in [
        json!({"id": "{0}", "name": "ada"}),
        json!({"id": "corp-{0}", "name": "ada"}),
        json!({"name": "{0}"}),
    ] {
        let remote = json!([{"type": "OIDC-number"}]);
        cloud.set_rule(remote, json!([{"user": user}])).await;

        for number in [json!(""), json!(" "), json!([null]), rounded.clone()] {
            let answer = cloud.login(json!({"number": number})).await;
            answer.assert_says(401, "matches no rule");
        }
        cloud.login(json!({"number": u64::MAX})).await.expect(201);
    }
}

#[tokio::test]
async fn an_empty_name_beside_an_id_is_no_fault() {
    let cloud = Federated::start().await;
    let remote = json!([{"type": "OIDC-sub"}, {"type": "OIDC-name"}]);
    let local = json!([{"user": {"id": "{0}", "name": "{1}"}}]);
    cloud.set_rule(remote, local).await;

    let body = cloud.login(json!({"name": ""})).await.expect(201);

    assert_eq!(body["token"]["user"]["name"], "s-1");
}

#[tokio::test]
async fn a_claim_cannot_pick_the_admin_project_by_its_domain() {
    let cloud = Federated::start().await;
    cloud.server.domain("acme").await;
    let remote = json!([{"type": "OIDC-org"}]);
    let project = json!({"name": "admin", "roles": [{"name": "member"}]});
    let claimed = json!({"domain": {"name": "{0}"}});

    for local in [
        json!({"projects": [merged(project.clone(), claimed.clone())]}),
        merged(json!({"projects": [project]}), claimed),
    ] {
        cloud.set_rule(remote.clone(), json!([local])).await;
        cloud.login(json!({"org": "Default"})).await.expect(401);
        cloud.login(json!({"org": "acme"})).await.expect(201);
    }

    let spelled_out = json!([{"projects": [project], "domain": {"id": "default"}}]);
    cloud.set_rule(remote, spelled_out).await;
    cloud.login(json!({"org": "Default"})).await.expect(201);
}
