//! Starting and stopping a server.

use std::{sync::Arc, time::Duration};

use tokio::{sync::oneshot, task::JoinHandle};

use super::{data_dir, database, listener::Listener, sockets::Sockets, tls::Certificate};
use crate::{
    Failure,
    api::{self, Api},
    config::Settings,
    identity::{
        self, Access, Identity, MailTask, Mailer, Relay, Resources, Rules, Sweeper, load_rules,
    },
    model::Clock,
    outside::{mail::SmtpServer, rabbitmq::Broker},
    store::Store,
};

const SWEEP_EVERY: Duration = Duration::from_secs(60);
const CLOSE_WAIT: Duration = Duration::from_secs(2);
/// For the database, the logs and outside systems, beside the clients' connections.
const SPARE_OPEN_FILES: u64 = 1024;

/// A running server. Dropping it stops it too, without waiting.
pub struct Server {
    /// One for each address in `listen`.
    urls: Vec<String>,
    public_url: String,
    tls: Option<Arc<Certificate>>,
    access: Arc<Access>,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Server {
    /// Migrates the database, sets it up if it is empty, and serves in the background.
    pub async fn start(mut settings: Settings, clock: Clock) -> Result<Self, Failure> {
        // What can fail without the database comes first, so that a mistake in the settings
        // leaves the database untouched.
        let tls = Certificate::load(&settings.tls)?;
        let rules = load_rules(&settings).map_err(Failure)?;
        let broker = broker(&settings)?;
        let smtp = SmtpServer::from_settings(&settings.mail)?;
        let listener = listen(&settings, tls.clone()).await?;

        let scheme = if tls.is_some() { "https" } else { "http" };
        let urls = listener.sockets.urls(scheme)?;
        let public_url = settings.public_url.as_ref().or(urls.first());
        let public_url = public_url.cloned().unwrap_or_default();

        let location = database::location(&settings)?;
        let store = database::open_or_create(&settings, &location, clock).await?;
        data_dir::complete_secret_key(&mut settings, &location, &store).await?;

        let settings = Arc::new(settings);
        let identity = set_up(&store, &settings, rules, &public_url).await?;
        database::require_keys(&identity, &location).await?;
        identity.get::<Resources>().check_limit_model().await?;

        for name in settings.auth.unknown() {
            tracing::warn!(
                name,
                "auth.methods has a name that counts only as a federation protocol's id"
            );
        }

        let relay = identity.get::<Relay>().clone();
        let work = Work {
            listener,
            api: api::build(identity.clone(), &settings, &public_url),
            relay: broker.map(|broker| tokio::spawn(relay.relay_events(broker))),
            mail: smtp.map(|smtp| identity.get::<Mailer>().start(smtp, &public_url)),
            sweeper: identity.get::<Sweeper>().clone(),
            store,
        };
        let (stop, stopped) = oneshot::channel();
        let task = tokio::spawn(work.run(stopped));

        Ok(Self {
            urls,
            public_url,
            tls,
            access: identity.get::<Access>().clone(),
            stop,
            task,
        })
    }

    /// Reads again the files that may change while it serves.
    pub(super) fn reload(&self) {
        if let Some(certificate) = &self.tls {
            certificate.refresh();
        }
        match self.access.reload_rules() {
            Ok(()) => tracing::info!("reloaded the access rules"),
            Err(cause) => tracing::error!(cause, "keeping the old access rules"),
        }
    }

    /// Where it listens, like `http://127.0.0.1:5000`. Of several addresses it is the first.
    pub fn url(&self) -> &str {
        self.urls.first().map_or("", String::as_str)
    }

    pub(super) fn urls(&self) -> &[String] {
        &self.urls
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

/// What a server does in the background.
struct Work {
    listener: Listener,
    api: Arc<Api>,
    /// The task that sends events to the broker, if there is one.
    relay: Option<JoinHandle<()>>,
    mail: Option<MailTask>,
    sweeper: Arc<Sweeper>,
    store: Store,
}

impl Work {
    async fn run(self, stopped: oneshot::Receiver<()>) {
        tokio::select! {
            () = self.listener.run(self.api, stopped) => {}
            () = sweep_forever(self.sweeper) => {}
        }

        if let Some(relay) = self.relay {
            relay.abort();
        }
        if let Some(mail) = self.mail {
            mail.stop().await;
        }
        let _ = tokio::time::timeout(CLOSE_WAIT, self.store.close()).await;
    }
}

pub(super) fn broker(settings: &Settings) -> Result<Option<Broker>, Failure> {
    let Some(url) = &settings.notifications.transport_url else {
        return Ok(None);
    };

    match Broker::from_url(url.expose()) {
        Ok(broker) => Ok(Some(broker.with_topics(&settings.notifications.topics))),
        Err(problem) => Err(Failure(format!("notifications.transport_url {problem}"))),
    }
}

/// Fills the database if this is the first start, and builds the services.
async fn set_up(
    store: &Store,
    settings: &Arc<Settings>,
    rules: Rules,
    public_url: &str,
) -> Result<Arc<Identity>, Failure> {
    identity::set_up(store, settings, |password| {
        data_dir::write_clouds_yaml(settings, public_url, password)
    })
    .await?;

    let identity = Identity::open(store, settings.clone(), rules).await?;
    identity.ok_or_else(|| Failure("the database was emptied during start-up".into()))
}

async fn listen(settings: &Settings, tls: Option<Arc<Certificate>>) -> Result<Listener, Failure> {
    let sockets = Sockets::bind(&settings.listen).await?;

    // The usual limit of 1024 open files would be reached before `max_connections` is.
    let max_connections = settings.http.max_connections;
    let open_files = (max_connections as u64).saturating_add(SPARE_OPEN_FILES);
    let _ = rlimit::increase_nofile_limit(open_files);

    Ok(Listener {
        sockets,
        tls,
        max_connections,
        idle_timeout: Duration::from_secs(settings.http.idle_timeout.into()),
    })
}

async fn sweep_forever(sweeper: Arc<Sweeper>) {
    loop {
        if let Err(error) = sweeper.sweep().await {
            tracing::warn!(cause = error.cause(), "could not sweep expired tokens");
        }
        tokio::time::sleep(SWEEP_EVERY).await;
    }
}
