//! What an import tells the operator. As a whole it is a settings file.

use std::fmt;

use crate::model::Kind;

#[derive(Default)]
pub struct Report {
    /// Any of these stops the import.
    pub refusals: Vec<String>,
    /// What does not come exactly as it was, and what to do about it.
    pub notes: Vec<String>,
    /// Who holds `admin` where it administers less here than in Keystone.
    pub admins_elsewhere: Vec<String>,
    /// One of those is no administrator of the cloud besides.
    pub needs_admin_anywhere: bool,
    pub settings: String,
    /// How many of each kind came, and how many were left out.
    counts: Vec<(Kind, [usize; 2])>,
}

impl Report {
    pub fn count(&mut self, kind: Kind, came: bool) {
        let at = self.counts.iter().position(|(own, _)| *own == kind);
        let (_, counts) = match at {
            Some(at) => &mut self.counts[at],
            None => self.counts.push_mut((kind, [0, 0])),
        };
        counts[usize::from(!came)] += 1;
    }
}

/// Names and ids come from the site, and must not end a comment.
fn comment(out: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    writeln!(out, "# {}", text.replace(char::is_control, " "))
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}", self.settings)?;
        if self.admins_elsewhere.is_empty() {
            comment(
                out,
                "Nobody holds admin outside the system, the admin project and the service projects.",
            )?;
        }
        self.admins_elsewhere
            .iter()
            .try_for_each(|holder| comment(out, holder))?;
        let needs = if self.needs_admin_anywhere {
            "needs admin_anywhere, if those are to administer everything"
        } else {
            "does not need admin_anywhere"
        };
        writeln!(out, "# So the site {needs}.\n")?;
        self.notes
            .iter()
            .try_for_each(|note| comment(out, &format!("Note: {note}")))?;
        writeln!(out, "\n# {:<24}{:>10}{:>10}", "", "came", "left out")?;
        self.counts.iter().try_for_each(|(kind, [came, left])| {
            writeln!(out, "# {:<24}{came:>10}{left:>10}", kind.to_string())
        })
    }
}
