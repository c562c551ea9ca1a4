//! Making, binding, unbinding and deleting a device.

use super::{DEVICES, Device, create, seeds, show};
use crate::support::*;

#[tokio::test]
async fn a_device_logs_in_only_while_it_is_bound() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    show(&user, &user).await.assert_code(404, "IAM.0004");

    let device = Device::unbound(&server, &user).await;
    assert_eq!(device.serial_number, "iam:default:mfa/phone");
    device.log_in(&device.next_code()).await.expect(401);
    assert_eq!(seeds(&server.admin, &user).await, json!([]));
    create(&user, &user, "two").await.assert_error(409);

    device.bind(&user, [-1, 0]).await.expect(204);
    device.log_in(&device.next_code()).await.expect(201);
    let credential = json!({"type": "totp", "blob": device.seed});
    assert_has(&seeds(&server.admin, &user).await[0], credential);
    create(&user, &user, "two").await.assert_error(409);

    device.unbind(&user, &device.next_code()).await.expect(204);
    device.log_in(&device.next_code()).await.expect(401);
    assert_eq!(seeds(&server.admin, &user).await, json!([]));

    device.delete(&user).await.expect(204);
    device.delete(&user).await.assert_error(404);
    create(&user, &user, "two").await.expect(201);
}

#[tokio::test]
async fn binding_takes_the_last_two_codes_in_order() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let device = Device::unbound(&server, &user).await;

    for steps in [[0, -1], [0, 0], [-2, 0], [-3, -2], [0, 1]] {
        let answer = device.bind(&user, steps).await;
        answer.assert_code(400, "IAM.0073");
    }
    device.bind(&user, [-2, -1]).await.expect(204);
    device.bind(&user, [-1, 0]).await.assert_error(409);
}

#[tokio::test]
async fn a_code_works_once_whatever_it_is_used_for() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let device = Device::bound(&server, &user).await;

    for code in [device.code(-1), device.code(0)] {
        device.log_in(&code).await.expect(401);
        device.unbind(&user, &code).await.assert_error(400);
    }

    let code = device.next_code();
    device.log_in(&code).await.expect(201);
    device.unbind(&user, &code).await.assert_error(400);

    let code = device.next_code();
    let answers = join_all((0..4).map(|_| device.unbind(&user, &code))).await;
    assert_eq!(count(&answers, 204), 1);
}

#[tokio::test]
async fn wrong_codes_lock_the_user_out_even_side_by_side() {
    let server = TestServer::start().await;

    let user = server.ordinary("default").await;
    let device = Device::unbound(&server, &user).await;
    let answers = join_all((0..14).map(|_| device.bind(&user, [5, 6]))).await;
    assert_eq!(count(&answers, 400), 10);
    device.bind(&user, [-1, 0]).await.assert_says(403, "locked");
    server.assert_locked_out(&user).await;

    let user = server.ordinary("default").await;
    let device = Device::bound(&server, &user).await;
    let answers = join_all((0..14).map(|_| device.unbind(&user, "wrong"))).await;
    assert_eq!(count(&answers, 400), 10);
    let answer = device.unbind(&user, &device.next_code()).await;
    answer.assert_says(403, "locked");
    server.assert_locked_out(&user).await;
}

#[tokio::test]
async fn a_seed_from_v3_is_a_device() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let device = Device::from_v3(&server, &user).await;

    let expected = json!({"user_id": user.id, "serial_number": device.serial_number});
    let shown = show(&user, &user).await.expect(200);
    assert_eq!(shown["virtual_mfa_device"], expected);
    create(&user, &user, "two").await.assert_error(409);
    device.delete(&user).await.assert_error(403);

    device.unbind(&user, &device.next_code()).await.expect(204);
    assert_eq!(seeds(&user, &user).await, json!([]));
}

#[tokio::test]
async fn managers_unbind_and_list_by_rank_and_never_make_a_device() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("secu_admin", &acme).await;
    let reader = server.caller_with("reader", &acme).await;
    let superior = server.caller_with("admin", &acme).await;
    let user = server.ordinary(&acme).await;
    let stranger = server.ordinary("default").await;

    create(&manager, &user, "x").await.assert_error(403);
    let device = Device::unbound(&server, &user).await;
    device.bind(&manager, [-1, 0]).await.assert_error(403);
    let superiors = Device::bound(&server, &superior).await;
    let strangers = Device::bound(&server, &stranger).await;

    let listed = manager.read(DEVICES, "virtual_mfa_devices").await;
    let mut expected = [user.id.clone(), superior.id.clone()];
    expected.sort();
    assert_eq!(each(&listed, "user_id"), expected);
    show(&manager, &user).await.expect(200);

    device.bind(&user, [-1, 0]).await.expect(204);
    for caller in [&reader, &stranger] {
        caller.get(DEVICES).await.assert_error(403);
        show(caller, &user).await.assert_error(403);
        let code = device.next_code();
        device.unbind(caller, &code).await.assert_error(403);
    }
    for beyond in [&superiors, &strangers] {
        beyond.unbind(&manager, "000000").await.assert_error(403);
        beyond.delete(&manager).await.assert_error(403);
    }

    device.unbind(&manager, "000000").await.expect(204);
    device.bind(&user, [-1, 0]).await.expect(204);
    device.delete(&manager).await.expect(204);
    show(&user, &user).await.assert_error(404);
}

#[tokio::test]
async fn a_users_own_access_key_cannot_touch_its_device() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let signed = user.with_key(&user.new_key(&user.id).await);

    create(&signed, &user, "phone").await.assert_error(403);
    let device = Device::unbound(&server, &user).await;
    device.bind(&signed, [-1, 0]).await.assert_error(403);
    device.delete(&signed).await.assert_error(403);

    device.bind(&user, [-1, 0]).await.expect(204);
    let code = device.next_code();
    device.unbind(&signed, &code).await.assert_error(403);
    device.log_in(&code).await.expect(201);
}

#[tokio::test]
async fn a_device_from_a_sign_on_ends_with_the_provider() {
    for is_bound in [false, true] {
        let issuer = Issuer::start().await;
        let server = TestServer::with(&[&issuer.setting()]).await;
        let mapping = mapping_to(json!([{"user": {"id": "{0}"}}]));
        server.federate("openid", json!({}), mapping).await;
        let mut user = server.user_with("default", linked_to_corp()).await;
        let by_password = user.with_token(&server.login(&user, PASSWORD).await.token());
        let sign_on = server.login_by_bearer(&issuer.token_picking("x")).await;
        user.client = user.with_token(&sign_on.token());

        let device = Device::unbound(&server, &user).await;
        if is_bound {
            device.bind(&by_password, [-1, 0]).await.expect(204);
        }

        server.admin.delete(CORP).await.expect(204);
        show(&server.admin, &user).await.assert_error(404);
    }
}

#[tokio::test]
async fn bad_input_names_its_field() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;

    for name in ["", " ", "a\nb", &"x".repeat(65)] {
        let answer = create(&user, &user, name).await;
        answer.assert_says(400, "virtual_mfa_device.name");
        answer.assert_code(400, "IAM.0073");
    }
    user.delete(DEVICES).await.assert_code(400, "IAM.0072");

    let mut device = Device::unbound(&server, &user).await;
    let answer = device.unbind(&user, "000000").await;
    answer.assert_says(400, "not bound");
    device.serial_number += "x";
    device.bind(&user, [-1, 0]).await.assert_error(404);
}
