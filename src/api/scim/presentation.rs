//! Answering with a user or a group, with the attributes that were asked for.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Serialize, Serializer, ser::SerializeMap};
use serde_json::Value;

use super::{
    resource::{CounterpartList, Resource, document, location},
    selection::Selection,
    wire::{Document, Scim, take},
};
use crate::{
    api::http::{
        describe::{Describe, Operation},
        handler::{Extract, Input},
        origin::Base,
        params::{Path, query_pairs},
    },
    identity::{Caller, Provisioning},
    model::{Counterpart, Counterparts, Error, Object, Result, WithCounterparts},
};

/// How a request wants its records shown.
pub struct Presentation {
    pub base: Base,
    included: Vec<String>,
    excluded: Vec<String>,
}

#[derive(JsonSchema)]
#[schemars(rename_all = "camelCase")]
#[expect(dead_code, reason = "it only describes the parameters")]
struct PresentationParameters {
    /// The only attributes to show, with commas between them.
    attributes: Option<String>,
    excluded_attributes: Option<String>,
}

impl Describe for Presentation {
    fn describe(operation: &mut Operation) {
        operation.query::<PresentationParameters>();
    }
}

impl Extract for Presentation {
    fn extract(input: &mut Input) -> Result<Self> {
        Self::read(Base::extract(input)?, &mut query_of(input)?)
    }
}

/// The query string as an object, so that it is read as the body of a search is.
pub fn query_of(input: &Input) -> Result<Object> {
    let mut query = Object::new();
    for (name, value) in query_pairs(&input.parts.uri) {
        let value = Value::from(value);
        if query.get(&*name).is_some_and(|earlier| *earlier != value) {
            return Err(Error::invalid(format!("{name:.200}"), "must be given once"));
        }
        query.insert(name.into_owned(), value);
    }
    Ok(query)
}

fn take_names(parameters: &mut Object, name: &str) -> Result<Vec<String>> {
    let lists = match take(parameters, name)? {
        Some(Value::Array(lists)) => lists,
        other => Vec::from_iter(other),
    };

    let mut names = Vec::new();
    for list in &lists {
        let not_names = || Error::invalid(name, "must be a list of names");
        let given = list
            .as_str()
            .ok_or_else(not_names)?
            .split(',')
            .map(str::trim);
        names.extend(given.filter(|one| !one.is_empty()).map(String::from));
    }
    Ok(names)
}

impl Presentation {
    pub fn read(base: Base, parameters: &mut Object) -> Result<Self> {
        Ok(Self {
            base,
            included: take_names(parameters, "attributes")?,
            excluded: take_names(parameters, "excludedAttributes")?,
        })
    }

    pub fn names_attributes(&self) -> bool {
        !self.included.is_empty()
    }

    pub fn of<R: Resource>(&self) -> Arc<Presenter> {
        Arc::new(Presenter {
            base: self.base.clone(),
            selection: Selection::new(R::TYPE, &self.included, &self.excluded),
            list: R::COUNTERPARTS,
        })
    }

    /// Answers with the record, and reads its counterparts if they are to be shown.
    pub async fn answer<R: Resource, const STATUS: u16>(
        &self,
        provisioning: &Provisioning,
        caller: &Caller,
        record: R,
    ) -> Result<Scim<Document<R>, STATUS>> {
        let wanted = self.of::<R>().counterparts();
        let reading = provisioning.with_counterparts(caller, record, &wanted);
        self.answer_with(reading.await?)
    }

    pub fn answer_with<R: Resource, const STATUS: u16>(
        &self,
        entry: WithCounterparts<R>,
    ) -> Result<Scim<Document<R>, STATUS>> {
        let location = location(&self.base, R::TYPE.endpoint, entry.record.id());
        Scim::json(&self.of::<R>().show(entry))?.at(&location)
    }
}

/// A [`Presentation`] for one type of record.
pub struct Presenter {
    base: Base,
    selection: Selection,
    list: &'static CounterpartList,
}

impl Presenter {
    pub fn counterparts(&self) -> Counterparts {
        match self.selection.shows(self.list.name) {
            true => Counterparts::All,
            false => Counterparts::NONE,
        }
    }

    pub fn show<R: Resource>(self: &Arc<Self>, entry: WithCounterparts<R>) -> Shown {
        let mut document = document(&entry.record, &self.base);
        self.selection.narrow(&mut document);

        let is_shown = self.selection.shows(self.list.name);
        Shown {
            document,
            counterparts: entry.counterparts.filter(|_| is_shown),
            presenter: self.clone(),
        }
    }
}

/// A record as it is sent. A group may have many members, so each becomes JSON only as it is
/// written.
pub struct Shown {
    document: Object,
    counterparts: Option<Vec<Counterpart>>,
    presenter: Arc<Presenter>,
}

impl Serialize for Shown {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for (name, value) in &self.document {
            map.serialize_entry(name, value)?;
        }

        // authentik adds no members to a group that lacks the list, so an empty one is shown too.
        if let Some(counterparts) = &self.counterparts {
            let items = Items(counterparts, &self.presenter);
            map.serialize_entry(self.presenter.list.name, &items)?;
        }
        map.end()
    }
}

struct Items<'a>(&'a [Counterpart], &'a Presenter);

impl Serialize for Items<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(counterparts, presenter) = self;
        let list = presenter.list;

        serializer.collect_seq(counterparts.iter().filter_map(|counterpart| {
            let mut item = list.item(counterpart, &presenter.base);
            let is_shown = presenter.selection.narrow_attribute(list.name, &mut item);
            is_shown.then_some(item)
        }))
    }
}

pub async fn show<R: Resource>(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    presentation: Presentation,
    Path(id): Path<String>,
) -> Result<Scim<Document<R>>> {
    let record = provisioning.get::<R>(&caller, &id).await?;
    presentation.answer(&provisioning, &caller, record).await
}
