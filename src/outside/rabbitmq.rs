//! Publishing to RabbitMQ, where oslo.messaging's listeners look for Keystone's notifications.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    pin::pin,
    sync::Arc,
    time::Duration,
};

use amqprs::{
    Ack, BasicProperties, Cancel, CloseChannel, FieldTable, Nack, Return,
    callbacks::{ChannelCallback, DefaultConnectionCallback},
    channel::{
        BasicPublishArguments, Channel, ConfirmSelectArguments, ExchangeDeclareArguments,
        QueueBindArguments, QueueDeclareArguments,
    },
    connection::{Connection, OpenConnectionArguments},
    error::Error,
    tls::TlsAdaptor,
};
use percent_encoding::percent_decode_str;
use tokio::{sync::mpsc, time::timeout};

use crate::{model::Secret, tls::Trust};

const EXCHANGE: &str = "keystone";
/// The routing key, and the queue in which events wait for a listener.
const QUEUE: &str = "notifications.info";
const CONNECT_WAIT: Duration = Duration::from_secs(5);
/// A broker that misses a few of these counts as gone.
const HEARTBEAT_SECONDS: u16 = 5;

struct Host {
    name: String,
    port: u16,
    user: String,
    password: Secret,
}

pub struct Broker {
    hosts: Vec<Host>,
    virtual_host: String,
    tls: Option<Trust>,
    /// How to declare the exchange and the queue, if they do not exist.
    durable: bool,
    quorum: bool,
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into()
}

impl Broker {
    /// Reads oslo.messaging's `rabbit://user:password@host:port,…/vhost?option=…`. An error quotes no secret.
    pub fn from_url(url: &str) -> Result<Self, String> {
        let (scheme, rest) = url.trim().split_once("://").unwrap_or_default();
        if !["rabbit", "kombu", "amqp", "amqps"].contains(&scheme) {
            return Err("must start with rabbit://, or with amqps:// for TLS".into());
        }
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, virtual_host) = rest.split_once('/').unwrap_or((rest, ""));
        let mut options: BTreeMap<_, _> = form_urlencoded::parse(query.as_bytes()).collect();
        let mut flag = |name: &str| match options
            .remove(name)
            .map(|value| value.to_lowercase())
            .as_deref()
        {
            None | Some("0" | "false" | "no" | "off") => Ok(false),
            Some("1" | "true" | "yes" | "on") => Ok(true),
            Some(_) => Err(format!("has a {name} that is neither true nor false")),
        };
        let (secure, durable, quorum) = (
            flag("ssl")? || scheme == "amqps",
            flag("amqp_durable_queues")?,
            flag("rabbit_quorum_queue")?,
        );
        let [roots, cert, key] = ["ssl_ca_file", "ssl_cert_file", "ssl_key_file"]
            .map(|name| options.remove(name).map(|path| PathBuf::from(&*path)));
        if !options.is_empty() {
            return Err("takes only the options ssl, ssl_ca_file, ssl_cert_file, ssl_key_file, amqp_durable_queues and rabbit_quorum_queue".into());
        }
        if cert.is_some() != key.is_some() || !secure && (roots.is_some() || cert.is_some()) {
            return Err(
                "needs ssl=true for its ssl_*_file, and ssl_cert_file together with ssl_key_file"
                    .into(),
            );
        }
        let tls = secure.then(|| Trust {
            setting: "ssl_ca_file",
            roots,
            checks_name: true,
            client: cert.zip(key),
        });
        tls.as_ref()
            .map(Trust::config)
            .transpose()
            .map_err(|error| format!("is not usable: {error}"))?;
        let usual_port = if scheme == "amqps" { 5671 } else { 5672 };
        Ok(Self {
            hosts: hosts
                .split(',')
                .map(|host| Host::parse(host, usual_port))
                .collect::<Option<_>>()
                .ok_or("must name each host like user:password@host:5672")?,
            virtual_host: if virtual_host.is_empty() {
                "/".into()
            } else {
                decode(virtual_host)
            },
            tls,
            durable: durable || quorum,
            quorum,
        })
    }

    /// To the first host that answers.
    pub async fn connect(&self) -> Result<Publisher, String> {
        let mut failures = Vec::new();
        for host in &self.hosts {
            let cause = match timeout(CONNECT_WAIT, self.connect_to(host)).await {
                Ok(Ok(publisher)) => return Ok(publisher),
                Ok(Err(error)) => error.to_string(),
                Err(_) => "no answer in time".into(),
            };
            failures.push(format!("{}:{}: {cause}", host.name, host.port));
        }
        Err(failures.join("; "))
    }

    async fn connect_to(&self, host: &Host) -> Result<Publisher, Error> {
        let mut arguments =
            OpenConnectionArguments::new(&host.name, host.port, &host.user, host.password.expose());
        arguments
            .virtual_host(&self.virtual_host)
            .connection_name("triarch")
            .heartbeat(HEARTBEAT_SECONDS);
        if let Some(trust) = &self.tls {
            let config = trust
                .config()
                .map_err(|error| Error::NetworkError(error.to_string()))?;
            arguments.tls_adaptor(TlsAdaptor::new(
                Arc::new(config).into(),
                host.name.trim_matches(['[', ']']).into(),
            ));
        }
        let connection = Connection::open(&arguments).await?;
        connection
            .register_callback(DefaultConnectionCallback)
            .await?;

        // Declaring what exists with other properties is refused, so it is looked for first.
        let (mut exchange, mut queue) = (
            ExchangeDeclareArguments::new(EXCHANGE, "topic"),
            QueueDeclareArguments::new(QUEUE),
        );
        let mut line = Line::open(&connection).await?;
        if line
            .channel
            .exchange_declare(exchange.passive(true).finish())
            .await
            .is_err()
        {
            line = Line::open(&connection).await?;
            line.channel
                .exchange_declare(exchange.passive(false).durable(self.durable).finish())
                .await?;
        }
        if line
            .channel
            .queue_declare(queue.passive(true).finish())
            .await
            .is_err()
        {
            let mut kind = FieldTable::new();
            if let (true, Ok(key)) = (self.quorum, "x-queue-type".try_into()) {
                kind.insert(key, "quorum".into());
            }
            line = Line::open(&connection).await?;
            line.channel
                .queue_declare(
                    queue
                        .passive(false)
                        .durable(self.durable)
                        .arguments(kind)
                        .finish(),
                )
                .await?;
        }
        line.channel
            .queue_bind(QueueBindArguments::new(QUEUE, EXCHANGE, QUEUE))
            .await?;
        line.channel
            .confirm_select(ConfirmSelectArguments::default())
            .await?;
        Ok(Publisher {
            line,
            connection,
            published: 0,
        })
    }
}

impl Host {
    fn parse(text: &str, usual_port: u16) -> Option<Self> {
        let (login, place) = text
            .trim()
            .rsplit_once('@')
            .unwrap_or(("guest:guest", text.trim()));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (name, port) = match place.rsplit_once(':').filter(|_| !place.ends_with(']')) {
            Some((name, port)) => (name, port.parse().ok()?),
            None => (place, usual_port),
        };
        (!name.is_empty()).then(|| Self {
            name: name.into(),
            port,
            user: decode(user),
            password: Secret::new(decode(password)),
        })
    }
}

/// A channel, with what the broker says of the messages on it: which it has taken, or why it has not.
struct Line {
    channel: Channel,
    answers: mpsc::UnboundedReceiver<Result<Ack, String>>,
}

impl Line {
    async fn open(connection: &Connection) -> Result<Self, Error> {
        let (channel, (sender, answers)) = (
            connection.open_channel(None).await?,
            mpsc::unbounded_channel(),
        );
        channel.register_callback(Answers(sender)).await?;
        Ok(Self { channel, answers })
    }
}

struct Answers(mpsc::UnboundedSender<Result<Ack, String>>);

#[async_trait::async_trait]
impl ChannelCallback for Answers {
    async fn close(&mut self, _: &Channel, close: CloseChannel) -> Result<(), Error> {
        let _ = self.0.send(Err(close.reply_text().into()));
        Ok(())
    }

    async fn cancel(&mut self, _: &Channel, _: Cancel) -> Result<(), Error> {
        Ok(())
    }

    async fn flow(&mut self, _: &Channel, active: bool) -> Result<bool, Error> {
        Ok(active)
    }

    async fn publish_ack(&mut self, _: &Channel, ack: Ack) {
        let _ = self.0.send(Ok(ack));
    }

    async fn publish_nack(&mut self, _: &Channel, _: Nack) {
        let _ = self.0.send(Err("the broker refused a message".into()));
    }

    async fn publish_return(&mut self, _: &Channel, _: Return, _: BasicProperties, _: Vec<u8>) {
        let _ = self.0.send(Err("the queue is gone".into()));
    }
}

pub struct Publisher {
    line: Line,
    connection: Connection,
    published: u64,
}

impl Publisher {
    pub fn is_open(&self) -> bool {
        self.connection.is_open() && self.line.channel.is_open()
    }

    /// Returns once the broker has confirmed them all. After an error the publisher is of no more use.
    ///
    /// It waits for as long as the broker lives. One that is short of memory or disk holds on to
    /// what it was sent, so that each further try would end as a further copy.
    pub async fn publish(&mut self, messages: Vec<Vec<u8>>) -> Result<(), String> {
        let connection = self.connection.clone();
        let mut sending = pin!(self.send(messages));
        let mut seconds = 0;
        while connection.is_open() {
            if let Ok(result) = timeout(Duration::from_secs(1), &mut sending).await {
                return result;
            }
            seconds += 1;
            if seconds == HEARTBEAT_SECONDS {
                tracing::warn!(
                    "notifications are waiting, since the broker confirms none; see its alarms"
                );
            }
        }
        Err("the connection broke".into())
    }

    async fn send(&mut self, messages: Vec<Vec<u8>>) -> Result<(), String> {
        let mut unconfirmed = BTreeSet::new();
        for message in messages {
            let properties = BasicProperties::default()
                .with_content_type("application/json")
                .with_content_encoding("utf-8")
                .with_persistence(true)
                .finish();
            let arguments = BasicPublishArguments::new(EXCHANGE, QUEUE)
                .mandatory(true)
                .finish();
            self.line
                .channel
                .basic_publish(properties, message, arguments)
                .await
                .map_err(|error| error.to_string())?;
            self.published += 1;
            unconfirmed.insert(self.published);
        }
        while !unconfirmed.is_empty() {
            let ack = self
                .line
                .answers
                .recv()
                .await
                .ok_or("the connection broke")??;
            unconfirmed.retain(|&tag| {
                if ack.mutiple() {
                    tag > ack.delivery_tag()
                } else {
                    tag != ack.delivery_tag()
                }
            });
        }
        Ok(())
    }
}
