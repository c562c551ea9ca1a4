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
    for (part, noun) in [
        ("", "domain configuration"),
        ("/{group}", "group of domain configuration"),
        ("/{group}/{option}", "option of domain configuration"),
    ] {
        let path = &format!("/v3/domains/{{domain_id}}/config{part}");
        routes.get(path, &format!("Show {noun}"), show);
        routes.patch(path, &format!("Update {noun}"), update);
        routes.delete(path, &format!("Delete {noun}"), delete);
        routes.get(
            &format!("/v3/domains/config{part}/default"),
            &format!("Show default {noun}"),
            show_default,
        );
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
struct Given {
    #[serde(default)]
    config: Object,
}

#[derive(Serialize, JsonSchema)]
struct ConfigBody {
    #[schemars(with = "Object")]
    config: Value,
}

async fn show(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(path): Path<ConfigPath>,
) -> Result<Reply<ConfigBody>> {
    Reply::json(&ConfigBody {
        config: configs
            .domain_config(&caller, &path.domain_id, &path.part)
            .await?,
    })
}

async fn show_default(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(path): Path<ConfigPath>,
) -> Result<Reply<ConfigBody>> {
    Reply::json(&ConfigBody {
        config: configs.default_domain_config(&caller, &path.part)?,
    })
}

async fn replace(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(id): Path<String>,
    Body(given): Body<Given>,
) -> Result<Either<Created<ConfigBody>, Reply<ConfigBody>>> {
    let ChangedConfig { config, is_new } = configs
        .change_domain_config(&caller, &id, ConfigChange::Replace(given.config))
        .await?;
    let body = ConfigBody {
        config: json!(config),
    };
    if is_new {
        Reply::json(&body).map(Either::One)
    } else {
        Reply::json(&body).map(Either::Other)
    }
}

async fn update(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(path): Path<ConfigPath>,
    Body(given): Body<Given>,
) -> Result<Reply<ConfigBody>> {
    let ChangedConfig { config, .. } = configs
        .change_domain_config(
            &caller,
            &path.domain_id,
            ConfigChange::Update(path.part, given.config),
        )
        .await?;
    Reply::json(&ConfigBody {
        config: json!(config),
    })
}

async fn delete(
    configs: Arc<DomainConfigs>,
    caller: Caller,
    Path(path): Path<ConfigPath>,
) -> Result<NoContent> {
    configs
        .change_domain_config(&caller, &path.domain_id, ConfigChange::Delete(path.part))
        .await
        .map(empty)
}
