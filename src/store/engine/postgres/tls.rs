//! TLS to a PostgreSQL server for which only `sslrootcert` may vouch.
//!
//! sqlx always trusts the system's authorities too, and can be given neither a verifier nor a
//! stream. So the TLS connection is made here. sqlx connects to a private Unix socket, and a task
//! relays the bytes between the two.

use std::{io, sync::Arc};

use sqlx::{PgConnection, postgres::PgConnectOptions};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tokio_rustls::{TlsConnector, client::TlsStream, rustls::pki_types::ServerName};

use crate::tls::ClientTls;

/// The `SSLRequest` message of PostgreSQL's protocol, and the answer of a server that agrees.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];
const SSL_AGREED: u8 = b'S';

pub async fn connect(
    tls: &ClientTls,
    address: &str,
    options: &PgConnectOptions,
) -> sqlx::Result<PgConnection> {
    let server = handshake(tls, address, options).await?;
    relay::connect_through(server, options).await
}

async fn handshake(
    tls: &ClientTls,
    address: &str,
    options: &PgConnectOptions,
) -> io::Result<TlsStream<TcpStream>> {
    let connector = TlsConnector::from(Arc::new(tls.config()?));
    let name = ServerName::try_from(options.get_host().to_owned()).map_err(io::Error::other)?;

    let mut socket = TcpStream::connect((address, options.get_port())).await?;
    socket.set_nodelay(true)?;

    socket.write_all(&SSL_REQUEST).await?;
    if socket.read_u8().await? != SSL_AGREED {
        let message = "the server does not offer TLS, which sslmode demands";
        return Err(io::Error::other(message));
    }

    connector
        .connect(name, socket)
        .await
        .map_err(|error| io::Error::other(format!("TLS with sslrootcert failed: {error}")))
}

#[cfg(unix)]
mod relay {
    use std::{env, fs, os::unix::fs::DirBuilderExt, path::PathBuf, process};

    use sqlx::{ConnectOptions, postgres::PgSslMode};
    use tokio::{
        io::copy_bidirectional,
        net::{UnixListener, UnixStream},
    };

    use super::{PgConnectOptions, PgConnection, TcpStream, TlsStream, io};
    use crate::model::new_id;

    pub async fn connect_through(
        mut server: TlsStream<TcpStream>,
        options: &PgConnectOptions,
    ) -> sqlx::Result<PgConnection> {
        // sqlx is given a folder, and adds this name to it as libpq does.
        let folder = SocketFolder::new()?;
        let socket_name = format!(".s.PGSQL.{}", options.get_port());
        let listener = UnixListener::bind(folder.path.join(socket_name))?;

        let start_relay = async {
            let mut client = accept_from_this_process(&listener).await?;
            tokio::spawn(async move { copy_bidirectional(&mut client, &mut server).await });
            Ok(())
        };
        let options = options
            .clone()
            .socket(&folder.path)
            .ssl_mode(PgSslMode::Disable);

        let (connection, ()) = tokio::try_join!(options.connect(), start_relay)?;
        Ok(connection)
    }

    /// Another process must not get the connection, which may carry Triarch's client certificate.
    async fn accept_from_this_process(listener: &UnixListener) -> io::Result<UnixStream> {
        loop {
            let (client, _) = listener.accept().await?;
            let peer = client.peer_cred()?.pid();
            if peer.is_none_or(|pid| pid.unsigned_abs() == process::id()) {
                return Ok(client);
            }
        }
    }

    /// A private place for the socket, which is removed when this is dropped.
    struct SocketFolder {
        path: PathBuf,
        is_on_disk: bool,
    }

    impl SocketFolder {
        fn new() -> io::Result<Self> {
            // Linux has abstract sockets, whose names start with NUL. They need no writable folder.
            if cfg!(target_os = "linux") {
                return Ok(Self {
                    path: format!("\0triarch-{}", new_id()).into(),
                    is_on_disk: false,
                });
            }

            let path = env::temp_dir().join(new_id());
            fs::DirBuilder::new().mode(0o700).create(&path)?;
            Ok(Self {
                path,
                is_on_disk: true,
            })
        }
    }

    impl Drop for SocketFolder {
        fn drop(&mut self) {
            if self.is_on_disk {
                let _ = fs::remove_dir_all(&self.path);
            }
        }
    }
}

#[cfg(not(unix))]
mod relay {
    use super::{PgConnectOptions, PgConnection, TcpStream, TlsStream, io};

    pub async fn connect_through(
        _server: TlsStream<TcpStream>,
        _options: &PgConnectOptions,
    ) -> sqlx::Result<PgConnection> {
        Err(io::Error::other("sslrootcert needs a Unix system").into())
    }
}
