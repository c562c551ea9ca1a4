//! Users, groups and memberships.

use super::{
    mail::follow_user_update,
    scim::{index_other_emails, only_disables},
};
use crate::{
    identity::{
        access::{Reach, Renaming},
        write::{
            Change, Permit, Writable,
            permit::Authority,
            quotas::Quota,
            writable::{Notice, Write},
        },
    },
    model::{
        Event, Group, Kind, Membership, Result, Revocation, Source, Time, User,
        columns::{
            access_keys, api_keys, application_credentials, credentials, federated_users, groups,
            memberships, oauth_tokens, trusts, unbound_devices, users,
        },
    },
};

impl Writable for User {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match write {
            // It has no roles yet.
            Write::Insert(_) => Vec::new(),
            Write::Update { old, new } if only_disables(old, new) => vec![Reach::Offboard(old)],
            Write::Update { old, new } => reach_of_update(old, new),
            Write::Delete(user) => vec![Reach::Offboard(user)],
        }
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        if let Write::Update { old, new } = write
            && only_ends_tokens(old, new)
        {
            return None;
        }
        write.notice(Kind::User, &write.record().id)
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let counted = users::DOMAIN_ID.is(&self.domain_id);
        let quota = Quota::new("An account's users", 250_000, &self.domain_id, counted);
        vec![quota.except_for_administrators()]
    }

    /// A new address is stored with its setter's rank, even while mail is off.
    fn attributed(write: Write<'_, Self>, permit: &Permit) -> Option<Self> {
        let user = match write {
            Write::Insert(new) => new,
            Write::Update { old, new } if old.email != new.email => new,
            Write::Update { .. } | Write::Delete(_) => return None,
        };
        let email_set_by = match &permit.0 {
            Authority::Rule(caller, _) if user.email.is_some() => caller.as_setter_for(&user.id),
            Authority::Rule(..) | Authority::Duty(..) => None,
        };

        (email_set_by != user.email_set_by).then(|| Self {
            email_set_by,
            ..user.clone()
        })
    }

    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        index_other_emails(write, change);

        let id = &write.record().id;
        match write {
            Write::Insert(_) => {}
            Write::Delete(_) => change.note_revocation(Revocation::USER, id),
            Write::Update { old, new } => {
                if old.token_epoch != new.token_epoch {
                    change.note_revocation(Revocation::USER, id);
                }
                if is_newcomer(old, new) {
                    end_secrets(change, permit, id).await?;
                }
                follow_user_update(old, new, change, permit).await?;
            }
        }
        Ok(())
    }
}

/// Every field is named here, so that a new one does not compile until it has been classified.
fn reach_of_update<'a>(old: &'a User, new: &'a User) -> Vec<Reach<'a>> {
    let User {
        // These let someone log in, or take a barrier away.
        password,
        options,
        // These say whether a right password is enough.
        access_mode,
        must_change_password,
        // A link that sets the password can be mailed to this.
        email,
        email_set_by,
        // A mapping may pick a user by this.
        name,
        // A directory may pick a user by this, and then give it another person's name and address.
        external_id,
        // These say who the user is.
        id,
        domain_id,
        source,
        local_id,
        entry_uuid,
        generation,
        made_by_scim,
        // The rest can only hinder the user.
        name_is_global: _,
        enabled: _,
        description: _,
        email_is_unique: _,
        areacode: _,
        phone: _,
        xuser_type: _,
        xuser_id: _,
        default_project_id: _,
        default_region: _,
        extra: _,
        scim_attributes: _,
        past_passwords: _,
        token_epoch: _,
        logins: _,
        created_at: _,
        updated_at: _,
        is_federated: _,
    } = new;

    let mut reach = Vec::new();
    if *access_mode != old.access_mode || *must_change_password != old.must_change_password {
        reach.push(Reach::ChangeLoginOf(&old.id));
    }
    if *password != old.password || *options != old.options {
        reach.push(Reach::LogInAsUser(&old.id));
    } else if *email != old.email || *email_set_by != old.email_set_by {
        reach.push(Reach::SetAddressOf(&old.id));
    } else {
        reach.push(Reach::HinderUser(&old.id));
    }
    if *name != old.name {
        reach.push(Reach::Rename(Renaming {
            kind: Kind::User,
            id: &old.id,
            domain_id: &old.domain_id,
            old_name: &old.name,
            new_name: name,
        }));
    }

    if external_id.is_some() && *external_id != old.external_id {
        reach.push(Reach::ActAsUser(&old.id));
    }

    let identity = (id, domain_id, source, local_id, entry_uuid, generation);
    let old_identity = (
        &old.id,
        &old.domain_id,
        &old.source,
        &old.local_id,
        &old.entry_uuid,
        &old.generation,
    );
    if identity != old_identity || *made_by_scim != old.made_by_scim {
        reach.push(Reach::AdministratorsOnly("That changes who the user is."));
    }
    reach
}

/// Whether a directory's user now has an entry that may be another person's.
///
/// The old secrets are deleted only now. They do not work while the entry is missing, and it may
/// only seem to be missing because the domain's configuration is wrong.
fn is_newcomer(old: &User, new: &User) -> bool {
    let comes_back = old.source == Source::Removed && new.source != Source::Removed;
    let is_same_entry = old.entry_uuid.is_some() && old.entry_uuid == new.entry_uuid;
    comes_back && !is_same_entry || old.is_replaced_by(new.entry_uuid.as_deref())
}

fn only_ends_tokens(old: &User, new: &User) -> bool {
    let with_old_epoch = || User {
        token_epoch: old.token_epoch,
        ..new.clone()
    };
    old.token_epoch != new.token_epoch && with_old_epoch() == *old
}

/// Deletes the user's credentials, keys, federated identities and trusts. Its grants stay.
async fn end_secrets(change: &mut Change, permit: &Permit, id: &str) -> Result<()> {
    let application_credentials = application_credentials::USER_ID.is(id);
    change.end_matches(permit, application_credentials).await?;

    let credentials = credentials::USER_ID.is(id);
    change.end_matches(permit, credentials).await?;

    let device = unbound_devices::USER_ID.is(id);
    change.end_matches(permit, device).await?;

    let api_key = api_keys::USER_ID.is(id);
    change.end_matches(permit, api_key).await?;

    let access_keys = access_keys::USER_ID.is(id);
    change.end_matches(permit, access_keys).await?;

    let oauth_tokens = oauth_tokens::USER_ID.is(id);
    change.end_matches(permit, oauth_tokens).await?;

    let links = federated_users::USER_ID.is(id);
    change.end_matches(permit, links).await?;

    let mut trusts = change.bare_trusts(trusts::TRUSTOR_USER_ID.is(id)).await?;
    let borrowed = change.bare_trusts(trusts::TRUSTEE_USER_ID.is(id)).await?;
    trusts.extend(borrowed.into_iter().filter(|one| one.trustor_user_id != id));
    change.end_all(permit, &trusts).await
}

impl Writable for Group {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match write {
            Write::Update { old, new } => reach_of_group_update(old, new),
            Write::Delete(group) => vec![Reach::HinderGroup(&group.id)],
            Write::Insert(_) => Vec::new(),
        }
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        write.notice(Kind::Group, &write.record().id)
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let counted = groups::DOMAIN_ID.is(&self.domain_id);
        let quota = Quota::new("An account's groups", 50_000, &self.domain_id, counted);
        vec![quota.except_for_administrators()]
    }
}

fn reach_of_group_update<'a>(old: &'a Group, new: &'a Group) -> Vec<Reach<'a>> {
    let mut reach = Vec::new();
    if old.name != new.name {
        reach.push(Reach::HinderGroup(&old.id));
        reach.push(Reach::Rename(Renaming {
            kind: Kind::Group,
            id: &old.id,
            domain_id: &old.domain_id,
            old_name: &old.name,
            new_name: &new.name,
        }));
    }

    // A directory may pick a group by this, and then fill it with another group's members.
    if old.external_id != new.external_id {
        reach.push(match new.external_id {
            Some(_) => Reach::JoinGroup(&old.id),
            None => Reach::HinderGroup(&old.id),
        });
    }
    reach
}

impl Writable for Membership {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        let group_id = &write.record().group_id;
        match write {
            Write::Insert(_) | Write::Update { .. } => vec![Reach::JoinGroup(group_id)],
            Write::Delete(membership) => vec![Reach::RemoveMember(membership)],
        }
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        let membership = write.record();
        Some(Notice {
            event: Event::Member {
                user_id: membership.user_id.clone(),
                added: !matches!(write, Write::Delete(_)),
            },
            subject: membership.group_id.clone(),
        })
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let counted = memberships::USER_ID.is(&self.user_id);
        let quota = Quota::new("A user's groups", 2000, &self.user_id, counted);
        vec![quota.except_for_administrators()]
    }
}
