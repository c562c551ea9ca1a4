//! A file's records, each with the line that it starts on.

use csv::{Reader, ReaderBuilder, StringRecord};

pub struct Record {
    pub line: usize,
    pub cells: StringRecord,
    /// One for each cell.
    pub quoting: Vec<Quoting>,
}

/// How a cell is written. The CSV reader takes all of these without a word.
#[derive(Clone, Copy, PartialEq)]
pub enum Quoting {
    Bare,
    Closed,
    /// A quote that is never closed takes the following rows into its cell.
    Open,
    /// Text follows the closing quote. That may have been meant to open a later row's cell.
    Overrun,
}

fn quoting_of(written: &[u8], delimiter: u8) -> Vec<Quoting> {
    let mut cells = Vec::new();
    let mut cell = None;
    let mut previous = delimiter;

    for &byte in written {
        cell = match (cell, byte) {
            (Some(Quoting::Open), b'"') => Some(Quoting::Closed),
            (Some(Quoting::Open), _) => cell,
            _ if byte == delimiter => {
                cells.push(cell.unwrap_or(Quoting::Bare));
                None
            }
            (None, b'"') => Some(Quoting::Open),
            (None, _) => Some(Quoting::Bare),
            // Two quotes in a row stand for one.
            (Some(Quoting::Closed), b'"') if previous == b'"' => Some(Quoting::Open),
            (Some(Quoting::Closed), _) if !byte.is_ascii_whitespace() => Some(Quoting::Overrun),
            _ => cell,
        };
        previous = byte;
    }
    cells.push(cell.unwrap_or(Quoting::Bare));
    cells
}

/// Leaves out the records that have only empty cells.
pub struct Records<'a> {
    text: &'a str,
    delimiter: u8,
    reader: Reader<&'a [u8]>,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        let reader = ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        Self {
            text,
            delimiter,
            reader,
        }
    }

    fn read(&mut self) -> Option<Record> {
        let start = self.reader.position().clone();
        let mut cells = StringRecord::new();
        // It reads valid text from memory and takes rows of any length, so it cannot fail.
        if !self.reader.read_record(&mut cells).ok()? {
            return None;
        }

        let end = self.reader.position().byte();
        let written = &self.text.as_bytes()[start.byte() as usize..end as usize];
        // The reader's position is before the empty lines that it skips.
        let skipped = written.iter().take_while(|byte| **byte == b'\n').count();

        Some(Record {
            line: start.line() as usize + skipped,
            quoting: quoting_of(&written[skipped..], self.delimiter),
            cells,
        })
    }
}

impl Iterator for Records<'_> {
    type Item = Record;

    fn next(&mut self) -> Option<Record> {
        let has_text = |record: &Record| !trimmed(record.cells.as_slice()).is_empty();
        std::iter::from_fn(|| self.read()).find(has_text)
    }
}

/// Without the spaces around it, and the invisible marks that come along with copied text.
pub fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|letter: char| {
        letter.is_whitespace() || matches!(letter, '\u{200b}'..='\u{200f}' | '\u{feff}')
    })
}
