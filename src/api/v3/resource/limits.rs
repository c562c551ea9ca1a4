//! `/v3/registered_limits` and `/v3/limits`, which are created in batches.

use std::{collections::BTreeMap, sync::Arc};

use schemars::{JsonSchema, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    api::{
        http::{
            checked::{self, Name, Number},
            describe::{Describe, Operation, enveloped},
            fields,
            handler::{Extract, Input},
            reply::{Created, Reply},
            routes::Routes,
        },
        v3::common::{
            crud::{self, CrudResource, Naming},
            links::Links,
            request::{HasFields, New, open_envelope},
            view::{Many, all_linked, is_own_view},
        },
    },
    identity::{Caller, Crud, Resources},
    model::{Limit, LimitModel, Patch, RegisteredLimit, Result, Session, at_most, ensure},
};

/// A batch is written in one transaction, so its size is bounded.
const MAX_BATCH: usize = 500;

/// An amount of -1 means that there is no limit.
type Amount = Number<-1, { i32::MAX as i64 }>;

pub fn routes(routes: &mut Routes) {
    batch_routes::<RegisteredLimit>(routes);
    batch_routes::<Limit>(routes);
    routes.get("/v3/limits/model", "Show the enforcement model", model);
}

fn batch_routes<R: CrudResource>(routes: &mut Routes) {
    let Naming { noun, member } = crud::naming::<R>();
    routes.post(R::NAMES.path, &format!("Create {noun}s"), create::<R>);
    routes.get(&member, &format!("Show {noun}"), crud::show::<R>);
    crud::routes_but_create_and_show::<R>(routes);
}

is_own_view!(
    RegisteredLimit,
    "registered_limit",
    "registered_limits",
    "/v3/registered_limits"
);

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RegisteredLimitFields {
    service_id: Patch<String>,
    region_id: Patch<Option<String>>,
    resource_name: Patch<Name<255>>,
    default_limit: Patch<Amount>,
    description: Patch<Option<checked::Text<0, 255>>>,
}

impl HasFields for RegisteredLimit {
    type Fields = RegisteredLimitFields;
    const REQUIRED: &[&str] = &["service_id", "resource_name", "default_limit"];
}

impl CrudResource for RegisteredLimit {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: RegisteredLimitFields) -> Result<()> {
        fields.service_id.apply(&mut self.service_id);
        fields.region_id.apply(&mut self.region_id);
        fields.resource_name.apply(&mut self.resource_name);
        fields.default_limit.apply(&mut self.default_limit);
        fields.description.inner().apply(&mut self.description);
        Ok(())
    }
}

is_own_view!(Limit, "limit", "limits", "/v3/limits");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LimitFields {
    project_id: Patch<Option<String>>,
    domain_id: Patch<Option<String>>,
    service_id: Patch<String>,
    region_id: Patch<Option<String>>,
    resource_name: Patch<Name<255>>,
    resource_limit: Patch<Amount>,
    description: Patch<Option<checked::Text<0, 255>>>,
}

impl HasFields for Limit {
    type Fields = LimitFields;
    const REQUIRED: &[&str] = &["service_id", "resource_name", "resource_limit"];
}

impl CrudResource for Limit {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: LimitFields) -> Result<()> {
        fields.project_id.apply(&mut self.project_id);
        fields.domain_id.apply(&mut self.domain_id);
        fields.service_id.apply(&mut self.service_id);
        fields.region_id.apply(&mut self.region_id);
        fields.resource_name.apply(&mut self.resource_name);
        fields.resource_limit.apply(&mut self.resource_limit);
        fields.description.inner().apply(&mut self.description);
        Ok(())
    }
}

struct Batch<R: HasFields>(Vec<New<R>>);

impl<R: HasFields> Describe for Batch<R> {
    fn describe(operation: &mut Operation) {
        operation.body(|generator| {
            let item = New::<R>::schema(generator);
            let list = json_schema!({"type": "array", "minItems": 1, "items": item});
            enveloped(R::NAMES.many, list)
        });
    }
}

impl<R: HasFields> Extract for Batch<R> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        let key = R::NAMES.many;
        let records: Vec<Value> = fields::read(open_envelope(input, key)?, key)?;
        ensure(!records.is_empty(), key, "must not be empty")?;
        at_most(MAX_BATCH, records.len(), key)?;

        let mut batch = Vec::new();
        for record in records {
            batch.push(New::read(record, key, R::REQUIRED)?);
        }
        Ok(Self(batch))
    }
}

async fn create<R: CrudResource>(
    records: Arc<Crud<R>>,
    caller: Caller,
    links: Links,
    Batch(batch): Batch<R>,
) -> Result<Created<Many<R>>> {
    let mut wanted = Vec::new();
    for new in batch {
        wanted.push(R::create(new.fields, new.id, &caller)?);
    }

    let created = records.create_all(&caller, wanted).await?;
    let views = all_linked(created, &links.base)?;
    Reply::json_like(&BTreeMap::from([(R::NAMES.many, views)]))
}

#[derive(Serialize, JsonSchema)]
struct ModelBody {
    model: Model,
}

#[derive(Serialize, JsonSchema)]
struct Model {
    name: LimitModel,
    description: &'static str,
}

async fn model(resources: Arc<Resources>, caller: Caller) -> Result<Reply<ModelBody>> {
    let name = resources.limit_model(&caller)?;
    let description = match name {
        LimitModel::Flat => "Each project's limits stand alone, whatever its parent's are.",
        LimitModel::StrictTwoLevel => {
            "Projects nest two deep at most, and none has a higher limit than its parent."
        }
    };

    Reply::json(&ModelBody {
        model: Model { name, description },
    })
}
