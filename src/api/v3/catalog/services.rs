//! `/v3/regions`, `/v3/services` and `/v3/endpoints`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    api::{
        http::{
            checked::{self, Name},
            fields,
            params::Path,
            reply::Created,
            routes::Routes,
        },
        v3::common::{
            crud::{self, CrudResource},
            links::Links,
            request::{HasFields, New},
            view::{HasView, Names, One, is_own_view},
        },
    },
    identity::{Caller, Crud},
    model::{
        Endpoint, Extra, Interface, PUBLIC_ENDPOINT, Patch, Region, Result, Service, Session,
        ensure, new_id,
    },
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Region>(routes);
    routes.put(
        "/v3/regions/{region_id}",
        "Create region with an id",
        create_region_with_id,
    );
    crud::routes::<Service>(routes);
    crud::routes::<Endpoint>(routes);
}

is_own_view!(Region, "region", "regions", "/v3/regions");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RegionFields {
    description: Patch<Option<checked::Text<0, 255>>>,
    parent_region_id: Patch<Option<String>>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Region {
    type Fields = RegionFields;
    const REQUIRED: &[&str] = &[];
}

impl CrudResource for Region {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: RegionFields) -> Result<()> {
        if let Patch::Set(description) = fields.description {
            self.description = description.map(String::from).unwrap_or_default();
        }
        fields.parent_region_id.apply(&mut self.parent_region_id);
        self.extra.merge(fields.extra)
    }

    fn create(fields: RegionFields, proposed_id: Option<Value>, caller: &Session) -> Result<Self> {
        let id = match proposed_id {
            Some(id) if id != "" => fields::read::<Name<255>>(id, "region.id")?.into(),
            _ => new_id(),
        };

        let mut region = Self::blank(id, caller);
        region.apply(fields)?;
        Ok(region)
    }
}

async fn create_region_with_id(
    regions: Arc<Crud<Region>>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    new: New<Region>,
) -> Result<Created<One<Region>>> {
    let ids_agree = new.id.is_none_or(|given| given == id);
    ensure(ids_agree, "region.id", "must be the id in the URL")?;

    let region = Region::create(new.fields, Some(id.into()), &caller)?;
    let created = regions.create(&caller, region).await?;
    links.one(created)
}

is_own_view!(Service, "service", "services", "/v3/services");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ServiceFields {
    #[serde(rename = "type")]
    kind: Patch<Name<255>>,
    name: Patch<Option<checked::Text<0, 255>>>,
    enabled: Patch<bool>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Service {
    type Fields = ServiceFields;
    const REQUIRED: &[&str] = &["type"];
}

impl CrudResource for Service {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            enabled: true,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: ServiceFields) -> Result<()> {
        fields.kind.apply(&mut self.kind);
        if let Patch::Set(name) = fields.name {
            self.name = name.map(String::from).unwrap_or_default();
        }
        fields.enabled.apply(&mut self.enabled);
        self.extra.merge(fields.extra)
    }
}

#[derive(Serialize, JsonSchema)]
pub struct EndpointView {
    #[serde(flatten)]
    endpoint: Endpoint,
    /// The older name of `region_id`.
    region: Option<String>,
}

impl HasView for Endpoint {
    const NAMES: Names = Names {
        one: "endpoint",
        many: "endpoints",
        path: "/v3/endpoints",
    };
    type View = EndpointView;

    fn id(&self) -> &str {
        &self.id
    }

    fn view(mut self, base: &str) -> Result<EndpointView> {
        self.url = self.url.replace(PUBLIC_ENDPOINT, base);
        Ok(EndpointView {
            region: self.region_id.clone(),
            endpoint: self,
        })
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct EndpointFields {
    service_id: Patch<String>,
    interface: Patch<Interface>,
    url: Patch<checked::Text<1, 1024>>,
    enabled: Patch<bool>,
    region_id: Patch<Option<String>>,
    /// Like `region_id`, but the region is created if it does not exist.
    region: Option<Name<255>>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Endpoint {
    type Fields = EndpointFields;
    const REQUIRED: &[&str] = &["service_id", "interface", "url"];
}

impl CrudResource for Endpoint {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            enabled: true,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: EndpointFields) -> Result<()> {
        fields.service_id.apply(&mut self.service_id);
        fields.interface.apply(&mut self.interface);
        fields.url.apply(&mut self.url);
        fields.enabled.apply(&mut self.enabled);

        match (fields.region_id, fields.region) {
            (Patch::Keep | Patch::Set(None), Some(region)) => {
                self.region_id = Some(region.0);
                self.creates_region = true;
            }
            (region_id, _) => region_id.apply(&mut self.region_id),
        }
        self.extra.merge(fields.extra)
    }
}
