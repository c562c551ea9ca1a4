//! Finding the header, which also tells what separates the cells.

use super::records::{Record, Records, trimmed};
use crate::model::SheetColumn;

const DELIMITERS: [u8; 3] = *b",;\t";

/// The header is among so many first rows that are not empty.
const SEARCHED_ROWS: usize = 20;

/// A longer heading is cut in a message.
const SHOWN_LETTERS: usize = 60;

pub struct Header {
    pub delimiter: u8,
    pub line: usize,
    pub has_title: bool,
    /// `None` where the heading is empty.
    pub columns: Vec<Option<SheetColumn>>,
}

/// A row that has a heading for the users' names.
struct Candidate {
    delimiter: u8,
    record: Record,
    has_title: bool,
    known_columns: usize,
}

impl Header {
    /// A title may look like a heading too, so the row that names the most columns wins.
    pub fn find(text: &str) -> Result<Self, String> {
        let mut best: Option<Candidate> = None;
        for delimiter in DELIMITERS {
            let records = Records::new(text, delimiter).take(SEARCHED_ROWS);
            for (index, record) in records.enumerate() {
                let known: Vec<_> = record.cells.iter().filter_map(SheetColumn::named).collect();
                let to_beat = best.as_ref().map_or(0, |best| best.known_columns);

                if known.contains(&SheetColumn::Name) && known.len() > to_beat {
                    best = Some(Candidate {
                        delimiter,
                        record,
                        has_title: index > 0,
                        known_columns: known.len(),
                    });
                }
            }
        }

        let best = best.ok_or_else(|| why_no_header(text))?;
        Ok(Self {
            delimiter: best.delimiter,
            line: best.record.line,
            has_title: best.has_title,
            columns: columns_of(&best.record)?,
        })
    }

    /// Two exports that were joined have the header twice. With one column, it could be a user.
    pub fn is_repeated_by(&self, record: &Record) -> bool {
        let columns = record.cells.iter().map(SheetColumn::named);
        self.columns.iter().flatten().count() > 1 && columns.eq(self.columns.iter().copied())
    }
}

/// It quotes nothing, since a row that is no header may hold a password.
fn why_no_header(text: &str) -> String {
    if trimmed(text).is_empty() {
        return "is empty".into();
    }
    format!(
        "has no header: one of its first {SEARCHED_ROWS} rows must have a column called name, \
         username or login, with commas, semicolons or tabs between the columns"
    )
}

fn columns_of(record: &Record) -> Result<Vec<Option<SheetColumn>>, String> {
    let line = record.line;
    let mut columns = Vec::new();
    let mut unknown = Vec::new();

    for (number, heading) in (1..).zip(record.cells.iter().map(trimmed)) {
        let column = SheetColumn::named(heading);
        match column {
            Some(repeated) if columns.contains(&column) => {
                return Err(format!(
                    "has two columns for {repeated}: the second is {heading:?}, \
                     at line {line}, column {number}; delete one"
                ));
            }
            None if !heading.is_empty() => {
                let shown: String = heading.chars().take(SHOWN_LETTERS).collect();
                unknown.push(format!("{shown:?} (column {number})"));
            }
            _ => {}
        }
        columns.push(column);
    }

    // A second run leaves users as they are, so it could not make up for a misspelt heading.
    if !unknown.is_empty() {
        let unknown = unknown.join(", ");
        let known = SheetColumn::ALL.map(|column| column.to_string()).join(", ");
        return Err(format!(
            "has columns at line {line} that are not known: {unknown}. \
             Delete them, or rename them to one of {known}"
        ));
    }
    Ok(columns)
}
