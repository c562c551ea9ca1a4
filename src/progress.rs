//! Shows on standard error how far a long command has come.
//!
//! A terminal gets a bar that is redrawn. A log gets a line for each step, and one now and then.

use std::{
    io::{self, IsTerminal, Write},
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

const REDRAW_EVERY: Duration = Duration::from_millis(200);
const LOG_EVERY: Duration = Duration::from_secs(30);
const TEMPLATE: &str = "{spinner} {msg} {wide_bar} {human_pos}/{human_len} {elapsed}, {eta} left";

/// One step of a command. Its bar goes when it is dropped.
pub struct Progress {
    bar: ProgressBar,
    /// When the last line was logged. It is `None` on a terminal.
    logged_at: Option<Mutex<Instant>>,
}

impl Progress {
    /// Begins a step that has so many parts.
    pub fn start(step: String, parts: usize) -> Self {
        let bar = ProgressBar::new(parts as u64).with_message(step);

        if io::stderr().is_terminal() && !bar.is_hidden() {
            if let Ok(style) = ProgressStyle::with_template(TEMPLATE) {
                bar.set_style(style);
            }
            bar.enable_steady_tick(REDRAW_EVERY);
            return Self {
                bar,
                logged_at: None,
            };
        }

        log(&bar.message());
        Self {
            bar,
            logged_at: Some(Mutex::new(Instant::now())),
        }
    }

    /// Counts one part as done.
    pub fn advance(&self) {
        self.bar.inc(1);

        let Some(logged_at) = &self.logged_at else {
            return;
        };
        let mut logged_at = logged_at.lock().unwrap_or_else(PoisonError::into_inner);
        if logged_at.elapsed() >= LOG_EVERY {
            *logged_at = Instant::now();

            let step = self.bar.message();
            let done = self.bar.position();
            let parts = self.bar.length().unwrap_or_default();
            log(&format!("{step}: {done} of {parts}"));
        }
    }

    /// Takes the bar off the terminal while `print` writes there.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// The work goes on even if nobody reads its progress any more.
fn log(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}
