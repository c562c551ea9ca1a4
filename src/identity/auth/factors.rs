//! Whether a login satisfies its user's multi-factor rules.

use crate::{
    config,
    model::{Method, Protocol, Query, Result, UserOptions},
    store::Db,
};

/// A rule names a method, `mapped` for any sign-on, or the id of one federation protocol.
/// `protocol_id` is the login's protocol, if it came through an identity provider.
pub async fn are_complete(
    db: &mut Db,
    settings: &config::Auth,
    options: &UserOptions,
    methods: &[Method],
    protocol_id: Option<&str>,
) -> Result<bool> {
    let mut names = options.factor_names().iter().flatten();
    let mut protocols = Vec::<Protocol>::new();
    if names.any(|name| Method::named(name).is_none()) {
        protocols = db.all(Query::all()).await?;
    }

    let offers_federation = settings.methods.as_ref().is_none_or(|offered| {
        let is_mapped = |name: &String| Method::named(name) == Some(Method::Mapped);
        offered.iter().any(is_mapped) || settings.unknown().next().is_some()
    });
    let is_offered = |name: &str| match Method::named(name) {
        Some(Method::Mapped) => offers_federation,
        Some(_) => settings.allows(name),
        None => {
            settings.unknown().any(|offered| offered == name)
                || offers_federation && protocols.iter().any(|one| one.own_id() == name)
        }
    };
    let was_shown = |name: &str| {
        protocol_id == Some(name) || methods.iter().any(|method| method.name() == name)
    };
    Ok(options.is_satisfied(is_offered, was_shown))
}
