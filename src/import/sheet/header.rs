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
                let known_columns = headings_in(&record);
                let to_beat = best.as_ref().map_or(0, |best| best.known_columns);

                if known_columns > to_beat {
                    best = Some(Candidate {
                        delimiter,
                        record,
                        has_title: index > 0,
                        known_columns,
                    });
                }
            }
        }

        let best = best.ok_or_else(|| why_no_header(text))?;
        if let Some(line) = header_above(text, best.record.line) {
            return Err(two_headers(line, best.record.line));
        }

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

    /// Refuses a row that is the header of another export, whose columns may be in other places.
    pub fn require_no_other(&self, record: &Record) -> Result<(), String> {
        let mut cells = self.columns.iter().zip(&record.cells);
        let has_heading_for_name = cells.any(|(column, cell)| {
            *column == Some(SheetColumn::Name) && SheetColumn::named(cell).is_some()
        });
        let has_one_column = self.columns.iter().flatten().count() == 1;

        // In a file with more columns, a user may well be called `login`.
        if has_heading_for_name && headings_in(record) > usize::from(!has_one_column) {
            return Err(two_headers(self.line, record.line));
        }
        Ok(())
    }
}

/// How many cells are headings, or 0 if none is the one for the users' names.
fn headings_in(record: &Record) -> usize {
    let known: Vec<_> = record.cells.iter().filter_map(SheetColumn::named).collect();
    match known.contains(&SheetColumn::Name) {
        true => known.len(),
        false => 0,
    }
}

/// The line of an earlier header with rows of its own, which must not be left out as a title.
fn header_above(text: &str, line: usize) -> Option<usize> {
    DELIMITERS.into_iter().find_map(|delimiter| {
        let above = Records::new(text, delimiter).take_while(|record| record.line < line);
        let above: Vec<_> = above.collect();

        let pair = above.windows(2).find(|pair| heads(&pair[0], &pair[1]))?;
        Some(pair[0].line)
    })
}

/// Whether a row reads as a header for the next one.
fn heads(row: &Record, next: &Record) -> bool {
    let filled = row.cells.iter().filter(|cell| !trimmed(cell).is_empty());

    match headings_in(row) {
        0 => false,
        1 => filled.count() == 1 || row.cells.len() == next.cells.len(),
        _ => true,
    }
}

fn two_headers(first: usize, second: usize) -> String {
    format!(
        "has a header at line {first}, and a second header at line {second}; \
         give each part a file of its own"
    )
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
