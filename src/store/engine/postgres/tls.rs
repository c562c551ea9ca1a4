//! TLS to a PostgreSQL whose certificate `sslrootcert` alone may vouch for.
//!
//! sqlx always adds the system's authorities, and takes neither a verifier nor a stream. So it
//! connects to a private socket, from which its bytes are carried over a TLS connection made here.

use std::{io, path::PathBuf, sync::Arc};

use sqlx::{
    ConnectOptions, PgConnection,
    postgres::{PgConnectOptions, PgSslMode},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tokio_rustls::{TlsConnector, client::TlsStream, rustls::pki_types::ServerName};

use crate::{model::new_id, tls::Trust};

/// PostgreSQL's request to go on in TLS.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

pub async fn connect(
    trust: &Trust,
    address: &str,
    options: &PgConnectOptions,
) -> sqlx::Result<PgConnection> {
    let connector = TlsConnector::from(Arc::new(trust.config()?));
    let name = ServerName::try_from(options.get_host().to_owned()).map_err(io::Error::other)?;
    let mut socket = TcpStream::connect((address, options.get_port())).await?;
    socket.set_nodelay(true)?;
    socket.write_all(&SSL_REQUEST).await?;
    if socket.read_u8().await? != b'S' {
        return Err(
            io::Error::other("the server does not offer TLS, which sslmode demands").into(),
        );
    }
    let refused = |error| io::Error::other(format!("TLS with sslrootcert failed: {error}"));
    carry(
        connector.connect(name, socket).await.map_err(refused)?,
        options,
    )
    .await
}

#[cfg(unix)]
async fn carry(
    mut server: TlsStream<TcpStream>,
    options: &PgConnectOptions,
) -> sqlx::Result<PgConnection> {
    // Linux has sockets without files, which also work where no folder is writable.
    let folder = if cfg!(target_os = "linux") {
        None
    } else {
        Some(Scratch::new()?)
    };
    let place = folder.as_ref().map_or_else(
        || format!("\0triarch-{}", new_id()).into(),
        |folder| folder.0.clone(),
    );
    let listener =
        tokio::net::UnixListener::bind(place.join(format!(".s.PGSQL.{}", options.get_port())))?;
    let accept = async {
        let mut client = loop {
            let (client, _) = listener.accept().await?;
            if client
                .peer_cred()?
                .pid()
                .is_none_or(|pid| pid.unsigned_abs() == std::process::id())
            {
                break client;
            }
        };
        tokio::spawn(async move { tokio::io::copy_bidirectional(&mut client, &mut server).await });
        Ok(())
    };
    let options = options.clone().socket(&place).ssl_mode(PgSslMode::Disable);
    tokio::try_join!(options.connect(), accept).map(|(connection, ())| connection)
}

#[cfg(not(unix))]
async fn carry(_: TlsStream<TcpStream>, _: &PgConnectOptions) -> sqlx::Result<PgConnection> {
    Err(io::Error::other("sslrootcert needs a Unix system").into())
}

/// A private folder, for as long as it lives.
#[cfg(unix)]
struct Scratch(PathBuf);

#[cfg(unix)]
impl Scratch {
    fn new() -> io::Result<Self> {
        let path = std::env::temp_dir().join(new_id());
        std::os::unix::fs::DirBuilderExt::mode(&mut std::fs::DirBuilder::new(), 0o700)
            .create(&path)?;
        Ok(Self(path))
    }
}

#[cfg(unix)]
impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.0);
    }
}
