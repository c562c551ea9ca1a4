//! A project's tags, one at a time or all together.

use std::sync::Arc;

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
        v3::common::{links::Links, view::SelfLink},
    },
    identity::{Caller, Resources, Tagging},
    model::{Result, Tags},
};

pub fn routes(routes: &mut Routes) {
    let all = "/v3/projects/{project_id}/tags";
    routes.get(all, "List tags of project", list);
    routes.put(all, "Replace tags of project", replace);
    routes.delete(all, "Remove all tags from project", clear);

    let one = "/v3/projects/{project_id}/tags/{tag}";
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
    resources: Arc<Resources>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<TagsBody>> {
    let tags = resources.tags(&caller, &id).await?;

    Reply::json(&TagsBody {
        tags,
        links: links.this(),
    })
}

async fn replace(
    resources: Arc<Resources>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    Body(new): Body<NewTags>,
) -> Result<Reply<TagsBody>> {
    let tagging = Tagging::Replace(new.tags);
    let tags = resources.retag(&caller, &id, tagging).await?;

    Reply::json(&TagsBody {
        tags,
        links: links.this(),
    })
}

async fn clear(
    resources: Arc<Resources>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    resources
        .retag(&caller, &id, Tagging::Clear)
        .await
        .map(empty)
}

async fn check(
    resources: Arc<Resources>,
    caller: Caller,
    Path((id, tag)): Path<(String, String)>,
) -> Result<NoContent> {
    resources.check_tag(&caller, &id, &tag).await.map(empty)
}

async fn add(
    resources: Arc<Resources>,
    caller: Caller,
    links: Links,
    Path((id, tag)): Path<(String, String)>,
) -> Result<Created<()>> {
    resources.retag(&caller, &id, Tagging::Add(tag)).await?;
    empty(()).header("location", &links.this().this)
}

async fn remove(
    resources: Arc<Resources>,
    caller: Caller,
    Path((id, tag)): Path<(String, String)>,
) -> Result<NoContent> {
    resources
        .retag(&caller, &id, Tagging::Remove(tag))
        .await
        .map(empty)
}
