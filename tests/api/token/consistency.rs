//! A cached token is never stale. `search/` tries this for users, grants and keys. The calls here
//! also change what it leaves alone: domains, roles, the catalog and an account's policy.

use proptest::prelude::*;
use triarch::{Server, Settings};

use crate::{credential::delegation::*, support::*};

/// Records to act on. Calls on those that have since been deleted fail, and that is fine.
#[derive(Default)]
struct World {
    users: Vec<String>,
    groups: Vec<String>,
    projects: Vec<String>,
    roles: Vec<String>,
    /// Paths that DELETE takes.
    made: Vec<String>,
    tokens: Vec<String>,
}

impl World {
    fn grant(&self, domain: &str, [a, b, c, d]: [usize; 4]) -> String {
        let actor = if d % 3 == 0 {
            format!("groups/{}", pick(&self.groups, a))
        } else {
            format!("users/{}", pick(&self.users, a))
        };
        let place = match d % 7 {
            0 => "system".into(),
            1 | 2 => format!("domains/{domain}"),
            _ => format!("projects/{}", pick(&self.projects, b)),
        };
        let grant = format!("{place}/{actor}/roles/{}", pick(&self.roles, c));
        if d % 5 == 0 {
            format!("/v3/OS-INHERIT/{grant}/inherited_to_projects")
        } else {
            format!("/v3/{grant}")
        }
    }

    fn membership(&self, a: usize, b: usize) -> String {
        format!(
            "/v3/groups/{}/users/{}",
            pick(&self.groups, b),
            pick(&self.users, a)
        )
    }

    fn scope(&self, domain: &str, n: usize) -> Value {
        match n % 7 {
            0 => On::System.scope(),
            1 => On::Domain(domain).scope(),
            _ => On::Project(pick(&self.projects, n).as_str()).scope(),
        }
    }

    fn keep(&mut self, login: Answer) {
        self.tokens
            .extend((login.status == 201).then(|| login.token()));
    }
}

fn steps(rounds: usize, length: usize) -> impl Iterator<Item = Vec<(usize, [usize; 4])>> {
    cases(
        rounds,
        prop::collection::vec((0..1000usize, prop::array::uniform4(0..1000usize)), length),
    )
}

/// Users with roles on a tree of projects, and their tokens of every kind.
async fn busy_world(server: &TestServer, domain: &str) -> World {
    let mut world = World::default();
    let top = server.project(domain).await;
    world.projects = vec![
        server.subproject(&top).await,
        server.project(domain).await,
        top,
    ];
    world.groups = vec![server.group(domain).await, server.group("default").await];
    for name in ["member", "reader", "admin", domain] {
        world.roles.push(server.role(name).await);
    }
    let mut previous = server.user("default").await;
    for n in 0..3 {
        let (project, next) = (
            pick(&world.projects, n).clone(),
            pick(&world.projects, n + 1).clone(),
        );
        let user = server
            .caller_on("member", domain, On::Project(&project))
            .await;
        world.made.push(
            server
                .link(
                    server
                        .grant_path(
                            domain,
                            &format!("groups/{}", pick(&world.groups, n)),
                            On::Project(&next),
                        )
                        .await,
                )
                .await,
        );
        world.made.push(
            server
                .link(format!(
                    "/v3/groups/{}/users/{}",
                    pick(&world.groups, n),
                    user.id
                ))
                .await,
        );
        let (lent, program) = (
            trust(&user, &previous, &project, json!({"impersonation": n == 0})).await,
            credential(&user, json!({})).await,
        );
        let key = server.ec2_key(&user, &project, &user.id).await;
        world.keep(
            server
                .authenticate(by_token(&user.token), On::Project(&next).scope())
                .await,
        );
        world.keep(through_trust(server, &previous, &lent).await);
        world.keep(through_credential(server, &program).await);
        let signed = server
            .admin
            .post("/v3/ec2tokens", ec2_request_now(&user.id))
            .await;
        world
            .tokens
            .extend([user.token.clone(), signed.header("x-subject-token").into()]);
        let program = format!(
            "{}/application_credentials/{}",
            user.path(),
            text(&program["id"])
        );
        world.made.extend([
            format!("/v3/OS-TRUST/trusts/{lent}"),
            program,
            format!("/v3/credentials/{key}"),
        ]);
        world.users.push(user.id.clone());
        previous = user;
    }
    world
}

#[tokio::test]
async fn a_cached_validation_equals_a_fresh_one() {
    let url = "public_url = 'http://same'";
    let server = TestServer::with(&[url]).await;
    let settings =
        Settings::from_toml(&server.database.settings(&[url, "token.cache_size = 0"])).unwrap();
    let uncached = Server::start(settings, server.clock.clone()).await.unwrap();
    let (fresh, admin) = (
        Client::new(uncached.url()).with_token(&server.admin.token),
        &server.admin,
    );
    let (service, mut valid) = (server.service("compute").await, 0);
    for (round, steps) in steps(8, 14).enumerate() {
        let domain = server.domain(&format!("d{round}")).await;
        let mut world = busy_world(&server, &domain).await;
        let manager = server.caller_with("manager", &domain).await;
        for (kind, numbers @ [a, b, c, _]) in steps {
            let (user, project) = (
                format!("/v3/users/{}", pick(&world.users, a)),
                format!("/v3/projects/{}", pick(&world.projects, b)),
            );
            let (role, null) = (format!("/v3/roles/{}", world.roles[3]), Value::Null);
            let (method, path, body) = match kind % 17 {
                0..3 => ("PUT", world.grant(&domain, numbers), null),
                3 => ("PUT", world.membership(a, b), null),
                4..7 => ("DELETE", pick(&world.made, a).clone(), null),
                7 | 8 => ("DELETE", project, null),
                9 => (
                    "DELETE",
                    pick(
                        &[user, role, format!("/v3/groups/{}", pick(&world.groups, b))],
                        c,
                    )
                    .clone(),
                    null,
                ),
                10 => (
                    "PATCH",
                    user,
                    json!({"user": pick(&[json!({"enabled": b % 2 == 0}), json!({"name": format!("n{b}")}), json!({"password": PASSWORD})], c)}),
                ),
                11 => (
                    "PATCH",
                    project,
                    json!({"project": {"enabled": c % 2 == 0, "name": format!("n{c}")}}),
                ),
                12 => (
                    "PUT",
                    format!("{role}/implies/{}", world.roles[c % 2]),
                    null,
                ),
                13 => (
                    "DELETE",
                    format!("/v2.0/tokens/{}", pick(&world.tokens, a)),
                    null,
                ),
                14 => {
                    let endpoint = server.endpoint(&service, "public", "http://nova").await;
                    (
                        "PUT",
                        format!("/v3/OS-EP-FILTER{}/endpoints/{endpoint}", &project[3..]),
                        null,
                    )
                }
                15 => (
                    "PUT",
                    format!("/v3.0/OS-SECURITYPOLICY/domains/{domain}/password-policy"),
                    json!({"password_policy": {"password_validity_period": 1 + c % 9}}),
                ),
                _ => (
                    "PATCH",
                    format!("/v3/domains/{domain}"),
                    json!({"domain": {"enabled": c % 4 > 0, "name": format!("n{round}-{c}")}}),
                ),
            };
            assert!(
                if kind % 17 == 15 { &manager } else { admin }
                    .call(method, &path, body)
                    .await
                    .status
                    < 500
            );
            world.made.extend((method == "PUT").then(|| path.clone()));
            world.keep(
                server
                    .authenticate(
                        by_token(pick(&world.tokens, c).as_str()),
                        world.scope(&domain, b),
                    )
                    .await,
            );
            for token in &world.tokens {
                let (cached, fresh) = tokio::join!(admin.validate(token), fresh.validate(token));
                assert_eq!(cached.json, fresh.json, "after {method} {path}");
                valid += usize::from(cached.status == 200);
            }
        }
    }
    assert!(valid > 300, "only {valid} tokens were valid");
}

#[tokio::test]
async fn a_token_ends_with_the_project_of_the_first_in_its_chain() {
    let server = TestServer::start().await;
    let (first, second) = (
        server.project("default").await,
        server.project("default").await,
    );
    let user = server
        .caller_on("member", "default", On::Project(&first))
        .await;
    server.grant("member", &user.id, On::Project(&second)).await;
    let token = server
        .authenticate(by_token(&user.token), On::Project(&second).scope())
        .await
        .token();
    assert!(server.is_valid(&token).await);
    server
        .admin
        .delete(&format!("/v3/projects/{first}"))
        .await
        .expect(204);
    assert!(!server.is_valid(&token).await);
}
