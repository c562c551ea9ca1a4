//! The vocabulary in which a dialect states its rules for a user's fields.

use std::ops::RangeInclusive;

use crate::model::{Result, Strength, User, ensure, fold};

pub struct UserRules {
    pub name: NameRule,
    /// The name must be free in every account, not only the user's own.
    pub global_name: bool,
    pub password: PasswordRule,
    pub checks_email: bool,
    pub unique_email: bool,
    /// At most this many printable characters.
    pub max_description: Option<usize>,
    /// An account without a `max_users` of its own is held to the server's.
    pub capped: bool,
}

impl UserRules {
    /// Keystone's rules, from which the stricter dialects depart.
    pub const LENIENT: Self = Self {
        name: NameRule::printable(255),
        global_name: false,
        password: PasswordRule::ANY,
        checks_email: false,
        unique_email: false,
        max_description: None,
        capped: false,
    };

    pub fn check_description(&self, text: &str) -> Result<()> {
        let Some(max) = self.max_description else {
            return Ok(());
        };
        let fits = text.chars().count() <= max && !text.contains(char::is_control);
        ensure(
            fits,
            "description",
            format_args!("must have at most {max} characters, and no control characters"),
        )
    }
}

pub struct NameRule {
    pub length: RangeInclusive<usize>,
    pub alphabet: Alphabet,
    pub first: First,
}

pub enum Alphabet {
    /// Anything but control characters. Spaces around the name are dropped.
    Printable,
    /// ASCII letters and digits, and this punctuation.
    Alphanumeric(&'static str),
}

pub enum First {
    Any,
    Letter,
    NotDigitOrSpace,
}

impl NameRule {
    pub const fn printable(max: usize) -> Self {
        Self {
            length: 1..=max,
            alphabet: Alphabet::Printable,
            first: First::Any,
        }
    }

    /// The name as it is to be stored.
    pub fn admit(&self, name: &str) -> Result<String> {
        let name = match self.alphabet {
            Alphabet::Printable => {
                ensure(
                    !name.trim().contains(char::is_control),
                    "name",
                    "must not hold control characters",
                )?;
                name.trim()
            }
            Alphabet::Alphanumeric(punctuation) => {
                let fits = name
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || punctuation.contains(c));
                ensure(
                    fits,
                    "name",
                    format_args!(
                        "may hold only letters, digits and the characters '{punctuation}'"
                    ),
                )?;
                name
            }
        };
        check_length("name", name, &self.length)?;
        match self.first {
            First::Any => {}
            First::Letter => ensure(
                name.starts_with(char::is_alphabetic),
                "name",
                "must start with a letter",
            )?,
            First::NotDigitOrSpace => {
                let fits = !name.starts_with(|c: char| c.is_ascii_digit() || c == ' ');
                ensure(fits, "name", "must not start with a digit or a space")?;
            }
        }
        Ok(name.to_owned())
    }
}

pub struct PasswordRule {
    pub length: RangeInclusive<usize>,
    /// How many of upper case, lower case, digits and special characters it must mix.
    pub classes: usize,
    pub leading_space: bool,
    /// It may not be the name or its reverse, nor hold the phone number or email address.
    pub impersonal: bool,
    /// A new password may not be the current one.
    pub must_differ: bool,
}

impl PasswordRule {
    pub const ANY: Self = Self {
        length: 1..=4096,
        classes: 0,
        leading_space: true,
        impersonal: false,
        must_differ: false,
    };

    /// Open Telekom Cloud's rule, which two dialects share.
    pub const OTC: Self = Self {
        length: 6..=32,
        classes: 2,
        impersonal: true,
        must_differ: true,
        ..Self::ANY
    };

    pub fn check(&self, password: &str, user: &User) -> Result<()> {
        check_length("password", password, &self.length)?;
        ensure(
            character_classes(password) >= self.classes,
            "password",
            must_mix(self.classes),
        )?;
        ensure(
            self.leading_space || !password.starts_with(' '),
            "password",
            "must not start with a space",
        )?;
        if self.impersonal {
            ensure(
                !mirrors_name(password, &user.name),
                "password",
                NOT_THE_NAME,
            )?;
            let mut contacts = user
                .phone
                .iter()
                .chain(&user.email)
                .filter(|contact| !contact.is_empty());
            let personal = contacts.any(|contact| fold(password).contains(&fold(contact)));
            ensure(
                !personal,
                "password",
                "must not hold the user's phone number or email address",
            )?;
        }
        Ok(())
    }
}

pub const NOT_THE_NAME: &str = "must not be the user's name, forwards or backwards";

pub fn must_mix(classes: usize) -> String {
    format!("must mix at least {classes} of upper case, lower case, digits and special characters")
}

pub fn character_classes(password: &str) -> usize {
    let special = |c: char| !c.is_uppercase() && !c.is_lowercase() && !c.is_ascii_digit();
    let classes: [fn(char) -> bool; 4] = [
        char::is_uppercase,
        char::is_lowercase,
        |c| c.is_ascii_digit(),
        special,
    ];
    classes
        .into_iter()
        .filter(|&class| password.contains(class))
        .count()
}

pub fn mirrors_name(password: &str, name: &str) -> bool {
    let (password, name) = (fold(password), fold(name));
    password == name || password.chars().eq(name.chars().rev())
}

impl Strength {
    pub fn of(password: &str) -> Self {
        match (password.chars().count(), character_classes(password)) {
            (10.., 3..) | (20.., _) => Self::Strong,
            (8.., 2..) => Self::Middle,
            _ => Self::Low,
        }
    }
}

pub fn check_length(field: &str, text: &str, length: &RangeInclusive<usize>) -> Result<()> {
    let rule = format_args!(
        "must have {} to {} characters",
        length.start(),
        length.end()
    );
    ensure(length.contains(&text.chars().count()), field, rule)
}

pub const MAX_EMAIL: usize = 255;

pub fn check_email(email: &str) -> Result<()> {
    // The parts are checked singly, because the crate's whole-address check also takes `Name <a@b>`.
    let valid = email.rsplit_once('@').is_some_and(|(local, host)| {
        let label = |label: &str| {
            !label.is_empty() && label.chars().all(|c| c.is_alphanumeric() || c == '-')
        };
        email_address::EmailAddress::is_valid_local_part(local)
            && email_address::EmailAddress::is_valid_domain(host)
            && host.split('.').all(label)
    });
    let fits = valid && email.chars().count() <= MAX_EMAIL && !email.contains(char::is_control);
    ensure(
        fits,
        "email",
        format_args!("must be a valid address of at most {MAX_EMAIL} characters"),
    )
}
