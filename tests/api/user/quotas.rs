//! `/v3.0/OS-QUOTA`.

use crate::support::*;

#[tokio::test]
async fn the_quota_is_what_creations_are_held_to() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;
    let reader = server.caller_with("reader", &acme).await;
    server.group(&acme).await;
    let path = format!("/v3.0/OS-QUOTA/domains/{acme}");
    let of_type = async |kind: &str| {
        let quotas = owner.read(&format!("{path}?type={kind}"), "quotas").await;
        quotas["resources"].clone()
    };

    let users = json!({"type": "user", "quota": 250_000, "used": 2, "min": 0, "max": 250_000});
    let all = owner.read(&path, "quotas").await["resources"].take();
    assert_eq!(all[0], users);
    assert_has(
        &all[1],
        json!({"type": "group", "quota": 50_000, "used": 1}),
    );
    assert_eq!(of_type("group").await, json!([all[1]]));
    assert_eq!(of_type("agency").await, json!([]));

    let cap = json!({"domain": {"options": {"max_users": 2}}});
    let domain = format!("/v3/domains/{acme}");
    server.admin.patch(&domain, cap).await.expect(200);
    server.user(&acme).await;
    assert_has(&of_type("user").await[0], json!({"quota": 3, "used": 3}));
    let one_more = json!({"user": {"name": "more", "domain_id": acme}});
    owner.post("/v3/users", one_more).await.assert_error(403);

    let unknown = owner.get(&format!("{path}?type=cores")).await;
    unknown.assert_code(400, "IAM.0073");
    reader.get(&path).await.assert_error(403);
}
