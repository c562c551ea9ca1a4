//! What the command line does for whoever has access to the database itself.

use super::bootstrap::make_administrator;
use crate::{
    identity::{
        Identity, Issued,
        user::{passwords::random_password, record::save},
    },
    model::{
        AccessKey, AccessMode, Action, ApiKey, ApplicationCredential, Credential, DEFAULT_DOMAIN,
        Domain, Error, Event, Initiator, Kind, Method, OAuthToken, Result, Secret, SetBy, Time,
        Token, Trust, User, fold, having, new_id,
    },
    store::{Db, Fact, Touched},
};

pub struct Recovery {
    pub user_id: String,
    pub password: Secret,
    /// What else was done, in sentences.
    pub report: Vec<String>,
}

impl Identity {
    /// A token for the first administrator: on the admin project, or on the system if that fails.
    pub async fn admin_token(&self) -> Result<Issued> {
        self.cache.catch_up().await?;
        let mut db = self.store.read();
        let id = db.fact(Fact::AdminUser).await?.unwrap_or_default();
        let user: User = db.get(&id).await?;
        let (secret, token) = self.draft_token(&user, vec![Method::Password]);
        let on_project = Token {
            scope_id: Some(self.admin_project_id.clone()),
            ..token.clone()
        };
        let (session, _) = match self.assemble(&mut db, on_project, user.clone()).await {
            Err(Error::Unauthorized(_)) => {
                self.assemble(
                    &mut db,
                    Token {
                        system_scope: true,
                        ..token
                    },
                    user,
                )
                .await?
            }
            other => other?,
        };
        drop(db);
        self.issue(secret, session).await
    }

    /// Gives a user a new password, and lifts all that could keep it from logging in with it.
    /// `domain` is an id or a name.
    pub async fn reset_password(
        &self,
        name: &str,
        domain: &str,
        password: Option<Secret>,
    ) -> Result<Recovery> {
        let password = password.unwrap_or_else(random_password);
        let hash = self.hasher.hash(&password).await?;
        let (mut db, mut report) = (self.store.begin_change().await?, Vec::new());
        let found = match db.find::<Domain>(domain).await? {
            None => db.first(having("name", domain)).await?,
            found => found,
        };
        let domain = found.ok_or_else(|| Error::not_found(Kind::Domain, domain))?;
        let first_admin = db.fact(Fact::AdminUser).await?.unwrap_or_default();
        let asks_for_admin = domain.id == DEFAULT_DOMAIN && fold(name) == "admin";
        let id = match db
            .first::<User>(having("name", name).is("domain_id", &domain.id).stored())
            .await?
        {
            Some(user) => user.id,
            None if asks_for_admin => {
                self.restore_admin_user(&mut db, &first_admin, &mut report)
                    .await?
            }
            None => return Err(Error::not_found(Kind::User, name)),
        };

        let old: User = db.lock(&id).await?.ok_or(Error::Vanished)?;
        let (mut user, policy) = (old.clone(), self.policy(&domain, &id));
        policy.set_password(
            &mut user,
            Some(policy.stamp(password.expose(), hash, SetBy::Administrator)),
        );
        lift_barriers(&mut user, policy.now, &mut report);
        save(&mut db, &user, &old).await?;
        // Whoever made a user of this name may hold its other secrets.
        let is_promoted = asks_for_admin && id != first_admin;
        end_secrets(&mut db, &old, is_promoted, &mut report).await?;
        if asks_for_admin || id == first_admin {
            report.extend(make_administrator(&mut db, &id, &self.admin_project_id).await?);
        }
        if domain.config.has_directory() {
            report.push(format!(
                "The domain's users come from a directory, so this one logs in by its id, {id}."
            ));
        }
        // With the default domain disabled there is no administrator left to enable it.
        if !domain.enabled && domain.id == DEFAULT_DOMAIN {
            db.update(&Domain {
                enabled: true,
                ..domain.clone()
            })
            .await?;
            report.push("Enabled the default domain.".into());
        }
        self.announce(
            &mut db,
            Initiator::default(),
            Event::Changed(Kind::User, Action::Updated),
            &id,
        )
        .await?;
        db.commit_change(Touched::Everything).await?;
        Ok(Recovery {
            user_id: id,
            password,
            report,
        })
    }

    /// Gives the first administrator its name back, or makes a new one. Returns its id.
    async fn restore_admin_user(
        &self,
        db: &mut Db,
        id: &str,
        report: &mut Vec<String>,
    ) -> Result<String> {
        let name = String::from("admin");
        if let Some(renamed) = db.lock::<User>(id).await? {
            report.push(format!(
                "Renamed the user {:?} back to admin.",
                renamed.name
            ));
            db.update(&User {
                name,
                name_is_global: false,
                ..renamed
            })
            .await?;
            return Ok(id.into());
        }
        let user = User {
            id: new_id(),
            domain_id: DEFAULT_DOMAIN.into(),
            name,
            enabled: true,
            created_at: self.clock.now(),
            ..User::default()
        };
        db.insert(&user).await?;
        report.push("Created the user admin.".into());
        Ok(user.id)
    }
}

fn lift_barriers(user: &mut User, now: Time, report: &mut Vec<String>) {
    user.enabled = true;
    user.must_change_password = false;
    user.access_mode = AccessMode::Default;
    user.logins.enabled_at = Some(now);
    user.logins.unlock();
    if !user.options.factor_rules().is_empty() {
        user.options.multi_factor_auth_enabled = Some(false);
        report.push("Turned off its multi-factor rules.".into());
    }
}

/// Ends the secrets that log in alone now that no multi-factor rule holds them back; or `all` of them.
/// What programs could already use stays, since a forgotten password is no reason to stop them.
async fn end_secrets(db: &mut Db, old: &User, all: bool, report: &mut Vec<String>) -> Result<()> {
    let own = || having("user_id", &old.id);
    let mut tell =
        |count: u64, what: &str| report.extend((count > 0).then(|| format!("Ended its {what}.")));
    tell(
        db.delete_all::<Credential>(own().is("kind", Credential::TOTP))
            .await?,
        "TOTP seeds",
    );
    tell(
        db.delete_all::<ApiKey>(having("id", &old.id)).await?,
        "API key",
    );
    if all
        || !old
            .options
            .is_satisfied_by(&[Method::ApplicationCredential])
    {
        tell(
            db.delete_all::<ApplicationCredential>(own()).await?,
            "application credentials",
        );
    }
    let (ec2_keys, trusts) = (
        own().is("kind", Credential::EC2),
        having("trustor_user_id", &old.id),
    );
    if all {
        tell(
            db.delete_all::<Credential>(ec2_keys.clone()).await?,
            "EC2 keys",
        );
        tell(db.delete_all::<AccessKey>(own()).await?, "access keys");
        tell(db.delete_all::<OAuthToken>(own()).await?, "OAuth tokens");
        tell(db.delete_all::<Trust>(trusts.clone()).await?, "trusts");
    }
    if db.any::<ApplicationCredential>(own()).await?
        || db.any::<Credential>(ec2_keys).await?
        || db.any::<AccessKey>(own()).await?
        || db.any::<OAuthToken>(own()).await?
        || db.any::<Trust>(trusts).await?
    {
        report.push(
            "Its remaining application credentials, keys and trusts still work: delete any that may be stolen.".into(),
        );
    }
    Ok(())
}
