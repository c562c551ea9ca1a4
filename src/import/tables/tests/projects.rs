//! Domains, projects and limits.

use crate::{
    import::{
        fixtures::{assert_fails, assert_none, assert_only, conf, empty_site, row, site},
        site::Site,
        source::{IdComparison, Row},
        tables::{limits::Limits, projects::Projects},
    },
    model::Tags,
};

fn project_row(id: &str, name: &str, domain_id: &str) -> Row {
    row!("id": id, "name": name, "domain_id": domain_id)
}

#[test]
fn the_root_of_all_domains_is_skipped_without_a_note() {
    let mut site = site("");
    let row = row!("id": "<<keystone.domain.root>>");

    assert_eq!(Projects::new(&site.conf).domain(&mut site, &row), None);
    assert_none(&site.report.notes);
}

#[test]
fn a_project_comes_with_its_tags_and_options() {
    let mut site = site("");
    let mut projects = Projects::new(&site.conf);
    let option = row!("option_id": "IMMU", "option_value": true);
    projects.options.insert("p".into(), vec![option]);
    projects.tags.insert("p".into(), vec![row!("name": "prod")]);

    let project = projects.project(&mut site, &project_row("p", "shop", "acme"));

    let project = project.unwrap();
    assert_eq!(project.parent_id.unwrap(), "acme");
    assert_eq!(project.tags, Tags::from_list("prod"));
    assert_eq!(project.options.immutable, Some(true));
    assert_eq!(site.domain_of("p"), "acme");
}

#[test]
fn a_project_with_a_tag_that_is_not_valid_comes_without_tags() {
    let mut site = site("");
    let mut projects = Projects::new(&site.conf);
    projects.tags.insert("p".into(), vec![row!("name": "a/b")]);

    let project = projects.project(&mut site, &project_row("p", "shop", "acme"));

    assert_eq!(project.unwrap().tags, Tags::default());
    assert_only(&site.report.notes, "the tags of p are left out");
}

#[test]
fn a_project_without_its_domain_or_its_parent_is_left_out() {
    let mut site = site("");
    let mut projects = Projects::new(&site.conf);
    let without_domain = project_row("p", "shop", "gone");
    let orphan = row!("id": "p", "domain_id": "acme", "parent_id": "gone");

    assert_fails(projects.project(&mut site, &without_domain), "domain gone");
    assert_fails(projects.project(&mut site, &orphan), "project gone");
}

#[test]
fn a_parent_in_another_domain_refuses_the_import() {
    let mut site = site("");
    let row = row!("id": "p", "domain_id": "default", "parent_id": "web");

    Projects::new(&site.conf).project(&mut site, &row).unwrap();

    assert_only(&site.report.refusals, "another domain than its parent web");
}

/// A site where both domains have projects named `Admin`, `ops` and `Service`.
fn site_with_special_projects(keystone_conf: &str) -> Site {
    let mut site = site(keystone_conf);
    let mut projects = Projects::new(&site.conf);
    projects.domain(&mut site, &row!("id": "acme", "name": "Acme Inc"));

    for domain_id in ["default", "acme"] {
        for name in ["Admin", "ops", "Service"] {
            let row = project_row(&format!("{name}-in-{domain_id}"), name, domain_id);
            projects.project(&mut site, &row).unwrap();
        }
    }
    site
}

#[test]
fn the_admin_project_is_the_default_domains_and_a_service_project_may_be_any_domains() {
    let site = site_with_special_projects("");

    assert_eq!(site.admin_project_id.unwrap(), "Admin-in-default");
    let named_so = ["Service-in-default", "Service-in-acme"].map(String::from);
    assert_eq!(site.service_project_ids, named_so.into());
}

#[test]
fn a_site_may_name_another_admin_project() {
    let site = site_with_special_projects(
        "[resource]\nadmin_project_name = OPS\nadmin_project_domain_name = acme inc",
    );
    assert_eq!(site.admin_project_id.unwrap(), "ops-in-acme");
}

#[test]
fn a_missing_default_domain_is_added_under_a_name_that_is_free() {
    for (taken_name, note) in [("Acme", "as Default."), ("DEFAULT", "as Default-")] {
        let mut site = empty_site(conf(""), IdComparison::Exact);
        let mut projects = Projects::new(&site.conf);
        projects.domain(&mut site, &row!("id": "d", "name": taken_name));

        projects.ensure_default_domain(&mut site);

        assert_eq!(site.find_domain("default").unwrap(), "default");
        assert_only(&site.report.notes, note);
    }
}

#[test]
fn another_default_domain_is_noted() {
    let mut site = site("[identity]\ndefault_domain_id = acme");

    Projects::new(&site.conf).ensure_default_domain(&mut site);

    assert_only(&site.report.notes, "has the id default, and not acme");
}

fn registered_limit(id: &str, region_id: Option<&str>) -> Row {
    row!("id": id, "service_id": "nova", "region_id": region_id, "resource_name": "cores")
}

#[test]
fn a_second_registered_limit_for_a_resource_is_left_out() {
    let site = site("");
    let mut limits = Limits::default();
    let mut import = |id, region| limits.registered_limit(&site, &registered_limit(id, region));

    // Neither the service nor the region exists, and the limits come all the same.
    assert_eq!(import("r1", None).unwrap().service_id, "nova");
    assert_eq!(
        import("r2", Some("east")).unwrap().region_id.unwrap(),
        "east"
    );
    assert_fails(import("r3", None), "r1 is for the same resource");
    assert_fails(import("r4", None), "r1 is for the same resource");
}

#[test]
fn a_limit_is_for_a_project_or_a_domain_and_takes_its_resource_from_the_registered_one() {
    let mut site = site("");
    let mut limits = Limits::default();
    let registered = limits.registered_limit(&site, &registered_limit("r", None));
    site.add(&registered.unwrap());
    let mut import = |id: &str, column: &str, target_id: &str| {
        let row = row!("id": id, "registered_limit_id": "r", column: target_id);
        limits.limit(&site, &row)
    };

    let of_project = import("l1", "project_id", "web").unwrap();
    assert_eq!(of_project.project_id.unwrap(), "web");
    assert_eq!(of_project.domain_id, None);
    assert_eq!(of_project.account_id, "acme");
    assert_eq!(of_project.resource_name, "cores");

    let of_domain = import("l2", "domain_id", "acme").unwrap();
    assert_eq!(of_domain.project_id, None);
    assert_eq!(of_domain.domain_id.unwrap(), "acme");

    assert_fails(import("l3", "project_id", "web"), "l1 is for the same");
    assert_fails(import("l4", "project_id", "gone"), "project gone");
}
