//! Which policy goes with which endpoint.

use crate::support::*;

#[tokio::test]
async fn an_endpoint_gets_the_nearest_policy() {
    let server = TestServer::start().await;
    let (admin, service) = (&server.admin, server.service("compute").await);
    let endpoint = server.endpoint(&service, "public", "http://nova").await;
    admin
        .put("/v3/regions/Earth", json!({"region": {}}))
        .await
        .expect(201);
    admin
        .patch(
            "/v3/regions/RegionOne",
            json!({"region": {"parent_region_id": "Earth"}}),
        )
        .await
        .expect(200);
    let of_endpoint = &format!("/v3/endpoints/{endpoint}/OS-ENDPOINT-POLICY/policy");
    admin.get(of_endpoint).await.assert_error(404);

    let (services, mut paths) = (format!("services/{service}"), Vec::new());
    let in_region = |region| format!("{services}/regions/{region}");
    for place in [
        services.clone(),
        in_region("Earth"),
        in_region("RegionOne"),
        in_region("RegionOne"),
        format!("endpoints/{endpoint}"),
    ] {
        let id = admin
            .create("/v3/policies", "policy", json!({"type": "t", "blob": "b"}))
            .await;
        paths.push(
            server
                .link(format!("/v3/policies/{id}/OS-ENDPOINT-POLICY/{place}"))
                .await,
        );
        assert_eq!(admin.get(of_endpoint).await.expect(200)["policy"]["id"], id);
        let endpoints = admin
            .get(&format!("/v3/policies/{id}/OS-ENDPOINT-POLICY/endpoints"))
            .await
            .expect(200);
        assert_eq!(each(&endpoints["endpoints"], "id"), [endpoint.as_str()]);
    }
    admin.get(&paths[2]).await.assert_error(404);
    admin.get(&paths[4]).await.expect(204);
    admin.delete(&paths[4]).await.expect(204);
    assert!(paths[3].contains(&text(
        &admin.get(of_endpoint).await.expect(200)["policy"]["id"]
    )));
}
