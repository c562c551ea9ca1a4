//! `triarch health`.

use std::io;

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpStream, lookup_host},
    time::timeout,
};

use super::server::reachable;
use crate::{Failure, config::Settings, store::DATABASE_WAIT};

pub async fn check(settings: &Settings) -> Result<(), Failure> {
    let listen = &settings.listen;
    match timeout(DATABASE_WAIT * 2, is_ready(settings)).await? {
        Ok(true) => Ok(()),
        Ok(false) => Err(Failure(format!(
            "the server at {listen} cannot reach its database"
        ))),
        Err(error) => Err(Failure(format!("no server answers at {listen}: {error}"))),
    }
}

async fn is_ready(settings: &Settings) -> io::Result<bool> {
    let mut addresses = lookup_host(&settings.listen).await?;
    let address = addresses.next().ok_or(io::ErrorKind::AddrNotAvailable)?;
    let mut stream = TcpStream::connect(reachable(address)).await?;

    // The certificate is for the server's public name, so with TLS an open port has to do.
    if settings.tls.cert_file.is_some() {
        return Ok(true);
    }

    stream.write_all(b"GET /readyz HTTP/1.0\r\n\r\n").await?;
    let mut status = [0; "HTTP/1.0 200".len()];
    stream.read_exact(&mut status).await?;
    Ok(status.ends_with(b" 200"))
}
