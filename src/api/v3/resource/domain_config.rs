//! A domain's configuration: whole, by group, or by option.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    api::http::{
        body::Body,
        params::Path,
        reply::{Created, Either, NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Caller, ChangedConfig, ConfigChange, DomainConfigs},
    model::{ConfigPart, Object, Result},
};

pub fn routes(routes: &mut Routes) {
    routes.put(
        "/v3/domains/{domain_id}/config",
        "Replace domain configuration",
        replace,
    );

    let parts = [
        ("", "domain configuration"),
        ("/{group}", "group of domain configuration"),
        ("/{group}/{option}", "option of domain configuration"),
    ];
    for (part, noun) in parts {
        let path = &format!("/v3/domains/{{domain_id}}/config{part}");
        routes.get(path, &format!("Show {noun}"), show);
        routes.patch(path, &format!("Update {noun}"), update);
        routes.delete(path, &format!("Delete {noun}"), delete);

        let path = &format!("/v3/domains/config{part}/default");
        routes.get(path, &format!("Show default {noun}"), show_default);
    }
}

#[derive(Deserialize)]
struct ConfigPath {
    #[serde(default)]
    domain_id: String,
    #[serde(flatten)]
    part: ConfigPart,
}

#[derive(Deserialize, JsonSchema)]
struct ConfigRequest {
    #[serde(default)]
    config: Object,
}

#[derive(Serialize, JsonSchema)]
struct ConfigBody {
    #[schemars(with = "Object")]
    config: Value,
}

impl ConfigBody {
    fn of(changed: &ChangedConfig) -> Self {
        Self {
            config: json!(changed.config),
        }
    }
}

async fn show(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(ConfigPath { domain_id, part }): Path<ConfigPath>,
) -> Result<Reply<ConfigBody>> {
    let config = configs.domain_config(&caller, &domain_id, &part).await?;
    Reply::json(&ConfigBody { config })
}

async fn show_default(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(path): Path<ConfigPath>,
) -> Result<Reply<ConfigBody>> {
    let config = configs.default_domain_config(&caller, &path.part)?;
    Reply::json(&ConfigBody { config })
}

async fn replace(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(id): Path<String>,
    Body(request): Body<ConfigRequest>,
) -> Result<Either<Created<ConfigBody>, Reply<ConfigBody>>> {
    let change = ConfigChange::Replace(request.config);
    let changed = configs.change_domain_config(&caller, &id, change).await?;

    let body = ConfigBody::of(&changed);
    if changed.is_new {
        Reply::json(&body).map(Either::One)
    } else {
        Reply::json(&body).map(Either::Other)
    }
}

async fn update(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(path): Path<ConfigPath>,
    Body(request): Body<ConfigRequest>,
) -> Result<Reply<ConfigBody>> {
    let id = &path.domain_id;
    let change = ConfigChange::Update(path.part, request.config);

    let changed = configs.change_domain_config(&caller, id, change).await?;
    Reply::json(&ConfigBody::of(&changed))
}

async fn delete(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(path): Path<ConfigPath>,
) -> Result<NoContent> {
    let change = ConfigChange::Delete(path.part);

    configs
        .change_domain_config(&caller, &path.domain_id, change)
        .await
        .map(empty)
}
