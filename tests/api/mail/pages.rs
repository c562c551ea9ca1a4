//! The two pages, as HTML. `tests/interop/test_pages.py` uses them in a browser.

use data_encoding::BASE32_NOPAD;

use super::scene::*;
use crate::support::*;

const FORM: &str = "application/x-www-form-urlencoded";

async fn submit(scene: &Scene, page: &str, fields: &[(&str, &str)]) -> Answer {
    let body = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(fields)
        .finish();
    let path = format!("/account/{page}");
    scene.anonymous.post_raw(&path, FORM, body).await
}

/// `more` are further fields of the form.
async fn choose(scene: &Scene, token: &str, password: &str, more: &[(&str, &str)]) -> Answer {
    let fields = [
        ("token", token),
        ("password", password),
        ("repeat", password),
    ];
    submit(scene, "password", &[&fields, more].concat()).await
}

#[track_caller]
fn assert_shows(page: &Answer, status: u16, words: &str) {
    page.expect(status);
    assert!(page.text.contains(words), "no {words:?} in {}", page.text);
}

#[track_caller]
fn assert_refuses(page: &Answer, field: &str, words: &str) {
    assert_shows(
        page,
        400,
        &format!(r#"id="{field}-error" role="alert">{words}"#),
    );
}

fn seed_in(page: &Answer) -> Option<String> {
    let (_, rest) = page.text.split_once(r#"name="seed" value=""#)?;
    Some(rest.split('"').next()?.into())
}

fn code_for(scene: &Scene, seed: &str) -> String {
    let totp = totp_rs::Builder::new()
        .with_secret(BASE32_NOPAD.decode(seed.as_bytes()).unwrap())
        .build_noncompliant();
    let now = scene.clock.now().timestamp() as u64;
    totp.generate(now).to_string()
}

async fn person_with_two_factors(scene: &Scene) -> User {
    let user = scene.person().await;
    let options = json!({"multi_factor_auth_rules": [["password", "totp"]]});
    scene.change(&user, json!({"options": options})).await;
    user
}

#[tokio::test]
async fn the_pages_lead_from_a_forgotten_password_to_a_login() {
    let scene = Scene::start().await;
    let acme = scene.domain("Acme Ltd").await;
    let user = scene.reachable(scene.user(&acme).await).await;

    let name = format!(" {} ", user.name);
    let known = [("account", "acme ltd"), ("username", &name)];
    let known = submit(&scene, "forgot", &known).await;
    let unknown = submit(&scene, "forgot", &[("username", "nobody")]).await;
    assert_shows(&known, 200, "Check your mail");
    assert_eq!(known.text, unknown.text);

    let token = scene.only_mail().await.token();
    for _ in 0..2 {
        assert_shows(&scene.open(&token).await, 200, "Choose a new password");
    }

    let password = "pässword & more+=%";
    let done = choose(&scene, &token, password, &[]).await;
    assert_shows(&done, 200, "Your password is set");
    assert!(!done.text.contains(&token));
    scene.login(&user, password).await.expect(201);

    let again = choose(&scene, &token, NEW_PASSWORD, &[]).await;
    assert_shows(&again, 410, r#"href="forgot""#);
}

#[tokio::test]
async fn the_page_states_the_rules_and_shows_a_refusal_beside_its_field() {
    let scene = Scene::with(&[
        r"security_compliance.password_regex = '.*\d'",
        "security_compliance.password_regex_description = 'A digit, like <1>.'",
    ])
    .await;
    let policy = json!({
        "minimum_password_length": 12,
        "password_char_combination": 3,
        "maximum_consecutive_identical_chars": 2,
    });
    let set = scene.set_policy("default", "password", policy).await;
    set.expect(200);
    let token = scene.welcome_link(&scene.person().await).await;

    let page = scene.open(&token).await;
    for rule in [
        "At least 12 characters",
        "At least 3 of these",
        "A digit, like &lt;1&gt;",
        "No character more than 2 times in a row",
        "Not your current password",
    ] {
        assert_shows(&page, 200, &format!("<li>{rule}"));
    }

    for (password, words) in [
        ("", "The password must have 8 to"),
        ("Too-short-1", "The password must have at least 12"),
        (PASSWORD, "The new password must differ"),
    ] {
        let page = choose(&scene, &token, password, &[]).await;
        assert_refuses(&page, "password", words);
        assert!(password.is_empty() || !page.text.contains(password));
    }
    let page = choose(&scene, &token, NEW_PASSWORD, &[("repeat", "other")]).await;
    assert_refuses(&page, "repeat", "The two passwords");

    let page = submit(&scene, "forgot", &[("username", " ")]).await;
    assert_refuses(&page, "username", "Enter your user name");

    choose(&scene, &token, NEW_PASSWORD, &[]).await.expect(200);
}

#[tokio::test]
async fn an_account_with_otcs_rules_has_them_on_the_page() {
    let scene = Scene::with(&["v3.rules = 'otc'"]).await;
    let token = scene.welcome_link(&scene.person().await).await;

    assert_shows(&scene.open(&token).await, 200, "<li>6 to 32 characters");

    let page = choose(&scene, &token, "onlylowercase", &[]).await;
    assert_refuses(&page, "password", "The password must mix at least 2");
}

#[tokio::test]
async fn no_page_is_framed_cached_or_named_in_a_referer() {
    let scene = Scene::start().await;
    let token = scene.welcome_link(&scene.person().await).await;

    for page in [
        scene.open(&token).await,
        scene.open("unknown").await,
        scene.anonymous.get("/account/forgot").await,
        scene.anonymous.get("/account/other").await,
        scene.anonymous.delete("/account/forgot").await,
        choose(&scene, &token, NEW_PASSWORD, &[]).await,
    ] {
        assert_eq!(page.header("content-type"), "text/html; charset=utf-8");
        assert_eq!(page.header("cache-control"), "no-store");
        assert_eq!(page.header("referrer-policy"), "no-referrer");
        assert_eq!(page.header("x-frame-options"), "DENY");

        let policy = page.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none';"));
        assert!(policy.contains("frame-ancestors 'none'"));
    }
}

#[tokio::test]
async fn names_stay_text_on_the_pages() {
    let scene = Scene::start().await;
    let evil = r#""><script>alert('x')</script>"#;
    let domain = scene.domain(evil).await;
    let fields = json!({
        "name": format!("{evil}{}", "𝔘".repeat(200)),
        "options": {"multi_factor_auth_rules": [["password", "totp"]]},
    });
    let user = scene.user_with(&domain, fields).await;
    let token = scene.welcome_link(&scene.reachable(user).await).await;

    for page in [
        scene.open(&token).await,
        choose(&scene, &token, NEW_PASSWORD, &[("seed", evil)]).await,
        submit(&scene, "forgot", &[("account", evil)]).await,
    ] {
        assert!(page.text.contains("&quot;&gt;&lt;script&gt;"));
        assert!(!page.text.contains("<script"), "{}", page.text);
    }
}

#[tokio::test]
async fn a_form_that_is_not_utf_8_sets_nothing() {
    let scene = Scene::start().await;
    let token = scene.welcome_link(&scene.person().await).await;

    for password in ["p%E4ssword-1", "pass%00word-1"] {
        let body = format!("token={token}&password={password}&repeat={password}");
        let page = scene.anonymous.post_raw("/account/password", FORM, body);
        assert_shows(&page.await, 400, "UTF-8");
    }
    scene.open(&token).await.expect(200);
}

#[tokio::test]
async fn a_welcomed_user_whose_rules_ask_for_totp_sets_up_an_authenticator() {
    let scene = Scene::start().await;
    let user = person_with_two_factors(&scene).await;
    let token = scene.welcome_link(&user).await;

    // A mail scanner that has opened the link does not learn the seed.
    let scanned = seed_in(&scene.open(&token).await).unwrap();
    let page = scene.open(&token).await;
    let seed = seed_in(&page).unwrap();
    assert_ne!(seed, scanned);
    let uri = format!("otpauth://totp/Default:{}?secret={seed}", user.name);
    assert_shows(&page, 200, &uri);

    // The right password of today must not be told from any other while the code is wrong.
    let wrong = [("seed", seed.as_str()), ("code", "1234567")];
    let page = choose(&scene, &token, PASSWORD, &wrong).await;
    assert_refuses(&page, "code", "That code did not match");
    assert_eq!(seed_in(&page).unwrap(), seed);

    let weak_code = code_for(&scene, "AAAAAAAA");
    for more in [&[("seed", "AAAAAAAA"), ("code", &weak_code)][..], &[]] {
        let page = choose(&scene, &token, NEW_PASSWORD, more).await;
        assert_refuses(&page, "code", "That code did not match");
    }
    assert_eq!(scene.database.count("credentials").await, 0);

    let code = code_for(&scene, &seed);
    let spaced = format!("{} {}", &code[..3], &code[3..]);
    let right = [("seed", seed.as_str()), ("code", &spaced)];
    let done = choose(&scene, &token, NEW_PASSWORD, &right).await;
    done.expect(200);

    let log_in = async || {
        let totp = by_totp(&user.id, &code_for(&scene, &seed));
        let identity = both(by_password(&user.id, NEW_PASSWORD), totp);
        scene.authenticate(identity, Value::Null).await
    };
    log_in().await.expect(401);
    scene.clock.advance(TimeDelta::seconds(30));
    log_in().await.expect(201);
}

#[tokio::test]
async fn no_seed_is_offered_or_taken_with_a_reset_link_or_if_there_is_one_or_no_need() {
    let scene = Scene::start().await;
    let forgetful = person_with_two_factors(&scene).await;
    let enrolled = person_with_two_factors(&scene).await;
    scene.enroll_totp(&enrolled).await;
    let links = [
        scene.reset_link(&forgetful).await,
        scene.welcome_link(&enrolled).await,
        scene.welcome_link(&scene.person().await).await,
    ];

    let code = scene.totp_code();
    let forged = [("seed", TOTP_SEED), ("code", &code)];
    for token in links {
        assert_eq!(seed_in(&scene.open(&token).await), None);

        let done = choose(&scene, &token, NEW_PASSWORD, &forged).await;
        done.expect(200);
    }
    assert_eq!(scene.database.count("credentials").await, 1);
}
