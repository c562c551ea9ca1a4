//! `/Users`: a user as a document, and the fields that a changed document sets.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{
    attributes::{GROUP, USER},
    by_bearer,
    operations::{self, Operation, PatchBody},
    patch,
    presentation::{Presentation, show},
    resource::{CounterpartList, Resource, Times, take_external_id, take_name},
    schema::ResourceType,
    wire::{Document, Message, NoContent, Scim, no_content},
};
use crate::{
    api::http::{params::Path, routes::Routes},
    identity::{Caller, Provisioning, UserEdit},
    model::{
        Extra, MAX_EMAIL, Object, Patch, Query, Result, User, UserFields, WithCounterparts,
        columns::users, ensure, fold,
    },
};

/// They are read with the user at every login, so they are kept small.
const MAX_ATTRIBUTE_BYTES: usize = 32 * 1024;

const ACTIVE: &str = "active";
const EMAILS: &str = "emails";

pub fn routes(routes: &mut Routes) {
    let one = "/scim/v2/Users/{user_id}";

    by_bearer(routes.post("/scim/v2/Users", "Create user", create));
    by_bearer(routes.get(one, "Show user", show::<User>));
    by_bearer(routes.put(one, "Replace user", replace));
    by_bearer(routes.patch(one, "Update user", update));
    by_bearer(routes.delete(one, "Delete user", delete));
}

impl Resource for User {
    const TYPE: &'static ResourceType = &USER;
    const COUNTERPARTS: &'static CounterpartList = &CounterpartList {
        name: "groups",
        endpoint: GROUP.endpoint,
        kind: "direct",
    };

    fn attributes(&self) -> Object {
        let mut document = kept_attributes(self);

        let is_unassigned = document.remove(ACTIVE).is_some() && !self.enabled;
        if !is_unassigned {
            document.insert(ACTIVE.into(), self.enabled.into());
        }
        document.insert("userName".into(), self.name.as_str().into());
        if let Some(id) = &self.external_id {
            document.insert("externalId".into(), id.as_str().into());
        }
        document
    }

    fn times(&self) -> Times {
        Times {
            created: Some(self.created_at),
            modified: self.updated_at,
        }
    }

    fn lookups(path: &[&str], value: &str) -> Option<Vec<Query<Self>>> {
        Some(match path {
            ["id"] => vec![users::ID.is(value)],
            ["userName"] => vec![users::NAME.is(value)],
            ["externalId"] => vec![users::EXTERNAL_ID.is(value)],
            ["groups", "value"] => vec![users::MEMBER_OF.is(value)],
            [EMAILS, "value"] if value.chars().count() <= MAX_EMAIL => vec![
                users::EMAIL.is(value),
                users::WITH_OTHER_EMAIL.is(fold(value)),
            ],
            _ => return None,
        })
    }

    fn example() -> Value {
        json!({
            "schemas": [USER.schema],
            "userName": "alice@example.org",
            "emails": [{"value": "alice@example.org", "type": "work", "primary": true}],
            "active": true,
        })
    }
}

/// The attributes that have no field of their own, and `emails`.
///
/// A client that removes `active` deactivates the user, and expects not to see it again. So they
/// then hold `active` as a null.
fn kept_attributes(user: &User) -> Object {
    let mut kept: Object = serde_json::from_str(user.scim_attributes.as_json()).unwrap_or_default();

    // Another dialect may have set or cleared the address since.
    match (&user.email, main_email(&mut kept)) {
        (Some(email), Some(shown)) => *shown = email.as_str().into(),
        (Some(email), None) => {
            let only = json!([{"value": email, "type": "work", "primary": true}]);
            kept.insert(EMAILS.into(), only);
        }
        (None, Some(_)) => drop(kept.remove(EMAILS)),
        (None, None) => {}
    }
    kept
}

/// The address that is the user's `email`: the primary one, else that for work, else the first.
fn main_email(document: &mut Object) -> Option<&mut Value> {
    let preference = |item: &&mut Object| {
        let kind = item.get("type").and_then(Value::as_str);
        let is_for_work = kind.is_some_and(|kind| kind.eq_ignore_ascii_case("work"));
        (!patch::is_primary(item), !is_for_work)
    };

    let items = document.get_mut(EMAILS)?.as_array_mut()?;
    let items = items.iter_mut().filter_map(Value::as_object_mut);
    let addressed = items.filter(|item| item.get("value").is_some_and(|value| value != ""));
    addressed.min_by_key(preference)?.get_mut("value")
}

/// Applies the operations to a document, and gives the fields in which it then differs from `old`.
fn fields(old: &User, mut document: Object, operations: &[Operation]) -> Result<UserFields> {
    for operation in operations {
        patch::apply(&mut document, operation)?;
    }
    let mut fields = UserFields::default();

    let is_new = old.id.is_empty();
    let old_name = Some(old.name.as_str()).filter(|_| !is_new);
    let name = take_name(&mut document, "userName", old_name)?;
    fields.name = Some(name).filter(|name| *name != old.name);

    let external_id = take_external_id(&mut document)?;
    if external_id != old.external_id {
        fields.external_id = Patch::Set(external_id);
    }

    // A request that leaves `active` out never brings a leaver back.
    let mut kept = kept_attributes(old);
    let active = document.remove(ACTIVE);
    if operations.iter().any(|operation| operation.is_on(ACTIVE)) {
        fields.enabled = Some(active == Some(Value::Bool(true)));
        document.extend(active.is_none().then(|| (ACTIVE.to_owned(), Value::Null)));
    } else if let Some(unassigned) = kept.get(ACTIVE) {
        document.insert(ACTIVE.into(), unassigned.clone());
    }

    let email = main_email(&mut document).cloned();
    if email != main_email(&mut kept).cloned() {
        let address = email.as_ref().and_then(Value::as_str);
        fields.email = Patch::Set(address.map(String::from));
    }

    if document != kept {
        let text = Value::Object(document).to_string();
        let rule = format_args!("must total at most {MAX_ATTRIBUTE_BYTES} bytes");
        ensure(
            text.len() <= MAX_ATTRIBUTE_BYTES,
            "A user's attributes",
            rule,
        )?;
        fields.scim_attributes = Patch::Set(Extra::from_json(text));
    }
    Ok(fields)
}

async fn create(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    presentation: Presentation,
    message: Message<Document<User>>,
) -> Result<Scim<Document<User>, 201>> {
    let operations = operations::of_document(&USER, message.body)?;
    let fields = fields(&User::default(), Object::new(), &operations)?;

    presentation.answer_with(WithCounterparts {
        record: provisioning.create_user(&caller, fields).await?,
        counterparts: Some(Vec::new()),
    })
}

async fn replace(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    presentation: Presentation,
    Path(id): Path<String>,
    message: Message<Document<User>>,
) -> Result<Scim<Document<User>>> {
    let operations = operations::of_document(&USER, message.body)?;
    let edit: UserEdit = Box::new(move |old| fields(old, Object::new(), &operations));

    let user = provisioning.update_user(&caller, &id, edit).await?;
    presentation.answer(&provisioning, &caller, user).await
}

async fn update(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    presentation: Presentation,
    Path(id): Path<String>,
    message: Message<PatchBody>,
) -> Result<Scim<Document<User>>> {
    let operations = operations::of_patch(&USER, message.body)?;
    let edit: UserEdit = Box::new(move |old| fields(old, old.attributes(), &operations));

    let user = provisioning.update_user(&caller, &id, edit).await?;
    presentation.answer(&provisioning, &caller, user).await
}

async fn delete(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    provisioning.delete_user(&caller, &id).await?;
    Ok(no_content())
}
