//! A user's own authenticator app: making, reading and deleting one.
//!
//! A token alone never takes a bound device off, replaces it, or shows its seed. Its user needs a
//! code for that, or else a manager.

mod binding;
mod protection;

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};

pub use self::binding::Binding;
use crate::{
    identity::{
        access::{Caller, Reach, Rule, Target},
        audit,
        secrets::Vault,
        user::{Users, require_account_manager},
        write::{Change, CheckedCaller, Permit, Writer},
    },
    model::{
        Credential, Error, Kind, Listing, MfaDevice, Result, Secret, TotpSeed, UnboundDevice, User,
        columns::{credentials, unbound_devices},
        forbid_if,
    },
    store::{Db, Reader},
};

pub struct MfaDevices {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) vault: Arc<Vault>,
    pub(in crate::identity) users: Arc<Users>,
}

pub struct NewDevice {
    pub device: MfaDevice,
    pub seed: Secret,
}

/// A user with all its devices. Only v3 can give it more than one.
struct Owner {
    user: User,
    bound: Vec<Credential>,
    unbound: Option<UnboundDevice>,
}

impl Owner {
    async fn of(db: &mut Db, user: User) -> Result<Self> {
        Ok(Self {
            bound: seeds_of(db, &user.id).await?,
            unbound: db.find(&user.id).await?,
            user,
        })
    }

    fn bound_as(&self, serial_number: &str) -> Option<&Credential> {
        let domain_id = &self.user.domain_id;
        let mut seeds = self.bound.iter();
        seeds.find(|seed| seed.device(domain_id).serial_number == serial_number)
    }

    fn unbound_as(&self, serial_number: &str) -> Option<&UnboundDevice> {
        let unbound = self.unbound.as_ref();
        unbound.filter(|unbound| unbound.device().serial_number == serial_number)
    }
}

async fn seeds_of(db: &mut Db, user_id: &str) -> Result<Vec<Credential>> {
    let own = credentials::USER_ID.is(user_id);
    db.all(own.and(credentials::KIND.is(Credential::TOTP)))
        .await
}

fn no_such_device(serial_number: &str) -> Error {
    Error::not_found(Kind::MfaDevice, serial_number)
}

fn has_device_already() -> Error {
    Error::Conflict {
        kind: Kind::MfaDevice,
        field: "user_id",
    }
}

fn require_self(caller: &Caller, user_id: &str) -> Result<()> {
    forbid_if(
        caller.user.id != user_id,
        "Only the user itself makes and binds its device.",
    )
}

struct Authorized {
    permit: Permit,
    owner: Owner,
}

/// A user acts under `own_rule`, as for its v3 credentials. Anyone else must be able to set the
/// user's password.
async fn authorize(
    change: &mut Change,
    caller: &CheckedCaller,
    own_rule: Rule,
    user_id: &str,
) -> Result<Authorized> {
    let rule = if caller.user.id == user_id {
        own_rule
    } else {
        Rule::UpdateUser
    };
    let user = change.find::<User>(user_id).await?;
    let target = Target::user(user.as_ref())
        .with("user_id", user_id)
        .with("target.credential.user_id", user_id)
        .with("target.credential.type", Credential::TOTP);
    let permit = caller.authorize(rule, &target)?;

    // The writes ask for this too, but a delegated token must not get as far as trying a code.
    caller
        .require_rank_for(change, rule, &Reach::ChangeLoginOf(user_id))
        .await?;

    let user = user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
    let owner = Owner::of(change, user).await?;
    Ok(Authorized { permit, owner })
}

/// Refuses a user's own write of a TOTP seed through v3, if it has a device. Otherwise a stolen
/// token could put another seed beside that, or in its place.
pub(super) async fn require_no_own_device(
    db: &mut Db,
    caller: &Caller,
    written: &Credential,
) -> Result<()> {
    if written.kind != Credential::TOTP || written.user_id != caller.user.id {
        return Ok(());
    }

    let seeds = seeds_of(db, &written.user_id).await?;
    forbid_if(
        seeds.iter().any(|seed| seed.device_name.is_some()),
        "You have a bound MFA device. Unbind it with a code first, \
         at PUT /v3.0/OS-MFA/mfa-devices/unbind.",
    )
}

impl MfaDevices {
    pub async fn create_device(
        &self,
        caller: &Caller,
        user_id: &str,
        name: &str,
    ) -> Result<NewDevice> {
        require_self(caller, user_id)?;

        self.writer
            .change(caller, async |change, caller| {
                let Authorized { permit, owner } =
                    authorize(change, caller, Rule::CreateCredential, user_id).await?;
                if owner.unbound.is_some() || !owner.bound.is_empty() {
                    return Err(has_device_already());
                }

                let seed = TotpSeed::generate();
                let unbound = UnboundDevice {
                    id: user_id.into(),
                    domain_id: owner.user.domain_id,
                    name: name.into(),
                    sealed: self.vault.seal(change, &permit, &seed, user_id).await?,
                    idp_id: caller.provider_for(user_id),
                };
                change.insert(&permit, &unbound).await?;

                let device = unbound.device();
                Ok(NewDevice { device, seed })
            })
            .await
    }

    /// A user deletes only a device of its own that is not bound.
    pub async fn delete_device(
        &self,
        caller: &Caller,
        user_id: &str,
        serial_number: &str,
    ) -> Result<()> {
        audit::note_target(user_id);

        self.writer
            .change(caller, async |change, caller| {
                let Authorized { permit, owner } =
                    authorize(change, caller, Rule::DeleteCredential, user_id).await?;
                if let Some(unbound) = owner.unbound_as(serial_number) {
                    return change.delete(&permit, unbound).await;
                }

                let seed = owner.bound_as(serial_number);
                let seed = seed.ok_or_else(|| no_such_device(serial_number))?;
                forbid_if(
                    caller.user.id == user_id,
                    "The device is bound. Unbind it with a code first.",
                )?;
                change.delete(&permit, seed).await
            })
            .await
    }

    /// One that is bound comes before one that is not.
    pub async fn device(&self, caller: &Caller, user_id: &str) -> Result<MfaDevice> {
        let mut db = self.reader.db();
        let user = db.find::<User>(user_id).await?;
        let target = Target::user(user.as_ref());
        if caller.user.id == user_id || caller.reads_all() {
            caller.require(Rule::GetUser, &target)?;
        } else {
            caller.require(Rule::UpdateUser, &target)?;
        }

        let user = user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        let owner = Owner::of(&mut db, user).await?;
        let bound = owner.bound.first();
        let bound = bound.map(|seed| seed.device(&owner.user.domain_id));

        let device = bound.or_else(|| owner.unbound.as_ref().map(UnboundDevice::device));
        device.ok_or_else(|| no_such_device(&format!("the user {user_id} has none")))
    }

    /// Those of the account that the caller acts in.
    pub fn devices(&self, caller: &Caller) -> Result<Listing<MfaDevice>> {
        let domain_id = caller.account_id().to_owned();
        require_account_manager(caller, &domain_id)?;

        let unbound = self.reader.list(unbound_devices::DOMAIN_ID.is(&domain_id));
        let unbound = unbound.map_ok(|unbound| unbound.device());

        let of_account = credentials::OWNED_IN_DOMAIN.is(&domain_id);
        let seeds = of_account.and(credentials::KIND.is(Credential::TOTP));
        let bound = self.reader.list(seeds);
        let bound = bound.map_ok(move |seed| seed.device(&domain_id));
        Ok(bound.chain(unbound).boxed())
    }
}
