//! The sockets for the addresses in `listen`.

use std::{
    future::poll_fn,
    io,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    task::Poll,
};

use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket, TcpStream, lookup_host};

use crate::Failure;

/// The default of 128 drops connections in a burst.
const BACKLOG: u32 = 4096;

pub struct Sockets {
    all: Vec<TcpListener>,
    /// The index of the socket to ask next. They take turns, so a busy one starves no other.
    next: usize,
}

impl Sockets {
    /// It fails unless it can listen on every address.
    pub async fn bind(listen: &[String]) -> Result<Self, Failure> {
        let refusal = |name: &str, error| Failure(format!("cannot listen on {name}: {error}"));

        let mut addresses = Vec::new();
        for name in listen {
            addresses.push(resolve(name).await.map_err(|error| refusal(name, error))?);
        }

        let mut all = Vec::new();
        for (name, &address) in listen.iter().zip(&addresses) {
            all.push(bind(address, &addresses).map_err(|error| refusal(name, error))?);
        }
        Ok(Self { all, next: 0 })
    }

    /// Where a client on this machine reaches each, in the order of `listen`.
    pub fn urls(&self, scheme: &str) -> io::Result<Vec<String>> {
        let mut urls = Vec::new();
        for socket in &self.all {
            urls.push(format!("{scheme}://{}", reachable(socket.local_addr()?)));
        }
        Ok(urls)
    }

    pub async fn accept(&mut self) -> io::Result<(TcpStream, SocketAddr)> {
        poll_fn(|context| {
            for _ in 0..self.all.len() {
                let accepted = self.all[self.next].poll_accept(context);
                self.next = (self.next + 1) % self.all.len();

                if accepted.is_ready() {
                    return accepted;
                }
            }
            Poll::Pending
        })
        .await
    }
}

/// Of a name that has both, the IPv4 address is taken.
pub async fn resolve(listen: &str) -> io::Result<SocketAddr> {
    let addresses = lookup_host(listen).await?;
    let address = addresses.min_by_key(SocketAddr::is_ipv6);
    address.ok_or_else(|| io::ErrorKind::AddrNotAvailable.into())
}

fn bind(address: SocketAddr, all: &[SocketAddr]) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };

    // `[::]:5000` takes IPv4 too, and would so clash with `0.0.0.0:5000` beside it.
    let is_ipv4_twin = |other: &SocketAddr| other.is_ipv4() && other.port() == address.port();
    if address.is_ipv6() && all.iter().any(is_ipv4_twin) {
        SockRef::from(&socket).set_only_v6(true)?;
    }

    // On Unix a restart needs this. On Windows it would let a second server take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Puts loopback in place of `0.0.0.0` or `::`, which no client can connect to.
pub fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        let loopback = match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        };
        address.set_ip(loopback);
    }
    address
}
