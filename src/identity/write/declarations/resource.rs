//! Domains, projects and limits.

use super::sign_on_secrets::end_all_that_came_through;
use crate::{
    identity::{
        access::{Reach, Renaming},
        write::{
            Change, Permit, Writable,
            quotas::Quota,
            writable::{Notice, Write},
        },
    },
    model::{
        Action, DirectoryPassword, Domain, Event, Kind, Limit, Project, Result, Revocation, Time,
        columns::{groups, identity_providers, limits, projects, users},
    },
    store::{Backend, Shadows},
};

const RENAMES_DOMAIN: &str = "Mappings and policy files pick domains by name.";
const SETS_DIRECTORY: &str = "A domain's directory decides who its users are.";

impl Writable for Domain {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        let Self { id, name, .. } = write.record();
        let Write::Update { old, new } = write else {
            return vec![Reach::ChangeDomain { id, name }];
        };

        // Setting an account's policy needs no rank, because users who outrank the setter are
        // exempt.
        let mut reach = Vec::new();
        if old.enabled != new.enabled {
            reach.push(Reach::ChangeDomain { id, name });
        }
        if old.name != new.name {
            reach.extend(renaming_domain(&old.name, &new.name));
        }
        if old.config != new.config {
            reach.push(Reach::AnyAccount(SETS_DIRECTORY));
        }
        reach
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        if let Write::Update { old, new } = write
            && is_unknown_to_keystone(old, new)
        {
            return None;
        }
        write.notice(Kind::Domain, &write.record().id)
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        vec![Quota::of_cloud("The cloud's domains")]
    }

    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        match write {
            Write::Update { old, new } if is_unknown_to_keystone(old, new) => {
                let backend = match (old.config.has_directory(), new.config.has_directory()) {
                    (false, true) => Backend::Directory,
                    (true, false) => Backend::Database,
                    _ => return Ok(()),
                };
                change
                    .writes
                    .switch_backend(&mut change.db, &new.id, backend);
                Ok(())
            }
            _ => follow_domain(write.action(), &write.record().id, change, permit).await,
        }
    }
}

fn renaming_domain<'a>(old_name: &'a str, new_name: &'a str) -> [Reach<'a>; 3] {
    [
        Reach::AnyAccount(RENAMES_DOMAIN),
        Reach::NameDomain(old_name),
        Reach::NameDomain(new_name),
    ]
}

fn is_unknown_to_keystone(old: &Domain, new: &Domain) -> bool {
    old.policy != new.policy || old.config != new.config
}

async fn follow_domain(
    action: Action,
    id: &str,
    change: &mut Change,
    permit: &Permit,
) -> Result<()> {
    if action == Action::Deleted {
        // Other services clean up after each of these.
        for provider in change.all(identity_providers::DOMAIN_ID.is(id)).await? {
            end_all_that_came_through(change, permit, &provider.id).await?;
            change.delete_shadows(permit, Shadows::OfProvider(&provider.id));
        }
        change.record_deletions(permit, &users::DOMAIN_ID.is(id));
        change.record_deletions(permit, &groups::DOMAIN_ID.is(id));
        change.record_deletions(permit, &projects::DOMAIN_ID.is(id));

        change.note_revocation(Revocation::DOMAIN, id);
        change.writes.forget_default_project(id);
        change.writes.reach_everything();
    }

    // In Keystone a domain is a project too, and has a project's events, except for its creation.
    if action != Action::Created {
        let notice = Notice {
            event: Event::Changed(Kind::Project, action),
            subject: id.into(),
        };
        change.record_event(permit, Kind::Project, Some(notice));
    }
    Ok(())
}

impl Writable for Project {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        let project = write.record();
        let mut reach = vec![Reach::ChangeProject(project)];
        match write {
            Write::Insert(_) => reach.push(Reach::PlaceInTree(project)),
            Write::Update { old, new } if old.name != new.name => {
                reach.push(Reach::ChangeProject(old));
                match &new.domain_id {
                    None => reach.extend(renaming_domain(&old.name, &new.name)),
                    Some(domain_id) => reach.push(Reach::Rename(Renaming {
                        kind: Kind::Project,
                        id: &new.id,
                        domain_id,
                        old_name: &old.name,
                        new_name: &new.name,
                    })),
                }
            }
            Write::Update { .. } | Write::Delete(_) => {}
        }

        let is_edit = matches!(write, Write::Update { old, new } if old.enabled == new.enabled);
        if project.is_domain() && !is_edit {
            let Self { id, name, .. } = project;
            reach.push(Reach::ChangeDomain { id, name });
        }
        reach
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        let project = write.record();
        let kind = match project.is_domain() {
            true => Kind::Domain,
            false => Kind::Project,
        };
        write.notice(kind, &project.id)
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let counted = projects::DOMAIN_ID.is_same_as(self.domain_id.as_ref());
        let quota = match &self.domain_id {
            Some(id) => Quota::new("An account's projects", 50_000, id, counted),
            None => Quota::new("The cloud's domains", 10_000, "", counted),
        };
        vec![quota.except_for_administrators()]
    }

    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        let project = write.record();
        if project.is_domain() {
            return follow_domain(write.action(), &project.id, change, permit).await;
        }
        if let Write::Delete(_) = write {
            change.note_revocation(Revocation::PROJECT, &project.id);
            change.writes.forget_default_project(&project.id);
        }
        Ok(())
    }
}

impl Writable for DirectoryPassword {
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        vec![Reach::AnyAccount(SETS_DIRECTORY)]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    /// A domain has one.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        Vec::new()
    }
}

impl Writable for Limit {
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        Vec::new()
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let counted = limits::ACCOUNT_ID.is(&self.account_id);
        let quota = Quota::new("An account's limits", 1_000_000, &self.account_id, counted);
        vec![quota.except_for_administrators()]
    }
}
