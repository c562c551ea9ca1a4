use super::{report_on, settings_for, settings_in};
use crate::{
    config::EventFormat,
    import::{
        fixtures::{assert_none, assert_only, conf},
        report::Report,
    },
};

/// For a site that sends to this broker, and has these lines in `[oslo_messaging_rabbit]`.
fn report_for(url: &str, rabbit_lines: &str) -> Report {
    report_on(&conf(&format!(
        "[oslo_messaging_notifications]\ndriver = messagingv2\ntransport_url = {url}\n\
        [oslo_messaging_rabbit]\n{rabbit_lines}"
    )))
}

fn url_in(report: &Report) -> Option<String> {
    let url = settings_in(report).notifications.transport_url;
    url.map(|url| url.expose().to_owned())
}

#[test]
fn a_broker_is_carried_over_only_if_keystone_sends_to_it() {
    let broker = |lines: &str| {
        url_in(&report_on(&conf(&format!(
            "[DEFAULT]\ntransport_url = rabbit://shared/\n[oslo_messaging_notifications]\n{lines}"
        ))))
    };

    assert_eq!(broker(""), None);
    assert_eq!(broker("driver = log"), None);
    assert_eq!(
        broker("driver = messagingv2\ndriver = log").unwrap(),
        "rabbit://shared/"
    );
    assert_eq!(
        broker("driver = messaging\ntransport_url = rabbit://own/").unwrap(),
        "rabbit://own/"
    );
}

#[test]
fn the_sections_options_go_into_the_query_unless_that_has_its_own() {
    let report = report_for(
        "rabbit://mq//?ssl=0&rabbit_quorum_queue=",
        "ssl = true\nssl_ca_file = /no/ca.pem\nrabbit_quorum_queue = true\nheartbeat_rate = 2",
    );

    assert_none(&report.warnings);
    assert_eq!(
        url_in(&report).unwrap(),
        "rabbit://mq//?rabbit_quorum_queue=true&ssl=0"
    );
}

#[test]
fn tls_is_carried_over_also_under_its_old_name() {
    let report = report_for("rabbit://mq:5671/", "rabbit_use_ssl = true");

    assert_eq!(url_in(&report).unwrap(), "rabbit://mq:5671/?ssl=true");
    assert_only(&report.warnings, "takes any certificate");
}

#[test]
fn a_url_with_passwords_is_shown_without_them() {
    let report = report_for(
        "rabbit://ks:hunter2@a:1,ks:hunter2@b:1/",
        "amqp_durable_queues = 1",
    );

    let line =
        "# transport_url = \"rabbit://ks:PASSWORD@a:1,ks:PASSWORD@b:1/?amqp_durable_queues=1\"";
    assert!(report.settings.contains(line), "{}", report.settings);
    assert_only(&report.warnings, "transport_url holds a password");
    assert!(!report.to_string().contains("hunter2"));
}

#[test]
fn a_url_that_would_not_start_is_not_put_in_force() {
    for (url, lines, words) in [
        ("kafka://ks:hunter2@mq/", "", "only to RabbitMQ"),
        ("rabbit://ks:1/hunter2@mq/", "", "is not like"),
        ("rabbit://ks:1?hunter2@mq/", "", "is not like"),
        ("rabbit://hunter2:1,x@mq/", "", "is not like"),
        ("rabbit://mq:port/", "", "must name each host"),
        (
            "rabbit://mq/",
            "ssl = 1\nssl_ca_file = /no/ca.pem",
            "--keystone-path /no/ca.pem=",
        ),
    ] {
        let report = report_for(url, lines);

        assert_eq!(url_in(&report), None);
        assert_only(&report.warnings, words);
        assert!(!report.to_string().contains("hunter2"));
    }
}

#[test]
fn events_that_go_to_the_log_are_named() {
    let report = report_on(&conf("[oslo_messaging_notifications]\ndriver = log"));
    assert_only(&report.warnings, "audit log");
}

#[test]
fn an_empty_opt_out_differs_from_an_unset_one() {
    let unset = settings_for("").notifications;
    let empty = settings_for("[DEFAULT]\nnotification_opt_out =").notifications;

    assert_eq!(unset.opt_out.len(), 2);
    assert_none(&empty.opt_out);
}

#[test]
fn the_format_and_the_topics_are_carried_over() {
    let settings = settings_for(
        "[DEFAULT]\nnotification_format = basic\n\
        [oslo_messaging_notifications]\ntopics = notifications, barbican_notifications",
    );

    assert_eq!(settings.notifications.format, EventFormat::Basic);
    assert_eq!(
        settings.notifications.topics,
        ["notifications", "barbican_notifications"]
    );
}
