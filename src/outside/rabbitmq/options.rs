//! The query of a `transport_url`, which may hold any option of `[oslo_messaging_rabbit]`.

use std::{collections::BTreeMap, path::PathBuf};

use crate::model::parse_flag;

/// The options that are taken and change nothing, by the reason for that.
const WITHOUT_EFFECT: [(&str, &[&str]); 6] = [
    (
        "Triarch only sends notifications",
        &[
            "direct_mandatory_flag",
            "enable_cancel_on_failover",
            "hostname",
            "kombu_missing_consumer_retry_timeout",
            "kombu_reconnect_timeout",
            "processname",
            "rabbit_qos_prefetch_count",
            "rabbit_stream_fanout",
            "rabbit_transient_queues_ttl",
            "rabbit_transient_quorum_queue",
            "use_queue_manager",
        ],
    ),
    (
        "Triarch keeps one connection, with a heartbeat of 5 seconds",
        &[
            "conn_pool_min_size",
            "conn_pool_ttl",
            "heartbeat_in_pthread",
            "heartbeat_rate",
            "heartbeat_timeout_threshold",
            "rpc_conn_pool_size",
        ],
    ),
    (
        "Triarch tries the hosts in their order, every second",
        &[
            "kombu_failover_strategy",
            "kombu_reconnect_delay",
            "kombu_reconnect_splay",
            "rabbit_interval_max",
            "rabbit_retry_backoff",
            "rabbit_retry_interval",
        ],
    ),
    (
        "listeners also read messages that are not compressed",
        &["kombu_compression"],
    ),
    (
        "TLS 1.2 or 1.3 is negotiated; tls_maximum_version limits that",
        &["ssl_version"],
    ),
    ("Triarch's TLS has no FIPS mode", &["ssl_enforce_fips_mode"]),
];

/// Each option is taken out as it is read, so that those which nobody knows are left at the end.
///
/// Errors and warnings continue the sentence "transport_url …", and quote no value.
pub struct Options {
    unread: BTreeMap<String, String>,
    warnings: Vec<String>,
}

impl Options {
    /// As in oslo.messaging, an option without a value is not set.
    pub fn parse(query: &str) -> Self {
        let pairs = form_urlencoded::parse(query.as_bytes()).into_owned();

        Self {
            unread: pairs
                .filter(|(_, value)| !value.trim().is_empty())
                .collect(),
            warnings: Vec::new(),
        }
    }

    pub fn flag(&mut self, name: &str) -> Result<Option<bool>, String> {
        self.read(name, "true or false", parse_flag)
    }

    pub fn number(&mut self, name: &str) -> Result<Option<i64>, String> {
        self.read(name, "a whole number", |text| text.parse().ok())
    }

    pub fn choice<T: Copy>(
        &mut self,
        name: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>, String> {
        let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();

        self.read(name, &words.join(" or "), |text| {
            let found = choices.iter().find(|(word, _)| *word == text);
            found.map(|(_, choice)| *choice)
        })
    }

    pub fn path(&mut self, name: &str) -> Option<PathBuf> {
        self.unread.remove(name).map(PathBuf::from)
    }

    /// Warns of the option if it is set.
    pub fn ignore(&mut self, name: &str, reason: &str) {
        if self.unread.remove(name).is_some() {
            self.warn(name, reason);
        }
    }

    pub fn warn(&mut self, name: &str, reason: &str) {
        let warning = format!("has {name}, which has no effect: {reason}");
        self.warnings.push(warning);
    }

    /// Returns the warnings. Like oslo.messaging, it refuses an option that does not exist.
    pub fn finish(mut self) -> Result<Vec<String>, String> {
        for (reason, names) in WITHOUT_EFFECT {
            for name in names {
                self.ignore(name, reason);
            }
        }

        match self.unread.keys().next() {
            None => Ok(self.warnings),
            Some(name) => Err(format!(
                "takes only the options of [oslo_messaging_rabbit], and {name:?} is none of them"
            )),
        }
    }

    fn read<T>(
        &mut self,
        name: &str,
        rule: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, String> {
        let Some(text) = self.unread.remove(name) else {
            return Ok(None);
        };

        match parse(text.trim()) {
            Some(value) => Ok(Some(value)),
            None => Err(format!("must set {name} to {rule}")),
        }
    }
}
