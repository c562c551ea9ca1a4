//! How long a connection may keep the server waiting.
//!
//! A client gets a short time to send a request's headers, and a longer one between requests.
//! hyper has only one limit for both.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{Mutex, MutexGuard, PoisonError},
    task::{Context, Poll},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    time::{Instant, sleep_until},
};

/// For a TLS handshake, for a connection's first request to begin, and for any request's headers.
pub const HEADER_WAIT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    /// A request's headers are arriving, or the connection is new.
    Headers,
    /// A handler is at work, under time limits of its own.
    Handling,
    /// The answer is being sent, or has been.
    Idle,
}

#[derive(Clone, Copy)]
struct State {
    phase: Phase,
    /// When the phase began. While an answer is being sent, when its last bytes went out.
    since: Instant,
}

impl State {
    fn starting(phase: Phase) -> Self {
        Self {
            phase,
            since: Instant::now(),
        }
    }
}

pub struct Watchdog {
    idle_timeout: Duration,
    state: Mutex<State>,
}

impl Watchdog {
    pub fn new(idle_timeout: Duration) -> Self {
        Self {
            idle_timeout,
            state: Mutex::new(State::starting(Phase::Headers)),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn enter(&self, phase: Phase) {
        *self.state() = State::starting(phase);
    }

    /// When the connection last made progress.
    pub fn progressed_at(&self) -> Instant {
        self.state().since
    }

    /// Only a request's first bytes start the clock. If later ones did too, a client could keep
    /// the connection for ever by sending its headers slowly.
    fn note_read(&self) {
        let mut state = self.state();
        if state.phase == Phase::Idle {
            *state = State::starting(Phase::Headers);
        }
    }

    fn note_write(&self) {
        let mut state = self.state();
        if state.phase != Phase::Handling {
            *state = State::starting(Phase::Idle);
        }
    }

    /// Returns once the client has been too slow. One timer serves all of a connection's requests.
    pub async fn expired(&self) {
        loop {
            let State { phase, since } = *self.state();
            let now = Instant::now();

            let deadline = match phase {
                Phase::Headers => since + HEADER_WAIT,
                // This one is never reached.
                Phase::Handling => now + HEADER_WAIT,
                Phase::Idle => since + self.idle_timeout,
            };
            if deadline <= now {
                return;
            }

            // Nothing wakes this when the phase changes, so it looks again before a new phase's
            // deadline could pass.
            let shortest_wait = HEADER_WAIT.min(self.idle_timeout);
            sleep_until(deadline.min(now + shortest_wait)).await;
        }
    }
}

/// A stream that tells the watchdog when bytes move.
pub struct Watched<'a, S> {
    pub stream: &'a mut S,
    pub watchdog: &'a Watchdog,
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<'_, S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.stream).poll_read(context, buffer);
        if poll.is_ready() {
            self.watchdog.note_read();
        }
        poll
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<'_, S> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let poll = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        if poll.is_ready() {
            self.watchdog.note_write();
        }
        poll
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
