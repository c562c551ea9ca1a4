//! A project's tags, one at a time or all together.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            body::Body,
            params::Path,
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::collection::{Links, SelfLink},
    },
    identity::{Caller, Identity, Tagging},
    model::{Result, Tags},
};

pub fn routes(routes: &mut Routes) {
    let (all, one) = (
        "/v3/projects/{project_id}/tags",
        "/v3/projects/{project_id}/tags/{tag}",
    );
    routes.get(all, "List tags of project", list);
    routes.put(all, "Replace tags of project", replace);
    routes.delete(all, "Remove all tags from project", clear);
    routes.get(one, "Check tag of project", check);
    routes.put(one, "Add tag to project", add);
    routes.delete(one, "Remove tag from project", remove);
}

#[derive(Deserialize, JsonSchema)]
struct NewTags {
    tags: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
struct TagsBody {
    tags: Tags,
    links: SelfLink,
}

async fn list(
    identity: Identity,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<TagsBody>> {
    Reply::json(&TagsBody {
        tags: identity.tags(&caller, &id).await?,
        links: links.this(),
    })
}

async fn replace(
    identity: Identity,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    Body(new): Body<NewTags>,
) -> Result<Reply<TagsBody>> {
    Reply::json(&TagsBody {
        tags: identity
            .retag(&caller, &id, Tagging::Replace(new.tags))
            .await?,
        links: links.this(),
    })
}

async fn clear(identity: Identity, caller: Caller, Path(id): Path<String>) -> Result<NoContent> {
    identity
        .retag(&caller, &id, Tagging::Clear)
        .await
        .map(empty)
}

async fn check(
    identity: Identity,
    caller: Caller,
    Path((id, tag)): Path<(String, String)>,
) -> Result<NoContent> {
    identity.check_tag(&caller, &id, &tag).await.map(empty)
}

async fn add(
    identity: Identity,
    caller: Caller,
    links: Links,
    Path((id, tag)): Path<(String, String)>,
) -> Result<Created<()>> {
    let added = identity.retag(&caller, &id, Tagging::Add(tag)).await?;
    empty(added).header("location", &links.this().this)
}

async fn remove(
    identity: Identity,
    caller: Caller,
    Path((id, tag)): Path<(String, String)>,
) -> Result<NoContent> {
    identity
        .retag(&caller, &id, Tagging::Remove(tag))
        .await
        .map(empty)
}
