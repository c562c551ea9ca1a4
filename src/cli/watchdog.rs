//! How long a connection may keep the server waiting: briefly within headers, longer between requests.
//! hyper has one limit for both.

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
    Headers,
    /// A handler is at work, under time limits of its own.
    Handling,
    /// The answer is being sent, or has been.
    Idle,
}

pub struct Watchdog {
    idle_timeout: Duration,
    /// The phase, and when it began or last sent something.
    state: Mutex<(Phase, Instant)>,
}

impl Watchdog {
    pub fn new(idle_timeout: Duration) -> Self {
        Self {
            idle_timeout,
            state: Mutex::new((Phase::Headers, Instant::now())),
        }
    }

    fn state(&self) -> MutexGuard<'_, (Phase, Instant)> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn enter(&self, phase: Phase) {
        *self.state() = (phase, Instant::now());
    }

    /// When the connection last got anywhere.
    pub fn progressed_at(&self) -> Instant {
        self.state().1
    }

    fn unless_handling(&self, next: Phase) {
        let mut state = self.state();
        if state.0 != Phase::Handling && (state.0, next) != (Phase::Headers, Phase::Headers) {
            *state = (next, Instant::now());
        }
    }

    /// Returns once the client has been too slow. One timer serves all of a connection's requests.
    pub async fn expired(&self) {
        loop {
            let ((phase, since), now) = (*self.state(), Instant::now());
            let deadline = match phase {
                Phase::Headers => since + HEADER_WAIT,
                Phase::Handling => now + HEADER_WAIT,
                Phase::Idle => since + self.idle_timeout,
            };
            if deadline <= now {
                return;
            }
            sleep_until(deadline.min(now + HEADER_WAIT.min(self.idle_timeout))).await;
        }
    }
}

/// A stream that tells the watchdog when bytes move.
pub struct Watched<'a, S>(pub &'a mut S, pub &'a Watchdog);

impl<S: AsyncRead + Unpin> AsyncRead for Watched<'_, S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.0).poll_read(context, buffer);
        if poll.is_ready() {
            self.1.unless_handling(Phase::Headers);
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
        let poll = Pin::new(&mut self.0).poll_write_vectored(context, slices);
        if poll.is_ready() {
            self.1.unless_handling(Phase::Idle);
        }
        poll
    }

    fn is_write_vectored(&self) -> bool {
        self.0.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}
