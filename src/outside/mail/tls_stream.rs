//! Lets lettre speak over our own TLS.
//!
//! lettre takes no certificate verifier. With its own, a certificate that works for the database,
//! the directory and the broker might be refused for mail.

use std::{
    io,
    net::SocketAddr,
    pin::Pin,
    task::{Context, Poll},
};

use lettre::transport::smtp::client::AsyncTokioStream;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};

#[derive(Debug)]
pub struct TlsStream {
    stream: tokio_rustls::client::TlsStream<TcpStream>,
    /// What lettre is still to read before anything from the server.
    preface: &'static [u8],
}

impl TlsStream {
    pub fn new(stream: tokio_rustls::client::TlsStream<TcpStream>) -> Self {
        Self {
            stream,
            preface: b"",
        }
    }

    /// A server does not greet again after STARTTLS, but lettre expects that of a new stream.
    pub fn after_starttls(self) -> Self {
        Self {
            preface: b"220 ready\r\n",
            ..self
        }
    }
}

impl AsyncTokioStream for TlsStream {
    fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.stream.get_ref().0.peer_addr()
    }
}

impl AsyncRead for TlsStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        match self.preface {
            [] => Pin::new(&mut self.stream).poll_read(context, buffer),
            _ => Pin::new(&mut self.preface).poll_read(context, buffer),
        }
    }
}

impl AsyncWrite for TlsStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
