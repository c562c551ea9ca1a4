//! Two real processes on one PostgreSQL.

use std::cell::Cell;

use crate::{credential::delegation, support::*};

struct Pair {
    one: Cloud,
    other: Cloud,
    _processes: [Process; 2],
    _database: Database,
}

/// Both start at once, on an empty database.
async fn pair(settings: &[&str]) -> Pair {
    let database = Database::new().await;
    database.require_postgres();

    let start = || Process::start(&database, settings);
    let (first, second) = tokio::join!(start(), start());

    Pair {
        one: first.cloud().await,
        other: second.cloud().await,
        _processes: [first, second],
        _database: database,
    }
}

impl Pair {
    fn either(&self, n: usize) -> &Cloud {
        [&self.one, &self.other][n % 2]
    }
}

#[derive(Clone, Copy, Debug)]
enum Change {
    RevokeToken,
    ResetPassword,
    DisableUser,
    DeleteUser,
    RevokeGrant,
    LeaveGroup,
    DeleteImpliedRole,
    DeleteEndpoint,
}

const CHANGES: [Change; 8] = [
    Change::RevokeToken,
    Change::ResetPassword,
    Change::DisableUser,
    Change::DeleteUser,
    Change::RevokeGrant,
    Change::LeaveGroup,
    Change::DeleteImpliedRole,
    Change::DeleteEndpoint,
];

/// A reader of a project, and a word that the validation of its token is to show.
struct Scene<'a> {
    cloud: &'a Cloud,
    on_project: On<'a>,
    service: &'a str,
    user: &'a User,
    word: &'a str,
}

impl Scene<'_> {
    /// Makes the validation show the word, and returns the call after which it no longer does.
    async fn prepare(&self, change: Change) -> Call {
        let Self {
            cloud,
            on_project,
            service,
            user,
            word,
        } = *self;
        let rename_user = || cloud.change(user, json!({"name": word}));

        match change {
            Change::RevokeToken => {
                rename_user().await;
                Call::delete(format!("/v2.0/tokens/{}", user.token))
            }
            Change::ResetPassword => {
                rename_user().await;
                Call::patch(user.path(), json!({"user": {"password": NEW_PASSWORD}}))
            }
            Change::DisableUser => {
                rename_user().await;
                Call::patch(user.path(), json!({"user": {"enabled": false}}))
            }
            Change::DeleteUser => {
                rename_user().await;
                Call::delete(user.path())
            }
            Change::RevokeGrant => Call::delete(cloud.grant(word, &user.id, on_project).await),
            Change::LeaveGroup => {
                let group = cloud.group("default").await;
                cloud.grant_to_group(word, &group, on_project).await;
                Call::delete(cloud.add_to_group(&group, &user.id).await)
            }
            Change::DeleteImpliedRole => {
                let reader = cloud.role("reader").await;
                let implied = cloud.role(word).await;
                let path = format!("/v3/roles/{reader}/implies/{implied}");
                cloud.admin.put(&path, Value::Null).await.expect(201);
                Call::delete(path)
            }
            Change::DeleteEndpoint => {
                let url = format!("http://{word}");
                let endpoint = cloud.endpoint(service, "public", &url).await;
                Call::delete(format!("/v3/endpoints/{endpoint}"))
            }
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_change_of_access_holds_on_the_other_replica_from_the_next_request() {
    let Pair { one, other, .. } = &pair(&[]).await;
    assert_eq!(other.users_of("default").await, ["admin"]);
    let project = one.project("default").await;
    let on_project = On::Project(&project);
    let service = one.service("compute").await;

    for (round, change) in CHANGES.repeat(5).into_iter().enumerate() {
        let word = format!("word-{round}-");
        let user = one.caller_on("reader", "default", on_project).await;
        let scene = Scene {
            cloud: one,
            on_project,
            service: &service,
            user: &user,
            word: &word,
        };
        let call = scene.prepare(change).await;
        let shows_word = async || other.admin.validate(&user.token).await.text.contains(&word);
        assert!(shows_word().await, "{change:?}");

        let changed = Cell::new(false);
        let validate_in_a_loop = async |_| {
            while !changed.get() {
                shows_word().await;
            }
            assert!(!shows_word().await, "{change:?} was stale");
        };
        let make_the_change = async {
            assert!(call.send_as(&one.admin).await.status < 300);
            changed.set(true);
            assert!(!shows_word().await, "{change:?} was stale");
        };

        tokio::join!(join_all((0..4).map(validate_in_a_loop)), make_the_change);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn uniqueness_caps_lockout_and_use_counts_hold_across_replicas() {
    let pair = pair(&[]).await;
    let one = &pair.one;

    let twins = (0..20).map(|n| {
        let body = json!({"user": {"name": "twin"}});
        pair.either(n).admin.post("/v3/users", body)
    });
    assert_eq!(count(&join_all(twins).await, 201), 1);

    let fields = json!({"name": "acme", "options": {"max_users": 7}});
    let acme = one.admin.create("/v3/domains", "domain", fields).await;
    let capped = (0..20).map(|n| {
        let (path, body) = creations(&acme, &format!("u{n}"), PASSWORD)[n % 3].clone();
        pair.either(n).admin.post(path, body)
    });
    assert_eq!(count(&join_all(capped).await, 201), 7);

    let project = one.project("default").await;
    let trustor = one.member_of(&project).await;
    let user = one.user("default").await;
    let trust = delegation::trust(&trustor, &user, &project, json!({"remaining_uses": 3})).await;
    let uses = (0..20).map(|n| delegation::through_trust(pair.either(n), &user, &trust));
    assert_eq!(count(&join_all(uses).await, 201), 3);

    join_all((0..10).map(|n| pair.either(n).login(&user, "wrong"))).await;
    pair.one.assert_locked_out(&user).await;
    pair.other.assert_locked_out(&user).await;
}
