use std::path::Path;

use super::{Conf, Fate, OPTIONS, OptionName, Paths, Syntax, options::Table};
use crate::import::fixtures::{assert_fails, assert_none, assert_only, conf, conf_in, folder};

/// What `key` comes to in the section `[a]`, which has these lines.
fn value_of_key(lines: &str) -> String {
    conf(&format!("[a]\n{lines}")).get("a", "key").unwrap()
}

#[test]
fn the_first_equals_sign_or_colon_ends_a_key() {
    assert_eq!(value_of_key("key = mysql://h/d?a=b"), "mysql://h/d?a=b");
    assert_eq!(value_of_key("key: cn=admin"), "cn=admin");
    assert_eq!(value_of_key("key=tight\r\n"), "tight");
    assert_eq!(value_of_key("key=tight\rother=1"), "tight");
}

#[test]
fn only_a_matching_pair_of_outer_quotes_is_removed() {
    assert_eq!(value_of_key(r#"key = " a ""#), " a ");
    assert_eq!(value_of_key(r#"key = '"a"'"#), r#""a""#);
    assert_eq!(value_of_key(r#"key = "a'"#), r#""a'"#);
}

#[test]
fn a_comment_is_always_a_whole_line() {
    let lines = "key = a # b ; c\n# key = commented\n; key = commented";
    assert_eq!(value_of_key(lines), "a # b ; c");
}

#[test]
fn an_indented_line_continues_the_value_above() {
    assert_eq!(value_of_key("key = a\n  b = c\n\t# d"), "a\nb = c\n# d");
    assert_eq!(value_of_key("key = a\n\n  # a comment"), "a");
}

#[test]
fn the_last_value_wins_when_sections_and_keys_repeat() {
    let conf = conf("[a]\nkey = 1\n[b]\nkey = 2\n[a]\nkey = 3");

    assert_eq!(conf.get("a", "key").unwrap(), "3");
    assert_eq!(conf.all("a", "key"), ["1", "3"]);
}

#[test]
fn case_matters_in_keys_but_not_in_sections() {
    let conf = conf("[Token]\nprovider = jws\nExpiration = 60");

    assert_eq!(conf.get("token", "provider").unwrap(), "jws");
    assert_eq!(conf.get("token", "expiration"), None);
}

#[test]
fn an_option_of_the_default_section_is_not_one_of_every_section() {
    let conf = conf("[DEFAULT]\ndriver = ldap");

    assert_eq!(conf.get("DEFAULT", "driver").unwrap(), "ldap");
    assert_eq!(conf.get("identity", "driver"), None);
}

#[test]
fn a_broken_line_is_named_by_its_number_and_never_quoted() {
    for text in [
        "[a]\npassword hunter2",
        "[a]\n[hunter2",
        "[a]\nhunter2",
        "# before any section\npassword = hunter2",
    ] {
        let added = Conf::default().add_text(Path::new("keystone.conf"), text, Syntax::Oslo);
        let message = added.unwrap_err().to_string();

        assert!(message.starts_with("keystone.conf, line 2,"), "{message}");
        assert!(!message.contains("hunter2"), "{message}");
    }
}

#[test]
fn a_reference_is_to_the_same_section_or_else_to_the_default_one() {
    let conf = conf(
        "[DEFAULT]\nhost = controller\nname = unused\n\
        [database]\nname = keystone\nconnection = mysql://$host/${name}_1",
    );

    let url = conf.database_url().unwrap();
    assert_eq!(url, "mysql://controller/keystone_1");
}

#[test]
fn a_reference_to_another_section_is_expanded_within_that_section() {
    let lines = "key = ${b.url}\nport = 1\n[b]\nurl = host:$port\nport = 2";
    assert_eq!(value_of_key(lines), "host:2");
}

#[test]
fn a_dollar_sign_is_escaped_by_another_or_by_a_backslash() {
    assert_eq!(value_of_key("word = x\nkey = pa$$word"), "pa$word");
    assert_eq!(value_of_key("word = x\nkey = pa\\$word"), "pa$word");
}

#[test]
fn a_dollar_sign_that_names_nothing_stays() {
    for text in [
        r"^(?=.*\d).{7,}$",
        "5$ each",
        "$unset",
        "${unset}",
        "${open",
    ] {
        assert_eq!(value_of_key(&format!("key = {text}")), text);
    }
}

#[test]
fn a_circle_of_references_ends() {
    assert_eq!(value_of_key("key = $key"), "$key");
    assert!(value_of_key("key = $key$key$key$key").len() < 1000);
}

#[test]
fn a_variable_overrides_every_value_in_the_files() {
    let mut conf = conf("[token]\nexpiration = 1\nexpiration = 2");
    let variable = "OS_TOKEN__EXPIRATION".to_owned();
    conf.environment.insert(variable, "60".into());

    assert_eq!(conf.all("token", "expiration"), ["60"]);
}

#[test]
fn an_empty_number_is_off_and_only_a_missing_one_is_the_default() {
    let number = |line: &str| conf(&format!("[token]\n{line}")).number("token", "expiration");

    assert_eq!(number("expiration = 86_400"), 86_400);
    assert_eq!(number("expiration ="), 0);
    assert_eq!(number(""), 3600);
}

#[test]
fn a_value_of_the_wrong_type_is_a_mistake_and_is_not_quoted() {
    for value in [
        "1h",
        "60 # a minute",
        "-1",
        "1.5",
        "4294967296",
        "1\n hunter2",
    ] {
        let mistakes = conf(&format!("[token]\nexpiration = {value}")).mistakes();

        assert_only(&mistakes, "[token] expiration must be a whole number");
        assert!(!mistakes[0].contains("hunter2"));
    }

    let conf = conf("[identity]\ndomain_specific_drivers_enabled = enabled");
    assert_only(&conf.mistakes(), "must be true or false");
}

#[test]
fn a_flag_has_the_spellings_of_oslo_config() {
    let flag = |text| conf(&format!("[a]\nkey = {text}")).flag("a", "key");

    assert_eq!(["True", "yes", "ON", "1"].map(flag), [true; 4]);
    assert_eq!(["False", "no", "OFF", "0", ""].map(flag), [false; 5]);
}

#[test]
fn a_list_is_split_at_commas_and_may_span_lines() {
    let conf = conf("[a]\nkey = password , token,\n  mapped,\nempty =");

    let items = conf.list("a", "key");
    assert_eq!(items, ["password", "token", "mapped"]);
    assert_none(&conf.list("a", "empty"));
}

#[test]
fn a_relative_path_starts_in_the_folder_of_the_file() {
    let folder = folder(&[]);
    let paths = conf_in(&folder, "").paths;

    assert_eq!(paths.locate("keys"), folder.path().join("keys"));
    assert_eq!(paths.locate("/srv/keys"), Path::new("/srv/keys"));
}

#[test]
fn the_longest_mapping_says_where_a_path_lies() {
    let folder = folder(&[("etc/domains/x", ""), ("volume/0", "")]);
    let here = |name: &str| folder.path().join(name);
    let mappings = [
        format!("/etc/keystone/fernet-keys={}", here("volume").display()),
        format!("/etc/keystone/={}", here("etc").display()),
    ];

    let paths = Paths::new(&here("etc/keystone.conf"), &mappings).unwrap();

    assert_eq!(paths.locate("/etc/keystone/fernet-keys/"), here("volume"));
    assert_eq!(paths.locate("/etc/keystone/domains"), here("etc/domains"));
    assert_eq!(paths.locate("/etc/keystone2"), Path::new("/etc/keystone2"));
}

#[test]
fn a_mapping_must_lead_from_a_full_path_to_something() {
    let paths = |text: &str| Paths::new(Path::new("keystone.conf"), &[text.into()]);

    for text in ["/etc/keystone", "etc=/", "/etc/keystone=", ""] {
        assert_fails(paths(text), "must be like");
    }
    assert_fails(paths("/etc=/no/such/folder"), "cannot read /no/such/folder");
}

#[test]
fn the_mapping_is_suggested_for_what_lies_beside_the_file() {
    let folder = folder(&[("domains/x", "")]);
    let paths = conf_in(&folder, "").paths;

    let flag = format!("--keystone-path /etc/keystone={}", folder.path().display());
    assert!(paths.absence_of("/etc/keystone/domains").ends_with(&flag));
    assert!(paths.absence_of("/srv/x").ends_with(" /srv/x=PATH_HERE"));
}

#[test]
fn the_files_of_the_folder_follow_in_the_order_of_their_names() {
    let folder = folder(&[
        ("keystone.conf.d/20-b.conf", "[a]\nkey = 3"),
        ("keystone.conf.d/10-a.conf", "[a]\nkey = 2"),
        ("keystone.conf.d/30-c.conf.bak", "[a]\nkey = 4"),
        ("keystone.conf.d/.hidden.conf", "[a]\nkey = 5"),
        ("keystone.conf", "[a]\nkey = 1"),
    ]);

    let conf = Conf::read_with_folder(&folder.path().join("keystone.conf"), &[]).unwrap();

    assert_eq!(conf.all("a", "key"), ["1", "2", "3"]);
    assert_eq!(conf.paths.folder, folder.path());
}

#[test]
fn a_missing_file_is_named() {
    let path = folder(&[]).path().join("keystone.conf");
    assert_fails(
        Conf::read(&path, Syntax::Oslo),
        "keystone.conf cannot be read",
    );
}

#[test]
fn a_reference_to_another_section_needs_no_braces_and_sees_its_default() {
    assert_eq!(value_of_key("key = $b.host/x\n[b]\nhost = db"), "db/x");
    assert_eq!(value_of_key("key = $token.expiration"), "3600");
}

#[test]
fn the_default_section_is_spelled_only_in_capitals() {
    for header in ["[default]", "[Default]"] {
        let conf = conf(&format!("{header}\npublic_endpoint = https://x"));
        assert_eq!(conf.get("DEFAULT", "public_endpoint"), None);
    }
}

#[test]
fn the_row_that_spells_an_option_out_wins_over_a_pattern() {
    Table::parse().unwrap();
    let fate = |section, key| OPTIONS.fate_of(&OptionName::new(section, key));

    assert!(matches!(fate("auth", "methods"), Some(Fate::Carried)));
    assert!(matches!(fate("auth", "own"), Some(Fate::Named(_))));
    assert!(matches!(fate("ldap", "url"), Some(Fate::Carried)));
    assert!(matches!(
        fate("ldap", "user_allow_create"),
        Some(Fate::Harmless(_))
    ));
    assert!(matches!(fate("sql", "connection"), Some(Fate::Carried)));
    assert!(fate("token", "expires").is_none());
}

#[test]
fn connection_parameters_are_added_to_the_url() {
    let url = |connection: &str| {
        let text = format!("[database]\nconnection = {connection}\nconnection_parameters = a=1");
        conf(&text).database_url().unwrap()
    };

    assert_eq!(url("mysql://u:p?@h/d"), "mysql://u:p?@h/d?a=1");
    assert_eq!(url("mysql://h/d?b=2"), "mysql://h/d?b=2&a=1");
}

#[test]
fn the_database_may_be_in_the_old_section() {
    let old = "[sql]\nconnection = old\n";
    let both = format!("{old}[database]\nconnection = new");

    assert_eq!(conf(old).database_url().unwrap(), "old");
    assert_eq!(conf(&both).database_url().unwrap(), "new");
}
