//! The questions that a directory is asked.

use std::{collections::HashSet, sync::Arc};

use async_stream::try_stream;
use futures_util::{TryStreamExt, stream::BoxStream};
use ldap3::{
    Scope, SearchResult,
    controls::{Control, ControlType, PagedResults},
};

use super::options::Tree::{Groups, Users};
use crate::{
    model::{DomainConfig, Secret},
    outside::ldap::{
        entry::{Entry, RawEntry, dn_key, parts_of},
        options::{LdapOptions, Tree, equals},
        pool::{Lease, Outage, Pool},
    },
};

/// Active Directory's rule that follows groups within groups.
const IN_CHAIN: &str = ":1.2.840.113556.1.4.1941:";
/// How many ids or names one filter holds.
const PER_FILTER: usize = 100;
const ANY: &str = "(objectClass=*)";
const MAX_PAGE: i32 = 1000;
const NO_SUCH_OBJECT: u32 = 32;
const BUSY_OR_UNAVAILABLE: [u32; 2] = [51, 52];

/// Which of a tree's entries to read.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    All,
    Named(&'a [String]),
    Ids(&'a [String]),
}

/// Entries, a page at a time.
pub type Pages<'a> = BoxStream<'a, Result<Vec<Entry>, Outage>>;

pub struct Directory {
    options: Arc<LdapOptions>,
    searches: Pool,
    /// These connections are bound as whoever logged in last, so they never search.
    logins: Pool,
}

impl Directory {
    /// It connects only when it is asked something.
    pub fn new(config: &DomainConfig, password: Option<Secret>) -> Self {
        let options = Arc::new(LdapOptions::new(config, password));
        Self {
            searches: Pool::new(options.clone()),
            logins: Pool::new(options.clone()),
            options,
        }
    }

    /// Without a DN it does the same work as the service account, and says no.
    pub async fn accepts(&self, dn: Option<&str>, password: &Secret) -> Result<bool, Outage> {
        // To a directory an empty password is an anonymous bind, which may succeed (RFC 4513, 5.1.2).
        let dn = dn.filter(|dn| !dn.is_empty() && !password.expose().is_empty());
        let own = (self.options.text("user"), self.options.text("password"));
        let (name, secret) = dn.map_or(own, |dn| (dn, password.expose()));
        let (name, secret) = (name.to_owned(), secret.to_owned());
        let mut lease = self.logins.lease().await?;
        let result = lease
            .ask(|ldap| Box::pin(async move { ldap.simple_bind(&name, &secret).await }))
            .await?;
        match result.rc {
            code if BUSY_OR_UNAVAILABLE.contains(&code) => Err(Outage::new("it is busy", result)),
            code => Ok(code == 0 && dn.is_some()),
        }
    }

    pub fn entries<'a>(&'a self, tree: Tree, wanted: Wanted<'a>) -> Pages<'a> {
        let named = |name: &String| equals(self.options.of(tree, "name_attribute"), name);
        let tests = match wanted {
            Wanted::All => vec![String::new()],
            Wanted::Named(names) => any_of(names.iter().filter(|name| !name.is_empty()).map(named)),
            Wanted::Ids(ids) => any_of(ids.iter().map(|id| self.options.has_id(tree, id))),
        };
        self.passing(tree, tests)
    }

    pub fn groups_of(&self, user: &Entry) -> Pages<'_> {
        let rule = if self.options.flag("group_ad_nesting") {
            IN_CHAIN
        } else {
            ""
        };
        let member = if self.options.flag("group_members_are_ids") {
            &user.local_id
        } else {
            &user.dn
        };
        self.passing(
            Groups,
            vec![equals(
                &format!("{}{rule}", self.options.of(Groups, "member_attribute")),
                member,
            )],
        )
    }

    /// Members that are no users of this domain, such as other groups, are passed over.
    pub fn members_of<'a>(&'a self, group: &'a Entry) -> Pages<'a> {
        if self.options.flag("group_ad_nesting") {
            return self.passing(
                Users,
                vec![equals(&format!("memberOf{IN_CHAIN}"), &group.dn)],
            );
        }
        Box::pin(try_stream! {
            let attribute = self.options.of(Groups, "member_attribute");
            let members = values(&mut self.searches.lease().await?, &group.dn, attribute).await?;
            let are_ids = self.options.flag("group_members_are_ids");
            for batch in members.chunks(PER_FILTER) {
                let ids = if are_ids { batch.to_vec() } else { self.ids_at(batch).await? };
                let mut users: Vec<_> = self.entries(Users, Wanted::Ids(&ids)).try_concat().await?;
                // An entry elsewhere may have the same id.
                let dns: HashSet<_> = batch.iter().map(|dn| dn_key(dn)).collect();
                users.retain(|user| if are_ids { batch.contains(&user.local_id) } else { dns.contains(&dn_key(&user.dn)) });
                yield users;
            }
        })
    }

    /// A user's id is the first part of its DN, if that is the id attribute. Otherwise its entry is read.
    async fn ids_at(&self, dns: &[String]) -> Result<Vec<String>, Outage> {
        let mut ids = Vec::new();
        for dn in dns {
            match parts_of(dn).swap_remove(0) {
                (attribute, id)
                    if attribute.eq_ignore_ascii_case(self.options.of(Users, "id_attribute")) =>
                {
                    ids.push(id)
                }
                _ => {
                    let attributes = self.options.attributes(Users);
                    let found =
                        read(&mut self.searches.lease().await?, dn, ANY, &attributes).await?;
                    ids.extend(
                        found
                            .and_then(|raw| raw.entry(&self.options, Users))
                            .map(|user| user.local_id),
                    );
                }
            }
        }
        Ok(ids)
    }

    fn passing(&self, tree: Tree, tests: Vec<String>) -> Pages<'_> {
        let options = &*self.options;
        let scope = if options.text("query_scope") == "sub" {
            Scope::Subtree
        } else {
            Scope::OneLevel
        };
        let is_emulated = tree == Users
            && options.flag("user_enabled_emulation")
            && options.attribute(Users, "enabled").is_some();
        Box::pin(try_stream! {
            let mut enabled = None;
            for test in tests {
                let (base, filter, attributes) = (options.base(tree), options.filter(tree, &test), options.attributes(tree));
                let (mut lease, mut cookie) = (self.searches.lease().await?, Some(Vec::new()));
                while let Some(next) = cookie {
                    let size = options.number("page_size").min(MAX_PAGE);
                    let paging = (size > 0).then_some(PagedResults { size, cookie: next });
                    let found;
                    (found, cookie) = search(&mut lease, &base, scope, &filter, &attributes, paging).await?;
                    let mut page: Vec<_> = found.into_iter().filter_map(|raw| raw.entry(options, tree)).collect();
                    if is_emulated {
                        self.emulate_enabled(&mut lease, &mut page, &mut enabled).await?;
                    }
                    yield page;
                }
            }
        })
    }

    /// Enables the members of the group that stands in for an `enabled` attribute. `known` keeps them for the next page.
    async fn emulate_enabled(
        &self,
        lease: &mut Lease<'_>,
        users: &mut [Entry],
        known: &mut Option<HashSet<String>>,
    ) -> Result<(), Outage> {
        let (options, as_groups) = (
            &self.options,
            self.options.flag("user_enabled_emulation_use_group_config"),
        );
        let usual = format!("cn=enabled_users,{}", options.base(Users));
        let group = options.given("user_enabled_emulation_dn").unwrap_or(&usual);
        let attribute = if as_groups {
            options.of(Groups, "member_attribute")
        } else {
            "member"
        };
        let are_ids = as_groups && options.flag("group_members_are_ids");
        let key = |member: &str| {
            if are_ids {
                member.into()
            } else {
                dn_key(member)
            }
        };
        if known.is_none() && users.len() > 1 {
            *known = Some(
                values(lease, group, attribute)
                    .await?
                    .iter()
                    .map(|member| key(member))
                    .collect(),
            );
        }
        for user in users {
            let member = if are_ids { &user.local_id } else { &user.dn };
            user.enabled = match known {
                Some(known) => known.contains(&key(member)),
                None => read(lease, group, &equals(attribute, member), &["1.1"])
                    .await?
                    .is_some(),
            };
        }
        Ok(())
    }
}

/// All values of an attribute. Active Directory sends many in parts, named like `member;range=0-1499`.
async fn values(lease: &mut Lease<'_>, dn: &str, attribute: &str) -> Result<Vec<String>, Outage> {
    let (mut all, mut wanted) = (Vec::new(), Some(attribute.to_owned()));
    while let Some(name) = wanted.take() {
        for (name, values) in read(lease, dn, ANY, &[&name])
            .await?
            .into_iter()
            .flat_map(|raw| raw.attributes)
        {
            let has_more = name.contains(";range=") && !name.ends_with('*') && !values.is_empty();
            all.extend(
                values
                    .iter()
                    .map(|value| String::from_utf8_lossy(value).into_owned()),
            );
            wanted = wanted.or(has_more.then(|| format!("{attribute};range={}-*", all.len())));
        }
    }
    Ok(all)
}

async fn read(
    lease: &mut Lease<'_>,
    dn: &str,
    filter: &str,
    attributes: &[&str],
) -> Result<Option<RawEntry>, Outage> {
    Ok(search(lease, dn, Scope::Base, filter, attributes, None)
        .await?
        .0
        .pop())
}

/// Filters that each match any of some of the tests.
fn any_of(tests: impl Iterator<Item = String>) -> Vec<String> {
    tests
        .collect::<Vec<_>>()
        .chunks(PER_FILTER)
        .map(|tests| format!("(|{})", tests.concat()))
        .collect()
}

/// One page, and the cookie for the next.
async fn search(
    lease: &mut Lease<'_>,
    base: &str,
    scope: Scope,
    filter: &str,
    attributes: &[&str],
    paging: Option<PagedResults>,
) -> Result<(Vec<RawEntry>, Option<Vec<u8>>), Outage> {
    let (base, filter, attributes) = (
        base.to_owned(),
        filter.to_owned(),
        Vec::from_iter(attributes.iter().map(ToString::to_string)),
    );
    let SearchResult(found, result) = lease
        .ask(|ldap| {
            if let Some(paging) = paging {
                ldap.with_controls(paging);
            }
            Box::pin(async move { ldap.search(&base, scope, &filter, attributes).await })
        })
        .await?;
    let result = if result.rc == NO_SUCH_OBJECT {
        result
    } else {
        result.non_error()?
    };
    let cookie = result.ctrls.iter().find_map(|Control(kind, control)| {
        (matches!(kind, Some(ControlType::PagedResults)) && control.val.is_some())
            .then(|| control.parse::<PagedResults>().cookie)
    });
    Ok((
        found.into_iter().filter_map(RawEntry::read).collect(),
        cookie.filter(|cookie| !cookie.is_empty()),
    ))
}
