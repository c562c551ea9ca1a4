//! A cached token is never stale. `search/` tries this for users, grants and keys. The calls here
//! also change what it leaves alone: domains, roles, the catalog and an account's policy.

use proptest::prelude::*;
use triarch::{Server, Settings};

use crate::{credential::delegation::*, support::*};

const CHANGE_PASSWORD_POLICY: usize = 15;
const KINDS_OF_STEP: usize = 17;

/// The random numbers that decide one change. Each is taken modulo the number of its choices.
#[derive(Clone, Copy, Debug)]
struct Step {
    kind: usize,
    who: usize,
    place: usize,
    what: usize,
    variant: usize,
}

/// So many rounds, of so many steps each.
fn rounds(count: usize, length: usize) -> impl Iterator<Item = Vec<Step>> {
    let numbers = (0..1000usize, prop::array::uniform4(0..1000usize));
    let step = numbers.prop_map(|(kind, [who, place, what, variant])| Step {
        kind: kind % KINDS_OF_STEP,
        who,
        place,
        what,
        variant,
    });

    cases(count, prop::collection::vec(step, length))
}

/// Records to act on. Calls on those that have since been deleted fail, and that is fine.
#[derive(Default)]
struct World {
    domain: String,
    users: Vec<String>,
    groups: Vec<String>,
    projects: Vec<String>,
    /// The last is named after the domain, and only this world uses it.
    roles: Vec<String>,
    /// The paths of grants, memberships and credentials, which a step may delete.
    deletable: Vec<String>,
    tokens: Vec<String>,
}

impl World {
    /// Users with roles on a tree of projects, and their tokens of every kind.
    async fn new(cloud: &Cloud, domain: &str) -> Self {
        let top = cloud.project(domain).await;
        let child = cloud.subproject(&top).await;
        let mut world = Self {
            domain: domain.into(),
            projects: vec![child, cloud.project(domain).await, top],
            groups: vec![cloud.group(domain).await, cloud.group("default").await],
            ..Self::default()
        };
        for name in ["member", "reader", "admin", domain] {
            world.roles.push(cloud.role(name).await);
        }

        // Each user makes a trust to the one before it.
        let mut trustee = cloud.user("default").await;
        for number in 0..3 {
            trustee = world.add_user(cloud, number, &trustee).await;
        }
        world
    }

    async fn add_user(&mut self, cloud: &Cloud, number: usize, trustee: &User) -> User {
        let project = pick(&self.projects, number).clone();
        let next_project = pick(&self.projects, number + 1).clone();
        let on_next = On::Project(&next_project);
        let group = pick(&self.groups, number);

        let user = cloud
            .caller_on("member", &self.domain, On::Project(&project))
            .await;
        let grant = cloud.grant_to_group(&self.domain, group, on_next).await;
        let membership = cloud.add_to_group(group, &user.id).await;
        let fields = json!({"impersonation": number == 0});
        let trust_id = trust(&user, trustee, &project, fields).await;
        let program = credential(&user, json!({})).await;
        let key_id = cloud.ec2_key(&user, &project, &user.id).await;

        self.keep_token(cloud.exchange(&user.token, on_next.scope()).await);
        self.keep_token(through_trust(cloud, trustee, &trust_id).await);
        self.keep_token(through_credential(cloud, &program).await);
        let request = ec2_request_now(&user.id);
        let signed = cloud.admin.post("/v3/ec2tokens", request).await;
        self.tokens.push(user.token.clone());
        self.tokens.push(signed.header("x-subject-token").into());

        let program_id = text(&program["id"]);
        self.deletable.extend([
            grant,
            membership,
            format!("/v3/OS-TRUST/trusts/{trust_id}"),
            format!("{}/application_credentials/{program_id}", user.path()),
            format!("/v3/credentials/{key_id}"),
        ]);
        self.users.push(user.id.clone());
        user
    }

    fn keep_token(&mut self, login: Answer) {
        if login.status == 201 {
            self.tokens.push(login.token());
        }
    }

    fn grant_path(&self, step: Step) -> String {
        let actor = match step.variant % 3 {
            0 => format!("groups/{}", pick(&self.groups, step.who)),
            _ => format!("users/{}", pick(&self.users, step.who)),
        };
        let target = match step.variant % 7 {
            0 => "system".into(),
            1 | 2 => format!("domains/{}", self.domain),
            _ => format!("projects/{}", pick(&self.projects, step.place)),
        };
        let grant = format!("{target}/{actor}/roles/{}", pick(&self.roles, step.what));

        match step.variant % 5 {
            0 => format!("/v3/OS-INHERIT/{grant}/inherited_to_projects"),
            _ => format!("/v3/{grant}"),
        }
    }

    fn scope(&self, place: usize) -> Value {
        match place % 7 {
            0 => On::System.scope(),
            1 => On::Domain(&self.domain).scope(),
            _ => On::Project(pick(&self.projects, place).as_str()).scope(),
        }
    }

    /// The change that a step stands for. A new endpoint belongs to `service`.
    async fn change_for(&self, cloud: &Cloud, service: &str, round: usize, step: Step) -> Call {
        let Step {
            who, place, what, ..
        } = step;
        let domain = &self.domain;
        let user_id = pick(&self.users, who);
        let project_id = pick(&self.projects, place);
        let user = format!("/v3/users/{user_id}");
        let project = format!("/v3/projects/{project_id}");
        let group = format!("/v3/groups/{}", pick(&self.groups, place));
        let role = format!("/v3/roles/{}", self.roles[3]);

        match step.kind {
            0..3 => Call::put(self.grant_path(step), Value::Null),
            3 => Call::put(format!("{group}/users/{user_id}"), Value::Null),
            4..7 => Call::delete(pick(&self.deletable, who).clone()),
            7 | 8 => Call::delete(project),
            9 => Call::delete(pick(&[user, role, group], what).clone()),
            10 => {
                let choices = [
                    json!({"enabled": place % 2 == 0}),
                    json!({"name": format!("n{place}")}),
                    json!({"password": PASSWORD}),
                ];
                Call::patch(user, json!({"user": pick(&choices, what)}))
            }
            11 => {
                let fields = json!({"enabled": what % 2 == 0, "name": format!("n{what}")});
                Call::patch(project, json!({"project": fields}))
            }
            12 => {
                let implied = &self.roles[what % 2];
                Call::put(format!("{role}/implies/{implied}"), Value::Null)
            }
            13 => Call::delete(format!("/v2.0/tokens/{}", pick(&self.tokens, who))),
            14 => {
                let endpoint = cloud.endpoint(service, "public", "http://nova").await;
                let path = format!("/v3/OS-EP-FILTER/projects/{project_id}/endpoints/{endpoint}");
                Call::put(path, Value::Null)
            }
            CHANGE_PASSWORD_POLICY => {
                let path = format!("/v3.0/OS-SECURITYPOLICY/domains/{domain}/password-policy");
                let policy = json!({"password_validity_period": 1 + what % 9});
                Call::put(path, json!({"password_policy": policy}))
            }
            _ => {
                let fields = json!({"enabled": what % 4 > 0, "name": format!("n{round}-{what}")});
                Call::patch(format!("/v3/domains/{domain}"), json!({"domain": fields}))
            }
        }
    }
}

#[tokio::test]
async fn a_cached_validation_equals_a_fresh_one() {
    let url = "public_url = 'http://same'";
    let server = TestServer::with(&[url]).await;
    let admin = &server.admin;
    let service = server.service("compute").await;

    let settings = server.database.settings(&[url, "token.cache_size = 0"]);
    let settings = Settings::from_toml(&settings).unwrap();
    let uncached_server = Server::start(settings, server.clock.clone()).await.unwrap();
    let uncached = Client::new(uncached_server.url()).with_token(&admin.token);

    let mut valid = 0;
    for (round, steps) in rounds(8, 14).enumerate() {
        let domain = server.domain(&format!("d{round}")).await;
        let mut world = World::new(&server, &domain).await;
        let manager = server.caller_with("manager", &domain).await;

        for step in steps {
            let change = world.change_for(&server, &service, round, step).await;
            let caller = match step.kind {
                CHANGE_PASSWORD_POLICY => &manager.client,
                _ => admin,
            };
            assert!(change.send_as(caller).await.status < 500);
            if change.method == "PUT" {
                world.deletable.push(change.path.clone());
            }

            let parent = pick(&world.tokens, step.what);
            let login = server.exchange(parent, world.scope(step.place)).await;
            world.keep_token(login);

            for token in &world.tokens {
                let (cached, fresh) = tokio::join!(admin.validate(token), uncached.validate(token));
                assert_eq!(cached.json, fresh.json, "after {change}");
                valid += usize::from(cached.status == 200);
            }
        }
    }

    assert!(valid > 300, "only {valid} tokens were valid");
}

#[tokio::test]
async fn a_token_ends_with_the_project_of_the_first_in_its_chain() {
    let server = TestServer::start().await;
    let first = server.project("default").await;
    let second = server.project("default").await;
    let user = server.member_of(&first).await;
    server.grant("member", &user.id, On::Project(&second)).await;
    let scope = On::Project(&second).scope();
    let token = server.exchange(&user.token, scope).await.token();
    assert!(server.is_valid(&token).await);

    let path = format!("/v3/projects/{first}");
    server.admin.delete(&path).await.expect(204);

    assert!(!server.is_valid(&token).await);
}
