//! What Keystone checks of trusts in code, beside the rules. The statuses are those of Keystone 30
//! with the same policy file.

use crate::support::*;

const TRUSTS: &str = "/v3/OS-TRUST/trusts";

const ONCE_EMPTY: [&str; 5] = [
    "list_trusts",
    "get_trust",
    "list_roles_for_trust",
    "get_role_for_trust",
    "delete_trust",
];

struct Scene {
    server: TestServer,
    trustor: User,
    trustee: User,
    stranger: User,
    terms: Value,
    /// The paths of the trust, of its roles, and of its one role.
    paths: [String; 3],
}

/// A file that gives each of the five rules this text.
fn file_with(rule: &str) -> String {
    let line = |name| format!("identity:{name}: {rule}\n");
    ONCE_EMPTY.map(line).concat()
}

async fn scene(file: &str) -> Scene {
    let server = TestServer::with_policy(file, &[]).await;
    let project = server.project("default").await;
    let trustor = server.member_of(&project).await;
    let trustee = server.member_of(&project).await;
    let stranger = server.member_of(&project).await;

    let role = server.role("member").await;
    let terms = json!({
        "trustor_user_id": trustor.id,
        "trustee_user_id": trustee.id,
        "project_id": project,
        "roles": [{"id": role}],
        "impersonation": false,
    });
    let id = trustor.create(TRUSTS, "trust", terms.clone()).await;

    Scene {
        server,
        trustor,
        trustee,
        stranger,
        terms,
        paths: [
            format!("{TRUSTS}/{id}"),
            format!("{TRUSTS}/{id}/roles"),
            format!("{TRUSTS}/{id}/roles/{role}"),
        ],
    }
}

#[tokio::test]
async fn an_empty_rule_leaves_a_trust_to_its_two_parties() {
    for empty in ["''", "", "'@'", "'(@)'", "[]", "['@']", "[['@'], []]"] {
        let Scene {
            server,
            trustor,
            trustee,
            stranger,
            paths,
            ..
        } = scene(&file_with(empty)).await;
        let admin = &server.admin;

        for path in &paths {
            trustor.get(path).await.expect(200);
            trustee.get(path).await.expect(200);
            stranger.get(path).await.assert_says(403, "identity:");
            admin.get(path).await.assert_error(403);
        }

        let of_trustor = format!("{TRUSTS}?trustor_user_id={}", trustor.id);
        assert!(trustor.read(&of_trustor, "trusts").await[0].is_object());
        assert!(admin.read(TRUSTS, "trusts").await[0].is_object());
        for path in [TRUSTS, &of_trustor, &format!("{TRUSTS}?limit=5")] {
            stranger.get(path).await.assert_error(403);
        }

        for other in [&*stranger, &*trustee, admin] {
            other.delete(&paths[0]).await.assert_error(403);
        }
        trustor.delete(&paths[0]).await.expect(204);
    }
}

#[tokio::test]
async fn a_rule_that_is_not_empty_decides_alone() {
    let Scene {
        server: _server,
        stranger,
        paths,
        ..
    } = scene(&file_with("role:member")).await;

    stranger.get(TRUSTS).await.expect(200);
    for path in &paths {
        stranger.get(path).await.expect(200);
    }
    stranger.delete(&paths[0]).await.expect(204);
}

#[tokio::test]
async fn a_rule_that_refers_to_an_empty_one_finds_it_true() {
    let file = file_with("''") + "identity:list_trusts_for_trustor: rule:identity:list_trusts";
    let Scene {
        server: _server,
        trustor,
        ..
    } = scene(&file).await;

    let own = format!("{TRUSTS}?trustor_user_id={}", trustor.id);
    trustor.get(&own).await.expect(200);
}

#[tokio::test]
async fn no_file_lets_anyone_but_the_trustor_make_a_trust() {
    let Scene {
        server,
        stranger,
        terms,
        ..
    } = scene("identity:create_trust: ''").await;

    for caller in [&*stranger, &server.admin] {
        let answer = caller.post(TRUSTS, json!({"trust": terms})).await;
        answer.assert_says(403, "only by its trustor");
    }
}

#[tokio::test]
async fn the_printed_rules_say_what_decides_for_an_empty_one() {
    let database = Database::new().await;
    let path = database.dir.path().join("policy.yaml");
    std::fs::write(&path, file_with("''")).unwrap();
    let file = format!("policy.file = '{}'", path.display());

    let printed = output_of(triarch(&database, &[&file]).arg("policy")).await;

    let line = "\"identity:delete_trust\": \"\"  # from the file; \
        since it is empty, triarch:is_trustor decides\n";
    assert!(printed.contains(line), "{printed}");
}
