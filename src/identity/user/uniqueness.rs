//! What a user must not share with another.

use crate::{
    model::{Domain, Error, Kind, Query, Result, User, UserRules, columns::users, ensure, fold},
    store::Db,
};

/// Leaves out the users that come from a directory or an identity provider.
pub fn stored(query: Query<User>) -> Query<User> {
    query.and(users::LOCAL_ID.is_unset())
}

/// The unique indexes compare only users that were made under the same dialect's rules. These
/// checks also compare with the users that were made under laxer rules.
pub async fn check_against_others(
    db: &mut Db,
    user: &User,
    old: Option<&User>,
    rules: &UserRules,
) -> Result<()> {
    let changed = |field: fn(&User) -> Option<&str>| {
        field(user).filter(|&new| old.and_then(field).map(fold) != Some(fold(new)))
    };
    let in_domain = || users::DOMAIN_ID.is(&user.domain_id);

    if let Some(name) = changed(|user| Some(&user.name))
        && (rules.global_name || user.name_is_global)
        && user.local_id.is_none()
        && db.any(stored(users::NAME.is(name))).await?
    {
        return Err(conflict("name"));
    }

    if let Some(email) = changed(|user| user.email.as_deref())
        && rules.unique_email
        && db
            .any(stored(users::EMAIL.is(email).and(in_domain())))
            .await?
    {
        return Err(conflict_in(db, user, old, "email").await?);
    }

    // The index compares country codes as they were written, and one code has several spellings.
    let is_same_number =
        |other: &User| other.phone == user.phone && other.country_code() == user.country_code();
    if let Some(phone) = &user.phone
        && !old.is_some_and(is_same_number)
    {
        let others = db.all(users::PHONE.is(phone).and(in_domain())).await?;
        if others.iter().any(is_same_number) {
            return Err(conflict_in(db, user, old, "phone").await?);
        }
    }

    if let Some(id) = changed(|user| user.default_project_id.as_deref()) {
        let is_domain = db.find::<Domain>(id).await?.is_some();
        ensure(!is_domain, "default_project_id", "must not name a domain")?;
    }
    Ok(())
}

fn conflict(field: &'static str) -> Error {
    Error::Conflict {
        kind: Kind::User,
        field,
    }
}

/// The conflict on `field`. If a new user's name is taken too, as when a request is repeated, the
/// error names that instead.
async fn conflict_in(
    db: &mut Db,
    user: &User,
    old: Option<&User>,
    field: &'static str,
) -> Result<Error> {
    let namesakes = users::NAME
        .is(&user.name)
        .and(users::DOMAIN_ID.is(&user.domain_id));
    let name_too = old.is_none() && db.any(stored(namesakes)).await?;
    Ok(conflict(if name_too { "name" } else { field }))
}
