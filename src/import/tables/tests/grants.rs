//! Roles and grants, and who administers the cloud.

use crate::{
    import::{
        fixtures::{add_project, assert_fails, assert_none, assert_only, row, site},
        site::{Outcome, Site},
        source::{Release, Row},
        tables::{grants::Grants, roles::role},
    },
    model::{Grant, ImpliedRole, Kind, RoleGraph},
};

struct Setup {
    site: Site,
    grants: Grants,
}

impl Setup {
    fn new() -> Self {
        Self::of(site(""), Release::Gazpacho)
    }

    /// Adds the admin project `hq`, the service project `service`, and roles whose ids are their
    /// names. `root` implies `admin`.
    fn of(mut site: Site, release: Release) -> Self {
        add_project(&mut site, "hq", "default");
        add_project(&mut site, "service", "default");
        site.admin_project_id = Some("hq".into());
        add_project(&mut site, "services", "acme");
        site.service_project_ids = ["service".into(), "services".into()].into();

        let mut roles = Vec::new();
        for name in [
            "root",
            "admin",
            "manager",
            "member",
            "secu_admin",
            "service",
        ] {
            let role = role(&mut site, &row!("id": name, "name": name), &[]).unwrap();
            site.add(&role);
            roles.push(role);
        }
        site.roles = RoleGraph::new(roles, vec![ImpliedRole::new("root", "admin")]);

        let grants = Grants::new(&site, release);
        Self { site, grants }
    }

    fn grant(&mut self, text: &str) -> Outcome<Grant> {
        self.grants.grant(&mut self.site, &assignment(text))
    }

    /// The site after these grants, and no others.
    fn after(mut self, grants: &[&str]) -> Site {
        for text in grants {
            self.grant(text).unwrap();
        }
        self.grants.admins.record(&mut self.site);
        self.site
    }
}

/// `text` is the type, the actor, the target and the role, and then perhaps `inherited`.
fn assignment(text: &str) -> Row {
    let words: Vec<_> = text.split(' ').collect();
    row!(
        "type": words[0], "actor_id": words[1], "target_id": words[2], "role_id": words[3],
        "inherited": u8::from(text.ends_with("inherited"))
    )
}

#[test]
fn a_role_is_global_or_needs_its_domain() {
    let mut site = site("");
    let mut role_in = |domain_id: &str| {
        let row = row!("id": domain_id, "name": "auditor", "domain_id": domain_id);
        role(&mut site, &row, &[])
    };

    assert_eq!(role_in("<<null>>").unwrap().domain_id, None);
    assert_eq!(role_in("acme").unwrap().domain_id.unwrap(), "acme");
    assert_fails(role_in("gone"), "domain gone");
    assert_none(&site.report.refusals);
}

#[test]
fn the_type_names_the_kinds_of_the_actor_and_the_target() {
    let mut setup = Setup::new();

    let on_project = setup.grant("UserProject ada web member").unwrap();
    assert_eq!(on_project.user_id.unwrap(), "ada");
    assert_eq!(on_project.target_id.unwrap(), "web");
    assert_eq!(on_project.domain_id.unwrap(), "acme");
    assert!(!on_project.inherited);

    let below_domain = setup.grant("GroupDomain devs acme member inherited");
    let below_domain = below_domain.unwrap();
    assert_eq!(below_domain.group_id.unwrap(), "devs");
    assert_eq!(below_domain.target_id.unwrap(), "acme");
    assert!(below_domain.inherited);

    let on_system = setup.grant("UserSystem ada system member inherited");
    let on_system = on_system.unwrap();
    assert_eq!(on_system.target_id, None);
    assert!(!on_system.inherited);
}

#[test]
fn a_dangling_grant_is_left_out_and_described() {
    let mut setup = Setup::new();

    assert_fails(setup.grant("UserProject ada gone member"), "project gone");
    assert_fails(setup.grant("UserProject ada web gone"), "role gone does");
    assert_fails(setup.grant("GroupProject ada web member"), "group ada");
    assert_fails(
        setup.grant("UserProject gone web member"),
        "(UserProject of the role member to gone on web)",
    );
}

#[test]
fn a_grant_on_a_domain_as_a_project_comes_only_if_it_is_inherited() {
    let mut setup = Setup::new();

    let direct = setup.grant("UserProject ada acme member");
    let inherited = setup.grant("UserProject ada acme member inherited");

    assert_fails(direct, "takes the domain acme for a project");
    assert!(inherited.unwrap().inherited);
}

#[test]
fn a_role_that_would_newly_manage_a_domains_users_is_left_out() {
    let mut setup = Setup::new();

    let on_domain = setup.grant("UserDomain ada acme secu_admin");
    let below_domain = setup.grant("UserDomain ada acme secu_admin inherited");

    assert_fails(on_domain, "manages the domain's users");
    assert!(below_domain.is_ok());
    assert!(setup.grant("UserProject ada web secu_admin").is_ok());
}

#[test]
fn a_domains_manager_is_noted_only_if_the_role_meant_nothing_to_keystone() {
    let notes_from = |release| {
        let mut setup = Setup::of(site(""), release);
        setup.grant("UserDomain ada acme manager").unwrap();
        setup.grant("UserProject ada web manager").unwrap();
        setup.site.report.notes
    };

    assert_only(&notes_from(Release::Bobcat), "on acme manages that domain");
    assert_none(&notes_from(Release::Caracal));
}

#[test]
fn an_unknown_actor_is_an_entry_of_the_global_directory_if_that_shows_its_own_ids() {
    let setup_with = |options: &str| {
        let mut site = site(&format!("[identity]\ndriver = ldap\n{options}"));
        site.directory_domain_ids.insert("default".into());
        Setup::of(site, Release::Gazpacho)
    };
    let text = "GroupProject staff web member";

    let mut setup = setup_with("");
    assert_eq!(setup.grant(text).unwrap().group_id.unwrap(), "staff");
    assert!(setup.site.find(Kind::Group, "staff").is_ok());

    let mut setup = setup_with("[identity_mapping]\nbackward_compatible_ids = false");
    assert_fails(setup.grant(text), "group staff does not exist");
}

#[test]
fn admin_on_the_system_and_on_the_admin_and_service_projects_needs_no_setting() {
    let site = Setup::new().after(&[
        "UserSystem ada system admin",
        "GroupProject devs hq admin",
        "UserProject bob service admin",
        "UserProject bob web member",
    ]);

    assert!(!site.report.needs_admin_anywhere);
    assert_none(&site.report.admins_elsewhere);
    assert_none(&site.report.notes);
}

#[test]
fn a_customers_project_is_no_service_project_by_its_name_alone() {
    let site = Setup::new().after(&["UserProject ada hq admin", "UserProject bob services admin"]);

    assert!(site.findings.service_domain_ids.is_empty());
    assert!(site.report.needs_admin_anywhere);
    assert_only(
        &site.report.notes,
        "add the domain to [policy] service_domains",
    );
}

#[test]
fn a_service_project_is_known_by_the_role_service_or_by_its_domains_name() {
    let grants = [
        "UserProject bob services admin",
        "UserProject ada services service",
    ];
    let mut in_usual_domain = Setup::new();
    let usual_ids = &mut in_usual_domain.site.usual_service_domain_ids;
    usual_ids.insert("acme".into());

    for mut site in [
        Setup::new().after(&grants),
        in_usual_domain.after(&grants[..1]),
    ] {
        assert_eq!(
            site.findings.service_domain_ids.pop_first().unwrap(),
            "acme"
        );
        assert_none(&site.report.admins_elsewhere);
    }
}

#[test]
fn those_whom_the_old_default_rules_served_are_found() {
    let site = Setup::new().after(&[
        "UserDomain bob acme admin",
        "UserProject bob web manager",
        "GroupProject devs web manager",
        "UserProject ada web member",
    ]);

    let admins = Vec::from_iter(site.findings.domain_admins);
    assert_eq!(admins, ["the user bob on the domain acme"]);
    let counts = Vec::from_iter(site.findings.grants_without_member);
    assert_eq!(counts, [("manager".to_owned(), 2)]);
}

#[test]
fn a_missing_actor_may_be_in_a_directory_that_the_import_cannot_see() {
    let conf = "[identity]\ndomain_specific_drivers_enabled = true\ndomain_config_dir = /no/such";
    let mut setup = Setup::of(site(conf), Release::Gazpacho);

    let grant = setup.grant("GroupProject staff web member");

    assert_fails(grant, "see the warning about domain_config_dir");
}

#[test]
fn admin_anywhere_else_is_listed_and_needs_the_setting() {
    for (grant, line) in [
        ("UserProject bob web admin", "admin on the project web"),
        ("UserProject bob web root", "The user bob holds admin"),
        ("GroupDomain devs acme admin", "group devs holds admin on"),
        ("UserProject bob hq admin inherited", "below the project hq"),
    ] {
        let site = Setup::new().after(&["UserSystem ada system admin", grant]);

        assert!(site.report.needs_admin_anywhere, "{grant}");
        assert_only(&site.report.admins_elsewhere, line);
    }
}

#[test]
fn an_administrator_of_the_cloud_loses_nothing_elsewhere() {
    let site = Setup::new().after(&["UserDomain ada acme admin", "UserProject ada hq admin"]);

    assert!(!site.report.needs_admin_anywhere);
    assert_only(&site.report.admins_elsewhere, "on the domain acme");
}

#[test]
fn the_user_named_admin_is_the_admin_user_only_if_it_administers_the_cloud() {
    let mut setup = Setup::new();
    setup.site.admin_user_id = Some("bob".into());

    setup.grant("GroupSystem devs system admin").unwrap();
    setup.grant("UserProject ada hq admin").unwrap();
    setup.grant("UserProject bob web admin").unwrap();
    assert_eq!(setup.grants.admins.admin_user_id(&setup.site), Some("ada"));

    setup.grant("UserProject bob hq admin").unwrap();
    assert_eq!(setup.grants.admins.admin_user_id(&setup.site), Some("bob"));
}

#[test]
fn a_site_without_an_admin_user_or_an_admin_project_is_told_how_to_get_them() {
    let site = Setup::new().after(&["GroupSystem devs system admin"]);
    assert_only(&site.report.notes, "triarch reset-password admin");

    let mut setup = Setup::new();
    setup.site.admin_project_id = None;
    let site = setup.after(&["UserSystem ada system admin"]);
    assert_only(&site.report.notes, "triarch reset-password admin");
}
