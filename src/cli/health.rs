//! `triarch health`.

use std::io;

use futures_util::future::try_join_all;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::timeout,
};

use super::sockets::{reachable, resolve};
use crate::{Failure, config::Settings, store::DATABASE_WAIT};

/// The server must be ready at every address, since a client may know only one.
pub async fn check(settings: &Settings) -> Result<(), Failure> {
    let checks = settings.listen.iter().map(|one| check_at(settings, one));
    try_join_all(checks).await.map(drop)
}

async fn check_at(settings: &Settings, listen: &str) -> Result<(), Failure> {
    let answer = timeout(DATABASE_WAIT * 2, is_ready(settings, listen)).await;
    match answer.unwrap_or_else(|elapsed| Err(elapsed.into())) {
        Ok(true) => Ok(()),
        Ok(false) => Err(Failure(format!(
            "the server at {listen} cannot reach its database"
        ))),
        Err(error) => Err(Failure(format!("no server answers at {listen}: {error}"))),
    }
}

async fn is_ready(settings: &Settings, listen: &str) -> io::Result<bool> {
    let address = resolve(listen).await?;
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
