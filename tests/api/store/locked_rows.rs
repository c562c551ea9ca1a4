//! A change that waits for a locked row holds up no other, and fails alone.

use crate::support::*;

fn renamed() -> Value {
    json!({"user": {"name": "renamed"}})
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn other_changes_are_answered_while_one_waits() {
    let server = TestServer::start().await;
    let locked = server.user("default").await;
    let path = locked.path();
    let leaver = server.ordinary("default").await;
    let lock = server.database.lock_row("users", &locked.id).await;

    let others = async {
        server.database.until_waiting(1).await;
        server.admin.revoke(&leaver.token).await.expect(204);
        server
            .grant("member", &leaver.id, On::Domain("default"))
            .await;
        server.project("default").await;
    };
    let mut waiting = Box::pin(server.admin.patch(&path, renamed()));
    tokio::select! {
        biased;
        answer = &mut waiting => panic!("it held up the others until its {}", answer.status),
        () = others => {}
    }

    lock.release().await;
    waiting.await.expect(200);
    assert!(!server.is_valid(&leaver.token).await);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn revocations_that_arrive_with_it_hold_when_it_fails() {
    let server = TestServer::start().await;
    let locked = server.user("default").await;
    let path = locked.path();
    let leavers = join_all((0..10).map(|_| server.ordinary("default"))).await;
    let lock = server.database.lock_row("users", &locked.id).await;

    let revoke_all = || join_all(leavers.iter().map(|user| server.admin.revoke(&user.token)));
    let (first, waiting, second) = tokio::join!(
        revoke_all(),
        server.admin.patch(&path, renamed()),
        revoke_all()
    );
    lock.release().await;

    waiting.assert_error(503);
    for ((user, first), second) in leavers.iter().zip(first).zip(second) {
        let mut statuses = [first.status, second.status];
        statuses.sort();
        assert!(matches!(statuses, [204, 204 | 404]), "{statuses:?}");
        assert!(!server.is_valid(&user.token).await);
    }
    assert_eq!(
        server.admin.get(&path).await.expect(200)["user"]["name"],
        locked.name
    );
}
