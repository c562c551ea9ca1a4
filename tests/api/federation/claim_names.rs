//! The names under which a mapping finds a claim.

use super::site::Site;
use crate::support::*;

/// What mod_auth_openidc 2.4.12 passed on for each claim: as a variable to mod_wsgi or uwsgi, and
/// as a header to a server behind mod_proxy_http. The prefix is left out.
const SPELLINGS: [(&str, &str, &str); 7] = [
    ("email", "email", "EMAIL"),
    (
        "preferred_username",
        "preferred_username",
        "PREFERRED_USERNAME",
    ),
    ("cognito:username", "cognito-username", "COGNITO_USERNAME"),
    (
        "https://example.org/roles",
        "https---example.org-roles",
        "HTTPS___EXAMPLE.ORG_ROLES",
    ),
    ("kubernetes.io", "kubernetes.io", "KUBERNETES.IO"),
    ("prénom", "pr--nom", "PR__NOM"),
    ("a b+c~", "a-b+c~", "A_B+C~"),
];

#[tokio::test]
async fn a_claim_has_its_own_name_and_each_that_mod_auth_openidc_gives_it() {
    let site = Site::start(&[]).await;

    for (claim, variable, header) in SPELLINGS {
        for attribute in [
            format!("OIDC-{claim}"),
            format!("OIDC-{variable}"),
            format!("OIDC_CLAIM_{claim}"),
            format!("OIDC_CLAIM_{variable}"),
            format!("HTTP_OIDC_{header}"),
            format!("HTTP_OIDC_CLAIM_{header}"),
        ] {
            site.name_users_by(&attribute).await;

            let answer = site.by_bearer(json!({claim: "ada"})).await;
            assert_eq!(answer.json["token"]["user"]["name"], "ada", "{attribute}");
        }
    }
}

#[tokio::test]
async fn a_name_that_two_claims_share_is_absent_unless_they_agree() {
    let site = Site::start(&[]).await;
    let rounded: Value = serde_json::from_str("100000000000000000000001").unwrap();

    for (attribute, one, other) in [
        ("HTTP_OIDC_UPN", "upn", "UPN"),
        ("HTTP_OIDC_USER_NAME", "user_name", "user-name"),
        ("HTTP_OIDC_CLAIM_USER_NAME", "user_name", "user:name"),
        (
            "OIDC-cognito-username",
            "cognito:username",
            "cognito-username",
        ),
        ("OIDC_CLAIM_a-b", "a:b", "a/b"),
        ("OIDC-pr--nom", "prénom", "prènom"),
    ] {
        site.name_users_by(attribute).await;

        let agreeing = site.by_bearer(json!({one: "ada", other: "ada"})).await;
        agreeing.expect(201);

        for value in [json!("eve"), json!(null), rounded.clone()] {
            for claims in [
                json!({one: "ada", other: value}),
                json!({one: value, other: "ada"}),
            ] {
                let answer = site.by_bearer(claims).await;
                answer.assert_says(401, "matches no rule");
            }
        }
    }
}

#[tokio::test]
async fn a_name_that_is_not_shared_stays() {
    let site = Site::start(&[]).await;
    site.name_users_by("OIDC-cognito:username").await;

    let claims = json!({"cognito:username": "ada", "cognito-username": "eve"});
    assert_eq!(site.name_by_bearer(claims).await, "ada");
}

#[tokio::test]
async fn a_claim_cannot_reach_into_the_other_prefix() {
    let site = Site::start(&[]).await;
    site.name_users_by("HTTP_OIDC_CLAIM_EMAIL").await;

    for claim in ["claim_email", "Claim-Email", "claim:email"] {
        let answer = site.by_bearer(json!({claim: "ada"})).await;
        answer.assert_says(401, "matches no rule");
    }
}
