//! What a comparison tells the operator.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use super::kind::Kind;
use crate::Failure;

const MAX_SHOWN_CHARS: usize = 300;

/// Writes a line to standard output.
pub fn print(line: &str) -> io::Result<()> {
    writeln!(io::stdout(), "{}", printable(line))
}

/// Names and messages come from the servers, and through them from their users. So whatever could
/// move the cursor, begin a line or turn the text around is written as its code.
pub fn printable(text: &str) -> String {
    let mut printable = String::with_capacity(text.len());
    for letter in text.chars() {
        let steers_text = matches!(
            letter,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );

        if letter.is_control() || steers_text {
            printable.extend(letter.escape_unicode());
        } else {
            printable.push(letter);
        }
    }
    printable
}

pub fn shortened(text: &str) -> String {
    match text.char_indices().nth(MAX_SHOWN_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Coverage {
    #[default]
    Complete,
    /// Some list could not be read, or the list of the records that own them.
    Incomplete,
    Skipped,
}

/// What came of one kind.
#[derive(Clone, Default)]
pub struct Tally {
    pub coverage: Coverage,
    /// The records of either side, with each pair counted once.
    pub records: usize,
    pub differences: usize,
    /// How many documented differences were left out, by their description.
    pub left_out: BTreeMap<&'static str, usize>,
}

#[derive(Default)]
pub struct Summary {
    /// Whether a login sees only a part of the cloud.
    pub has_narrow_scope: bool,
    tallies: Vec<(&'static str, Tally)>,
}

impl Summary {
    pub fn add(&mut self, kind: &Kind, tally: Tally) {
        self.tallies.push((kind.name, tally));
    }

    pub fn tally_of(&self, kind: &Kind) -> Option<&Tally> {
        let found = self.tallies.iter().find(|(name, _)| *name == kind.name);
        found.map(|(_, tally)| tally)
    }

    /// Prints the counts. It fails if anything differs, or could not be read.
    pub fn conclude(&self) -> Result<(), Failure> {
        self.print_counts()?;
        self.print_left_out()?;

        let mut faults = Vec::new();
        match self.tallies.iter().map(|(_, one)| one.differences).sum() {
            0_usize => {}
            1 => faults.push("1 record differs".to_owned()),
            count => faults.push(format!("{count} records differ")),
        }
        if self.has_narrow_scope {
            faults.push("the login sees only a part of the cloud".into());
        }
        if let Some(names) = self.kinds_that_are(Coverage::Incomplete) {
            faults.push(format!("could not compare all of: {names}"));
        }
        if !faults.is_empty() {
            return Err(Failure(faults.join("; ")));
        }

        match self.kinds_that_are(Coverage::Skipped) {
            Some(names) => print(&format!("What was compared is the same. Skipped: {names}."))?,
            None => print("No differences.")?,
        }
        Ok(())
    }

    fn kinds_that_are(&self, coverage: Coverage) -> Option<String> {
        let tallies = self.tallies.iter();
        let matching = tallies.filter(|(_, tally)| tally.coverage == coverage);

        let names: Vec<_> = matching.map(|(name, _)| *name).collect();
        (!names.is_empty()).then(|| names.join(", "))
    }

    fn print_counts(&self) -> io::Result<()> {
        print("")?;
        print(&format!("{:<24}{:>10}{:>10}", "", "records", "differ"))?;

        for (name, tally) in &self.tallies {
            let counts = format!("{name:<24}{:>10}{:>10}", tally.records, tally.differences);
            print(&match tally.coverage {
                Coverage::Complete => counts,
                Coverage::Incomplete => format!("{counts}  incomplete"),
                Coverage::Skipped => format!("{name:<24}{:>10}", "skipped"),
            })?;
        }
        print("")
    }

    fn print_left_out(&self) -> io::Result<()> {
        let mut counts = BTreeMap::<_, usize>::new();
        for (description, count) in self.tallies.iter().flat_map(|(_, one)| &one.left_out) {
            *counts.entry(description).or_default() += count;
        }

        for (description, count) in counts {
            print(&format!("Left out as documented: {description}: {count}"))?;
        }
        Ok(())
    }
}
