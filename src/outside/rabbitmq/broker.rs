//! Connecting to the broker, and making sure that the exchange and the queues exist.

use std::{sync::Arc, time::Duration};

use amqprs::{
    callbacks::DefaultConnectionCallback,
    channel::ConfirmSelectArguments,
    connection::{Connection, OpenConnectionArguments},
    error::Error,
    tls::TlsAdaptor,
};
use tokio::time::timeout;
use tracing::{Instrument, debug_span};

use super::{
    HEARTBEAT_SECONDS, Publisher,
    transport_url::{Host, TransportUrl},
};
use crate::config::Notifications;

pub(super) const CONNECT_WAIT: Duration = Duration::from_secs(5);

pub struct Broker {
    pub(super) url: TransportUrl,
    topics: Vec<String>,
}

impl Broker {
    /// Takes oslo.messaging's `transport_url`. An error quotes no secret.
    pub fn from_url(url: &str) -> Result<Self, String> {
        Ok(Self {
            url: TransportUrl::parse(url)?,
            topics: Notifications::default().topics,
        })
    }

    /// Replaces the default topics. One that is named twice counts once.
    pub fn with_topics(mut self, topics: &[String]) -> Self {
        self.topics = topics.to_vec();
        self.topics.sort();
        self.topics.dedup();
        self
    }

    pub fn topics(&self) -> &[String] {
        &self.topics
    }

    /// The URL's options that have no effect. Each continues the sentence "transport_url …".
    pub fn warnings(&self) -> &[String] {
        &self.url.warnings
    }

    /// Connects to the first host that answers. An error says what went wrong with each.
    pub async fn connect(&self) -> Result<Publisher, String> {
        let mut failures = Vec::new();

        for host in &self.url.hosts {
            let span = debug_span!("rabbitmq.connect", host = host.name.as_str());
            let attempt = self.connect_to(host).instrument(span);

            let cause = match timeout(CONNECT_WAIT, attempt).await {
                Ok(Ok(publisher)) => return Ok(publisher),
                Ok(Err(error)) => explain(&error),
                Err(_) => "no answer in time".into(),
            };
            failures.push(format!("{}:{}: {cause}", host.name, host.port));
        }
        Err(failures.join("; "))
    }

    async fn connect_to(&self, host: &Host) -> Result<Publisher, Error> {
        let arguments = self.connection_arguments(host)?;
        let connection = Connection::open(&arguments).await?;
        connection
            .register_callback(DefaultConnectionCallback)
            .await?;

        let channel = self.url.layout.declare(&connection, &self.topics).await?;

        let confirms = ConfirmSelectArguments::default();
        channel.amqp.confirm_select(confirms).await?;

        Ok(Publisher::new(connection, channel))
    }

    pub(super) fn connection_arguments(
        &self,
        host: &Host,
    ) -> Result<OpenConnectionArguments, Error> {
        let login_method = self.url.login_method;

        let mut arguments = OpenConnectionArguments::default();
        arguments
            .host(&host.name)
            .port(host.port)
            .credentials(login_method.credentials(&host.user, &host.password))
            .virtual_host(&self.url.virtual_host)
            .connection_name("triarch")
            .heartbeat(HEARTBEAT_SECONDS);

        if let Some(tls) = &self.url.tls {
            let config = tls
                .config()
                .map_err(|error| Error::NetworkError(error.to_string()))?;
            let server_name = host.name.trim_matches(['[', ']']);
            arguments.tls_adaptor(TlsAdaptor::new(Arc::new(config).into(), server_name.into()));
        }
        Ok(arguments)
    }
}

/// Says what an error means. amqprs tells these cases apart only in its text.
pub(super) fn explain(error: &Error) -> String {
    const HANG_UPS: [&str; 3] = ["peer shutdown", "reset by peer", "peer closed"];
    let text = error.to_string();

    if HANG_UPS.iter().any(|words| text.contains(words)) {
        format!("{text}; it hangs up so on a wrong user or password, or if it expects TLS")
    } else if text.contains("NOT_ALLOWED") {
        format!("{text}; the virtual host does not exist, or the user may not use it")
    } else {
        text
    }
}
