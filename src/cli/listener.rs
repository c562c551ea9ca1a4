//! Accepting connections, with limits on how many there are and on how slow each may be.

use std::{collections::HashMap, convert::Infallible, net::IpAddr, sync::Arc, time::Duration};

use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    sync::watch,
    task::{self, AbortHandle, JoinSet},
    time::timeout,
};

use super::{
    sockets::Sockets,
    tls::Certificate,
    watchdog::{HEADER_WAIT, Phase, Watchdog, Watched},
};
use crate::api::Api;

const MAX_HEADER_BYTES: usize = 64 * 1024;
/// How long a closing connection is still read from.
const LINGER: Duration = Duration::from_secs(2);
/// How long the requests under way get when the server stops.
const SHUTDOWN_WAIT: Duration = Duration::from_secs(25);

pub struct Listener {
    pub sockets: Sockets,
    pub tls: Option<Arc<Certificate>>,
    /// For all the sockets together.
    pub max_connections: usize,
    pub idle_timeout: Duration,
}

struct OpenConnection {
    task: AbortHandle,
    watchdog: Arc<Watchdog>,
}

impl Listener {
    /// Serves until `stop`, and then finishes the requests under way.
    pub async fn run(mut self, api: Arc<Api>, stop: impl Future) {
        let (running, stopped) = watch::channel(());
        let mut tasks = JoinSet::new();
        let mut open = HashMap::new();
        tokio::pin!(stop);

        loop {
            let accepted = tokio::select! {
                biased;
                _ = &mut stop => break,
                Some(ended) = tasks.join_next_with_id() => {
                    let id = match ended {
                        Ok((id, ())) => id,
                        Err(error) => error.id(),
                    };
                    open.remove(&id);
                    continue;
                }
                accepted = self.sockets.accept() => accepted,
            };

            // Accepting fails when the process has run out of open files.
            if open.len() >= self.max_connections || accepted.is_err() {
                close_idlest(&mut open);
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
            open.insert(task.id(), OpenConnection { task, watchdog });
        }

        // Refuse new connections, and tell the open ones to finish.
        drop(self.sockets);
        drop(running);

        let all_ended = async { while tasks.join_next().await.is_some() {} };
        let _ = timeout(SHUTDOWN_WAIT, all_ended).await;
    }
}

/// Makes room by closing the connection that has gone longest without progress. Slow clients thus
/// crowd out each other, and not the ones that are being served.
fn close_idlest(open: &mut HashMap<task::Id, OpenConnection>) {
    let idlest = open
        .values()
        .min_by_key(|connection| connection.watchdog.progressed_at());

    if let Some(OpenConnection { task, .. }) = idlest {
        let id = task.id();
        task.abort();
        open.remove(&id);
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

        // The futures are boxed so that a plain connection does not take the memory of a TLS one.
        let Some(certificate) = tls else {
            return Box::pin(self.serve(stream)).await;
        };

        let handshake = Box::pin(certificate.refresh().accept(stream));
        if let Ok(Ok(stream)) = timeout(HEADER_WAIT, handshake).await {
            Box::pin(self.serve(stream)).await;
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

        // The block ends hyper's borrow of the stream.
        {
            let stream = TokioIo::new(Watched {
                stream: &mut stream,
                watchdog,
            });
            let mut connection = std::pin::pin!(http_options().serve_connection(stream, service));

            tokio::select! {
                biased;
                ended = connection.as_mut() => {
                    // A request that cannot be parsed has been answered. Any other error means
                    // that the client has hung up, or was too slow.
                    if ended.is_err_and(|error| !error.is_parse()) {
                        return;
                    }
                }
                () = watchdog.expired() => return,
                _ = stopped.changed() => {
                    connection.as_mut().graceful_shutdown();
                    let _ = connection.await;
                    return;
                }
            }
        }

        // Closing with unread bytes resets the connection. A client that is still sending a
        // request which has been refused would then never see why.
        let _ = timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
    }
}

fn http_options() -> http1::Builder {
    let mut http = http1::Builder::new();

    // The watchdog takes the place of hyper's timeout.
    http.header_read_timeout(None)
        .title_case_headers(true)
        .half_close(true)
        .max_header_size(MAX_HEADER_BYTES)
        .max_buf_size(MAX_HEADER_BYTES);
    http
}
