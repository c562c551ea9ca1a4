//! `/Groups`. The members are no part of a group's document here, so changing one reads no others.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{
    attributes::{GROUP, USER},
    by_bearer,
    errors::{invalid_filter, mutability},
    filter::Filter,
    operations::{self, Given, Operation, PatchBody, Verb},
    patch,
    presentation::{Presentation, show},
    resource::{CounterpartList, Resource, Times, take_external_id, take_name},
    schema::ResourceType,
    wire::{Document, Message, NoContent, Scim, no_content},
};
use crate::{
    api::http::{params::Path, reply::Either, routes::Routes},
    identity::{Caller, GroupEdit, Provisioning},
    model::{
        Error, Group, GroupChange, MemberChanges, Object, Query, Result, columns::groups, ensure,
    },
};

const MEMBERS: &str = "members";

/// A PATCH of a larger group is answered without a body.
const MAX_MEMBERS_SHOWN: usize = 1000;

/// Okta sends all members with each change of one. This has room for about 50,000.
const MAX_BODY_BYTES: usize = 4 << 20;

pub fn routes(routes: &mut Routes) {
    let all = "/scim/v2/Groups";
    let one = "/scim/v2/Groups/{group_id}";

    by_bearer(routes.post(all, "Create group", create)).max_body_bytes = MAX_BODY_BYTES;
    by_bearer(routes.get(one, "Show group", show::<Group>));
    by_bearer(routes.put(one, "Replace group", replace)).max_body_bytes = MAX_BODY_BYTES;
    by_bearer(routes.patch(one, "Update group", update)).max_body_bytes = MAX_BODY_BYTES;
    by_bearer(routes.delete(one, "Delete group", delete));
}

impl Resource for Group {
    const TYPE: &'static ResourceType = &GROUP;
    const COUNTERPARTS: &'static CounterpartList = &CounterpartList {
        name: MEMBERS,
        endpoint: USER.endpoint,
        kind: USER.name,
    };

    fn attributes(&self) -> Object {
        let mut document = Object::new();
        document.insert("displayName".into(), self.name.as_str().into());
        if let Some(id) = &self.external_id {
            document.insert("externalId".into(), id.as_str().into());
        }
        document
    }

    fn times(&self) -> Times {
        Times {
            created: self.created_at,
            modified: self.updated_at,
        }
    }

    fn lookups(path: &[&str], value: &str) -> Option<Vec<Query<Self>>> {
        let lookup = match path {
            ["id"] => groups::ID.is(value),
            ["displayName"] => groups::NAME.is(value),
            ["externalId"] => groups::EXTERNAL_ID.is(value),
            [MEMBERS, "value"] => groups::WITH_MEMBER.is(value),
            _ => return None,
        };
        Some(vec![lookup])
    }

    fn example() -> Value {
        json!({"schemas": [GROUP.schema], "displayName": "Engineers", "members": []})
    }
}

/// What a POST or a PUT makes of a group. Without `members`, it has none.
fn whole_group(old: Option<&Group>, operations: &[Operation]) -> Result<GroupChange> {
    let mut change = changed_group(old, Object::new(), operations)?;
    change.members.removes_others = true;
    Ok(change)
}

fn changed_group(
    old: Option<&Group>,
    mut document: Object,
    operations: &[Operation],
) -> Result<GroupChange> {
    let mut members = MemberChanges::default();
    for operation in operations {
        if operation.is_on(MEMBERS) {
            change_members(&mut members, operation)?;
        } else {
            patch::apply(&mut document, operation)?;
        }
    }

    let old_name = old.map(|group| group.name.as_str());
    Ok(GroupChange {
        name: take_name(&mut document, "displayName", old_name)?,
        external_id: take_external_id(&mut document)?,
        members,
    })
}

fn change_members(members: &mut MemberChanges, operation: &Operation) -> Result<()> {
    let is_removal = operation.verb == Verb::Remove;
    let is_on_part = operation.path.0.len() > 1;
    if is_on_part || operation.filter.is_some() && !is_removal {
        return Err(mutability(
            "members takes only whole members, to add or remove",
        ));
    }

    let ids = match (&operation.filter, &operation.value) {
        (Some(filter), _) => picked_ids(filter)?,
        (None, Given::Items(items)) => items.iter().map(member_id).collect::<Result<_>>()?,
        (None, _) => Vec::new(),
    };

    let names_nobody = operation.filter.is_none() && matches!(operation.value, Given::Nothing);
    if names_nobody || operation.verb == Verb::Replace {
        members.named.clear();
        members.removes_others = true;
    }
    for id in ids {
        members.named.insert(id.into(), !is_removal);
    }
    Ok(())
}

fn member_id(member: &Object) -> Result<&str> {
    let kind = member.get("type").and_then(Value::as_str);
    let is_group = kind.is_some_and(|kind| kind.eq_ignore_ascii_case(GROUP.name));
    ensure(
        !is_group,
        MEMBERS,
        "must be users, since groups do not nest",
    )?;

    let id = member.get("value").and_then(Value::as_str);
    checked_id(id.ok_or_else(|| Error::missing("members.value"))?)
}

/// A member that does not exist is passed over. So text that can be no id, such as JSON that was
/// encoded twice, must be refused, or it would leave a leaver in its group without an error.
fn checked_id(id: &str) -> Result<&str> {
    let is_id = !id.is_empty() && !id.contains(['{', '[', '"']);
    ensure(is_id, "members.value", "must be a user's id")?;
    Ok(id)
}

fn picked_ids(filter: &Filter) -> Result<Vec<&str>> {
    if let Filter::Any(filters) = filter {
        let each: Result<Vec<_>> = filters.iter().map(picked_ids).collect();
        return Ok(each?.concat());
    }

    match filter.equality() {
        Some((path, id)) if path.names() == ["value"] => Ok(vec![checked_id(id)?]),
        _ => Err(invalid_filter("must pick members by `value eq`")),
    }
}

async fn create(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    presentation: Presentation,
    message: Message<Document<Group>>,
) -> Result<Scim<Document<Group>, 201>> {
    let new = whole_group(None, &operations::of_document(&GROUP, message.body)?)?;

    let group = provisioning.create_group(&caller, new).await?;
    presentation.answer(&provisioning, &caller, group).await
}

async fn replace(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    presentation: Presentation,
    Path(id): Path<String>,
    message: Message<Document<Group>>,
) -> Result<Scim<Document<Group>>> {
    let operations = operations::of_document(&GROUP, message.body)?;
    let edit: GroupEdit = Box::new(move |old| whole_group(Some(old), &operations));

    let group = provisioning.update_group(&caller, &id, edit).await?;
    presentation.answer(&provisioning, &caller, group).await
}

async fn update(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    presentation: Presentation,
    Path(id): Path<String>,
    message: Message<PatchBody>,
) -> Result<Either<Scim<Document<Group>>, NoContent>> {
    let operations = operations::of_patch(&GROUP, message.body)?;
    let edit: GroupEdit =
        Box::new(move |old| changed_group(Some(old), old.attributes(), &operations));
    let group = provisioning.update_group(&caller, &id, edit).await?;

    // The RFC demands a body if the request has `attributes`.
    if !presentation.names_attributes()
        && provisioning
            .has_more_members_than(&group, MAX_MEMBERS_SHOWN)
            .await?
    {
        return Ok(Either::Other(no_content()));
    }

    let answer = presentation.answer(&provisioning, &caller, group).await?;
    Ok(Either::One(answer))
}

async fn delete(
    provisioning: Arc<Provisioning>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    provisioning.delete_group(&caller, &id).await?;
    Ok(no_content())
}
