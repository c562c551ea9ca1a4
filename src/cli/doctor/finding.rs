//! One line of the doctor's output.

use std::fmt::{self, Display};

use crate::model::Secret;

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Ok,
    /// It works for now, or in part.
    Warning,
    Failed,
    Skipped,
}

pub struct Finding {
    pub status: Status,
    /// Such as `directory corp`.
    subject: String,
    text: String,
}

impl Finding {
    pub fn ok(text: impl Display) -> Self {
        Self::new(Status::Ok, text)
    }

    pub fn skipped(reason: impl Display) -> Self {
        Self::new(Status::Skipped, reason)
    }

    pub fn needs_database() -> Self {
        Self::skipped("it needs the database")
    }

    pub fn warning(problem: impl Display, remedy: &str) -> Self {
        Self::problem(Status::Warning, problem, remedy)
    }

    pub fn failed(problem: impl Display, remedy: &str) -> Self {
        Self::problem(Status::Failed, problem, remedy)
    }

    /// `remedy` is a sentence that says what to do.
    pub fn problem(status: Status, problem: impl Display, remedy: &str) -> Self {
        let problem = problem.to_string();
        let problem = problem.trim_end_matches(['.', ' ', ':']);
        Self::new(status, format_args!("{problem}. {remedy}"))
    }

    /// For a text that says by itself what to do.
    pub fn new(status: Status, text: impl Display) -> Self {
        Self {
            status,
            subject: String::new(),
            text: text.to_string(),
        }
    }

    /// Puts words before its subject.
    pub fn about(mut self, subject: &str) -> Self {
        self.subject = format!("{subject} {}", self.subject).trim_end().into();
        self
    }
}

/// An outside system's message, without the secret that it was sent, in case it has quoted that.
pub fn without_secret(message: &str, secret: &Secret) -> String {
    match secret.expose() {
        "" => message.into(),
        secret => message.replace(secret, "***"),
    }
}

impl Status {
    /// That of a server which does not answer. It is no failure while another takes its place.
    pub fn of_dead_server(working_servers: usize) -> Self {
        match working_servers {
            0 => Self::Failed,
            _ => Self::Warning,
        }
    }
}

impl Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let status = match self.status {
            Status::Ok => "ok",
            Status::Warning => "warning",
            Status::Failed => "FAILED",
            Status::Skipped => "skipped",
        };
        let line = format!("{status:<8} {}: {}", self.subject, self.text);

        // Names and others' messages must not start a line, or steer the terminal.
        out.write_str(&line.replace(char::is_control, " "))
    }
}
