//! Connecting to the SMTP server, and handing it mails. Every step has a time limit.

use std::{io, net::IpAddr, sync::Arc, time::Duration};

use lettre::{
    message::Mailbox,
    transport::smtp::{
        self,
        authentication::DEFAULT_MECHANISMS,
        client::{AsyncSmtpConnection, AsyncTokioStream},
        commands::{Mail, Starttls},
        extension::ClientId,
    },
};
use tokio::{net::TcpStream, time::timeout};
use tokio_rustls::{TlsConnector, rustls::pki_types::ServerName};

use super::{Letter, SmtpServer, server::Encryption, tls_stream::TlsStream};

/// For connecting, TLS and the login together.
const CONNECT_WAIT: Duration = Duration::from_secs(15);
const QUIT_WAIT: Duration = Duration::from_secs(2);

/// It says that the client must log in or start TLS, and so is no verdict on a mail.
const NOT_AUTHENTICATED: u16 = 530;

/// Why the server cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Unusable {
    #[error("cannot connect: {0}")]
    Unreachable(String),
    #[error("it does not offer STARTTLS")]
    NoStartTls,
    #[error("TLS failed: {0}")]
    Tls(String),
    #[error("the login failed: {0}")]
    Login(String),
    #[error("it does not take mail from this sender: {0}")]
    Sender(String),
}

/// Why a mail was not taken.
pub enum Undelivered {
    /// Another try would end the same way.
    Refused(String),
    Deferred(String),
}

pub struct Connection {
    smtp: AsyncSmtpConnection,
    from: Mailbox,
    is_encrypted: bool,
}

/// What [`SmtpServer::probe`] has found to work.
pub struct Probed {
    pub is_encrypted: bool,
    pub has_logged_in: bool,
}

fn unreachable(error: impl ToString) -> Unusable {
    Unusable::Unreachable(error.to_string())
}

fn no_answer(wait: Duration) -> String {
    format!("no answer within {} s", wait.as_secs())
}

impl SmtpServer {
    /// Connects, starts TLS and logs in.
    pub async fn connect(&self) -> Result<Connection, Unusable> {
        let connecting = async {
            let mut connection = self.open().await?;
            if let Some(credentials) = &self.credentials {
                let login = connection.smtp.auth(DEFAULT_MECHANISMS, credentials).await;
                login.map_err(|error| Unusable::Login(error.to_string()))?;
            }
            Ok(connection)
        };

        let outcome = timeout(CONNECT_WAIT, connecting).await;
        outcome.unwrap_or_else(|_| Err(unreachable(no_answer(CONNECT_WAIT))))
    }

    /// Goes as far as naming the sender, and sends nothing.
    pub async fn probe(&self) -> Result<Probed, Unusable> {
        let mut connection = self.connect().await?;

        let sender = Mail::new(Some(self.from.email.clone()), Vec::new());
        let answer = timeout(CONNECT_WAIT, connection.smtp.command(sender)).await;
        let answer = answer.map_err(|_| unreachable(no_answer(CONNECT_WAIT)))?;

        let probed = Probed {
            is_encrypted: connection.is_encrypted,
            has_logged_in: self.credentials.is_some(),
        };
        connection.quit().await;

        answer.map_err(|error| Unusable::Sender(error.to_string()))?;
        Ok(probed)
    }

    async fn open(&self) -> Result<Connection, Unusable> {
        let connecting = TcpStream::connect((self.host.as_str(), self.port));
        let socket = connecting.await.map_err(unreachable)?;

        // A mail is written in several pieces, and each would wait for the last to be acknowledged.
        socket.set_nodelay(true).map_err(unreachable)?;
        let own_name = match socket.local_addr().map_err(unreachable)?.ip() {
            IpAddr::V4(address) => ClientId::Ipv4(address),
            IpAddr::V6(address) => ClientId::Ipv6(address),
        };

        let stream = if self.encryption == Encryption::FromTheStart {
            self.encrypt(socket).await?
        } else {
            let (socket, lent) = twin(socket).map_err(unreachable)?;
            let mut plain = greet(lent, &own_name).await?;
            if !plain.can_starttls() {
                return self.without_tls(plain, &socket);
            }

            let started = plain.command(Starttls).await;
            started.map_err(|error| Unusable::Tls(error.to_string()))?;

            // Whatever else has come without encryption is dropped with this.
            drop(plain);
            self.encrypt(socket).await?.after_starttls()
        };

        Ok(Connection {
            smtp: greet(stream, &own_name).await?,
            from: self.from.clone(),
            is_encrypted: true,
        })
    }

    fn without_tls(
        &self,
        smtp: AsyncSmtpConnection,
        socket: &TcpStream,
    ) -> Result<Connection, Unusable> {
        // Even `localhost` could resolve to another host.
        let peer = socket.peer_addr().map_err(unreachable)?;
        if self.encryption != Encryption::StartTlsIfOffered || !peer.ip().is_loopback() {
            return Err(Unusable::NoStartTls);
        }

        Ok(Connection {
            smtp,
            from: self.from.clone(),
            is_encrypted: false,
        })
    }

    async fn encrypt(&self, socket: TcpStream) -> Result<TlsStream, Unusable> {
        let handshake = async {
            let name = ServerName::try_from(self.host.clone()).map_err(io::Error::other)?;
            let connector = TlsConnector::from(Arc::new(self.tls.config()?));
            connector.connect(name, socket).await
        };

        match handshake.await {
            Ok(stream) => Ok(TlsStream::new(stream)),
            Err(error) => Err(Unusable::Tls(error.to_string())),
        }
    }
}

/// Two handles on one socket. lettre never gives a stream back, and TLS goes on with the other.
fn twin(socket: TcpStream) -> io::Result<(TcpStream, TcpStream)> {
    let socket = socket.into_std()?;
    let copy = TcpStream::from_std(socket.try_clone()?)?;
    Ok((TcpStream::from_std(socket)?, copy))
}

async fn greet(
    stream: impl AsyncTokioStream + 'static,
    own_name: &ClientId,
) -> Result<AsyncSmtpConnection, Unusable> {
    let greeting = AsyncSmtpConnection::connect_with_transport(Box::new(stream), own_name);
    greeting.await.map_err(unreachable)
}

impl Connection {
    /// How long [`Self::send`] takes at most.
    pub const SEND_WAIT: Duration = Duration::from_secs(30);

    /// After an error the connection is of no more use.
    pub async fn send(&mut self, letter: &Letter) -> Result<(), Undelivered> {
        let message = letter.message(&self.from).map_err(Undelivered::Refused)?;
        let text = message.formatted();

        match timeout(Self::SEND_WAIT, self.smtp.send(message.envelope(), &text)).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(error)) if is_final(&error) => Err(Undelivered::Refused(error.to_string())),
            Ok(Err(error)) => Err(Undelivered::Deferred(error.to_string())),
            Err(_) => Err(Undelivered::Deferred(no_answer(Self::SEND_WAIT))),
        }
    }

    pub async fn quit(mut self) {
        let _ = timeout(QUIT_WAIT, self.smtp.abort()).await;
    }
}

/// lettre's own error here is that the address needs SMTPUTF8, which the server lacks.
fn is_final(error: &smtp::Error) -> bool {
    let code = error.status().map(u16::from);
    error.is_client() || error.is_permanent() && code != Some(NOT_AUTHENTICATED)
}
