use std::path::Path;

use super::Conf;
use crate::import::fixtures::{assert_fails, conf, conf_in, folder};

/// What `key` comes to in the section `[a]`, which has these lines.
fn value_of_key(lines: &str) -> String {
    conf(&format!("[a]\n{lines}")).get("a", "key").unwrap()
}

#[test]
fn the_first_equals_sign_or_colon_ends_a_key() {
    assert_eq!(value_of_key("key = mysql://h/d?a=b"), "mysql://h/d?a=b");
    assert_eq!(value_of_key("key: cn=admin"), "cn=admin");
    assert_eq!(value_of_key("key=tight\r\n"), "tight");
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
        "# before any section\npassword = hunter2",
    ] {
        let added = Conf::default().add_text(Path::new("keystone.conf"), text);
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
}

#[test]
fn a_variable_overrides_every_value_in_the_files() {
    let mut conf = conf("[token]\nexpiration = 1\nexpiration = 2");
    let variable = "OS_TOKEN__EXPIRATION".to_owned();
    conf.environment.insert(variable, "60".into());

    assert_eq!(conf.all("token", "expiration"), ["60"]);
    assert!(conf.unread().is_empty());
}

#[test]
fn an_empty_number_is_off_and_only_a_missing_one_is_the_default() {
    let conf = conf("[a]\nset = 7\nempty =");

    assert_eq!(conf.number("a", "set", 1800), 7);
    assert_eq!(conf.number("a", "empty", 1800), 0);
    assert_eq!(conf.number("a", "missing", 1800), 1800);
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

    let items = conf.list("a", "key").unwrap();
    assert_eq!(items, ["password", "token", "mapped"]);
    assert_eq!(conf.list("a", "empty"), None);
}

#[test]
fn a_relative_path_starts_in_the_folder_of_the_file() {
    let folder = folder(&[]);
    let conf = conf_in(&folder, "[a]\nrelative = keys\nabsolute = /srv/keys");

    assert_eq!(conf.path("a", "relative", ""), folder.path().join("keys"));
    assert_eq!(conf.path("a", "absolute", ""), Path::new("/srv/keys"));
    assert_eq!(conf.path("a", "unset", "/etc/x"), Path::new("/etc/x"));
}

#[test]
fn the_files_of_the_folder_follow_in_the_order_of_their_names() {
    let folder = folder(&[
        ("keystone.conf.d/20-b.conf", "[a]\nkey = 3"),
        ("keystone.conf.d/10-a.conf", "[a]\nkey = 2"),
        ("keystone.conf.d/30-c.conf.bak", "[a]\nkey = 4"),
        ("keystone.conf", "[a]\nkey = 1"),
    ]);

    let conf = Conf::read_with_folder(&folder.path().join("keystone.conf")).unwrap();

    assert_eq!(conf.all("a", "key"), ["1", "2", "3"]);
    assert_eq!(conf.folder, folder.path());
}

#[test]
fn a_missing_file_is_named() {
    let path = folder(&[]).path().join("keystone.conf");
    assert_fails(Conf::read(&path), "keystone.conf cannot be read");
}

#[test]
fn an_option_counts_as_read_when_another_refers_to_it() {
    let conf = conf("[a]\nkey = $part\npart = 1\nother = 2");
    conf.get("a", "key");

    let unread: Vec<_> = conf.unread().into_iter().map(|name| name.key).collect();
    assert_eq!(unread, ["other"]);
}

#[test]
fn the_database_may_be_in_the_old_section() {
    let old = "[sql]\nconnection = old\n";
    let both = format!("{old}[database]\nconnection = new");

    assert_eq!(conf(old).database_url().unwrap(), "old");
    assert_eq!(conf(&both).database_url().unwrap(), "new");
}
