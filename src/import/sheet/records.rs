//! A file's records, each with the line that it starts on.

use csv::{Reader, ReaderBuilder, StringRecord};

pub struct Record {
    pub line: usize,
    pub cells: StringRecord,
    /// A quote that is never closed takes the following rows into its cell.
    pub has_open_quote: bool,
}

/// Leaves out the records that have only empty cells.
pub struct Records<'a> {
    text: &'a str,
    reader: Reader<&'a [u8]>,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        let reader = ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        Self { text, reader }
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
        let quotes = written.iter().filter(|byte| **byte == b'"').count();

        Some(Record {
            line: start.line() as usize + skipped,
            has_open_quote: quotes % 2 == 1 && cells.as_slice().contains('\n'),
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
