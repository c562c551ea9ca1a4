//! The writes for one row: its user, the memberships and the grant.

use super::{UserImport, names::Placement};
use crate::{
    identity::{
        assignment::grant_to_new_user,
        write::{Change, CheckedCaller},
    },
    model::{Error, Result, RowProblem, SheetColumn, UserRow},
};

impl UserImport<'_> {
    /// Returns what is wrong with the row, if an operation refuses it.
    pub(super) async fn add_row(
        &self,
        change: &mut Change,
        caller: &CheckedCaller,
        row: &UserRow,
        placement: Placement,
    ) -> Result<Option<RowProblem>> {
        let service = self.service;
        let new = row.new_user(&self.domain_id, self.rules);
        let password = self.passwords.get(&row.line);

        let user = match service
            .users
            .create_in(change, caller, &new, password)
            .await
        {
            Ok(created) => created.user,
            Err(error) => return problem(row, column_of(&error), error),
        };

        for group in placement.groups.values() {
            let joining = service.members.add_new_member(change, caller, group, &user);
            if let Err(error) = joining.await {
                return problem(row, SheetColumn::Groups, error);
            }
        }

        if let Some(grant) = &placement.grant {
            let granting = grant_to_new_user(change, caller, &user, &grant.project, &grant.role);
            if let Err(error) = granting.await {
                return problem(row, SheetColumn::Role, error);
            }
        }
        Ok(None)
    }
}

/// An outage is no fault of the row, and ends the import.
fn problem(row: &UserRow, column: SheetColumn, error: Error) -> Result<Option<RowProblem>> {
    match error.cause() {
        Some(_) => Err(error),
        None => Ok(Some(row.problem(column, error))),
    }
}

fn column_of(refusal: &Error) -> SheetColumn {
    match refusal {
        Error::PasswordPolicy(_) => SheetColumn::Password,
        Error::Invalid { field, .. } => SheetColumn::named(field).unwrap_or(SheetColumn::Name),
        _ => SheetColumn::Name,
    }
}
