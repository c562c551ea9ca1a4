//! A relay in front of PostgreSQL that a test can cut.

use tokio::{
    net::{TcpListener, TcpStream},
    sync::watch,
};

use super::Database;

/// The state of the network between a server and its database.
#[derive(Clone, Copy, PartialEq)]
pub enum Network {
    Up,
    /// Connections are closed, as by a database that has stopped.
    Down,
    /// Connections stay open and nothing passes, as across a broken network.
    Silent,
}

pub struct Relay {
    state: watch::Sender<Network>,
    /// The setting that sends a server through the relay.
    pub setting: String,
}

impl Relay {
    pub async fn to(database: &Database) -> Self {
        let mut url = database.require_postgres().clone();
        let upstream = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432));

        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(port)).unwrap();

        let (state, watcher) = watch::channel(Network::Up);
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(carry(client, upstream.clone(), watcher.clone()));
            }
        });

        Self {
            state,
            setting: format!("database_url = '{url}'"),
        }
    }

    pub async fn set(&self, network: Network) {
        self.state.send_replace(network);
        tokio::task::yield_now().await;
    }
}

async fn carry(mut client: TcpStream, upstream: String, mut state: watch::Receiver<Network>) {
    let mut server = TcpStream::connect(upstream).await.unwrap();
    client.set_nodelay(true).unwrap();
    server.set_nodelay(true).unwrap();

    tokio::select! {
        biased;
        _ = async { state.wait_for(|network| *network != Network::Up).await.is_ok() } => {}
        _ = tokio::io::copy_bidirectional(&mut client, &mut server) => return,
    }

    // Returning closes both connections, which a silent network does not do.
    let _ = state.wait_for(|network| *network != Network::Silent).await;
}
