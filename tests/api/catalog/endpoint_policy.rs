//! Which policy goes with which endpoint.

use crate::support::*;

#[tokio::test]
async fn an_endpoint_gets_the_nearest_policy() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let service = server.service("compute").await;
    let endpoint = server.endpoint(&service, "public", "http://nova").await;
    let region = json!({"region": {}});
    admin.put("/v3/regions/Earth", region).await.expect(201);
    let moved = json!({"region": {"parent_region_id": "Earth"}});
    let answer = admin.patch("/v3/regions/RegionOne", moved).await;
    answer.expect(200);

    let of_endpoint = &format!("/v3/endpoints/{endpoint}/OS-ENDPOINT-POLICY/policy");
    admin.get(of_endpoint).await.assert_error(404);

    // Attaches a new policy there, asserts that the endpoint now has it, and returns the path.
    let attach = async |place: String| {
        let fields = json!({"type": "t", "blob": "b"});
        let id = admin.create("/v3/policies", "policy", fields).await;
        let root = format!("/v3/policies/{id}/OS-ENDPOINT-POLICY");
        let path = server.link(format!("{root}/{place}")).await;

        assert_eq!(admin.get(of_endpoint).await.expect(200)["policy"]["id"], id);
        let listed = admin.get(&format!("{root}/endpoints")).await.expect(200);
        assert_eq!(each(&listed["endpoints"], "id"), [endpoint.as_str()]);
        path
    };
    attach(format!("services/{service}")).await;
    attach(format!("services/{service}/regions/Earth")).await;
    let replaced = attach(format!("services/{service}/regions/RegionOne")).await;
    let on_region = attach(format!("services/{service}/regions/RegionOne")).await;
    let on_endpoint = attach(format!("endpoints/{endpoint}")).await;

    admin.get(&replaced).await.assert_error(404);
    admin.get(&on_endpoint).await.expect(204);

    admin.delete(&on_endpoint).await.expect(204);
    let next_nearest = admin.get(of_endpoint).await.expect(200);
    assert!(on_region.contains(&text(&next_nearest["policy"]["id"])));
}
