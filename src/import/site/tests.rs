use super::{Site, parents_first, take_text};
use crate::{
    import::{
        fixtures::{assert_fails, assert_none, assert_only, conf, empty_site, row, site},
        source::{IdComparison, Row, stream_of},
    },
    model::{Extra, Group, Kind},
};

fn site_with_groups(comparison: IdComparison, ids: &[&str]) -> Site {
    let mut site = empty_site(conf(""), comparison);
    for &id in ids {
        site.add(&Group {
            id: id.into(),
            ..Group::default()
        });
    }
    site
}

#[test]
fn from_postgresql_a_reference_must_be_exact() {
    let site = site_with_groups(IdComparison::Exact, &["Devs", "ops"]);

    assert_eq!(site.find(Kind::Group, "Devs").unwrap(), "Devs");
    assert_fails(site.find(Kind::Group, "devs"), "group devs does not exist");
    assert_fails(site.find(Kind::Group, "OPS"), "group OPS does not exist");
}

#[test]
fn from_mysql_a_reference_may_differ_in_case_accents_and_trailing_spaces() {
    let site = site_with_groups(IdComparison::Loose, &["Devs", "ops", "Zoë"]);

    for (reference, id) in [
        ("dEVS", "Devs"),
        ("OPS", "ops"),
        ("ops  ", "ops"),
        ("öps", "ops"),
        ("zoe", "Zoë"),
    ] {
        assert_eq!(site.find(Kind::Group, reference).unwrap(), id);
    }
    assert_fails(site.find(Kind::Group, " ops"), "does not exist");
}

#[test]
fn an_id_is_found_only_under_its_own_kind() {
    assert_fails(site("").find(Kind::Group, "ada"), "does not exist");
}

#[test]
fn domains_and_projects_are_not_taken_for_each_other() {
    let site = site("");

    assert_eq!(site.find_domain("acme").unwrap(), "acme");
    assert_eq!(site.find_project("web").unwrap(), "web");
    assert_fails(site.find_domain("web"), "the domain web does not exist");
    assert_fails(site.find_project("acme"), "takes the domain acme for");
}

#[test]
fn a_null_reference_is_no_error() {
    let site = site("");
    let find = |row: Row| site.find_in(&row, "user_id", Kind::User);

    assert_eq!(find(row!("user_id": null)), Ok(None));
    assert_fails(find(row!("user_id": "gone")), "does not exist");
}

#[test]
fn names_that_differ_only_in_case_or_composition_refuse_the_import() {
    for (first, second) in [("Ada", "ada"), ("Zo\u{eb}", "Zoe\u{308}")] {
        let mut site = site("");

        site.claim_name(Kind::User, "acme", first, "u1");
        site.claim_name(Kind::User, "acme", second, "u2");

        assert_only(&site.report.refusals, "the users u1 and u2 are both named");
    }
}

#[test]
fn a_name_may_recur_in_another_domain_or_kind_or_with_an_accent() {
    let mut site = site("");

    site.claim_name(Kind::User, "acme", "zoe", "u1");
    site.claim_name(Kind::User, "default", "zoe", "u2");
    site.claim_name(Kind::Group, "acme", "zoe", "g1");
    site.claim_name(Kind::User, "acme", "zoë", "u3");

    assert_none(&site.report.refusals);
}

#[test]
fn extra_attributes_lose_what_keystone_would_not_show() {
    let row = row!("extra": {"password": "hunter2", "links": {}, "name": "old", "floor": 3});

    let extra = site("").extra(&row, &["name"]);

    assert_eq!(extra.as_json(), r#"{"floor":3}"#);
}

#[test]
fn extra_attributes_that_are_no_object_are_noted_unless_they_are_empty() {
    let mut site = site("");
    for row in [
        row!("extra": null),
        row!("extra": ""),
        row!("extra": "null"),
    ] {
        assert_eq!(site.extra(&row, &[]), Extra::default());
    }
    assert_none(&site.report.notes);

    let extra = site.extra(&row!("id": "u1", "extra": [1]), &[]);

    assert_eq!(extra, Extra::default());
    assert_only(&site.report.notes, "attributes of u1 are no JSON object");
}

#[test]
fn only_text_that_a_column_can_hold_is_taken_out_of_extra() {
    let mut extra = Extra::from_json(r#"{"a":"text","b":1,"c":"\u0000"}"#.into());

    assert_eq!(take_text(&mut extra, "a").unwrap(), "text");
    assert_eq!(take_text(&mut extra, "b"), None);
    assert_eq!(take_text(&mut extra, "c"), None);
    assert_eq!(extra.as_json(), r#"{"b":1,"c":"\u0000"}"#);
}

#[test]
fn parents_come_before_their_children_and_circles_last() {
    let rows = vec![
        row!("id": "circle", "parent": "circle"),
        row!("id": "leaf", "parent": "BRANCH"),
        row!("id": "branch", "parent": "root"),
        row!("id": "root", "parent": null),
    ];

    let sorted = parents_first(rows, "parent");

    let ids: Vec<_> = sorted.iter().map(|row| row.str("id")).collect();
    assert_eq!(ids, ["root", "branch", "leaf", "circle"]);
}

#[tokio::test]
async fn a_row_that_is_left_out_is_named_and_counted_and_the_rest_come() {
    let mut site = site_with_groups(IdComparison::Exact, &[]);
    let rows = [
        row!("id": "g1"),
        row!("id": "bad"),
        row!("id": "g2", "name": "a\0"),
    ];
    let group = |_: &mut Site, row: &Row| match row.str("id") {
        "bad" => Err("it is bad".into()),
        id => Ok(Group {
            id: id.into(),
            ..Group::default()
        }),
    };

    let added = site.add_each(Kind::Group, stream_of(rows), group).await;
    added.unwrap();
    assert_eq!(site.find(Kind::Group, "g2").unwrap(), "g2");
    assert_fails(site.find(Kind::Group, "bad"), "is left out");

    let report = site.finish().await.unwrap();
    assert_eq!(
        report.notes,
        [
            "group bad is left out, since it is bad.",
            "group g2 holds a NUL character, which becomes U+FFFD."
        ]
    );

    let text = report.to_string();
    let counts: Vec<_> = text.lines().last().unwrap().split_whitespace().collect();
    assert_eq!(counts, ["#", "group", "2", "1"]);
}
