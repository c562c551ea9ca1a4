//! The access rules that a new application credential asks for.

use std::collections::{HashMap, HashSet};

use crate::{
    identity::write::{Change, Permit},
    model::{AccessRule, Error, Kind, Result, WantedRule, columns::access_rules},
};

/// The wanted rules, without repeats. A rule that the user already has is reused.
pub async fn find_or_add(
    change: &mut Change,
    permit: &Permit,
    user_id: &str,
    wanted: &[WantedRule],
) -> Result<Vec<AccessRule>> {
    if wanted.is_empty() {
        return Ok(Vec::new());
    }
    let stored = change.all(access_rules::USER_ID.is(user_id)).await?;
    let mut described: HashMap<_, _> = stored
        .iter()
        .map(|rule| ([&rule.service, &rule.method, &rule.path], rule.clone()))
        .collect();
    let mut ids = RisingIds::after(&stored);

    let mut chosen = Vec::new();
    for one in wanted {
        chosen.push(match one {
            WantedRule::Existing(id) => {
                let found = stored.binary_search_by(|rule| rule.id.cmp(id));
                stored[found.map_err(|_| Error::not_found(Kind::AccessRule, id))?].clone()
            }
            WantedRule::Described {
                service,
                method,
                path,
            } => match described.get(&[service, method, path]) {
                Some(rule) => rule.clone(),
                None => {
                    let rule = AccessRule {
                        id: ids.take(),
                        user_id: user_id.into(),
                        service: service.clone(),
                        method: method.clone(),
                        path: path.clone(),
                    };
                    change.insert(permit, &rule).await?;
                    described.insert([service, method, path], rule.clone());
                    rule
                }
            },
        });
    }

    let mut seen = HashSet::new();
    chosen.retain(|rule| seen.insert(rule.id.clone()));
    Ok(chosen)
}

/// New rules get ids above all the user's others, so that they list in order of creation.
struct RisingIds(u128);

impl RisingIds {
    fn after(stored: &[AccessRule]) -> Self {
        let mut newest_first = stored.iter().rev();
        let last = newest_first.find_map(|rule| u128::from_str_radix(&rule.id, 16).ok());
        Self(last.unwrap_or_else(|| rand::random::<u128>() >> 1))
    }

    fn take(&mut self) -> String {
        self.0 = self.0.wrapping_add(u128::from(rand::random::<u64>()) + 1);
        format!("{:032x}", self.0)
    }
}
