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
    assert!(
        database.postgres_url.is_some(),
        "this test needs TRIARCH_TEST_DATABASE_URL"
    );
    let (first, second) = tokio::join!(
        Process::start(&database, settings),
        Process::start(&database, settings)
    );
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

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_change_of_access_holds_on_the_other_replica_from_the_next_request() {
    let Pair { one, other, .. } = &pair(&[]).await;
    assert_eq!(other.users_of("default").await, ["admin"]);
    let (project, service) = (one.project("default").await, one.service("compute").await);
    let changes = [
        "revocation",
        "password",
        "disabling",
        "deleting",
        "grant",
        "membership",
        "implied role",
        "catalog",
    ];
    for (round, change) in changes.iter().cycle().take(5 * changes.len()).enumerate() {
        // `word` is in the token's validation before the change, and not after it.
        let word = format!("word-{round}-");
        let (user, group) = (
            one.caller_on("reader", "default", On::Project(&project))
                .await,
            one.group("default").await,
        );
        let null = Value::Null;
        let (method, path, body) = match *change {
            "grant" => (
                "DELETE",
                one.grant(&word, &user.id, On::Project(&project)).await,
                null,
            ),
            "membership" => {
                one.link(
                    one.grant_path(&word, &format!("groups/{group}"), On::Project(&project))
                        .await,
                )
                .await;
                (
                    "DELETE",
                    one.link(format!("/v3/groups/{group}/users/{}", user.id))
                        .await,
                    null,
                )
            }
            "implied role" => {
                let path = format!(
                    "/v3/roles/{}/implies/{}",
                    one.role("reader").await,
                    one.role(&word).await
                );
                one.admin.put(&path, Value::Null).await.expect(201);
                ("DELETE", path, null)
            }
            "catalog" => (
                "DELETE",
                format!(
                    "/v3/endpoints/{}",
                    one.endpoint(&service, "public", &format!("http://{word}"))
                        .await
                ),
                null,
            ),
            _ => {
                one.change(&user, json!({"name": word})).await;
                match *change {
                    "revocation" => ("DELETE", format!("/v2.0/tokens/{}", user.token), null),
                    "password" => (
                        "PATCH",
                        user.path(),
                        json!({"user": {"password": NEW_PASSWORD}}),
                    ),
                    "disabling" => ("PATCH", user.path(), json!({"user": {"enabled": false}})),
                    _ => ("DELETE", user.path(), null),
                }
            }
        };
        let shows_word = async || other.admin.validate(&user.token).await.text.contains(&word);
        assert!(shows_word().await, "{change}");

        let changed = Cell::new(false);
        let validate_in_a_loop = async |_| {
            while !changed.get() {
                shows_word().await;
            }
            assert!(!shows_word().await, "{change} was stale");
        };
        tokio::join!(join_all((0..4).map(validate_in_a_loop)), async {
            assert!(one.admin.call(method, &path, body).await.status < 300);
            changed.set(true);
            assert!(!shows_word().await, "{change} was stale");
        });
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn uniqueness_caps_lockout_and_use_counts_hold_across_replicas() {
    let pair = pair(&[]).await;
    let (one, twenty) = (&pair.one, || (0..20).map(|n| (n, pair.either(n))));
    let same_name = join_all(twenty().map(|(_, cloud)| {
        cloud
            .admin
            .post("/v3/users", json!({"user": {"name": "twin"}}))
    }))
    .await;
    assert_eq!(count(&same_name, 201), 1);

    let acme = one
        .admin
        .create(
            "/v3/domains",
            "domain",
            json!({"name": "acme", "options": {"max_users": 7}}),
        )
        .await;
    let capped = twenty().map(|(n, cloud)| {
        let (path, body) = creations(&acme, &format!("u{n}"), PASSWORD)[n % 3].clone();
        cloud.admin.post(path, body)
    });
    assert_eq!(count(&join_all(capped).await, 201), 7);

    let project = one.project("default").await;
    let (trustor, user) = (
        one.caller_on("member", "default", On::Project(&project))
            .await,
        one.user("default").await,
    );
    let trust = delegation::trust(&trustor, &user, &project, json!({"remaining_uses": 3})).await;
    assert_eq!(
        count(
            &join_all(twenty().map(|(_, cloud)| delegation::through_trust(cloud, &user, &trust)))
                .await,
            201
        ),
        3
    );

    join_all(
        twenty()
            .take(10)
            .map(|(_, cloud)| cloud.login(&user, "wrong")),
    )
    .await;
    pair.one.assert_locked_out(&user).await;
    pair.other.assert_locked_out(&user).await;
}
