//! Reading a request's body, which may be JSON or XML.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::xml_in;
use crate::{
    api::http::{
        body::{charset, content_type, is_format, parse_json},
        describe::{Describe, Operation},
        fields,
        handler::{Extract, Input},
    },
    model::{Error, Result},
};

/// v2.0's name for an envelope, and then v3's.
const V3_ENVELOPES: [(&str, &str); 2] = [("user", "user"), ("tenant", "project")];

/// v2.0's name for a field, and then v3's.
const V3_FIELDS: [(&str, &str); 4] = [
    ("username", "name"),
    ("OS-KSADM:password", "password"),
    ("RAX-AUTH:domainId", "domain_id"),
    ("tenantId", "default_project_id"),
];

/// A body of shape `T`, in either format.
pub struct Body<T>(pub T);

impl<T: JsonSchema> Describe for Body<T> {
    fn describe(operation: &mut Operation) {
        operation.body(|generator| generator.subschema_for::<T>());
    }
}

impl<T: DeserializeOwned + JsonSchema> Extract for Body<T> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        fields::read(parse(input)?, "").map(Self)
    }
}

fn parse(input: &Input) -> Result<Value> {
    let body = match content_type(&input.parts.headers) {
        Some(media_type) if is_format(&media_type, "json") => parse_json(input)?,
        Some(media_type) if is_format(&media_type, "xml") => {
            xml_in::parse(&input.body.clone()?, charset(&media_type))?
        }
        _ => {
            let message = "Content-Type must be application/json or application/xml.";
            return Err(Error::MediaType(message.into()));
        }
    };

    input.note_body(|| with_v3_names(&body).to_string());
    Ok(body)
}

/// Adds v3's names for the same fields. A site's rule about `user.domain_id` then holds for a
/// request that says `RAX-AUTH:domainId` too.
fn with_v3_names(body: &Value) -> Value {
    let mut extended = body.clone();
    for (v2_envelope, v3_envelope) in V3_ENVELOPES {
        let given = &body[v2_envelope];
        let Some(mut fields) = given.as_object().cloned() else {
            continue;
        };

        for (v2_name, v3_name) in V3_FIELDS {
            if !given[v2_name].is_null() {
                fields.insert(v3_name.into(), given[v2_name].clone());
            }
        }
        extended[v3_envelope] = fields.into();
    }
    extended
}
