//! Listing and searching: the parameters, and which indexes a filter can use.

use std::sync::Arc;

use schemars::JsonSchema;
use serde_json::Value;

use super::{
    attributes::{GROUP, USER},
    by_bearer,
    errors::invalid_filter,
    filter::{self, Filter},
    presentation::{Presentation, Shown, query_of},
    resource::{Resource, document},
    schema::ResourceType,
    wire::{Document, List, Message, Scim, refuse_rest, take},
};
use crate::{
    api::http::{
        describe::{Describe, Operation},
        handler::{Extract, Input},
        origin::Base,
        routes::Routes,
    },
    identity::{Caller, Provisioning},
    model::{
        Counterparts, Criteria, Error, Group, Object, Query, Result, User, Window, WithCounterparts,
    },
};

pub const MAX_COUNT: usize = 1000;
const USUAL_COUNT: usize = 100;

pub fn routes(routes: &mut Routes) {
    by_bearer(routes.get("/scim/v2/Users", "List users", list::<User>));
    by_bearer(routes.get("/scim/v2/Groups", "List groups", list::<Group>));

    // These are POSTs, but change nothing.
    let path = "/scim/v2/Users/.search";
    by_bearer(routes.post(path, "Search users", search::<User>)).audited = false;
    let path = "/scim/v2/Groups/.search";
    by_bearer(routes.post(path, "Search groups", search::<Group>)).audited = false;
    let path = "/scim/v2/.search";
    by_bearer(routes.post(path, "Search users and groups", search_both)).audited = false;
}

#[derive(JsonSchema)]
#[schemars(rename_all = "camelCase")]
#[expect(dead_code, reason = "it only describes the parameters")]
struct Parameters {
    filter: Option<String>,
    /// The first record is number 1.
    start_index: Option<i64>,
    count: Option<i64>,
}

#[derive(JsonSchema)]
#[schemars(rename_all = "camelCase")]
#[expect(dead_code, reason = "it only describes the body")]
struct SearchBody {
    schemas: Option<Vec<String>>,
    attributes: Option<Vec<String>>,
    excluded_attributes: Option<Vec<String>>,
    #[schemars(flatten)]
    parameters: Parameters,
}

struct Search {
    filter: Option<String>,
    window: Window,
    presentation: Presentation,
}

impl Describe for Search {
    fn describe(operation: &mut Operation) {
        operation.query::<Parameters>();
        Presentation::describe(operation);
    }
}

impl Extract for Search {
    fn extract(input: &mut Input) -> Result<Self> {
        Self::read(Base::extract(input)?, &mut query_of(input)?)
    }
}

/// A number below zero counts as zero.
fn take_number(parameters: &mut Object, name: &str) -> Result<Option<usize>> {
    let number = match take(parameters, name)? {
        None => return Ok(None),
        Some(Value::String(text)) => text.trim().parse().ok(),
        Some(other) => other.as_i64(),
    };

    let number: i64 = number.ok_or_else(|| Error::invalid(name, "must be a whole number"))?;
    Ok(Some(number.try_into().unwrap_or(0)))
}

/// One type's part of an answer.
struct Found {
    total: usize,
    shown: Vec<Shown>,
}

impl Search {
    fn read(base: Base, parameters: &mut Object) -> Result<Self> {
        // An empty filter is refused too. A client that took the whole list for the matches would
        // adopt the wrong user.
        let filter = match take(parameters, "filter")? {
            None => None,
            Some(Value::String(text)) => Some(text),
            Some(_) => return Err(invalid_filter("must be a string")),
        };
        let start_index = take_number(parameters, "startIndex")?.unwrap_or(1);
        let count = take_number(parameters, "count")?.unwrap_or(USUAL_COUNT);

        Ok(Self {
            filter,
            window: Window {
                skip: start_index.saturating_sub(1),
                take: count.min(MAX_COUNT),
            },
            presentation: Presentation::read(base, parameters)?,
        })
    }

    fn of_body(base: Base, mut body: Object) -> Result<Self> {
        let search = Self::read(base, &mut body)?;
        refuse_rest(body, &["schemas", "sortBy", "sortOrder"])?;
        Ok(search)
    }

    /// `others` are the further types that the request searches.
    async fn run<R: Resource>(
        &self,
        provisioning: &Provisioning,
        caller: &Caller,
        window: Window,
        others: &[&ResourceType],
    ) -> Result<Found> {
        let criteria = match &self.filter {
            Some(text) => {
                let filter = filter::parse(text, R::TYPE, others)?;
                Some(criteria::<R>(filter, self.presentation.base.clone()))
            }
            None => None,
        };

        let presenter = self.presentation.of::<R>();
        let wanted = presenter.counterparts();
        let matches = provisioning
            .search(caller, criteria, window, &wanted)
            .await?;

        let shown = matches.page.into_iter().map(|entry| presenter.show(entry));
        Ok(Found {
            total: matches.total,
            shown: shown.collect(),
        })
    }

    fn answer<T>(&self, found: Found) -> Result<Scim<List<T>>> {
        Scim::json(&List::page(found.shown, self.window.skip + 1, found.total))
    }
}

async fn list<R: Resource>(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    search: Search,
) -> Result<Scim<List<Document<R>>>> {
    let finding = search.run::<R>(&provisioning, &caller, search.window, &[]);
    search.answer(finding.await?)
}

async fn search<R: Resource>(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    base: Base,
    message: Message<SearchBody>,
) -> Result<Scim<List<Document<R>>>> {
    list::<R>(provisioning, caller, Search::of_body(base, message.body)?).await
}

/// The users come first.
async fn search_both(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    base: Base,
    message: Message<SearchBody>,
) -> Result<Scim<List<Object>>> {
    let search = Search::of_body(base, message.body)?;
    let window = search.window;
    let mut found = search
        .run::<User>(&provisioning, &caller, window, &[&GROUP])
        .await?;

    let rest = Window {
        skip: window.skip.saturating_sub(found.total),
        take: window.take - found.shown.len(),
    };
    let groups = search
        .run::<Group>(&provisioning, &caller, rest, &[&USER])
        .await?;

    found.total += groups.total;
    found.shown.extend(groups.shown);
    search.answer(found)
}

fn criteria<R: Resource>(filter: Filter, base: Base) -> Criteria<R> {
    let list = R::COUNTERPARTS;
    let lookups = lookups::<R>(&filter, &[]);
    let reads = match counterpart_ids(&filter, &[], list.name) {
        Some(ids) => Counterparts::Among(ids),
        None => Counterparts::All,
    };

    let test = move |entry: &WithCounterparts<R>| {
        let mut document = document(&entry.record, &base);
        let counterparts = entry.counterparts.iter().flatten();
        let items = counterparts.map(|counterpart| list.item(counterpart, &base));

        document.insert(list.name.into(), items.collect());
        filter.matches(&document)
    };
    Criteria {
        lookups,
        reads,
        test: Box::new(test),
    }
}

/// Look-ups by index, of which one finds each match. `None` if every record has to be tested.
/// `outer` is the path of the list whose items the filter tests.
fn lookups<R: Resource>(filter: &Filter, outer: &[&'static str]) -> Option<Vec<Query<R>>> {
    match filter {
        Filter::All(filters) => filters.iter().find_map(|one| lookups(one, outer)),
        Filter::Any(filters) => {
            let each: Option<Vec<_>> = filters.iter().map(|one| lookups(one, outer)).collect();
            Some(each?.concat())
        }
        Filter::Within(path, inner) => lookups(inner, &[outer, &path.names()].concat()),
        _ => {
            let (path, value) = filter.equality()?;
            R::lookups(&[outer, &path.names()].concat(), value)
        }
    }
}

/// The ids of the only counterparts that can decide the filter. `None` if any can.
///
/// Entra asks whether one user is in a group, which must not read all of the members.
fn counterpart_ids(filter: &Filter, outer: &[&'static str], list: &str) -> Option<Vec<String>> {
    match filter {
        Filter::All(filters) | Filter::Any(filters) => {
            let each = filters.iter().map(|one| counterpart_ids(one, outer, list));
            Some(each.collect::<Option<Vec<_>>>()?.concat())
        }
        // Inside brackets, every other item would pass a negation.
        Filter::Not(_) if outer.first() == Some(&list) => None,
        Filter::Not(inner) => counterpart_ids(inner, outer, list),
        Filter::Within(path, inner) => {
            counterpart_ids(inner, &[outer, &path.names()].concat(), list)
        }
        Filter::Present(path) | Filter::Compare(path, ..) => {
            match [outer, &path.names()].concat()[..] {
                [top, "value"] if top == list => Some(vec![filter.equality()?.1.to_owned()]),
                [top, ..] if top == list => None,
                _ => Some(Vec::new()),
            }
        }
    }
}
