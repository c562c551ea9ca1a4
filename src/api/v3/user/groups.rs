//! `/v3/groups`, and who is in them.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        http::{
            checked::Name,
            params::Path,
            reply::{NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::{
            crud::{self, CrudResource},
            filters::Filters,
            links::Links,
            request::HasFields,
            view::{Many, is_own_view, timestamp_without_zone},
        },
    },
    identity::{Caller, Groups, GroupsOfUser, Placement},
    model::{Column, Extra, Group, Patch, Profile, Result, Session, User, columns::groups},
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Group>(routes);

    let member = "/v3/groups/{group_id}/users/{user_id}";
    routes.put(member, "Add user to group", add);
    routes.get(member, "Check user in group", check);
    routes.delete(member, "Remove user from group", remove);
    routes.get(
        "/v3/groups/{group_id}/users",
        "List users in group",
        members,
    );
    routes.get("/v3/users/{user_id}/groups", "List groups of user", of_user);
}

is_own_view!(Group, "group", "groups", "/v3/groups");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct GroupFields {
    name: Patch<Name<255>>,
    domain_id: Patch<String>,
    description: Patch<Option<String>>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Group {
    type Fields = GroupFields;
    const REQUIRED: &[&str] = &["name"];
}

impl CrudResource for Group {
    const LIMITED_BY_DOMAIN: Option<Column<Self, String>> = Some(groups::DOMAIN_ID);

    fn blank(id: String, caller: &Session) -> Self {
        Self {
            id,
            domain_id: caller.implied_domain_id().into(),
            description: Some(String::new()),
            ..Self::default()
        }
    }

    fn placement(fields: &GroupFields) -> Placement {
        match fields.domain_id.clone().given() {
            Some(_) => Placement::AsRequested,
            None => Placement::Implied,
        }
    }

    fn apply(&mut self, fields: GroupFields) -> Result<()> {
        fields.name.apply(&mut self.name);
        fields.domain_id.apply(&mut self.domain_id);
        fields.description.apply(&mut self.description);
        self.extra.merge(fields.extra)
    }
}

async fn add(
    groups: Arc<Groups>,
    caller: Caller,
    Path((group_id, user_id)): Path<(String, String)>,
) -> Result<NoContent> {
    groups
        .add_member(&caller, &group_id, &user_id)
        .await
        .map(empty)
}

async fn check(
    groups: Arc<Groups>,
    caller: Caller,
    Path((group_id, user_id)): Path<(String, String)>,
) -> Result<NoContent> {
    groups
        .check_member(&caller, &group_id, &user_id)
        .await
        .map(empty)
}

async fn remove(
    groups: Arc<Groups>,
    caller: Caller,
    Path((group_id, user_id)): Path<(String, String)>,
) -> Result<NoContent> {
    groups
        .remove_member(&caller, &group_id, &user_id)
        .await
        .map(empty)
}

async fn members(
    groups: Arc<Groups>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    filters: Filters<User>,
) -> Result<Reply<Many<Profile>>> {
    let Filters { query, expiry } = filters;
    let members = groups.members(&caller, &id, query, expiry).await?;
    links.page(members).await
}

async fn of_user(
    groups: Arc<Groups>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    filters: Filters<Group>,
) -> Result<Reply<Many<Group>>> {
    let found = groups.groups_of_user(&caller, &id, filters.query).await?;
    let GroupsOfUser { groups, expiries } = found;

    let with_expiry = move |mut group: Group| {
        let expires_at = expiries.get(&group.id).copied().map(timestamp_without_zone);
        group.extra.insert("membership_expires_at", expires_at);
        group
    };
    links.page(groups.map_ok(with_expiry).boxed()).await
}
