//! Many users at once, as the rows of a spreadsheet give them.

use std::fmt;

use crate::model::{NewUser, Patch, RulesFor, Secret, UserFields};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SheetColumn {
    Name,
    Email,
    Password,
    Description,
    Enabled,
    Groups,
    Project,
    Role,
}

impl SheetColumn {
    pub const ALL: [Self; 8] = [
        Self::Name,
        Self::Email,
        Self::Password,
        Self::Description,
        Self::Enabled,
        Self::Groups,
        Self::Project,
        Self::Role,
    ];

    /// What a header may call it. The first is its own name.
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Name => &["name", "username", "login"],
            Self::Email => &["email", "mail", "email address"],
            Self::Password => &["password"],
            Self::Description => &["description"],
            Self::Enabled => &["enabled", "active"],
            Self::Groups => &["groups", "group"],
            Self::Project => &["project"],
            Self::Role => &["role"],
        }
    }

    /// Letter case, spaces and punctuation do not matter.
    pub fn named(heading: &str) -> Option<Self> {
        let letters = |text: &str| {
            let letters = text.chars().filter(|letter| letter.is_alphanumeric());
            letters.collect::<String>().to_lowercase()
        };
        let heading = letters(heading);
        let is_named = |column: &Self| column.names().iter().any(|name| letters(name) == heading);
        Self::ALL.into_iter().find(is_named)
    }
}

impl fmt::Display for SheetColumn {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.names()[0])
    }
}

/// One user. All rows of a file are in memory together, so the texts are boxed.
#[derive(Default)]
pub struct UserRow {
    /// Where the row starts in its file, counted from 1.
    pub line: usize,
    pub name: Box<str>,
    pub email: Option<Box<str>>,
    pub password: Option<Secret>,
    pub description: Option<Box<str>>,
    pub enabled: bool,
    /// Their names, between `|`.
    pub groups: Option<Box<str>>,
    pub project: Option<Box<str>>,
    pub role: Option<Box<str>>,
}

impl UserRow {
    pub fn group_names(&self) -> impl Iterator<Item = &str> {
        let names = self.groups.as_deref().unwrap_or_default().split('|');
        names.map(str::trim).filter(|name| !name.is_empty())
    }

    pub fn new_user(&self, domain_id: &str, rules: RulesFor) -> NewUser {
        let text = |cell: &Option<Box<str>>| Patch::Set(cell.as_deref().map(String::from));
        let fields = UserFields {
            name: Some(self.name.to_string()),
            email: text(&self.email),
            password: Patch::Set(self.password.clone()),
            description: text(&self.description),
            enabled: Some(self.enabled),
            ..UserFields::default()
        };

        NewUser {
            domain_id: Some(domain_id.into()),
            fields,
            generate_password: false,
            rules,
        }
    }

    pub fn problem(&self, column: SheetColumn, message: impl ToString) -> RowProblem {
        RowProblem {
            line: self.line,
            column: column.to_string(),
            message: message.to_string(),
        }
    }
}

/// What is wrong with a cell. It never quotes a password.
pub struct RowProblem {
    pub line: usize,
    /// Its name, or its number if it has none.
    pub column: String,
    pub message: String,
}

impl fmt::Display for RowProblem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            line,
            column,
            message,
        } = self;
        write!(out, "line {line}, column {column}: {message}")
    }
}
