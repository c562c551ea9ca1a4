//! What one method of a login has shown.

use crate::model::{Method, Time, Token, User};

/// The user that a method names.
#[derive(Clone, PartialEq)]
pub struct Claim {
    pub user_id: String,
    pub domain_id: String,
    /// The user's `token_epoch` when its secret was read.
    pub epoch: i64,
}

impl Claim {
    pub fn of(user: &User) -> Self {
        Self {
            user_id: user.id.clone(),
            domain_id: user.domain_id.clone(),
            epoch: user.token_epoch,
        }
    }
}

/// A secret that could have been guessed, and so counts toward lockout.
pub struct Guess {
    /// The name under which its failures are counted.
    pub secret: String,
    pub is_right: bool,
}

/// Runs under the lock on the user's row, if the login's secrets are right. It notes what the method
/// needs to remember, and returns whether the secret is still good.
pub type Note = Box<dyn Fn(&mut User, Time) -> bool + Send + Sync>;

/// How a token is tied to the credential or the token that it comes from.
pub struct Origin {
    pub bind: Box<dyn Fn(&mut Token) + Send + Sync>,
    pub scoping: Scoping,
}

#[derive(Clone, Copy, Default, PartialEq, PartialOrd, Eq, Ord)]
pub enum Scoping {
    #[default]
    Any,
    NoProjectOrDomain,
    /// The origin has set the scope, and one that the login asks for is passed over.
    Ignored,
    /// The origin has set the scope, and the login must not ask for one.
    Fixed,
}

#[derive(Default)]
pub struct Verdict {
    /// `None` if there is no such user.
    pub claim: Option<Claim>,
    pub methods: Vec<Method>,
    pub guess: Option<Guess>,
    /// If the secret is right and too long to be guessed: its user, as it was read after that was known.
    pub unguessable_of: Option<Box<User>>,
    pub note: Option<Note>,
    pub origin: Option<Origin>,
    /// Keeps the user's next guess waiting until this one has been counted.
    pub _turn: Option<tokio::sync::OwnedMutexGuard<()>>,
}

impl Verdict {
    pub fn on_secret(method: Method, user: Option<&User>, is_right: bool) -> Self {
        let guess = Guess {
            secret: method.name().into(),
            is_right,
        };
        Self {
            claim: user.map(Claim::of),
            methods: vec![method],
            guess: Some(guess),
            ..Self::default()
        }
    }
}
