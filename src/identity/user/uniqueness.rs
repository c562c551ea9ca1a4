//! What a user must not share with another.

use crate::{
    model::{Domain, Error, Kind, Result, User, UserRules, ensure, fold, having},
    store::Db,
};

/// The indexes settle races between users held to the same rule. These checks add the users that
/// were made under a laxer one.
pub async fn check_against_others(
    db: &mut Db,
    user: &User,
    old: Option<&User>,
    rules: &UserRules,
) -> Result<()> {
    let changed = |field: fn(&User) -> Option<&str>| {
        field(user).filter(|&new| old.and_then(field).map(fold) != Some(fold(new)))
    };
    let conflict = |field| {
        Err(Error::Conflict {
            kind: Kind::User,
            field,
        })
    };
    if let Some(name) = changed(|user| Some(&user.name))
        && (rules.global_name || user.name_is_global)
        && user.local_id.is_none()
        && db.any::<User>(having("name", name).stored()).await?
    {
        return conflict("name");
    }
    if let Some(email) = changed(|user| user.email.as_deref())
        && rules.unique_email
        && db
            .any::<User>(
                having("email", email)
                    .is("domain_id", &user.domain_id)
                    .stored(),
            )
            .await?
    {
        return conflict_in(db, user, old, "email").await;
    }
    let is_same_number =
        |other: &User| other.phone == user.phone && other.country_code() == user.country_code();
    if let Some(phone) = user
        .phone
        .as_ref()
        .filter(|_| !old.is_some_and(is_same_number))
    {
        // The index knows only the code as it was written.
        db.lock::<Domain>(&user.domain_id).await?;
        if db
            .all::<User>(having("phone", phone).is("domain_id", &user.domain_id))
            .await?
            .iter()
            .any(is_same_number)
        {
            return conflict_in(db, user, old, "phone").await;
        }
    }
    if let Some(id) = changed(|user| user.default_project_id.as_deref()) {
        ensure(
            db.find::<Domain>(id).await?.is_none(),
            "default_project_id",
            "must not name a domain",
        )?;
    }
    Ok(())
}

/// A creation that is repeated whole is refused for its name.
async fn conflict_in(
    db: &mut Db,
    user: &User,
    old: Option<&User>,
    field: &'static str,
) -> Result<()> {
    let name_too = old.is_none()
        && db
            .any::<User>(
                having("name", &user.name)
                    .is("domain_id", &user.domain_id)
                    .stored(),
            )
            .await?;
    Err(Error::Conflict {
        kind: Kind::User,
        field: if name_too { "name" } else { field },
    })
}
