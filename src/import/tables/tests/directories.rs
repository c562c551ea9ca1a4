//! Domains' configurations, and the users and groups of domains that have a directory.

use serde_json::{Value, json};

use super::users::{plain_user, read_user};
use crate::{
    import::{
        fixtures::{assert_fails, assert_none, assert_only, conf_in, folder, row, site},
        site::Site,
        source::Row,
        tables::{
            directory_entries::add_mapped_entry, domain_configs::DomainConfigs, groups::group,
            users::Users,
        },
    },
    model::{Domain, Kind, Source, public_id},
};

const FROM_FILES: &str = "[identity]\ndomain_specific_drivers_enabled = true\n\
    domain_config_dir = domains\n";
const FROM_DATABASE: &str = "[identity]\ndomain_specific_drivers_enabled = true\n\
    domain_config_dir = domains\ndomain_configurations_from_database = true\n";
const GLOBAL: &str = "[identity]\ndriver = ldap\n[ldap]\nurl = ldap://global\n";

const ACME_FILE: (&str, &str) = (
    "domains/below/keystone.Acme.conf",
    "[identity]\ndriver = ldap\n[ldap]\nurl = ldap://file",
);

fn domain(id: &str) -> Domain {
    Domain {
        id: id.into(),
        name: id.to_uppercase(),
        ..Domain::default()
    }
}

struct Setup {
    site: Site,
    configs: DomainConfigs,
}

impl Setup {
    fn new(keystone_conf: &str, files: &[(&str, &str)]) -> Self {
        let folder = folder(files);
        Self {
            site: site(keystone_conf),
            configs: DomainConfigs::read_files(&conf_in(&folder, keystone_conf)).unwrap(),
        }
    }

    fn store(&mut self, domain_id: &str, group: &str, option: &str, value: &str) {
        let row = row!("group": group, "option": option, "value": json!(value).to_string());
        let rows = self.configs.stored.entry(domain_id.into()).or_default();
        rows.push(row);
    }

    fn store_directory_of_acme(&mut self) {
        self.store("acme", "identity", "driver", "ldap");
        self.store("acme", "ldap", "url", "ldap://stored");
    }

    fn config_of(&mut self, id: &str) -> Value {
        json!(self.configs.config_of(&mut self.site, &domain(id)))
    }
}

fn directory_at(url: &str) -> Value {
    json!({"identity": {"driver": "ldap"}, "ldap": {"url": url}})
}

#[test]
fn a_file_wins_over_the_database_unless_keystone_reads_the_database() {
    let mut setup = Setup::new(FROM_FILES, &[ACME_FILE]);
    setup.store_directory_of_acme();
    assert_eq!(setup.config_of("acme"), directory_at("ldap://file"));
    assert_only(&setup.site.report.notes, "since Keystone uses a file's");

    let mut setup = Setup::new(FROM_DATABASE, &[ACME_FILE]);
    setup.store_directory_of_acme();
    assert_eq!(setup.config_of("acme"), directory_at("ldap://stored"));
    assert_none(&setup.site.report.notes);
}

#[test]
fn files_count_only_if_domains_may_have_their_own_drivers() {
    let mut setup = Setup::new("[identity]\ndomain_config_dir = domains", &[ACME_FILE]);
    assert_eq!(setup.config_of("acme"), json!({}));
}

#[test]
fn a_stored_directory_that_keystone_ignores_is_not_turned_on() {
    let mut setup = Setup::new("", &[]);
    setup.store_directory_of_acme();

    let config = setup.config_of("acme");

    assert_eq!(config, json!({"ldap": {"url": "ldap://stored"}}));
    assert_only(&setup.site.report.notes, "comes without its driver");
}

#[test]
fn the_global_directory_becomes_that_of_the_default_domain_alone() {
    let mut setup = Setup::new(GLOBAL, &[]);

    assert_eq!(setup.config_of("default"), directory_at("ldap://global"));
    assert_eq!(setup.config_of("acme"), json!({}));
}

#[test]
fn a_driver_may_be_named_by_its_class() {
    let mut setup = Setup::new(FROM_DATABASE, &[]);
    let class = "keystone.identity.backends.ldap.Identity";
    setup.store("acme", "identity", "driver", class);

    let added = setup.configs.add_domain(&mut setup.site, domain("acme"));

    assert_eq!(added, Ok(()));
    assert!(setup.site.has_directory("acme"));
}

#[test]
fn an_unknown_option_is_noted_and_a_wrong_value_refuses_the_import() {
    let mut setup = Setup::new(FROM_DATABASE, &[]);
    setup.store_directory_of_acme();
    setup.store("acme", "ldap", "tenant_tree_dn", "ou=Projects");
    setup.store("acme", "ldap", "page_size", "many");

    assert_eq!(setup.config_of("acme"), directory_at("ldap://stored"));
    assert_only(&setup.site.report.notes, "[ldap] tenant_tree_dn of the");
    assert_only(&setup.site.report.refusals, "[ldap] page_size of the");
}

#[test]
fn an_empty_value_takes_the_place_of_a_default_text() {
    let file = "[ldap]\ngroup_objectclass =\nuser_filter =\npage_size =\nuser_allow_create = no";
    let mut setup = Setup::new(FROM_FILES, &[("domains/keystone.acme.conf", file)]);

    let config = setup.config_of("acme");

    assert_eq!(config, json!({"ldap": {"group_objectclass": ""}}));
    assert_none(&setup.site.report.notes);
}

#[test]
fn an_option_that_will_not_work_as_it_did_gets_a_warning() {
    for (group, option, value, words) in [
        ("ldap", "chase_referrals", "True", "follows no referrals"),
        ("ldap", "tls_cacertfile", "/no/ca.pem", "this host lacks"),
        ("identity", "driver", "vendor", "cannot log in"),
    ] {
        let mut setup = Setup::new(FROM_DATABASE, &[]);
        setup.store("acme", group, option, value);
        setup.store("acme", "identity", "list_limit", "10");

        setup.config_of("acme");

        assert_only(&setup.site.report.warnings, words);
    }
}

#[test]
fn a_directorys_password_becomes_a_record_of_its_own() {
    let mut setup = Setup::new(FROM_DATABASE, &[]);
    setup.store("acme", "ldap", "password", "hunter2");

    let added = setup.configs.add_domain(&mut setup.site, domain("acme"));

    assert_eq!(added, Ok(()));
    assert!(setup.site.find(Kind::DirectoryPassword, "acme").is_ok());
}

#[test]
fn configurations_of_missing_domains_are_left_out() {
    let mut setup = Setup::new(FROM_FILES, &[ACME_FILE]);
    setup.store("gone", "ldap", "url", "ldap://stored");

    setup.configs.leave_out_unused(&mut setup.site);

    let notes = &setup.site.report.notes;
    assert_only(&notes[..1], "keystone.Acme.conf is left out");
    assert_only(&notes[1..], "the configuration of gone is left out");
}

fn site_with_directory(keystone_conf: &str, domain_id: &str) -> Site {
    let mut site = site(keystone_conf);
    site.directory_domain_ids.insert(domain_id.into());
    site
}

fn shadow(id: &str, domain_id: &str) -> Row {
    row!("id": id, "domain_id": domain_id, "directory_name": "eve", "enabled": null)
}

#[test]
fn a_shadow_user_takes_its_id_in_the_directory_from_the_mapping() {
    let mut site = site_with_directory("", "acme");
    let mut users = Users::new(&site.conf);
    let mapping = row!("local_id": "10042");
    users.id_mappings.insert("u".into(), vec![mapping]);

    let user = read_user(&mut site, users, &shadow("u", "acme")).unwrap();

    assert_eq!(user.name, "eve");
    assert_eq!(user.local_id.unwrap(), "10042");
    assert_eq!(user.source, Source::Directory);
    assert!(user.enabled);
}

#[test]
fn without_a_mapping_a_shadow_user_comes_only_if_its_id_is_the_hash_of_its_name() {
    let mut site = site_with_directory("", "acme");
    let hash = public_id("acme", "user", "eve");

    let user = plain_user(&mut site, &shadow(&hash, "acme")).unwrap();

    assert_eq!(user.local_id.unwrap(), "eve");
    assert_fails(plain_user(&mut site, &shadow("u", "acme")), "no mapping");
}

#[test]
fn a_shadow_user_of_the_global_directory_needs_no_mapping() {
    let mut site = site_with_directory(GLOBAL, "default");
    let user = plain_user(&mut site, &shadow("10042", "default")).unwrap();
    assert_eq!(user.local_id.unwrap(), "10042");
}

#[test]
fn a_shadow_user_without_a_directory_is_left_out() {
    let user = plain_user(&mut site(""), &shadow("u", "acme"));
    assert_fails(user, "its domain has no directory");
}

#[test]
fn a_directory_hides_the_users_and_groups_that_its_domain_has_in_sql() {
    let mut site = site_with_directory("", "acme");
    let row = row!("id": "x", "name": "x", "domain_id": "acme", "enabled": "t");

    let user = plain_user(&mut site, &row).unwrap();

    assert_eq!(user.source, Source::Hidden);
    assert!(user.enabled);
    assert_eq!(group(&mut site, &row).unwrap().source, Source::Hidden);
}

#[test]
fn the_global_directory_also_disables_those_users() {
    let mut site = site_with_directory(GLOBAL, "default");
    let row = row!("id": "u", "name": "admin", "domain_id": "default", "enabled": "t");

    let user = plain_user(&mut site, &row).unwrap();

    assert!(!user.enabled);
    assert_eq!(site.admin_user_id, None);
    assert_only(&site.report.notes, "user u comes disabled");
}

#[test]
fn an_entry_that_only_a_mapping_knows_comes_if_its_domain_has_a_directory() {
    let mut site = site_with_directory("", "acme");
    let mut add = |id: &str, entity_type: &str, domain_id: &str| {
        let row = row!("owner": id, "entity_type": entity_type, "domain_id": domain_id);
        add_mapped_entry(&mut site, &row)
    };

    assert_eq!(add("u", "user", "acme"), Ok(()));
    assert_eq!(add("g", "group", "acme"), Ok(()));
    assert_fails(add("other", "group", "default"), "(the group other)");

    assert!(site.find(Kind::User, "u").is_ok());
    assert!(site.find(Kind::Group, "g").is_ok());
    assert!(site.find(Kind::Group, "other").is_err());
}
