//! Recovering access from the command line: issuing an administrator's token, and resetting a
//! password. Access to the database is the only authority that these need.

use std::sync::Arc;

use super::{
    administrator::{ADMIN_NAME, make_administrator, new_admin_user},
    built_in_roles::{PERSONAS, add_roles},
};
use crate::{
    config::Settings,
    identity::{
        auth::{Issued, issue},
        directory::Freshness,
        secrets::Hasher,
        token::{Sessions, draft_token},
        user::{CurrentUser, UserLoader, random_password},
        write::{Change, Duty, Permit, Writable, Writer},
    },
    model::{
        AccessMode, Credential, DEFAULT_DOMAIN, Domain, Error, FactName, Kind, Method, Query,
        Result, Secret, Session, SetBy, Time, Token, User,
        columns::{
            access_keys, api_keys, application_credentials, credentials, domains, oauth_tokens,
            trusts, users,
        },
        fold,
    },
    store::Db,
};

pub struct Recoveries {
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) hasher: Arc<Hasher>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) sessions: Arc<Sessions>,
    pub(in crate::identity) settings: Arc<Settings>,
    pub(in crate::identity) admin_project_id: String,
}

pub struct Recovery {
    pub user_id: String,
    pub password: Secret,
    /// What else was done, as sentences for the operator.
    pub report: Vec<String>,
}

/// A password that is being set, with its hash.
struct Reset {
    password: Secret,
    hash: String,
}

impl Recoveries {
    /// A token for the first administrator: on the admin project, or on the system if that fails.
    pub async fn admin_token(&self) -> Result<Issued> {
        let issuing = self.writer.perform(Duty::Operator, async |change, permit| {
            let (secret, session) = self.draft_admin_token(change).await?;
            issue(change, permit, secret, session).await
        });
        issuing.await
    }

    /// As [`draft_token`], with the session that the token would have.
    pub(super) async fn draft_admin_token(&self, db: &mut Db) -> Result<(Secret, Session)> {
        let id = db.fact(FactName::AdminUser).await?.unwrap_or_default();
        let user = self.loader.current(db, &id, Freshness::Now).await?;
        let user = user.ok_or_else(|| Error::not_found(Kind::User, &id))?;

        let methods = vec![Method::Password];
        let (secret, token) = draft_token(&user.user, methods, db.now(), &self.settings);
        Ok((secret, self.admin_session(db, token, &user).await?))
    }

    async fn admin_session(
        &self,
        db: &mut Db,
        token: Token,
        user: &CurrentUser,
    ) -> Result<Session> {
        let sessions = &self.sessions;
        let on_project = Token {
            scope_id: Some(self.admin_project_id.clone()),
            ..token.clone()
        };
        let on_system = Token {
            system_scope: true,
            ..token
        };

        match sessions
            .assemble(db, on_project, user, Freshness::Now)
            .await
        {
            Err(Error::Unauthorized(_)) => {
                sessions.assemble(db, on_system, user, Freshness::Now).await
            }
            other => other,
        }
    }

    /// Gives a user a new password, and removes whatever could keep it from logging in with that.
    /// `domain` is an id or a name.
    pub async fn reset_password(
        &self,
        name: &str,
        domain: &str,
        password: Option<Secret>,
    ) -> Result<Recovery> {
        let password = password.unwrap_or_else(random_password);
        let hash = self.hasher.hash(&password).await?;
        let reset = Reset { password, hash };

        self.writer
            .perform(Duty::Operator, async |change, permit| {
                change.drop_all_caches();
                let domain = find_domain(change, domain).await?;
                self.recover(change, permit, name, &domain, &reset).await
            })
            .await
    }

    async fn recover(
        &self,
        change: &mut Change,
        permit: &Permit,
        name: &str,
        domain: &Domain,
        reset: &Reset,
    ) -> Result<Recovery> {
        let mut report = Vec::new();
        let first_admin = change.fact(FactName::AdminUser).await?.unwrap_or_default();
        let asks_for_admin = domain.id == DEFAULT_DOMAIN && fold(name) == ADMIN_NAME;

        let named = users::NAME
            .is(name)
            .and(users::DOMAIN_ID.is(&domain.id))
            .and(users::LOCAL_ID.is_unset());
        let (old, mut user) = match change.first(named).await? {
            Some(user) => (Some(user.clone()), user),
            None if asks_for_admin => {
                let renamed = change.find::<User>(&first_admin).await?;
                let user = restored_admin(renamed.clone(), change.now(), &mut report);
                (renamed, user)
            }
            None => return Err(Error::not_found(Kind::User, name)),
        };

        self.set_password(change, &mut user, domain, reset).await?;
        lift_barriers(&mut user, change.now(), &mut report);
        match &old {
            None => change.insert(permit, &user).await?,
            Some(old) => {
                change.update(permit, old, &user).await?;

                // A user named `admin` that is not the first administrator may have been planted.
                // It is about to become an administrator, so all its other secrets must go.
                let ending = if asks_for_admin && user.id != first_admin {
                    Ending::All
                } else {
                    Ending::Unguarded
                };
                end_secrets(change, permit, old, ending, &mut report).await?;
            }
        }

        if asks_for_admin || user.id == first_admin {
            let roles = add_roles(change, permit, PERSONAS).await?;
            let project_id = &self.admin_project_id;
            let restored = make_administrator(change, permit, &roles, &user.id, project_id).await?;
            report.extend(restored);
        }

        if domain.config.has_directory() {
            let id = &user.id;
            report.push(format!(
                "The domain's users come from a directory, so this one logs in by its id, {id}."
            ));
        }

        // With the default domain disabled there is no administrator left to enable it.
        if !domain.enabled && domain.id == DEFAULT_DOMAIN {
            let enabled = Domain {
                enabled: true,
                ..domain.clone()
            };
            change.update(permit, domain, &enabled).await?;
            report.push("Enabled the default domain.".into());
        }

        Ok(Recovery {
            user_id: user.id,
            password: reset.password.clone(),
            report,
        })
    }

    async fn set_password(
        &self,
        db: &mut Db,
        user: &mut User,
        domain: &Domain,
        reset: &Reset,
    ) -> Result<()> {
        let owner = match self.loader.stored(db, &user.id).await? {
            Some(stored) => stored,
            None => {
                let new = Arc::new(user.clone());
                self.loader.unexempted(new, domain.clone().into(), db.now())
            }
        };

        let policy = owner.policy();
        let password = policy.stamp(
            reset.password.expose(),
            reset.hash.clone(),
            SetBy::Administrator,
        );
        policy.set_password(user, Some(password));
        Ok(())
    }
}

pub(super) async fn find_domain(db: &mut Db, id_or_name: &str) -> Result<Domain> {
    let found = match db.find(id_or_name).await? {
        None => db.first(domains::NAME.is(id_or_name)).await?,
        by_id => by_id,
    };
    found.ok_or_else(|| Error::not_found(Kind::Domain, id_or_name))
}

/// The first administrator, renamed back to `admin`, or a new user if it has been deleted.
fn restored_admin(renamed: Option<User>, now: Time, report: &mut Vec<String>) -> User {
    let Some(renamed) = renamed else {
        report.push("Created the user admin.".into());
        return new_admin_user(now);
    };

    report.push(format!(
        "Renamed the user {:?} back to admin.",
        renamed.name
    ));
    User {
        name: ADMIN_NAME.into(),
        name_is_global: false,
        ..renamed
    }
}

fn lift_barriers(user: &mut User, now: Time, report: &mut Vec<String>) {
    user.enabled = true;
    user.must_change_password = false;
    user.access_mode = AccessMode::Default;
    user.logins.enabled_at = Some(now);
    user.logins.unlock();

    if !user.options.factor_names().is_empty() {
        user.options.multi_factor_auth_enabled = Some(false);
        report.push("Turned off its multi-factor rules.".into());
    }
}

/// Which of a user's secrets a reset ends.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// Those that could log in alone once the multi-factor rules are off. The secrets that programs
    /// could already use stay, since a forgotten password is no reason to stop them.
    Unguarded,
    All,
}

async fn end_secrets(
    change: &mut Change,
    permit: &Permit,
    old: &User,
    ending: Ending,
    report: &mut Vec<String>,
) -> Result<()> {
    let id = &old.id;
    let of_kind = |kind| credentials::USER_ID.is(id).and(credentials::KIND.is(kind));
    let credential_is_enough = old.options.is_satisfied(
        |name| Method::named(name).is_some(),
        |name| name == Method::ApplicationCredential.name(),
    );

    // What happens to the secrets that programs could use before the reset.
    let in_use = match ending {
        Ending::All => Fate::Delete,
        Ending::Unguarded => Fate::Keep,
    };
    let of_credentials = if credential_is_enough {
        in_use
    } else {
        Fate::Delete
    };

    let mut review = Review {
        change,
        permit,
        report,
        some_remain: false,
    };

    let seeds = of_kind(Credential::TOTP);
    review.apply(Fate::Delete, seeds, "TOTP seeds").await?;

    let api_key = api_keys::USER_ID.is(id);
    review.apply(Fate::Delete, api_key, "API key").await?;

    let credentials = application_credentials::USER_ID.is(id);
    review
        .apply(of_credentials, credentials, "application credentials")
        .await?;

    let ec2_keys = of_kind(Credential::EC2);
    review.apply(in_use, ec2_keys, "EC2 keys").await?;

    let access_keys = access_keys::USER_ID.is(id);
    review.apply(in_use, access_keys, "access keys").await?;

    let oauth_tokens = oauth_tokens::USER_ID.is(id);
    review.apply(in_use, oauth_tokens, "OAuth tokens").await?;

    let trusts = trusts::TRUSTOR_USER_ID.is(id);
    review.apply(in_use, trusts, "trusts").await?;

    if review.some_remain {
        let warning = "Its remaining application credentials, keys and trusts still \
            work: delete any that may be stolen.";
        report.push(warning.into());
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Keep,
    Delete,
}

/// Goes through a user's secrets, kind by kind.
struct Review<'a> {
    change: &'a mut Change,
    permit: &'a Permit,
    report: &'a mut Vec<String>,
    some_remain: bool,
}

impl Review<'_> {
    async fn apply<T: Writable>(&mut self, fate: Fate, query: Query<T>, what: &str) -> Result<()> {
        if fate == Fate::Keep {
            self.some_remain |= self.change.any(query).await?;
        } else if self.change.delete_all(self.permit, query).await? > 0 {
            self.report.push(format!("Ended its {what}."));
        }
        Ok(())
    }
}
