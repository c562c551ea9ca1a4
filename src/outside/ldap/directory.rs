//! The questions that a directory is asked.
//!
//! Every answer leaves out the entries that share an id. `shared_ids.rs` says why.

use std::{collections::HashSet, sync::Arc};

use async_stream::try_stream;
use futures_util::{
    TryStreamExt,
    stream::{self, BoxStream},
};
use ldap3::controls::PagedResults;
use tracing::{Instrument, debug_span};

use super::{
    dn::{DnKey, sole_leading_value},
    emulation::EnabledGroup,
    entry::{Entry, match_key},
    filter::{self, ANY_ENTRY, VALUES_PER_FILTER},
    options::{LdapOptions, Tree},
    outage::{Outage, result_code},
    pool::Pool,
    search::{Search, read_entry, read_values},
};
use crate::model::{DomainConfig, Secret};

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
pub(super) enum Purpose {
    Answer,
    /// Only the ids are looked at, so the group of enabled users need not be read.
    CompareIds,
}

pub struct Directory {
    pub(super) options: Arc<LdapOptions>,
    searches: Pool,
    /// These connections stay bound as whoever logged in last, so they are never used to search.
    logins: Pool,
}

impl Directory {
    /// It does not connect until it is asked something.
    pub fn new(config: &DomainConfig, password: Option<Secret>) -> Self {
        let options = Arc::new(LdapOptions::new(config, password));

        Self {
            searches: Pool::new(options.clone()),
            logins: Pool::new(options.clone()),
            options,
        }
    }

    /// Whether this is the password of the entry at `dn`.
    ///
    /// Without a DN it binds as the service account and says no. So a login as an unknown user
    /// takes as long as one with a wrong password.
    pub async fn accepts(&self, dn: Option<&str>, password: &Secret) -> Result<bool, Outage> {
        // An empty password would make an anonymous bind, which may succeed (RFC 4513, 5.1.2).
        let dn = dn.filter(|dn| !dn.is_empty() && !password.expose().is_empty());
        let service_account = self.options.service_account();
        let bind_dn = dn.unwrap_or(service_account.dn).to_owned();
        let bind_password = match dn {
            Some(_) => password.expose().to_owned(),
            None => service_account.password.to_owned(),
        };

        let mut lease = self.logins.lease().await?;
        let result = lease
            .ask(|ldap| Box::pin(async move { ldap.simple_bind(&bind_dn, &bind_password).await }))
            .instrument(debug_span!("ldap.bind", purpose = "login"))
            .await?;

        match result.rc {
            result_code::SUCCESS => Ok(dn.is_some()),
            result_code::BUSY | result_code::UNAVAILABLE => Err(Outage::new("it is busy", result)),
            _ => Ok(false),
        }
    }

    pub fn entries<'a>(&'a self, tree: Tree, wanted: Wanted<'a>) -> Pages<'a> {
        match wanted {
            Wanted::All if self.options.page_size().is_some() => self.all_in_pages(tree),
            Wanted::All => one_page(self.all_at_once(tree)),
            Wanted::Named(names) => one_page(self.with_names(tree, names)),
            Wanted::Ids(ids) => one_page(self.with_ids(tree, ids)),
        }
    }

    pub fn groups_of(&self, user: &Entry) -> Pages<'_> {
        let condition = filter::has_member(&self.options, user);
        one_page(self.matching(Tree::Groups, condition))
    }

    /// Members that are not users of this domain, such as other groups, are skipped.
    pub fn members_of<'a>(&'a self, group: &'a Entry) -> Pages<'a> {
        if self.options.flag("group_ad_nesting") {
            let condition = filter::is_nested_member_of(group);
            return one_page(self.matching(Tree::Users, condition));
        }

        Box::pin(try_stream! {
            let members = self.member_values(group).await?;
            for batch in members.chunks(VALUES_PER_FILTER) {
                yield self.users_among(batch).await?;
            }
        })
    }

    async fn member_values(&self, group: &Entry) -> Result<Vec<String>, Outage> {
        let attribute = self.options.of(Tree::Groups, "member_attribute");

        let mut lease = self.searches.lease().await?;
        read_values(&mut lease, &group.dn, attribute).await
    }

    /// The users that some of a group's member values stand for.
    async fn users_among(&self, members: &[String]) -> Result<Vec<Entry>, Outage> {
        if self.options.flag("group_members_are_ids") {
            let mut users = self.with_ids(Tree::Users, members).await?;
            users.retain(|user| members.contains(&user.local_id));
            return Ok(users);
        }

        // The directory would refuse to look up a value that is no DN.
        let mut ids = Vec::new();
        let mut dns = HashSet::new();
        for dn in members {
            if let Some(key) = DnKey::of(dn) {
                ids.extend(self.user_id_at(dn).await?);
                dns.insert(key);
            }
        }
        let mut users = self.with_ids(Tree::Users, &ids).await?;

        // A member outside the tree may have the same id as a user in it.
        users.retain(|user| DnKey::of(&user.dn).is_some_and(|dn| dns.contains(&dn)));
        Ok(users)
    }

    /// If the id attribute alone names the entry, the DN gives the id. Otherwise the entry is read.
    async fn user_id_at(&self, dn: &str) -> Result<Option<String>, Outage> {
        let id_attribute = self.options.of(Tree::Users, "id_attribute");
        if let Some(id) = sole_leading_value(dn, id_attribute) {
            return Ok(Some(id));
        }

        let attributes = self.options.attributes(Tree::Users);
        let mut lease = self.searches.lease().await?;
        let found = read_entry(&mut lease, dn, ANY_ENTRY, &attributes).await?;

        let user = found.and_then(|raw| raw.to_entry(&self.options, Tree::Users));
        Ok(user.map(|user| user.local_id))
    }

    /// It reads the tree twice, first for the shared ids, so that it never holds all the entries.
    fn all_in_pages(&self, tree: Tree) -> Pages<'_> {
        Box::pin(try_stream! {
            let everyone = self.search(tree, no_condition(), Purpose::CompareIds);
            let shared = self.ids_shared_in_pages(tree, everyone).await?;

            let mut pages = self.search(tree, no_condition(), Purpose::Answer);
            while let Some(page) = pages.try_next().await? {
                yield shared.remove_from(page);
            }
        })
    }

    async fn all_at_once(&self, tree: Tree) -> Result<Vec<Entry>, Outage> {
        let found = self.find(tree, no_condition()).await?;

        let shared = self.ids_shared_among(tree, &found).await?;
        Ok(shared.remove_from(found))
    }

    async fn with_ids(&self, tree: Tree, ids: &[String]) -> Result<Vec<Entry>, Outage> {
        let conditions = ids.iter().map(|id| filter::has_id(&self.options, tree, id));
        let mut found = self.find(tree, filter::any_of(conditions)).await?;

        // The id attribute may have several values. The directory finds an entry by any of them,
        // but only one is the entry's id.
        let wanted: HashSet<_> = ids.iter().map(|id| match_key(id)).collect();
        found.retain(|entry| wanted.contains(&match_key(&entry.local_id)));

        let shared = self.ids_shared_among(tree, &found).await?;
        Ok(shared.remove_from(found))
    }

    async fn with_names(&self, tree: Tree, names: &[String]) -> Result<Vec<Entry>, Outage> {
        let attribute = self.options.of(tree, "name_attribute");
        let names = names.iter().filter(|name| !name.is_empty());
        let conditions = filter::any_of(names.map(|name| filter::equals(attribute, name)));
        let found = self.find(tree, conditions).await?;

        let shared = self.ids_shared_with_others(tree, &found).await?;
        Ok(shared.remove_with_namesakes_from(found))
    }

    async fn matching(&self, tree: Tree, condition: String) -> Result<Vec<Entry>, Outage> {
        let found = self.find(tree, vec![condition]).await?;

        let shared = self.ids_shared_with_others(tree, &found).await?;
        Ok(shared.remove_from(found))
    }

    async fn find(&self, tree: Tree, conditions: Vec<String>) -> Result<Vec<Entry>, Outage> {
        self.search(tree, conditions, Purpose::Answer)
            .try_concat()
            .await
    }

    /// Runs one search for each condition. Entries that share an id are still among the results.
    pub(super) fn search(
        &self,
        tree: Tree,
        conditions: Vec<String>,
        purpose: Purpose,
    ) -> Pages<'_> {
        let options = &*self.options;
        let base = options.base(tree);
        let attributes = options.attributes(tree);

        let mut enabled_group = None;
        if tree == Tree::Users && purpose == Purpose::Answer {
            enabled_group = EnabledGroup::new(options);
        }

        Box::pin(try_stream! {
            for condition in conditions {
                let filter = filter::in_tree(options, tree, &condition)?;
                let search = Search {
                    base: &base,
                    scope: options.scope(),
                    filter: &filter,
                    attributes: &attributes,
                };

                // A cookie is valid only on the connection that it came from.
                let mut lease = self.searches.lease().await?;
                let mut next_cookie = Some(Vec::new());

                while let Some(cookie) = next_cookie {
                    let paging = options.page_size().map(|size| PagedResults { size, cookie });
                    let page = search.run(&mut lease, paging).await?;
                    next_cookie = page.next_cookie;

                    let mut entries: Vec<_> = page
                        .entries
                        .into_iter()
                        .filter_map(|raw| raw.to_entry(options, tree))
                        .collect();
                    if let Some(group) = &mut enabled_group {
                        group.apply(&mut lease, &mut entries).await?;
                    }
                    yield entries;
                }
            }
        })
    }
}

/// One search, for every entry of a tree.
fn no_condition() -> Vec<String> {
    vec![String::new()]
}

fn one_page<'a>(page: impl Future<Output = Result<Vec<Entry>, Outage>> + Send + 'a) -> Pages<'a> {
    Box::pin(stream::once(page))
}
