//! Starting and stopping a server.

use std::{
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use tokio::{
    net::{TcpListener, TcpSocket},
    sync::oneshot,
    task::JoinHandle,
};

use super::{Failure, data_dir, listener::Listener, tls::Certificate};
use crate::{
    config::Settings,
    identity::{self, Access, Identity, KeyRotation, Relay, Resources, Sweeper, load_rules},
    model::Clock,
    outside::rabbitmq::Broker,
    store::{Location, Store},
};

const SWEEP_EVERY: Duration = Duration::from_secs(60);

/// A running server. Dropping it stops it too, without waiting.
pub struct Server {
    url: String,
    public_url: String,
    tls: Option<Arc<Certificate>>,
    access: Arc<Access>,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Server {
    /// Migrates the database, sets it up if it is empty, and serves in the background.
    pub async fn start(mut settings: Settings, clock: Clock) -> Result<Self, Failure> {
        let tls = Certificate::load(&settings.tls)?;
        let rules = load_rules(&settings).map_err(Failure)?;
        let broker = settings
            .notifications
            .transport_url
            .as_ref()
            .map(|url| Broker::from_url(url.expose()))
            .transpose();
        let broker =
            broker.map_err(|problem| Failure(format!("notifications.transport_url {problem}")))?;
        let socket = bind(&settings.listen)
            .await
            .map_err(|error| Failure(format!("cannot listen on {}: {error}", settings.listen)))?;
        let url = format!(
            "{}://{}",
            if tls.is_some() { "https" } else { "http" },
            reachable(socket.local_addr()?)
        );
        let public_url = settings.public_url.clone().unwrap_or_else(|| url.clone());
        let max_connections = settings.http.max_connections;
        // The usual limit of 1024 open files would run out first.
        let _ = rlimit::increase_nofile_limit((max_connections as u64).saturating_add(1024));

        let (store, location) = open_store(&settings, clock).await?;
        data_dir::complete_secret_key(&mut settings, &location, &store).await?;
        let settings = Arc::new(settings);
        identity::set_up(&store, &settings, |password| {
            data_dir::write_clouds_yaml(&settings, &public_url, password)
        })
        .await?;
        let identity = Identity::open(&store, settings.clone(), rules).await?;
        let identity =
            identity.ok_or_else(|| Failure("the database was emptied during start-up".into()))?;
        require_keys(&identity, &location).await?;
        identity.get::<Resources>().check_limit_model().await?;
        for name in settings.auth.unknown() {
            tracing::warn!(
                name,
                "auth.methods has a name that counts only as a federation protocol's id"
            );
        }
        let api = crate::api::build(identity.clone(), &settings, &public_url);
        let (stop, stopped) = oneshot::channel();
        let idle_timeout = Duration::from_secs(settings.http.idle_timeout.into());
        let listener = Listener {
            socket,
            tls: tls.clone(),
            max_connections,
            idle_timeout,
        };
        let relay = identity.get::<Relay>().clone();
        let relay = broker.map(|broker| tokio::spawn(relay.relay_events(broker)));
        let sweeper = identity.get::<Sweeper>().clone();
        let task = tokio::spawn(async move {
            tokio::select! {
                () = listener.run(api, stopped) => {}
                () = sweep_forever(sweeper) => {}
            }
            relay.iter().for_each(JoinHandle::abort);

            let _ = tokio::time::timeout(Duration::from_secs(2), store.close()).await;
        });
        Ok(Self {
            url,
            public_url,
            tls,
            access: identity.get::<Access>().clone(),
            stop,
            task,
        })
    }

    /// Reads again the files that may change while it serves.
    pub(super) fn reload(&self) {
        self.tls
            .iter()
            .for_each(|certificate| drop(certificate.refreshed()));
        match self.access.reload_rules() {
            Ok(()) => tracing::info!("reloaded the access rules"),
            Err(cause) => tracing::error!(cause, "keeping the old access rules"),
        }
    }

    /// Where it listens, like `http://127.0.0.1:5000`.
    pub fn url(&self) -> &str {
        &self.url
    }

    pub(super) fn public_url(&self) -> &str {
        &self.public_url
    }

    /// Stops accepting, and waits for the requests under way.
    pub async fn stop(self) {
        drop(self.stop);
        let _ = self.task.await;
    }
}

pub(super) async fn require_keys(identity: &Identity, location: &Location) -> Result<(), Failure> {
    if identity.get::<KeyRotation>().has_every_key().await? {
        return Ok(());
    }
    Err(Failure(format!(
        "the database at {location} needs a key that is neither secret_key nor among old_secret_keys"
    )))
}

pub(super) async fn open_store(
    settings: &Settings,
    clock: Clock,
) -> Result<(Store, Location), Failure> {
    let location = data_dir::location(settings)?;
    if let Location::Sqlite(path) = &location {
        data_dir::prepare_database(path)?;
    }
    Ok((
        Store::open(&location, settings.database.max_connections, clock).await?,
        location,
    ))
}

async fn bind(listen: &str) -> std::io::Result<TcpListener> {
    let addresses: Vec<_> = tokio::net::lookup_host(listen).await?.collect();
    let address = addresses
        .iter()
        .min_by_key(|address| address.is_ipv6())
        .ok_or(std::io::ErrorKind::AddrNotAvailable)?;
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    // Restarts need it on Unix. On Windows it would let a second server take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(*address)?;
    // The default backlog of 128 drops connections in a burst.
    socket.listen(4096)
}

/// Loopback in place of "every address", which no client can connect to.
pub(super) fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    address
}

async fn sweep_forever(sweeper: Arc<Sweeper>) {
    loop {
        if let Err(error) = sweeper.sweep().await {
            tracing::warn!(cause = error.cause(), "could not sweep expired tokens");
        }
        tokio::time::sleep(SWEEP_EVERY).await;
    }
}
