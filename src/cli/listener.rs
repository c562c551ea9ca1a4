//! Accepting connections, within bounds on their number and their patience.

use std::{collections::HashMap, convert::Infallible, net::IpAddr, sync::Arc, time::Duration};

use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    sync::watch,
    task::{AbortHandle, JoinSet},
    time::timeout,
};

use super::{
    tls::Certificate,
    watchdog::{HEADER_WAIT, Phase, Watchdog, Watched},
};
use crate::api::Api;

const MAX_HEADER_BYTES: usize = 64 * 1024;
const LINGER: Duration = Duration::from_secs(2);
/// How long the requests under way get when the server stops.
const SHUTDOWN_WAIT: Duration = Duration::from_secs(25);

pub struct Listener {
    pub socket: TcpListener,
    pub tls: Option<Arc<Certificate>>,
    pub max_connections: usize,
    pub idle_timeout: Duration,
}

impl Listener {
    /// Serves until `stop`, and then finishes the requests under way.
    pub async fn run(self, api: Arc<Api>, stop: impl Future) {
        let (running, stopped) = watch::channel(());
        let mut tasks = JoinSet::new();
        let mut open: HashMap<_, (AbortHandle, Arc<Watchdog>)> = HashMap::new();
        tokio::pin!(stop);
        loop {
            let accepted = tokio::select! {
                biased;
                _ = &mut stop => break,
                Some(ended) = tasks.join_next_with_id() => {
                    open.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                    continue;
                }
                accepted = self.socket.accept() => accepted,
            };
            // When full, the connection that has gone longest without progress makes room. Slow
            // clients thus crowd out each other, and not the ones that are being served.
            if open.len() >= self.max_connections || accepted.is_err() {
                let idlest = open
                    .iter()
                    .min_by_key(|(_, (_, watchdog))| watchdog.progressed_at());
                if let Some((task, _)) = idlest.map(|(id, _)| *id).and_then(|id| open.remove(&id)) {
                    task.abort();
                }
            }
            let Ok((stream, peer)) = accepted else {
                tokio::time::sleep(Duration::from_millis(1)).await;
                continue;
            };
            let watchdog = Arc::new(Watchdog::new(self.idle_timeout));
            let connection = Connection {
                api: api.clone(),
                peer: peer.ip(),
                watchdog: watchdog.clone(),
                stopped: stopped.clone(),
            };
            let task = tasks.spawn(connection.open(stream, self.tls.clone()));
            open.insert(task.id(), (task, watchdog));
        }
        drop((self.socket, running));
        let _ = timeout(SHUTDOWN_WAIT, async {
            while tasks.join_next().await.is_some() {}
        })
        .await;
    }
}

struct Connection {
    api: Arc<Api>,
    peer: IpAddr,
    watchdog: Arc<Watchdog>,
    /// Its sender is dropped when the server stops.
    stopped: watch::Receiver<()>,
}

impl Connection {
    async fn open(self, stream: TcpStream, tls: Option<Arc<Certificate>>) {
        let _ = stream.set_nodelay(true);
        match tls {
            None => Box::pin(self.serve(stream)).await,
            Some(tls) => {
                if let Ok(Ok(stream)) =
                    timeout(HEADER_WAIT, Box::pin(tls.refreshed().accept(stream))).await
                {
                    Box::pin(self.serve(stream)).await;
                }
            }
        }
    }

    async fn serve(self, mut stream: impl AsyncRead + AsyncWrite + Unpin) {
        let Self {
            api,
            peer,
            watchdog,
            mut stopped,
        } = self;
        let watchdog = &*watchdog;
        let service = service_fn(move |request: hyper::Request<hyper::body::Incoming>| {
            watchdog.enter(Phase::Handling);
            let answer = api.clone().handle(request.map(axum::body::Body::new), peer);
            async move {
                let response = answer.await;
                watchdog.enter(Phase::Idle);
                Ok::<_, Infallible>(response)
            }
        });
        let mut http = http1::Builder::new();
        http.header_read_timeout(None)
            .title_case_headers(true)
            .half_close(true);
        http.max_header_size(MAX_HEADER_BYTES)
            .max_buf_size(MAX_HEADER_BYTES);
        {
            let mut connection = std::pin::pin!(
                http.serve_connection(TokioIo::new(Watched(&mut stream, watchdog)), service)
            );
            // What cannot be parsed has been answered. Any other error is a client that hung up, or was too slow.
            tokio::select! {
                biased;
                ended = connection.as_mut() => if ended.is_err_and(|error| !error.is_parse()) { return },
                () = watchdog.expired() => return,
                _ = stopped.changed() => {
                    connection.as_mut().graceful_shutdown();
                    let _ = connection.await;
                    return;
                }
            }
        }
        // Closing on unread bytes resets the connection, and a client that is still sending a request
        // which was refused would then never see why.
        let _ = timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
    }
}
