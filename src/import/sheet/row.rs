//! Reading one record as a user. The rules of the account are checked later, by the operations.

use super::{
    header::Header,
    records::{Record, trimmed},
};
use crate::model::{RowProblem, Secret, SheetColumn, UserRow, check_email};

const MAX_CELL_LETTERS: usize = 4096;

/// Adds what is wrong to `problems`. `None` if that leaves nothing to check further.
pub fn read(header: &Header, record: &Record, problems: &mut Vec<RowProblem>) -> Option<UserRow> {
    if let Some(problem) = misshapen(header, record) {
        problems.push(problem);
        return None;
    }

    let mut row = UserRow {
        line: record.line,
        enabled: true,
        ..UserRow::default()
    };
    let mut is_named = false;
    for (column, cell) in header.columns.iter().zip(&record.cells) {
        if let Some(column) = *column
            && !trimmed(cell).is_empty()
        {
            is_named |= column == SheetColumn::Name;
            if let Err(message) = set(&mut row, column, cell) {
                problems.push(row.problem(column, message));
            }
        }
    }

    if row.role.is_some() && row.project.is_none() {
        let message = "A role needs a project to be granted on.";
        problems.push(row.problem(SheetColumn::Project, message));
    }
    if !is_named {
        problems.push(row.problem(SheetColumn::Name, "name is required."));
    }
    (!row.name.is_empty()).then_some(row)
}

/// What shows that the cells are not where their writer meant them to be.
fn misshapen(header: &Header, record: &Record) -> Option<RowProblem> {
    let column_at = |index: usize| header.columns.get(index).copied().flatten();
    let problem = |index: usize, message: String| RowProblem {
        line: record.line,
        column: column_at(index).map_or((index + 1).to_string(), |column| column.to_string()),
        message,
    };
    let mut cells = record.cells.iter().enumerate();

    if record.has_open_quote {
        let (index, _) = cells.find(|(_, cell)| cell.contains('\n'))?;
        let message = "A quote is opened here, and not closed.";
        return Some(problem(index, message.into()));
    }

    let delimiter = char::from(header.delimiter);
    if record.cells.len() == 1 && header.columns.len() > 1 {
        let message = format!(
            "This row has no {delimiter:?}, so it may be a note or a total. \
             Delete it, or add one at its end if it is a user."
        );
        return Some(problem(0, message));
    }

    cells.find_map(|(index, cell)| {
        let text = trimmed(cell);
        let message = if text.starts_with('"') && cell.starts_with(' ') {
            "A space before a quote makes the quote part of the cell. Delete the space.".into()
        } else if !text.is_empty() && column_at(index).is_none() {
            format!("This cell has no heading. A cell that holds {delimiter:?} needs quotes.")
        } else {
            return None;
        };
        Some(problem(index, message))
    })
}

fn set(row: &mut UserRow, column: SheetColumn, cell: &str) -> Result<(), String> {
    let text = trimmed(cell);
    if text.chars().count() > MAX_CELL_LETTERS {
        return Err(format!("A cell has at most {MAX_CELL_LETTERS} characters."));
    }
    if text.contains('\0') {
        return Err("A cell must not hold a NUL character.".into());
    }

    match column {
        SheetColumn::Name => row.name = text.into(),
        SheetColumn::Email => {
            row.email = Some(text.into());
            check_email(text).map_err(|error| error.to_string())?;
        }
        SheetColumn::Password if text != cell => {
            let message = "The password has a space at its start or end, \
                which may or may not be meant. Delete it.";
            return Err(message.into());
        }
        SheetColumn::Password => row.password = Some(Secret::new(text)),
        SheetColumn::Description => row.description = Some(text.into()),
        SheetColumn::Enabled => row.enabled = flag(text)?,
        SheetColumn::Groups => row.groups = Some(text.into()),
        SheetColumn::Project => row.project = Some(text.into()),
        SheetColumn::Role => row.role = Some(text.into()),
    }
    Ok(())
}

fn flag(text: &str) -> Result<bool, String> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "1" => Ok(true),
        "false" | "no" | "0" => Ok(false),
        _ => Err("enabled must be true, yes or 1; false, no or 0; or empty.".into()),
    }
}
