//! `user_enabled_emulation`: where entries have no enabled attribute, a group lists who is enabled.

use std::collections::HashSet;

use super::{
    dn::DnKey,
    entry::Entry,
    filter::equals,
    options::{LdapOptions, Tree},
    outage::Outage,
    pool::Lease,
    search::{NO_ATTRIBUTES, read_entry, read_values},
};

/// The group of enabled users. It lives for one search, and keeps its members from page to page.
pub struct EnabledGroup<'a> {
    dn: String,
    member_attribute: &'a str,
    members_are_ids: bool,
    members: Option<HashSet<Member>>,
}

/// How the group names one of its members.
#[derive(PartialEq, Eq, Hash)]
enum Member {
    Id(String),
    Dn(DnKey),
}

impl<'a> EnabledGroup<'a> {
    /// Returns `None` if the emulation is off.
    pub fn new(options: &'a LdapOptions) -> Option<Self> {
        let is_enabled_read = options.attribute(Tree::Users, "enabled").is_some();
        if !options.flag("user_enabled_emulation") || !is_enabled_read {
            return None;
        }

        let dn = match options.given("user_enabled_emulation_dn") {
            Some(dn) => dn.into(),
            None => format!("cn=enabled_users,{}", options.base(Tree::Users)),
        };
        let mut group = Self {
            dn,
            member_attribute: "member",
            members_are_ids: false,
            members: None,
        };

        if options.flag("user_enabled_emulation_use_group_config") {
            group.member_attribute = options.of(Tree::Groups, "member_attribute");
            group.members_are_ids = options.flag("group_members_are_ids");
        }
        Some(group)
    }

    /// Enables the users who are in the group, and disables the others.
    ///
    /// For a single user it asks the directory about that user. For more, it reads the group once.
    pub async fn apply(
        &mut self,
        lease: &mut Lease<'_>,
        users: &mut [Entry],
    ) -> Result<(), Outage> {
        if self.members.is_none() && users.len() > 1 {
            let values = read_values(lease, &self.dn, self.member_attribute).await?;
            let members = values.iter().filter_map(|value| self.member(value));
            self.members = Some(members.collect());
        }

        for user in users {
            user.enabled = self.contains(lease, user).await?;
        }
        Ok(())
    }

    async fn contains(&self, lease: &mut Lease<'_>, user: &Entry) -> Result<bool, Outage> {
        let value = if self.members_are_ids {
            &user.local_id
        } else {
            &user.dn
        };

        if let Some(members) = &self.members {
            let member = self.member(value);
            return Ok(member.is_some_and(|member| members.contains(&member)));
        }

        let has_user = equals(self.member_attribute, value);
        let group = read_entry(lease, &self.dn, &has_user, NO_ATTRIBUTES).await?;
        Ok(group.is_some())
    }

    fn member(&self, value: &str) -> Option<Member> {
        if self.members_are_ids {
            Some(Member::Id(value.into()))
        } else {
            DnKey::of(value).map(Member::Dn)
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn it_is_off_by_default_and_where_enabled_is_ignored() {
        let ignored = json!({"user_enabled_emulation": true, "user_attribute_ignore": "enabled"});

        for options in [json!({}), ignored] {
            assert!(EnabledGroup::new(&LdapOptions::for_test(options)).is_none());
        }
    }

    #[test]
    fn the_options_of_groups_apply_only_if_asked_for() {
        for (use_group_config, attribute) in [(false, "member"), (true, "memberUid")] {
            let options = LdapOptions::for_test(json!({
                "suffix": "o=acme",
                "user_enabled_emulation": true,
                "user_enabled_emulation_use_group_config": use_group_config,
                "group_member_attribute": "memberUid",
                "group_members_are_ids": true,
            }));
            let group = EnabledGroup::new(&options).unwrap();

            assert_eq!(group.dn, "cn=enabled_users,ou=Users,o=acme");
            assert_eq!(group.member_attribute, attribute);

            // A DN has many spellings, and an id has one.
            let are_same = group.member("cn=Kim") == group.member("CN=kim");
            assert_eq!(are_same, !use_group_config);
        }
    }
}
