//! The filter grammar. Generated filters are compared with an evaluation that is the test's own.

use proptest::prelude::*;

use super::*;

/// Among them are the grammar's own words and signs, and those of SQL's patterns.
const WORDS: [&str; 8] = ["ab", "AB", "abc", "b", "é%", "a and b", r#"x")]\"#, "not"];
const OPERATORS: [&str; 9] = ["eq", "ne", "co", "sw", "ew", "gt", "ge", "lt", "le"];
const ATTRIBUTES: [&str; 4] = ["userName", "externalId", "title", "emails.value"];

#[derive(Clone, Debug)]
enum Filter {
    Present(&'static str),
    Compare(&'static str, &'static str, &'static str),
    WorkEmail(&'static str, &'static str),
    Not(Box<Filter>),
    And(Box<Filter>, Box<Filter>),
    Or(Box<Filter>, Box<Filter>),
}

fn filters() -> impl Strategy<Value = Filter> {
    let one_of = |items: &'static [&'static str]| proptest::sample::select(items);
    // Only `eq` uses the indexes, so it comes often.
    let operator = || prop_oneof![Just("eq"), one_of(&OPERATORS)];

    let terms = prop_oneof![
        1 => one_of(&ATTRIBUTES).prop_map(Filter::Present),
        5 => (one_of(&ATTRIBUTES), operator(), one_of(&WORDS))
            .prop_map(|(name, operator, word)| Filter::Compare(name, operator, word)),
        1 => (operator(), one_of(&WORDS))
            .prop_map(|(operator, word)| Filter::WorkEmail(operator, word)),
    ];
    terms.prop_recursive(4, 12, 2, |inner| {
        let boxed = inner.prop_map(Box::new);
        prop_oneof![
            boxed.clone().prop_map(Filter::Not),
            (boxed.clone(), boxed.clone()).prop_map(|(one, other)| Filter::And(one, other)),
            (boxed.clone(), boxed).prop_map(|(one, other)| Filter::Or(one, other)),
        ]
    })
}

fn compares(own: &str, operator: &str, given: &str) -> bool {
    match operator {
        "eq" => own == given,
        "ne" => own != given,
        "co" => own.contains(given),
        "sw" => own.starts_with(given),
        "ew" => own.ends_with(given),
        "gt" => own > given,
        "ge" => own >= given,
        "lt" => own < given,
        _ => own <= given,
    }
}

fn values_of(user: &Value, name: &str) -> Vec<String> {
    match name {
        "emails.value" => each(&user["emails"], "value"),
        _ => Vec::from_iter(user[name].as_str().map(String::from)),
    }
}

impl Filter {
    /// It has parentheses only where they are needed, so that precedence is tried too.
    fn written(&self) -> String {
        let factor = |filter: &Self| match filter {
            Self::Or(..) => format!("( {} )", filter.written()),
            _ => filter.written(),
        };

        match self {
            Self::Present(name) => format!("{} PR", name.to_uppercase()),
            Self::Compare(name, operator, word) => format!("{name} {operator} {}", json!(word)),
            Self::WorkEmail(operator, word) => {
                format!(
                    r#"emails[type eq "work" and value {operator} {}]"#,
                    json!(word)
                )
            }
            Self::Not(inner) => format!("not({})", inner.written()),
            Self::And(one, other) => format!("{} AND {}", factor(one), factor(other)),
            Self::Or(one, other) => format!("{}  or {}", one.written(), other.written()),
        }
    }

    fn passes(&self, user: &Value) -> bool {
        match self {
            Self::Present(name) => !values_of(user, name).is_empty(),
            Self::Compare(name, operator, word) => {
                let fold = |text: &str| match *name {
                    "externalId" => text.to_owned(),
                    _ => text.to_lowercase(),
                };
                let values = values_of(user, name);
                let holds = |own: &String| compares(&fold(own), operator, &fold(word));
                values.iter().any(holds) || values.is_empty() && *operator == "ne"
            }
            Self::WorkEmail(operator, word) => {
                let emails = user["emails"].as_array().unwrap();
                emails.iter().any(|email| {
                    let own = text(&email["value"]).to_lowercase();
                    email["type"] == "work" && compares(&own, operator, &word.to_lowercase())
                })
            }
            Self::Not(inner) => !inner.passes(user),
            Self::And(one, other) => one.passes(user) && other.passes(user),
            Self::Or(one, other) => one.passes(user) || other.passes(user),
        }
    }
}

async fn populate(directory: &Directory) -> Vec<Value> {
    let mut users = Vec::new();
    for (n, name) in WORDS.iter().enumerate().skip(1) {
        let emails = [
            json!({"value": pick(&WORDS, n + 2), "type": "work"}),
            json!({"value": pick(&WORDS, n + 5), "primary": n % 2 == 0}),
        ];
        let user = json!({
            "userName": name,
            "externalId": (n != 3).then(|| pick(&WORDS, n * 2 + n / 4)),
            "title": (n % 3 != 0).then(|| pick(&WORDS, n + 1)),
            "emails": emails[..(n % 4).min(2)],
        });

        directory.user_with(user.clone()).await;
        users.push(user);
    }
    users
}

#[tokio::test]
async fn any_filter_finds_the_users_that_pass_it() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let users = populate(&directory).await;

    let mut selective = 0;
    for filter in cases(300, filters()) {
        let passing: Value = users
            .iter()
            .filter(|user| filter.passes(user))
            .cloned()
            .collect();
        let expected = each(&passing, "userName");

        let written = filter.written();
        assert_eq!(directory.find(&written).await, expected, "{written}");
        selective += usize::from((1..users.len()).contains(&expected.len()));
    }
    assert!(selective > 100, "only {selective} filters told users apart");
}

#[tokio::test]
async fn a_damaged_filter_is_read_or_refused_as_a_filter() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    populate(&directory).await;
    let insertions = [
        "", "\"", "\\", "(", ")", "[", "]", ".", " ", "é", "\\u0000", " or ",
    ];

    let mut refused = 0;
    for (filter, at, n) in cases(300, (filters(), 0..1000_usize, 0..1000_usize)) {
        let mut letters: Vec<_> = filter.written().chars().map(String::from).collect();
        let at = at % letters.len();
        letters[at] = pick(&insertions, n).to_string();

        let answer = directory.get(&with_filter(USERS, &letters.concat())).await;
        if answer.status != 200 {
            assert_refused(&answer, 400, "invalidFilter");
            refused += 1;
        }
    }
    assert!(refused > 100, "only {refused} were refused");
}

#[tokio::test]
async fn booleans_times_and_nulls_are_compared_as_such() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    directory
        .user_with(json!({"userName": "true", "title": "Dr"}))
        .await;
    server.clock.advance(TimeDelta::hours(2));
    directory
        .user_with(json!({"userName": "7", "active": false}))
        .await;

    for (filter, name) in [
        ("active eq false", "7"),
        (r#"active ne "False""#, "true"),
        ("userName eq true", "true"),
        ("userName eq 7 and title eq null", "7"),
        (r#"meta.created gt "2027-01-06T11:00:00+02:00""#, "7"),
        (
            "urn:ietf:params:scim:schemas:core:2.0:User:title ne null",
            "true",
        ),
    ] {
        assert_eq!(directory.find(filter).await, [name], "{filter}");
    }
}

#[tokio::test]
async fn a_filter_past_a_limit_or_outside_the_grammar_is_refused() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let nested = |depth| format!("{}title pr{}", "(".repeat(depth), ")".repeat(depth));
    let terms = |count| vec!["id eq x"; count].join(" or ");
    let long = |length: usize| format!("id eq {}", "x".repeat(length - 6));

    for filter in [nested(16), terms(100), long(8192)] {
        assert!(directory.find(&filter).await.is_empty());
    }

    let malformed = [
        "",
        "userName",
        "userName eq",
        "userName is \"a\"",
        "userName eq \"a",
        "userName eq 'a'",
        "userName eq \"a\" title pr",
        "userName eq \"a\" and",
        "userName eq \"\\u0000\"",
        "not title pr",
        "shoeSize eq 7",
        "active gt false",
        "active eq maybe",
        "name eq \"a\"",
        "meta.created gt \"soon\"",
        "emails[type eq \"work\"",
    ];
    let too_large = [nested(17), nested(4000), terms(101), long(8193)];
    for filter in malformed.map(String::from).into_iter().chain(too_large) {
        let answer = directory.get(&with_filter(USERS, &filter)).await;
        assert_refused(&answer, 400, "invalidFilter");
    }
}
