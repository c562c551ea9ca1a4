//! The questions that a directory is asked.
//!
//! An id is all that ties an entry to its user or group here. So entries that share an id are in
//! no answer, whichever way they were found.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
    sync::Arc,
};

use async_stream::try_stream;
use futures_util::{
    TryStreamExt,
    stream::{self, BoxStream},
};
use ldap3::{
    Scope, SearchResult,
    controls::{Control, ControlType, PagedResults},
};

use super::options::Tree::{Groups, Users};
use crate::{
    model::{DomainConfig, Secret},
    outside::ldap::{
        dn::{DnKey, leading_value},
        entry::{Entry, RawEntry, as_text, match_key},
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

/// What a search is for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Answer,
    /// Only the ids are looked at, so nobody is asked who is enabled.
    CompareIds,
}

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
        match wanted {
            Wanted::All if self.options.number("page_size") > 0 => self.all_in_pages(tree),
            Wanted::All => one_page(self.all_at_once(tree)),
            Wanted::Named(names) => one_page(self.named(tree, names)),
            Wanted::Ids(ids) => one_page(self.with_ids(tree, ids)),
        }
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
        let attribute = self.options.of(Groups, "member_attribute");
        let test = equals(&format!("{attribute}{rule}"), member);
        one_page(self.matching(Groups, test))
    }

    /// Members that are no users of this domain, such as other groups, are passed over.
    pub fn members_of<'a>(&'a self, group: &'a Entry) -> Pages<'a> {
        if self.options.flag("group_ad_nesting") {
            let test = equals(&format!("memberOf{IN_CHAIN}"), &group.dn);
            return one_page(self.matching(Users, test));
        }
        Box::pin(try_stream! {
            let attribute = self.options.of(Groups, "member_attribute");
            let members = values(&mut self.searches.lease().await?, &group.dn, attribute).await?;
            for batch in members.chunks(PER_FILTER) {
                yield self.users_among(batch).await?;
            }
        })
    }

    /// The users that some of a group's member values stand for.
    async fn users_among(&self, members: &[String]) -> Result<Vec<Entry>, Outage> {
        if self.options.flag("group_members_are_ids") {
            let mut users = self.with_ids(Users, members).await?;
            users.retain(|user| members.contains(&user.local_id));
            return Ok(users);
        }

        let ids = self.ids_at(members).await?;
        let mut users = self.with_ids(Users, &ids).await?;

        // A member outside the tree may have the same id as a user in it.
        let dns: HashSet<_> = members.iter().filter_map(|dn| DnKey::of(dn)).collect();
        users.retain(|user| DnKey::of(&user.dn).is_some_and(|dn| dns.contains(&dn)));
        Ok(users)
    }

    /// A user's id is the first part of its DN, if that is the id attribute. Otherwise its entry is read.
    async fn ids_at(&self, dns: &[String]) -> Result<Vec<String>, Outage> {
        let mut ids = Vec::new();
        for dn in dns {
            if let Some(id) = leading_value(dn, self.options.of(Users, "id_attribute")) {
                ids.push(id);
                continue;
            }

            let attributes = self.options.attributes(Users);
            let found = read(&mut self.searches.lease().await?, dn, ANY, &attributes).await?;
            let user = found.and_then(|raw| raw.entry(&self.options, Users));
            ids.extend(user.map(|user| user.local_id));
        }
        Ok(ids)
    }

    /// It reads the tree twice, so that it holds only a hash of each id and never all the entries.
    fn all_in_pages(&self, tree: Tree) -> Pages<'_> {
        Box::pin(try_stream! {
            let everyone = self.passing(tree, vec![String::new()], Purpose::CompareIds);
            let shared = self.shared_ids(tree, everyone).await?;

            let mut pages = self.passing(tree, vec![String::new()], Purpose::Answer);
            while let Some(page) = pages.try_next().await? {
                yield without(page, &shared);
            }
        })
    }

    async fn all_at_once(&self, tree: Tree) -> Result<Vec<Entry>, Outage> {
        let found = self.find(tree, vec![String::new()]).await?;
        let shared = self
            .shared_ids(tree, one_page(async { Ok(found.clone()) }))
            .await?;

        Ok(without(found, &shared))
    }

    async fn with_ids(&self, tree: Tree, ids: &[String]) -> Result<Vec<Entry>, Outage> {
        let tests = any_of(ids.iter().map(|id| self.options.has_id(tree, id)));
        let mut found = self.find(tree, tests).await?;

        // The directory also finds an entry by a further value, which is not the entry's id.
        let wanted: HashSet<_> = ids.iter().map(|id| match_key(id)).collect();
        found.retain(|entry| wanted.contains(&match_key(&entry.local_id)));

        let shared = self
            .shared_ids(tree, one_page(async { Ok(found.clone()) }))
            .await?;
        Ok(without(found, &shared))
    }

    async fn named(&self, tree: Tree, names: &[String]) -> Result<Vec<Entry>, Outage> {
        let attribute = self.options.of(tree, "name_attribute");
        let names = names.iter().filter(|name| !name.is_empty());
        let tests = any_of(names.map(|name| equals(attribute, name)));
        let mut found = self.find(tree, tests).await?;
        let shared = self.shared_ids_of(tree, &found).await?;

        // Leaving out one bearer of a name must not make another look like its only one.
        let doubtful: HashSet<_> = found
            .iter()
            .filter(|entry| shared.contains(&entry.local_id))
            .map(|entry| match_key(&entry.name))
            .collect();
        found.retain(|entry| !doubtful.contains(&match_key(&entry.name)));
        Ok(found)
    }

    async fn matching(&self, tree: Tree, test: String) -> Result<Vec<Entry>, Outage> {
        let found = self.find(tree, vec![test]).await?;
        let shared = self.shared_ids_of(tree, &found).await?;

        Ok(without(found, &shared))
    }

    /// Those of these entries' ids that another entry of the tree has too.
    async fn shared_ids_of(
        &self,
        tree: Tree,
        entries: &[Entry],
    ) -> Result<HashSet<String>, Outage> {
        let tests = entries
            .iter()
            .map(|entry| self.options.has_id(tree, &entry.local_id));
        let holders = self.passing(tree, any_of(tests), Purpose::CompareIds);

        self.shared_ids(tree, holders).await
    }

    /// The ids that several of the entries in `pages` have. It logs the DNs for each.
    async fn shared_ids(
        &self,
        tree: Tree,
        mut pages: Pages<'_>,
    ) -> Result<HashSet<String>, Outage> {
        let hasher = RandomState::new();
        let mut seen = HashSet::new();
        let mut suspects = HashSet::new();
        while let Some(page) = pages.try_next().await? {
            for entry in page {
                if !seen.insert(hasher.hash_one(match_key(&entry.local_id))) {
                    suspects.insert(entry.local_id);
                }
            }
        }

        // The directory has the last word on whether `Kim` is `kim`. It is asked about each id
        // alone, as for a login, so that a list and a login always agree.
        let mut shared = HashSet::new();
        for id in suspects {
            let test = self.options.has_id(tree, &id);
            let found: Vec<_> = self
                .passing(tree, vec![test], Purpose::CompareIds)
                .try_concat()
                .await?;
            let holders: HashMap<_, _> = found
                .into_iter()
                .filter(|entry| match_key(&entry.local_id) == match_key(&id))
                .map(|entry| (entry.dn, entry.local_id))
                .collect();

            if holders.len() > 1 {
                tracing::warn!(
                    kind = tree.word(),
                    id,
                    entries = ?holders.keys(),
                    "several entries of a directory have one id, so all of them are refused"
                );
                shared.extend(holders.into_values());
            }
        }
        Ok(shared)
    }

    async fn find(&self, tree: Tree, tests: Vec<String>) -> Result<Vec<Entry>, Outage> {
        self.passing(tree, tests, Purpose::Answer)
            .try_concat()
            .await
    }

    /// The entries that pass any of the tests, among which some may share an id.
    fn passing(&self, tree: Tree, tests: Vec<String>, purpose: Purpose) -> Pages<'_> {
        let options = &*self.options;
        let scope = if options.text("query_scope") == "sub" {
            Scope::Subtree
        } else {
            Scope::OneLevel
        };
        let is_emulated = tree == Users
            && purpose == Purpose::Answer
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
        known: &mut Option<HashSet<Member>>,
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
                Some(Member::Id(member.into()))
            } else {
                DnKey::of(member).map(Member::Dn)
            }
        };
        if known.is_none() && users.len() > 1 {
            *known = Some(
                values(lease, group, attribute)
                    .await?
                    .iter()
                    .filter_map(|member| key(member))
                    .collect(),
            );
        }
        for user in users {
            let member = if are_ids { &user.local_id } else { &user.dn };
            user.enabled = match known {
                Some(known) => key(member).is_some_and(|member| known.contains(&member)),
                None => read(lease, group, &equals(attribute, member), &["1.1"])
                    .await?
                    .is_some(),
            };
        }
        Ok(())
    }
}

/// How a group names one of its members.
#[derive(PartialEq, Eq, Hash)]
enum Member {
    Id(String),
    Dn(DnKey),
}

fn one_page<'a>(page: impl Future<Output = Result<Vec<Entry>, Outage>> + Send + 'a) -> Pages<'a> {
    Box::pin(stream::once(page))
}

fn without(mut entries: Vec<Entry>, ids: &HashSet<String>) -> Vec<Entry> {
    entries.retain(|entry| !ids.contains(&entry.local_id));
    entries
}

/// All values of an attribute that can be read. Active Directory sends many in parts, named like
/// `member;range=0-1499`.
async fn values(lease: &mut Lease<'_>, dn: &str, attribute: &str) -> Result<Vec<String>, Outage> {
    let mut all = Vec::new();
    let mut wanted = Some(attribute.to_owned());
    while let Some(name) = wanted.take() {
        for (name, values) in read(lease, dn, ANY, &[&name])
            .await?
            .into_iter()
            .flat_map(|raw| raw.attributes)
        {
            let has_more = name.contains(";range=") && !name.ends_with('*') && !values.is_empty();
            all.extend(values);
            wanted = wanted.or(has_more.then(|| format!("{attribute};range={}-*", all.len())));
        }
    }
    Ok(all.iter().filter_map(|value| as_text(value)).collect())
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
