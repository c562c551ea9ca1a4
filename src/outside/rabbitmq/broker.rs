//! Connecting to the broker, and making sure that the exchange and the queue exist.

use std::{sync::Arc, time::Duration};

use amqprs::{
    FieldTable,
    callbacks::DefaultConnectionCallback,
    channel::{
        ConfirmSelectArguments, ExchangeDeclareArguments, QueueBindArguments, QueueDeclareArguments,
    },
    connection::{Connection, OpenConnectionArguments},
    error::Error,
    tls::TlsAdaptor,
};
use tokio::time::timeout;
use tracing::{Instrument, debug_span};

use super::{
    EXCHANGE, HEARTBEAT_SECONDS, Publisher, QUEUE,
    channel::WatchedChannel,
    transport_url::{Durability, Host, TransportUrl},
};

pub(super) const CONNECT_WAIT: Duration = Duration::from_secs(5);

pub struct Broker {
    pub(super) url: TransportUrl,
}

impl Broker {
    /// Takes oslo.messaging's `transport_url`. An error quotes no secret.
    pub fn from_url(url: &str) -> Result<Self, String> {
        let url = TransportUrl::parse(url)?;
        Ok(Self { url })
    }

    /// Connects to the first host that answers. An error says what went wrong with each.
    pub async fn connect(&self) -> Result<Publisher, String> {
        let mut failures = Vec::new();

        for host in &self.url.hosts {
            let span = debug_span!("rabbitmq.connect", host = host.name.as_str());
            let attempt = self.connect_to(host).instrument(span);

            let cause = match timeout(CONNECT_WAIT, attempt).await {
                Ok(Ok(publisher)) => return Ok(publisher),
                Ok(Err(error)) => error.to_string(),
                Err(_) => "no answer in time".into(),
            };
            failures.push(format!("{}:{}: {cause}", host.name, host.port));
        }
        Err(failures.join("; "))
    }

    async fn connect_to(&self, host: &Host) -> Result<Publisher, Error> {
        let connection = Connection::open(&self.connection_arguments(host)?).await?;
        connection
            .register_callback(DefaultConnectionCallback)
            .await?;

        // The broker refuses to declare what exists with other properties, so each is looked for
        // first. Looking for something that is missing closes the channel.
        let mut channel = WatchedChannel::open(&connection).await?;
        if !has_exchange(&channel).await {
            channel = WatchedChannel::open(&connection).await?;
            channel.amqp.exchange_declare(self.new_exchange()).await?;
        }
        if !has_queue(&channel).await {
            channel = WatchedChannel::open(&connection).await?;
            channel.amqp.queue_declare(self.new_queue()).await?;
        }

        let binding = QueueBindArguments::new(QUEUE, EXCHANGE, QUEUE);
        channel.amqp.queue_bind(binding).await?;

        let confirms = ConfirmSelectArguments::default();
        channel.amqp.confirm_select(confirms).await?;

        Ok(Publisher::new(connection, channel))
    }

    pub(super) fn connection_arguments(
        &self,
        host: &Host,
    ) -> Result<OpenConnectionArguments, Error> {
        let password = host.password.expose();
        let mut arguments =
            OpenConnectionArguments::new(&host.name, host.port, &host.user, password);
        arguments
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

    fn new_exchange(&self) -> ExchangeDeclareArguments {
        ExchangeDeclareArguments::new(EXCHANGE, "topic")
            .durable(self.is_durable())
            .finish()
    }

    fn new_queue(&self) -> QueueDeclareArguments {
        let mut properties = FieldTable::new();
        if self.url.durability == Durability::Quorum
            && let Ok(key) = "x-queue-type".try_into()
        {
            properties.insert(key, "quorum".into());
        }

        QueueDeclareArguments::new(QUEUE)
            .durable(self.is_durable())
            .arguments(properties)
            .finish()
    }

    fn is_durable(&self) -> bool {
        self.url.durability != Durability::Transient
    }
}

async fn has_exchange(channel: &WatchedChannel) -> bool {
    let look_up = ExchangeDeclareArguments::new(EXCHANGE, "topic")
        .passive(true)
        .finish();
    channel.amqp.exchange_declare(look_up).await.is_ok()
}

async fn has_queue(channel: &WatchedChannel) -> bool {
    let look_up = QueueDeclareArguments::new(QUEUE).passive(true).finish();
    channel.amqp.queue_declare(look_up).await.is_ok()
}
