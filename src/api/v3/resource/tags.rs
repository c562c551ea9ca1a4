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
    identity::{Caller, Identity},
    model::{Error, Kind, Project, Result, Tags},
};

pub fn routes(routes: &mut Routes) {
    let (all, one) = ("/v3/projects/{project_id}/tags", "/v3/projects/{project_id}/tags/{tag}");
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

async fn retag(
    identity: &Identity,
    caller: &Caller,
    id: &str,
    change: impl FnOnce(&Tags) -> Result<Vec<String>>,
) -> Result<Tags> {
    let change = |project: &mut Project| {
        project.tags = Tags::new(change(&project.tags)?)?;
        Ok(())
    };
    Ok(identity.update(caller, id, change).await?.tags)
}

fn require_tag(tags: &Tags, tag: &String) -> Result<()> {
    tags.contains(tag).then_some(()).ok_or_else(|| Error::not_found(Kind::Tag, tag))
}

async fn list(identity: Identity, caller: Caller, links: Links, Path(id): Path<String>) -> Result<Reply<TagsBody>> {
    Reply::json(&TagsBody { tags: identity.get::<Project>(&caller, &id).await?.tags, links: links.this() })
}

async fn replace(
    identity: Identity,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    Body(new): Body<NewTags>,
) -> Result<Reply<TagsBody>> {
    Reply::json(&TagsBody { tags: retag(&identity, &caller, &id, |_| Ok(new.tags)).await?, links: links.this() })
}

async fn clear(identity: Identity, caller: Caller, Path(id): Path<String>) -> Result<NoContent> {
    retag(&identity, &caller, &id, |_| Ok(Vec::new())).await.map(empty)
}

async fn check(identity: Identity, caller: Caller, Path((id, tag)): Path<(String, String)>) -> Result<NoContent> {
    require_tag(&identity.get::<Project>(&caller, &id).await?.tags, &tag).map(empty)
}

async fn add(
    identity: Identity,
    caller: Caller,
    links: Links,
    Path((id, tag)): Path<(String, String)>,
) -> Result<Created<()>> {
    let added = retag(&identity, &caller, &id, |tags| Ok([tags, &[tag][..]].concat())).await?;
    empty(added).header("location", &links.this().this)
}

async fn remove(identity: Identity, caller: Caller, Path((id, tag)): Path<(String, String)>) -> Result<NoContent> {
    let without =
        |tags: &Tags| require_tag(tags, &tag).map(|()| tags.iter().filter(|other| **other != tag).cloned().collect());
    retag(&identity, &caller, &id, without).await.map(empty)
}
