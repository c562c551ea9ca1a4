//! Claims never pick the admin project or a service project, not even by naming its domain.

use crate::support::*;

struct Outcome {
    server: TestServer,
    answer: Answer,
}

/// Logs in with the claim `picked`, by a mapping that grants `admin` on `project`.
/// `entry` holds further fields for the mapping's one local entry.
async fn log_in(project: Value, entry: Value, picked: &str) -> Outcome {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    server.domain("acme").await;

    let project = merged(project, json!({"roles": [{"name": "admin"}]}));
    let local = merged(entry, json!({"user": {"id": "{0}"}, "projects": [project]}));
    let mapping = merged(mapping_to(json!([local])), json!({"schema_version": "2.0"}));
    server.federate("openid", json!({}), mapping).await;

    let answer = server.login_by_bearer(&issuer.token_picking(picked)).await;
    Outcome { server, answer }
}

#[tokio::test]
async fn a_claim_that_names_the_projects_domain_is_refused_and_leaves_nothing() {
    for name in ["admin", "service"] {
        for (domain, picked) in [
            (json!({"name": "{1}"}), "Default"),
            (json!({"id": "{1}"}), "default"),
        ] {
            let project = json!({"name": name, "domain": domain});
            let Outcome { server, answer } = log_in(project, json!({}), picked).await;

            answer.assert_error(401);
            let projects = server.admin.get("/v3/projects").await.expect(200);
            assert_eq!(each(&projects["projects"], "name"), ["admin"]);
            let users = server.admin.get("/v3/users").await.expect(200);
            assert_eq!(each(&users["users"], "name"), ["admin"]);
        }
    }
}

#[tokio::test]
async fn a_claim_that_names_the_whole_entrys_domain_is_refused() {
    let entry = json!({"domain": {"name": "{1}"}});

    let outcome = log_in(json!({"name": "admin"}), entry, "Default").await;

    outcome.answer.assert_error(401);
}

#[tokio::test]
async fn a_claim_may_pick_a_namesake_in_another_domain() {
    let project = json!({"name": "admin", "domain": {"name": "{1}"}});

    let outcome = log_in(project, json!({}), "acme").await;

    outcome.answer.expect(201);
}

#[tokio::test]
async fn the_mappings_own_text_may_name_the_admin_project() {
    let project = json!({"name": "admin", "domain": {"name": "Default"}});

    let Outcome { server, answer } = log_in(project, json!({}), "anything").await;

    let scope = On::Project(&server.admin_project).scope();
    let scoped = server.authenticate(by_token(&answer.token()), scope).await;
    scoped.expect(201);
}
