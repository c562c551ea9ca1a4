//! Why something could not be read, and what to do about it.

use std::{error::Error, fmt, iter};

use super::login::CloudScope;

const SEE_LOG: &str = "Its log says why. If the domain has a directory, check that first.";

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Keystone,
    Triarch,
}

impl fmt::Display for Side {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Keystone => "Keystone",
            Self::Triarch => "Triarch",
        })
    }
}

pub enum Problem {
    /// The message is that of v3's error body. It is empty if the answer had another body.
    Status {
        status: u16,
        message: String,
    },
    TimedOut,
    /// With the cause.
    Unreachable(String),
    /// It is up, but closed the connection in place of an answer.
    BrokeOff,
    /// It was not asked, since it has stopped answering.
    Down,
    NotV3,
    TooLarge,
    Truncated,
    /// Credentials came without their secrets.
    Concealed,
    /// A list of credentials leaves out those that the caller may not read.
    Filtered,
    /// Each side leaves something else out of the list, for a login to a part of the cloud.
    NarrowScope,
    /// Triarch has the key of this token of Keystone's, but takes none from after the import.
    TooNew,
    /// The list is refused, and the login did not get the scope that it takes.
    Lacks(CloudScope),
}

impl Problem {
    pub fn on(self, side: Side) -> Unread {
        Unread {
            side,
            problem: self,
        }
    }

    pub fn status(&self) -> Option<u16> {
        match self {
            Self::Status { status, .. } => Some(*status),
            _ => None,
        }
    }

    /// Whether the identity server itself says so, and not a proxy that lacks the route.
    pub fn is_not_found(&self) -> bool {
        matches!(self, Self::Status { status: 404, message } if !message.is_empty())
    }

    /// Drops the server's own words, which may quote what it was sent.
    pub fn without_message(mut self) -> Self {
        if let Self::Status { message, .. } = &mut self {
            message.clear();
        }
        self
    }
}

impl From<reqwest::Error> for Problem {
    fn from(error: reqwest::Error) -> Self {
        if error.is_timeout() && !error.is_connect() {
            return Self::TimedOut;
        }

        // reqwest's own message says only that the request failed, and not why.
        let outermost: &dyn Error = &error;
        let causes = iter::successors(Some(outermost), |&error| error.source());
        Self::Unreachable(causes.last().unwrap_or(outermost).to_string())
    }
}

pub struct Unread {
    pub side: Side,
    pub problem: Problem,
}

impl fmt::Display for Unread {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} ", self.side)?;

        let rest = match &self.problem {
            Problem::Status { status, message } => {
                write!(out, "answered {status}")?;
                if !message.is_empty() {
                    write!(out, " ({message})")?;
                }
                return write!(out, ". {}", advice(*status));
            }
            Problem::Unreachable(cause) if cause.contains("certificate") => &format!(
                "is not trusted: {cause}. Name its authority in OS_CACERT, and use a host name \
                that its certificate has. Certificates are always checked."
            ),
            Problem::Unreachable(cause) => {
                &format!("could not be reached: {cause}. Check its URL, and that it runs.")
            }
            Problem::TimedOut => "did not answer in time. Raise --timeout, or lower --parallel.",
            Problem::TooNew => "takes no token that Keystone issued after the import.",
            Problem::BrokeOff => &format!("closed the connection without an answer. {SEE_LOG}"),
            Problem::NarrowScope => {
                "shows this login only some. Log in as an administrator of the cloud."
            }
            Problem::Down => "has stopped answering. Run this again once it is back.",
            Problem::NotV3 => "sent an answer that is not the identity API's. Check its URL.",
            Problem::TooLarge => {
                "sent a record or a list that is too large to compare. Leave it out with --skip."
            }
            Problem::Truncated => {
                "cut the list short, and does not give the rest. Unset list_limit in its \
                configuration and in that of its domains."
            }
            Problem::Concealed => {
                "hides their secrets from this login. Log in as an administrator of the cloud."
            }
            Problem::Lacks(CloudScope::System) => {
                "shows them only to a reader of the system. Log in with a password, after \
                `openstack role add --system all --user USER reader`. Or leave them out with \
                --skip."
            }
            Problem::Lacks(CloudScope::AdminProject) => {
                "shows them only to a token for a project. Log in with an administrator's \
                password on the admin project."
            }
            Problem::Filtered => {
                "does not let this login read every user's. Log in with an administrator's \
                password, and check the policy's identity:get_credential."
            }
        };
        out.write_str(rest)
    }
}

fn advice(status: u16) -> &'static str {
    match status {
        300..=399 => "No redirect is followed with a secret, so give the URL that it leads to.",
        401 => "Check the OS_* variables, and that the user is enabled and has a role there.",
        403 => {
            "Log in with an administrator's password on the admin project, and check the policy \
            file."
        }
        404 | 405 => "If the record was deleted just now, run this again. Or else check the URL.",
        429 => "Lower --parallel.",
        _ => SEE_LOG,
    }
}
