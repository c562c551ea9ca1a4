//! `ServiceProviderConfig`, `ResourceTypes` and `Schemas`.

use serde_json::{Value, json};

use super::{
    ROOT,
    attributes::{GROUP, USER},
    by_bearer,
    operations::MAX_OPERATIONS,
    schema::{Attribute, Mutability, ResourceType, Type},
    search::MAX_COUNT,
    wire::{List, Scim},
};
use crate::{
    api::http::{origin::Base, params::Path, routes::Routes},
    model::{Error, Object, Result},
};

pub fn routes(routes: &mut Routes) {
    let path = "/scim/v2/ServiceProviderConfig";
    by_bearer(routes.get(path, "Show the service provider config", show_config));

    let path = "/scim/v2/ResourceTypes";
    by_bearer(routes.get(path, "List resource types", list_types));
    let path = "/scim/v2/ResourceTypes/{name}";
    by_bearer(routes.get(path, "Show resource type", show_type));

    by_bearer(routes.get("/scim/v2/Schemas", "List schemas", list_schemas));
    by_bearer(routes.get("/scim/v2/Schemas/{urn}", "Show schema", show_schema));
}

async fn show_config(base: Base) -> Result<Scim<Object>> {
    let location = format!("{base}{ROOT}/ServiceProviderConfig");

    Scim::json(&json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:ServiceProviderConfig"],
        "patch": {"supported": true},
        // authentik splits its PATCHes by `maxOperations`, whether or not there is bulk.
        "bulk": {"supported": false, "maxOperations": MAX_OPERATIONS, "maxPayloadSize": 0},
        "filter": {"supported": true, "maxResults": MAX_COUNT},
        "changePassword": {"supported": false},
        "sort": {"supported": false},
        "etag": {"supported": false},
        "authenticationSchemes": [{
            "type": "oauthbearertoken",
            "name": "Bearer token",
            "description": "A SCIM token of the account, or a token that is scoped to it.",
            "primary": true,
        }],
        "meta": {"resourceType": "ServiceProviderConfig", "location": location},
    }))
}

async fn list_types(base: Base) -> Result<Scim<List<Object>>> {
    Scim::json(&List::whole(resource_types(&base)))
}

async fn show_type(base: Base, Path(name): Path<String>) -> Result<Scim<Object>> {
    one_of(resource_types(&base), &name)
}

async fn list_schemas(base: Base) -> Result<Scim<List<Object>>> {
    Scim::json(&List::whole(schemas(&base)))
}

async fn show_schema(base: Base, Path(urn): Path<String>) -> Result<Scim<Object>> {
    one_of(schemas(&base), &urn)
}

fn one_of(all: Vec<Value>, id: &str) -> Result<Scim<Object>> {
    let found = all.into_iter().find(|one| one["id"] == id);
    Scim::json(&found.ok_or(Error::NoRoute)?)
}

fn resource_types(base: &str) -> Vec<Value> {
    let describe = |resource: &ResourceType| {
        let extensions: Vec<_> = resource
            .extension
            .iter()
            .map(|extension| json!({"schema": extension.name, "required": false}))
            .collect();
        let location = format!("{base}{ROOT}/ResourceTypes/{}", resource.name);

        json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:ResourceType"],
            "id": resource.name,
            "name": resource.name,
            "endpoint": resource.endpoint,
            "schema": resource.schema,
            "schemaExtensions": extensions,
            "meta": {"resourceType": "ResourceType", "location": location},
        })
    };
    vec![describe(&USER), describe(&GROUP)]
}

fn schemas(base: &str) -> Vec<Value> {
    let describe = |urn: &str, name: &str, attributes: &[Attribute]| {
        json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:Schema"],
            "id": urn,
            "name": name,
            "attributes": definitions(attributes),
            "meta": {"resourceType": "Schema", "location": format!("{base}{ROOT}/Schemas/{urn}")},
        })
    };

    let mut schemas = vec![
        describe(USER.schema, USER.name, USER.attributes),
        describe(GROUP.schema, GROUP.name, GROUP.attributes),
    ];
    if let Some(extension) = USER.extension {
        schemas.push(describe(
            extension.name,
            "EnterpriseUser",
            extension.parts(),
        ));
    }
    schemas
}

fn definitions(attributes: &[Attribute]) -> Vec<Value> {
    attributes.iter().filter_map(definition).collect()
}

fn definition(attribute: &Attribute) -> Option<Value> {
    let mutability = match attribute.mutability {
        Mutability::ReadWrite => "readWrite",
        Mutability::ReadOnly => "readOnly",
        Mutability::Immutable => "immutable",
        Mutability::Ignored => return None,
    };
    let kind = match attribute.kind {
        Type::String => "string",
        Type::Boolean => "boolean",
        Type::DateTime => "dateTime",
        Type::Binary => "binary",
        Type::Reference(_) => "reference",
        Type::Complex(_) => "complex",
    };

    let mut definition = json!({
        "name": attribute.name,
        "type": kind,
        "multiValued": attribute.is_list,
        "required": attribute.is_record_name,
        "caseExact": attribute.is_case_exact,
        "mutability": mutability,
        "returned": "default",
        "uniqueness": if attribute.is_record_name { "server" } else { "none" },
    });
    match attribute.kind {
        Type::Reference(types) => definition["referenceTypes"] = json!(types),
        Type::Complex(parts) => definition["subAttributes"] = definitions(parts).into(),
        _ => {}
    }
    if !attribute.usual_values.is_empty() {
        definition["canonicalValues"] = json!(attribute.usual_values);
    }
    Some(definition)
}
