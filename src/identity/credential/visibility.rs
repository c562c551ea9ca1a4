//! Who may see a stored secret that is enough to log in with: its owner, and whoever could set the
//! owner's password.

use std::collections::HashSet;

use crate::{
    identity::{
        access::{Caller, RankCheck, Rule, Target},
        secrets::Vault,
    },
    model::{Credential, ProviderMemberships, Result, User},
    store::Db,
};

pub fn unseal(vault: &Vault, credential: Credential) -> Result<Credential> {
    let blob = vault.open(credential.blob.expose(), &credential.user_id)?;
    Ok(Credential { blob, ..credential })
}

/// What the caller sees of one owner's secrets.
#[derive(Clone)]
pub struct Sees {
    ec2: bool,
    /// An owner sees a key from a sign-on only if it has signed on too. Its password may be known
    /// to others.
    providers: ProviderMemberships,
    totp: bool,
    /// A user's token must not give away the seed of its device, whose code takes that off.
    is_own: bool,
}

impl Sees {
    pub fn show(&self, vault: &Vault, sealed: Credential) -> Result<Credential> {
        let credential = unseal(vault, sealed)?;
        let is_seen = match credential.kind.as_str() {
            Credential::EC2 => self.ec2 && self.providers.cover(credential.idp_id.as_deref()),
            _ if self.is_own && credential.device_name.is_some() => false,
            _ => self.totp,
        };
        Ok(if is_seen {
            credential
        } else {
            credential.concealed()
        })
    }
}

/// The users whose secrets the caller lacks the rank to see, although the rules let it update them.
pub struct Shielded {
    owners: HashSet<String>,
    /// Trustees whose TOTP seeds would let the caller use a trust with roles that it could not
    /// grant.
    trustees: HashSet<String>,
}

impl Shielded {
    pub async fn among(db: &mut Db, caller: &Caller, mut users: Vec<&User>) -> Result<Self> {
        let rule = Rule::UpdateUser;
        users.retain(|user| caller.may(rule, &Target::user(Some(user))));
        let owners = caller
            .users_beyond_reach(db, rule, &users, RankCheck::Takeover)
            .await?;

        let ids = users.iter().map(|user| &*user.id).collect();
        let trusts = caller.trusts_beyond_reach(db, rule, ids).await?;
        let trustees = trusts.into_iter().map(|one| one.trustee_user_id).collect();
        Ok(Self { owners, trustees })
    }

    pub fn sees(&self, caller: &Caller, owner_id: &str, owner: Option<&User>) -> Sees {
        let is_own = caller.user.id == owner_id;
        let providers = match is_own && !caller.is_admin() && !caller.is_service_admin() {
            true => caller.provider_memberships.clone(),
            false => ProviderMemberships::All,
        };

        if is_own || caller.is_admin() {
            let totp = !caller.is_delegated_for(owner_id);
            Sees {
                ec2: true,
                providers,
                totp,
                is_own,
            }
        } else if caller.may(Rule::UpdateUser, &Target::user(owner))
            && !self.owners.contains(owner_id)
        {
            let totp = !self.trustees.contains(owner_id);
            Sees {
                ec2: true,
                providers,
                totp,
                is_own,
            }
        } else {
            // S3 gateways cache the secret, to check signatures themselves.
            let ec2 = caller.is_service_admin();
            Sees {
                ec2,
                providers,
                totp: false,
                is_own,
            }
        }
    }
}
