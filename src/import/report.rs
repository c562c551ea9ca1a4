//! What an import tells the operator. The whole text is a valid settings file.

use std::fmt;

use crate::model::Kind;

#[derive(Default)]
pub struct Report {
    /// Any of these stops the import.
    pub refusals: Vec<String>,
    /// What will behave otherwise than Keystone's configuration says, and what to do about it.
    pub warnings: Vec<String>,
    /// A sentence for each group of the site's options that need nothing.
    pub harmless: Vec<String>,
    /// Each record that does not come exactly as it was, and what to do about it.
    pub notes: Vec<String>,
    /// A sentence for each grant of `admin` that administers everything in Keystone, but not here.
    pub admins_elsewhere: Vec<String>,
    /// Whether someone has such a grant, and no other that makes it an administrator of the cloud.
    pub needs_admin_anywhere: bool,
    /// The settings that match Keystone's, in TOML.
    pub settings: String,
    /// In the order in which the kinds were first met.
    counts: Vec<Count>,
}

struct Count {
    kind: Kind,
    came: usize,
    left_out: usize,
}

impl Report {
    pub fn warn(&mut self, text: impl Into<String>) {
        self.warnings.push(text.into());
    }

    pub fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }

    pub fn count_imported(&mut self, kind: Kind) {
        self.count_of(kind).came += 1;
    }

    pub fn count_left_out(&mut self, kind: Kind) {
        self.count_of(kind).left_out += 1;
    }

    fn count_of(&mut self, kind: Kind) -> &mut Count {
        match self.counts.iter().position(|count| count.kind == kind) {
            Some(index) => &mut self.counts[index],
            None => self.counts.push_mut(Count {
                kind,
                came: 0,
                left_out: 0,
            }),
        }
    }

    fn write_admins(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.admins_elsewhere.is_empty() {
            let nobody = "Nobody holds admin outside the system, the admin project and the \
                service projects.";
            write_comment(out, nobody)?;
        }
        for holder in &self.admins_elsewhere {
            write_comment(out, holder)?;
        }

        let needs = if self.needs_admin_anywhere {
            "needs admin_anywhere, if those are to administer everything"
        } else {
            "does not need admin_anywhere"
        };
        writeln!(out, "# So the site {needs}.\n")
    }

    fn write_counts(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "\n# {:<24}{:>10}{:>10}", "", "came", "left out")?;
        for count in &self.counts {
            let kind = count.kind.to_string();
            writeln!(out, "# {kind:<24}{:>10}{:>10}", count.came, count.left_out)?;
        }
        Ok(())
    }
}

/// Names and ids come from the site. A line break in one would end the comment, and make the rest
/// a setting. Other control characters would act on a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn write_comment(out: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    writeln!(out, "# {}", printable(text))
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}", self.settings)?;
        for warning in &self.warnings {
            write_comment(out, &format!("Warning: {warning}"))?;
            writeln!(out)?;
        }
        for options in &self.harmless {
            write_comment(out, options)?;
            writeln!(out)?;
        }

        self.write_admins(out)?;
        for note in &self.notes {
            write_comment(out, &format!("Note: {note}"))?;
        }
        self.write_counts(out)
    }
}
