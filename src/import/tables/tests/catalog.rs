//! Regions, services, endpoints and policies.

use crate::import::{
    fixtures::{assert_fails, assert_none, assert_only, conf, empty_site, row},
    site::Site,
    source::{IdComparison, Row},
    tables::catalog::{endpoint, policy, policy_association, region, service},
};

/// From MySQL, with the region `RegionOne` and the service `nova`.
fn site() -> Site {
    let mut site = empty_site(conf(""), IdComparison::Loose);

    let region = region(&mut site, &row!("id": "RegionOne")).unwrap();
    site.add(&region);

    let service = service(&mut site, &row!("id": "nova")).unwrap();
    site.add(&service);
    site
}

fn endpoint_row(interface: &str, url: &str) -> Row {
    row!(
        "id": "e", "service_id": "nova", "region_id": "regionOne", "interface": interface,
        "url": url
    )
}

#[test]
fn a_region_outlives_its_parent() {
    let mut site = site();

    let region = region(&mut site, &row!("id": "r", "parent_region_id": "gone"));

    assert_eq!(region.unwrap().parent_region_id, None);
    assert_only(&site.report.notes, "region r comes without its parent");
}

#[test]
fn a_services_name_moves_out_of_the_extra_attributes() {
    let named = row!("extra": {"name": "nova", "description": "Compute"});
    let named = service(&mut site(), &named).unwrap();
    assert_eq!(named.name, "nova");
    assert_eq!(named.extra.as_json(), r#"{"description":"Compute"}"#);

    let nameless = service(&mut site(), &row!("extra": {"name": null})).unwrap();
    assert_eq!(nameless.name, "");
    assert_eq!(nameless.extra.as_json(), "{}");
}

#[test]
fn an_endpoint_names_its_region_as_the_region_spells_it() {
    let mut site = site();
    let row = endpoint_row("public", "https://nova.example/v2/$(project_id)s");

    let endpoint = endpoint(&mut site, &row).unwrap();

    assert_eq!(endpoint.region_id.unwrap(), "RegionOne");
    assert_none(&site.report.notes);
}

#[test]
fn an_endpoint_with_an_unknown_interface_is_left_out() {
    let row = endpoint_row("private", "https://nova.example");
    assert_fails(endpoint(&mut site(), &row), "its interface is none of");
}

#[test]
fn an_endpoint_whose_url_cannot_be_filled_in_comes_with_a_note() {
    for url in ["http://$(compute_host)s:8774", "http://h:$(admin_port)s"] {
        let mut site = site();

        let endpoint = endpoint(&mut site, &endpoint_row("admin", url)).unwrap();

        assert_eq!(endpoint.url, url);
        assert_only(&site.report.notes, "the URL of the endpoint e");
    }
}

#[test]
fn a_policys_blob_is_decoded_only_if_it_is_a_json_string() {
    let blob_of = |stored: &str| policy(&mut site(), &row!("blob": stored)).unwrap().blob;

    assert_eq!(blob_of(r#""{\"a\": 1}""#), r#"{"a": 1}"#);
    assert_eq!(blob_of(r#"{"a": 1}"#), r#"{"a": 1}"#);
    assert_eq!(blob_of(r#""\u0000""#), r#""\u0000""#);
}

#[test]
fn a_second_policy_for_the_same_service_is_left_out() {
    let mut site = site();
    for id in ["p1", "p2"] {
        let policy = policy(&mut site, &row!("id": id)).unwrap();
        site.add(&policy);
    }
    let for_nova = |policy_id: &str| row!("policy_id": policy_id, "service_id": "nova");

    let first = policy_association(&mut site, &for_nova("p1")).unwrap();
    site.add(&first);
    let second = policy_association(&mut site, &for_nova("p2"));

    assert_fails(second, "another policy is associated with the same");
}
