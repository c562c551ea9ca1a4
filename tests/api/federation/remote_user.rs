//! `remote_user_claim`.

use super::site::Site;
use crate::support::*;

fn ada() -> Value {
    json!({"email": "ada.b@corp.example.org", "name": "Zoë Müller", "level": 3, "groups": ["ops"]})
}

fn setting(value: &str) -> String {
    format!("oidc.corp.remote_user_claim = {}", json!(value))
}

/// Each name is what mod_auth_openidc 2.4.12 made of the same directive and claims.
#[tokio::test]
async fn a_directive_gives_the_name_that_it_gave_in_apache() {
    for (directive, name) in [
        ("email ^(.*)@", "ada.b"),
        (r"email ^(.*)@([^.]+)\..+$ $2\\$1", r"corp\ada.b"),
        (r#"email "^(.*)@([^.]+)\..+$" "$2\\$1""#, r"corp\ada.b"),
        (r"email '^(\w+)\\.'", "ada"),
        ("email ^([[:alpha:]]+)", "ada"),
        ("email [.@] _", "ada_b_corp_example_org"),
        (r#"email @.*$ """#, "ada.b"),
        ("email ^(.*)@ ${1}_x$$", "ada.b_x$corp.example.org"),
        ("email ^(.*)@ $1x", "ada.bxcorp.example.org"),
        ("email ^(.*)@ $0|", "ada.b@|corp.example.org"),
        ("email ^(?<n>.*)@ $n-", "ada.b-corp.example.org"),
        (r#"name "^(.*) (.*)$" "$2, \"$1\"""#, r#"Müller, "Zoë""#),
    ] {
        let site = Site::start(&[&setting(directive)]).await;

        assert_eq!(site.name_by_bearer(ada()).await, name, "{directive}");
        assert_eq!(site.name_in_browser(ada()).await, name, "{directive}");
    }
}

#[tokio::test]
async fn an_at_sign_adds_the_issuer_after_the_pattern() {
    let site = Site::start(&[&setting("email@ ^(.*)@")]).await;
    let name = format!("ada.b@{}", site.issuer.url);

    assert_eq!(site.name_by_bearer(ada()).await, name);
    assert_eq!(site.name_in_browser(ada()).await, name);
}

#[tokio::test]
async fn unset_it_is_the_subject_and_in_a_browser_the_issuer_too() {
    let site = Site::start(&[]).await;
    let with_issuer = format!("s-1@{}", site.issuer.url);

    assert_eq!(site.name_by_bearer(ada()).await, "s-1");
    assert_eq!(site.name_in_browser(ada()).await, with_issuer);
}

#[tokio::test]
async fn bearer_tokens_can_have_their_own() {
    let for_bearers = "oidc.corp.oauth_remote_user_claim = 'sub'";
    let site = Site::start(&[&setting("name"), for_bearers]).await;

    assert_eq!(site.name_by_bearer(ada()).await, "s-1");
    assert_eq!(site.name_in_browser(ada()).await, "Zoë Müller");
}

#[tokio::test]
async fn a_login_without_one_is_refused_even_if_the_mapping_names_the_user() {
    let claims = merged(ada(), json!({"long": "a".repeat(1025), "blank": " "}));

    for (directive, words) in [
        ("upn", "is absent"),
        ("level", "is not text"),
        ("groups", "is not text"),
        ("long ^(a)", "more than 1024 bytes"),
        ("blank@", "empty name"),
        ("email ^(x*)", "empty name"),
        (r"email ^(.*)@example\.com$", "does not match"),
        ("email nope x", "does not match"),
        ("email ^(x)?(.*)@", "does not match"),
        ("email ^(x)?(.*)@ $1$2", "does not match"),
    ] {
        let site = Site::start(&[&setting(directive)]).await;
        site.name_users_by("OIDC-sub").await;

        site.by_bearer(claims.clone()).await.assert_says(401, words);
        site.in_browser(claims.clone())
            .await
            .assert_says(401, words);
    }
}

#[test]
fn a_directive_that_could_never_work_stops_the_start() {
    for (directive, words) in [
        ("", "expected CLAIM"),
        ("a (b) c d", "expected CLAIM"),
        ("@", "the name of a claim"),
        ("email (", "not a regular expression"),
        ("email ^.*@", "needs a group"),
        ("email '(a)", "quote is not closed"),
        ("email (a) $2", "$2 names no group"),
        ("email (a) $name", "$name names no group"),
        ("email (a) ${1", "${1 names no group"),
        ("email (a) $é", "$ names no group"),
        ("email (a) $", "$ names no group"),
    ] {
        let wrong = triarch::Settings::from_toml(&setting(directive));

        let refusal = wrong.unwrap_err().to_string();
        assert!(refusal.contains("oidc.corp.remote_user_claim"), "{refusal}");
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[tokio::test]
async fn try_mapping_follows_the_setting() {
    let database = Database::new().await;
    let save = |name, content: Value| {
        let path = database.dir.path().join(name);
        std::fs::write(&path, content.to_string()).unwrap();
        path
    };
    let rule = json!({"remote": [{"type": "REMOTE_USER"}], "local": [{"user": {"name": "{0}"}}]});
    let rules = save("rules.json", json!([rule]));
    let try_with = |claims| {
        let settings = [
            "oidc.corp.issuer = 'https://example.org'",
            "oidc.corp.client_id = 'cloud'",
            &setting("email@ ^(.*)@"),
        ];
        let mut command = triarch(&database, &settings);
        command.arg("try-mapping").arg(&rules);
        command.arg(save("claims.json", claims));
        command
    };

    let shown = output_of(&mut try_with(ada())).await;
    assert!(shown.contains(r#""name": "ada.b@example.org""#), "{shown}");

    let refusal = failure_of(&mut try_with(json!({"sub": "s-1"}))).await;
    assert!(refusal.contains("is absent"), "{refusal}");
}
