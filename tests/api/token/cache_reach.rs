//! A change drops from the cache the tokens that depend on it, and no others.

use crate::support::*;

const BYSTANDERS: usize = 10;

/// An account that has nothing to do with the changes of a test.
struct Bystanders {
    domain: String,
    members: Vec<User>,
}

impl Bystanders {
    async fn new(cloud: &Cloud) -> Self {
        let domain = cloud.domain("globex").await;
        let project = cloud.project(&domain).await;
        let on_project = On::Project(&project);

        let mut members = Vec::new();
        for _ in 0..BYSTANDERS {
            members.push(cloud.caller_on("member", &domain, on_project).await);
        }
        Self { domain, members }
    }

    async fn cost_of_validating(&self, server: &TestServer) -> usize {
        let before = server.statements().await;
        for member in &self.members {
            member.validate(&member.token).await.expect(200);
        }
        server.statements().await - before
    }

    /// Makes each change, and gives those after which the bystanders' tokens were read again.
    async fn disturbed_by(&self, server: &TestServer, changes: &[Call]) -> Vec<String> {
        // The first validation fills the cache.
        self.cost_of_validating(server).await;
        let cached = self.cost_of_validating(server).await;

        let mut disturbing = Vec::new();
        for change in changes {
            let answer = change.send_as(&server.admin).await;
            assert!(answer.status < 300, "{change}: {}", answer.text);

            let cost = self.cost_of_validating(server).await;
            if cost >= cached + BYSTANDERS {
                disturbing.push(format!("{change}: {cached} statements, then {cost}"));
            }
        }
        disturbing
    }
}

#[tokio::test]
async fn deleting_in_one_account_leaves_another_accounts_tokens_cached() {
    let server = TestServer::with(&[PUBLIC_METRICS]).await;
    let bystanders = Bystanders::new(&server).await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    let user = server.user(&acme).await;
    let empty = server.group(&acme).await;
    let crew = server.group(&acme).await;
    server
        .grant_to_group("member", &crew, On::Project(&project))
        .await;
    server.add_to_group(&crew, &user.id).await;

    let deletions = [
        format!("/v3/groups/{empty}"),
        format!("/v3/groups/{crew}"),
        format!("/v3/projects/{project}"),
        user.path(),
    ]
    .map(Call::delete);

    let disturbing = bystanders.disturbed_by(&server, &deletions).await;
    assert!(disturbing.is_empty(), "{disturbing:#?}");
}

#[tokio::test]
async fn granting_in_one_account_leaves_cached_the_tokens_of_another_with_a_validity_period() {
    let server = TestServer::with(&[PUBLIC_METRICS]).await;
    let bystanders = Bystanders::new(&server).await;
    let manager = server.caller_with("manager", &bystanders.domain).await;
    let policy = format!(
        "/v3.0/OS-SECURITYPOLICY/domains/{}/password-policy",
        bystanders.domain
    );
    let period = json!({"password_policy": {"password_validity_period": 90}});
    manager.put(&policy, period).await.expect(200);

    let acme = server.domain("acme").await;
    let user = format!("users/{}", server.user(&acme).await.id);
    let group = format!("groups/{}", server.group(&acme).await);
    let paths = [
        server.grant_path("member", &user, On::Domain(&acme)).await,
        server.grant_path("member", &group, On::Domain(&acme)).await,
        format!("/v3/{group}/{user}"),
    ];
    let mut changes = Vec::new();
    changes.extend(paths.clone().map(|path| Call::put(path, Value::Null)));
    changes.extend(paths.map(Call::delete));

    let disturbing = bystanders.disturbed_by(&server, &changes).await;
    assert!(disturbing.is_empty(), "{disturbing:#?}");
}

#[tokio::test]
async fn deleting_a_group_reaches_its_members_cached_tokens_in_every_account() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let member = server.caller_on("reader", &globex, on_project).await;
    let group = server.group(&acme).await;
    server.grant_to_group("member", &group, on_project).await;
    server.add_to_group(&group, &member.id).await;
    let roles = server.roles_of(&member.token).await.unwrap();
    assert_eq!(roles, ["member", "reader"]);

    let path = format!("/v3/groups/{group}");
    server.admin.delete(&path).await.expect(204);

    assert_eq!(server.roles_of(&member.token).await.unwrap(), ["reader"]);
}
