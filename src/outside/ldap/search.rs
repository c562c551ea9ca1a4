//! LDAP's search operation, with paging, and with Active Directory's ranges of values.

use ldap3::{
    LdapResult, Scope, SearchOptions, SearchResult,
    controls::{Control, ControlType, PagedResults},
};

use super::{
    entry::{RawEntry, as_text},
    filter::ANY_ENTRY,
    outage::{Outage, result_code},
    pool::Lease,
};

/// This is how a search asks for no attributes at all (RFC 4511, 4.5.1.8).
pub const NO_ATTRIBUTES: &[&str] = &["1.1"];

pub struct Search<'a> {
    pub base: &'a str,
    pub scope: Scope,
    pub filter: &'a str,
    pub attributes: &'a [&'a str],
}

pub struct RawPage {
    pub entries: Vec<RawEntry>,
    /// The cookie with which to ask for the next page, if there is one.
    pub next_cookie: Option<Vec<u8>>,
}

impl Search<'_> {
    /// A base that does not exist gives an empty page.
    #[tracing::instrument(name = "ldap.search", level = "debug", skip_all)]
    pub async fn run(
        &self,
        lease: &mut Lease<'_>,
        paging: Option<PagedResults>,
    ) -> Result<RawPage, Outage> {
        let base = self.base.to_owned();
        let scope = self.scope;
        let filter = self.filter.to_owned();
        let attributes: Vec<_> = self.attributes.iter().map(ToString::to_string).collect();
        let options = SearchOptions::new().deref(lease.options().alias_dereferencing());

        let SearchResult(entries, mut result) = lease
            .ask(|ldap| {
                ldap.with_search_options(options);
                if let Some(paging) = paging {
                    ldap.with_controls(paging);
                }
                Box::pin(async move { ldap.search(&base, scope, &filter, attributes).await })
            })
            .await?;
        if result.rc != result_code::NO_SUCH_OBJECT {
            result = result.non_error()?;
        }

        Ok(RawPage {
            entries: entries.into_iter().filter_map(RawEntry::read).collect(),
            next_cookie: next_cookie(&result),
        })
    }
}

/// The last page has an empty cookie.
fn next_cookie(result: &LdapResult) -> Option<Vec<u8>> {
    for Control(kind, control) in &result.ctrls {
        if matches!(kind, Some(ControlType::PagedResults)) && control.val.is_some() {
            let cookie = control.parse::<PagedResults>().cookie;
            return (!cookie.is_empty()).then_some(cookie);
        }
    }
    None
}

/// The entry at `dn`, if it exists and matches the filter.
pub async fn read_entry(
    lease: &mut Lease<'_>,
    dn: &str,
    filter: &str,
    attributes: &[&str],
) -> Result<Option<RawEntry>, Outage> {
    let search = Search {
        base: dn,
        scope: Scope::Base,
        filter,
        attributes,
    };

    let mut page = search.run(lease, None).await?;
    Ok(page.entries.pop())
}

/// All the values of one attribute that can be read as text.
pub async fn read_values(
    lease: &mut Lease<'_>,
    dn: &str,
    attribute: &str,
) -> Result<Vec<String>, Outage> {
    let mut all = Vec::new();
    let mut next_range = Some(attribute.to_owned());

    while let Some(range) = next_range.take() {
        let Some(entry) = read_entry(lease, dn, ANY_ENTRY, &[&range]).await? else {
            break;
        };

        for (name, values) in entry.attributes {
            let has_more = is_unfinished_range(&name) && !values.is_empty();
            all.extend(values);

            if has_more && next_range.is_none() {
                next_range = Some(format!("{attribute};range={}-*", all.len()));
            }
        }
    }

    Ok(all.iter().filter_map(|value| as_text(value)).collect())
}

/// Active Directory sends a long list of values in parts, with names like `member;range=0-1499`.
/// The name of the last part ends in `*`.
fn is_unfinished_range(name: &str) -> bool {
    name.contains(";range=") && !name.ends_with('*')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_range_with_an_end_is_followed_by_another() {
        assert!(is_unfinished_range("member;range=0-1499"));
        assert!(!is_unfinished_range("member;range=1500-*"));
        assert!(!is_unfinished_range("member"));
    }

    #[test]
    fn paging_ends_with_an_empty_cookie_or_with_none() {
        let result_with = |cookie: Option<&[u8]>| {
            let control = cookie.map(|cookie| {
                let cookie = cookie.to_vec();
                let paging = PagedResults { size: 0, cookie };
                Control(Some(ControlType::PagedResults), paging.into())
            });

            LdapResult {
                rc: result_code::SUCCESS,
                matched: String::new(),
                text: String::new(),
                refs: Vec::new(),
                ctrls: Vec::from_iter(control),
            }
        };

        assert_eq!(next_cookie(&result_with(Some(b"more"))).unwrap(), b"more");
        assert_eq!(next_cookie(&result_with(Some(b""))), None);
        assert_eq!(next_cookie(&result_with(None)), None);
    }
}
