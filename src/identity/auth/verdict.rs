//! What one method of a login has shown.

use crate::{
    model::{Method, Time, Token, User},
    turns::Turn,
};

/// The user that a method names.
#[derive(Clone, PartialEq)]
pub struct Claim {
    pub user_id: String,
    /// The user's `token_epoch` when its secret was read.
    pub epoch: i64,
}

impl Claim {
    pub fn of(user: &User) -> Self {
        Self {
            user_id: user.id.clone(),
            epoch: user.token_epoch,
        }
    }
}

/// A secret that was tried. A wrong one counts toward lockout.
pub struct Guess {
    /// The name under which its failures are counted.
    pub secret: String,
    pub outcome: Outcome,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Wrong,
    Right,
    /// It is right, and a server made it. Nobody could have guessed it, so a lockout does not stop it.
    RightAndGenerated,
}

impl Outcome {
    pub fn of(is_right: bool) -> Self {
        if is_right { Self::Right } else { Self::Wrong }
    }
}

/// Runs if the login's secrets are right. It notes on the user what the method needs to remember,
/// and returns whether the secret is still good.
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
    pub note: Option<Note>,
    pub origin: Option<Origin>,
    /// Keeps the user's next guess waiting until this one has been counted.
    pub _turn: Option<Turn<String>>,
}

impl Verdict {
    pub fn on_secret(method: Method, user: Option<&User>, outcome: Outcome) -> Self {
        Self {
            claim: user.map(Claim::of),
            methods: vec![method],
            guess: Some(Guess {
                secret: method.name().into(),
                outcome,
            }),
            ..Self::default()
        }
    }

    pub fn is_wrong(&self) -> bool {
        let guess = self.guess.as_ref();
        guess.is_some_and(|guess| guess.outcome == Outcome::Wrong)
    }
}
