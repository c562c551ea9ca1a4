//! Reading users from a CSV file, as spreadsheets save it and as people type it.
//!
//! Each error continues a sentence that starts with the file's name.

mod header;
mod records;
mod row;

use std::{collections::HashMap, fs::File, io::Read, path::Path};

use self::{header::Header, records::Records};
use crate::{
    model::{RowProblem, SheetColumn, UserRow, fold},
    text,
};

const MAX_MEBIBYTES: usize = 32;
const MAX_ROWS: usize = 250_000;
const MAX_MEMBERSHIPS: usize = 1_000_000;

/// A file with more is not what was meant, and listing them all would only fill the memory.
const MAX_PROBLEMS: usize = 500_000;

/// How a ZIP archive starts, as `.xlsx` and `.ods` are, and how an `.xls` file does.
const WORKBOOK_MARKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0"];

pub struct Sheet {
    /// Those that could be read, even if a cell has a problem.
    pub rows: Vec<UserRow>,
    pub problems: Vec<RowProblem>,
    /// The header's line, if there is text above it.
    pub header_below_title: Option<usize>,
}

impl Sheet {
    pub fn read(path: &Path) -> Result<Self, String> {
        let text = read_text(path)?;
        let header = Header::find(&text)?;

        let mut sheet = Self {
            rows: Vec::new(),
            problems: Vec::new(),
            header_below_title: header.has_title.then_some(header.line),
        };
        for record in Records::new(&text, header.delimiter) {
            if record.line > header.line && !header.is_repeated_by(&record) {
                let row = row::read(&header, &record, &mut sheet.problems);
                sheet.rows.extend(row);
                sheet.check_length()?;
            }
        }

        let memberships = sheet.rows.iter().flat_map(UserRow::group_names);
        if memberships.count() > MAX_MEMBERSHIPS {
            return Err(too_large(MAX_MEMBERSHIPS, "memberships"));
        }
        sheet.find_repeated_names();
        Ok(sheet)
    }

    fn check_length(&self) -> Result<(), String> {
        if self.rows.len() > MAX_ROWS {
            return Err(too_large(MAX_ROWS, "rows"));
        }
        match self.problems.get(..MAX_PROBLEMS) {
            Some([first, ..]) => Err(format!("has too many problems to list, from {first}")),
            _ => Ok(()),
        }
    }

    fn find_repeated_names(&mut self) {
        let mut first_lines = HashMap::new();
        for row in &self.rows {
            let first = *first_lines.entry(fold(&row.name)).or_insert(row.line);
            if first != row.line {
                let message = format!("Line {first} has the name {:?} too.", row.name);
                self.problems.push(row.problem(SheetColumn::Name, message));
            }
        }
    }
}

fn too_large(limit: usize, unit: &str) -> String {
    format!("has more than {limit} {unit}; split it")
}

/// The file's text, with every kind of line end as `\n`.
fn read_text(path: &Path) -> Result<String, String> {
    let max_bytes = MAX_MEBIBYTES << 20;
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(max_bytes as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot be read: {error}"))?;

    if bytes.len() > max_bytes {
        return Err(too_large(MAX_MEBIBYTES, "MiB"));
    }
    if WORKBOOK_MARKS.iter().any(|mark| bytes.starts_with(mark)) {
        return Err("is a workbook or an archive; save the sheet as CSV".into());
    }

    let text = text::decode(&bytes, None)?;
    // DOS ended a file with Ctrl-Z, and some programs still do.
    let text = text.trim_end_matches('\u{1a}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
