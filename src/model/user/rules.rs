//! The vocabulary in which a dialect states its rules for a user's fields.

use std::ops::RangeInclusive;

use email_address::EmailAddress;

use crate::model::{Result, Strength, User, ensure, fold};

pub struct UserRules {
    pub name: NameRule,
    /// The name must be free in every account, not only the user's own.
    pub global_name: bool,
    pub password: PasswordRule,
    pub checks_email: bool,
    pub unique_email: bool,
    /// If it is set, a description may have at most this many characters, all printable.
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

/// What a name may start with.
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

    /// Checks a name, and returns it as it is to be stored.
    pub fn check(&self, name: &str) -> Result<String> {
        let name = match self.alphabet {
            Alphabet::Printable => name.trim(),
            Alphabet::Alphanumeric(_) => name,
        };

        self.alphabet.check(name)?;
        check_length("name", name, &self.length)?;
        self.first.check(name)?;
        Ok(name.to_owned())
    }
}

impl Alphabet {
    fn check(&self, name: &str) -> Result<()> {
        match self {
            Self::Printable => {
                let fits = !name.contains(char::is_control);
                ensure(fits, "name", "must not hold control characters")
            }
            Self::Alphanumeric(punctuation) => {
                let is_allowed = |c: char| c.is_ascii_alphanumeric() || punctuation.contains(c);
                let rule = format_args!(
                    "may hold only letters, digits and the characters '{punctuation}'"
                );
                ensure(name.chars().all(is_allowed), "name", rule)
            }
        }
    }
}

impl First {
    fn check(&self, name: &str) -> Result<()> {
        match self {
            Self::Any => Ok(()),
            Self::Letter => {
                let fits = name.starts_with(char::is_alphabetic);
                ensure(fits, "name", "must start with a letter")
            }
            Self::NotDigitOrSpace => {
                let fits = !name.starts_with(|c: char| c.is_ascii_digit() || c == ' ');
                ensure(fits, "name", "must not start with a digit or a space")
            }
        }
    }
}

pub struct PasswordRule {
    pub length: RangeInclusive<usize>,
    /// How many of upper case, lower case, digits and special characters it must mix.
    pub classes: usize,
    /// It may start with a space.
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

        let is_mixed = character_classes(password) >= self.classes;
        ensure(is_mixed, "password", must_mix(self.classes))?;

        let starts_well = self.leading_space || !password.starts_with(' ');
        ensure(starts_well, "password", "must not start with a space")?;

        if self.impersonal {
            let is_name = mirrors_name(password, &user.name);
            ensure(!is_name, "password", NOT_THE_NAME)?;

            let rule = "must not hold the user's phone number or email address";
            ensure(!holds_contact(password, user), "password", rule)?;
        }
        Ok(())
    }
}

fn holds_contact(password: &str, user: &User) -> bool {
    let password = fold(password);
    let mut contacts = user.phone.iter().chain(&user.email);

    contacts.any(|contact| !contact.is_empty() && password.contains(&fold(contact)))
}

pub const NOT_THE_NAME: &str = "must not be the user's name, forwards or backwards";

pub fn must_mix(classes: usize) -> String {
    format!("must mix at least {classes} of upper case, lower case, digits and special characters")
}

/// How many of upper case, lower case, digits and special characters the password has.
pub fn character_classes(password: &str) -> usize {
    let is_digit = |c: char| c.is_ascii_digit();
    let is_special = |c: char| !c.is_uppercase() && !c.is_lowercase() && !is_digit(c);

    let classes = [
        password.contains(char::is_uppercase),
        password.contains(char::is_lowercase),
        password.contains(is_digit),
        password.contains(is_special),
    ];
    classes.into_iter().filter(|&is_present| is_present).count()
}

/// Whether the password is the name, forwards or backwards.
pub fn mirrors_name(password: &str, name: &str) -> bool {
    let password = fold(password);
    let name = fold(name);

    password == name || password.chars().eq(name.chars().rev())
}

impl Strength {
    pub fn of(password: &str) -> Self {
        let length = password.chars().count();
        let classes = character_classes(password);

        match (length, classes) {
            (10.., 3..) | (20.., _) => Self::Strong,
            (8.., 2..) => Self::Middle,
            _ => Self::Low,
        }
    }
}

pub fn check_length(field: &str, text: &str, length: &RangeInclusive<usize>) -> Result<()> {
    let min = length.start();
    let max = length.end();

    let fits = length.contains(&text.chars().count());
    let rule = format_args!("must have {min} to {max} characters");
    ensure(fits, field, rule)
}

pub const MAX_EMAIL: usize = 255;

pub fn check_email(email: &str) -> Result<()> {
    let fits = is_email_address(email)
        && email.chars().count() <= MAX_EMAIL
        && !email.contains(char::is_control);

    let rule = format_args!("must be a valid address of at most {MAX_EMAIL} characters");
    ensure(fits, "email", rule)
}

/// The two parts are checked separately, since the crate would also take `Name <a@b>` as a whole.
fn is_email_address(text: &str) -> bool {
    let Some((local_part, host)) = text.rsplit_once('@') else {
        return false;
    };

    EmailAddress::is_valid_local_part(local_part)
        && EmailAddress::is_valid_domain(host)
        && host.split('.').all(is_host_label)
}

fn is_host_label(label: &str) -> bool {
    !label.is_empty() && label.chars().all(|c| c.is_alphanumeric() || c == '-')
}
