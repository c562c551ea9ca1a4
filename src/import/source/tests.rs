use sqlx::{
    ConnectOptions as _,
    mysql::{MySqlConnectOptions, MySqlSslMode},
    postgres::{PgConnectOptions, PgSslMode},
};

use super::{Release, database_url::Database};
use crate::{
    Failure,
    import::{
        conf::Paths,
        fixtures::{assert_fails, at, folder, row},
    },
};

fn database(url: &str) -> Result<Database, Failure> {
    let paths = Paths::default();
    Database::from_url(url, &paths)
}

fn mysql(url: &str) -> MySqlConnectOptions {
    match database(url).unwrap() {
        Database::MySql(options) => *options,
        Database::Postgres(_) => panic!("{url} was taken for PostgreSQL"),
    }
}

fn postgres(url: &str) -> PgConnectOptions {
    match database(url).unwrap() {
        Database::Postgres(options) => *options,
        Database::MySql(_) => panic!("{url} was taken for MySQL"),
    }
}

/// sqlx shows a password only within a URL.
fn password_in(url: url::Url) -> String {
    let password = percent_encoding::percent_decode_str(url.password().unwrap());
    password.decode_utf8_lossy().into()
}

#[test]
fn a_mysql_url_is_read_without_its_driver() {
    for scheme in ["mysql", "mysql+pymysql", "mariadb+pymysql"] {
        let options = mysql(&format!("{scheme}://ks:pw@db:3307/identity?charset=utf8"));

        assert_eq!(options.get_username(), "ks");
        assert_eq!(password_in(options.to_url_lossy()), "pw");
        assert_eq!(options.get_host(), "db");
        assert_eq!(options.get_port(), 3307);
        assert_eq!(options.get_database(), Some("identity"));
    }
}

#[test]
fn a_postgresql_url_is_read_without_its_driver() {
    let options = postgres("postgresql+psycopg2://ks:pw@db:5433/identity?sslmode=require");

    assert_eq!(options.get_username(), "ks");
    assert_eq!(options.get_host(), "db");
    assert_eq!(options.get_port(), 5433);
    assert_eq!(options.get_database(), Some("identity"));
    assert!(matches!(options.get_ssl_mode(), PgSslMode::Require));
}

#[test]
fn only_an_at_sign_has_to_be_escaped_in_a_password() {
    let rest = "ks:a/b?c#d:e+f%40g@db/identity";
    let mysql = mysql(&format!("mysql://{rest}"));
    let postgres = postgres(&format!("postgresql://{rest}"));

    assert_eq!(password_in(mysql.to_url_lossy()), "a/b?c#d:e+f@g");
    assert_eq!(password_in(postgres.to_url_lossy()), "a/b?c#d:e+f@g");
}

#[test]
fn mysql_may_be_at_an_ipv6_address_or_at_a_socket() {
    let by_address = mysql("mysql://ks@[fd00::1]/identity");
    assert_eq!(by_address.get_host(), "fd00::1");
    assert_eq!(by_address.get_port(), 3306);

    let folder = folder(&[("db.sock", "")]);
    let socket = folder.path().join("db.sock");
    let by_socket = mysql(&format!(
        "mysql://ks@/identity?unix_socket={}",
        socket.display()
    ));
    assert_eq!(by_socket.get_socket(), Some(&socket));
}

#[test]
fn an_option_file_fills_in_only_what_the_url_leaves_out() {
    let text = "!includedir /nowhere\n\
        [client]\nuser = other\n\
        [tripleo]\nskip-name-resolve\nuser = ignored\npassword = 'pa$$'\nssl-ca = /dev/null";
    let folder = folder(&[("my.cnf", text)]);
    let file = folder.path().join("my.cnf");
    let query = format!("read_default_file={}", file.display());

    let options = mysql(&format!("mysql://db/identity?{query}"));
    assert_eq!(options.get_username(), "other");

    let query = format!("{query}&read_default_group=tripleo");
    let options = mysql(&format!("mysql://ks@db/identity?{query}"));
    assert_eq!(options.get_username(), "ks");
    assert_eq!(password_in(options.to_url_lossy()), "pa$$");
    assert!(matches!(
        options.get_ssl_mode(),
        MySqlSslMode::VerifyIdentity
    ));
}

#[test]
fn tls_is_as_strict_as_pymysql_makes_it() {
    for (query, mode) in [
        ("ssl_ca=&ssl_cert=&ssl_verify_cert", "Preferred"),
        ("ssl_ca=/dev/null", "VerifyIdentity"),
        ("ssl_ca=/dev/null&ssl_verify_cert", "VerifyIdentity"),
        ("ssl_ca=/dev/null&ssl_check_hostname=false", "VerifyCa"),
        ("ssl_verify_cert=true", "VerifyCa"),
        ("ssl_verify_identity=true", "VerifyCa"),
        ("ssl_ca=/dev/null&ssl_verify_cert=false", "Required"),
        ("ssl_cert=/dev/null", "Required"),
        ("ssl_ca=/dev/null&ssl_disabled=true", "Disabled"),
    ] {
        let options = mysql(&format!("mysql://db/identity?{query}"));
        assert_eq!(format!("{:?}", options.get_ssl_mode()), mode, "{query}");
    }
}

#[test]
fn a_file_that_the_url_names_and_this_host_lacks_is_named() {
    for url in [
        "mysql://db/identity?ssl_ca=/no/ca.pem",
        "postgresql://db/identity?sslrootcert=/no/ca.pem",
    ] {
        assert_fails(database(url), "--keystone-path /no/ca.pem=");
    }
}

#[test]
fn other_engines_are_refused() {
    for url in ["sqlite:////srv/keystone.db", "oracle://db/x", "nonsense"] {
        assert_fails(database(url), "MySQL, MariaDB or PostgreSQL");
    }
}

#[test]
fn a_malformed_url_is_not_quoted() {
    let failure = database("mysql://ks:hunter2@db:port/identity").err();
    let message = failure.unwrap().to_string();

    assert!(message.contains("is not a URL"), "{message}");
    assert!(!message.contains("hunter2"), "{message}");
}

#[test]
fn a_release_is_known_by_its_two_heads_in_any_order() {
    for (heads, release) in [
        (["29e87d24a316", "e25ffa003242"], Release::Zed),
        (["c88cdce8f248", "11c3b243b4cb"], Release::Bobcat),
        (["47147121", "c88cdce8f248"], Release::Caracal),
        (["e8725d6fa226", "c88cdce8f248"], Release::Flamingo),
        (["742c857f1dfb", "c88cdce8f248"], Release::Gazpacho),
    ] {
        assert_eq!(Release::with_heads(&heads).unwrap(), release);
    }
}

#[test]
fn any_other_schema_is_refused() {
    let schemas: [&[&str]; 5] = [
        &[],
        &["47147121"],
        &["47147121", "from-the-future"],
        &["from-the-future", "c88cdce8f248"],
        &["47147121", "c88cdce8f248", "a-vendors-branch"],
    ];
    for heads in schemas {
        assert_fails(Release::with_heads(heads), "schema is unknown");
    }
}

#[test]
fn flags_are_read_as_both_engines_write_them() {
    let flag = |text: &str| row!("enabled": text).flag("enabled");

    assert_eq!(["t", "1"].map(flag), [true; 2]);
    assert_eq!(["f", "0"].map(flag), [false; 2]);
    assert!(!row!("enabled": null).flag("enabled"));
}

#[test]
fn a_column_that_the_release_lacks_is_null() {
    let row = row!("id": "a");

    assert_eq!(row.get("schema_version"), None);
    assert_eq!(row.number("authorization_ttl"), None);
    assert_eq!(row.time("expires_at"), None);
}

#[test]
fn a_time_is_in_utc_in_each_form_that_keystone_stores() {
    for (stored, meant) in [
        ("2026-03-01 12:30:05", "2026-03-01T12:30:05Z"),
        ("2026-03-01 12:30:05.25", "2026-03-01T12:30:05.25Z"),
        ("2026-03-01T12:30:05.000000Z", "2026-03-01T12:30:05Z"),
        ("2026-03-01", "2026-03-01T00:00:00Z"),
        ("1700000000000001", "2023-11-14T22:13:20.000001Z"),
    ] {
        assert_eq!(row!("at": stored).time("at"), Some(at(meant)), "{stored}");
    }
    assert_eq!(row!("at": "0000-00-00 00:00:00").time("at"), None);
}

#[test]
fn microseconds_win_over_the_date_beside_them() {
    let both = row!("at": "2020-01-01 00:00:00", "at_int": "1700000000500000");
    let date_only = row!("at": "2020-01-01 00:00:00", "at_int": null);

    assert_eq!(both.time("at"), Some(at("2023-11-14T22:13:20.5Z")));
    assert_eq!(date_only.time("at"), Some(at("2020-01-01T00:00:00Z")));
}

#[test]
fn a_nul_character_is_replaced() {
    let row = row!("name": "a\0b");

    assert_eq!(row.str("name"), "a\u{fffd}b");
    assert!(row.had_nul);
    assert!(!row!("name": "ab").had_nul);
}

#[test]
fn an_extra_attribute_fills_only_a_named_column_that_is_null() {
    let mut row = row!(
        "text": null, "number": null, "set": "new", "unnamed": null,
        "extra": {"text": "a", "number": 2, "set": "old", "unnamed": "b"}
    );

    row.fill_from_extra(&["text", "number", "set"]);

    assert_eq!(row.get("text"), Some("a"));
    assert_eq!(row.number("number"), Some(2));
    assert_eq!(row.get("set"), Some("new"));
    assert_eq!(row.get("unnamed"), None);
}
