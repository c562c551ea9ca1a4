//! Domains, projects and limits.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::directories::Configs;
use crate::{
    Failure, Settings,
    import::{
        site::Site,
        source::{Row, Source},
    },
    model::{
        DEFAULT_DOMAIN, Domain, Kind, Limit, Options, Project, RegisteredLimit, Tags, fold, new_id,
    },
};

const ROOT: &str = "<<keystone.domain.root>>";
const SHADOWED: [&str; 9] = [
    "name",
    "description",
    "enabled",
    "domain_id",
    "parent_id",
    "is_domain",
    "tags",
    "parents",
    "subtree",
];

/// From the rows of `project_option` or `role_option`.
pub fn options_in(rows: Option<Vec<Row>>) -> Options {
    let immutable = rows
        .into_iter()
        .flatten()
        .find(|row| row.str("option_id") == "IMMU");
    Options {
        immutable: immutable.and_then(|row| row.json("option_value").as_bool()),
        ..Options::default()
    }
}

pub async fn projects(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut options = source
        .by_owner("SELECT project_id AS owner, option_id, option_value FROM project_option")
        .await?;
    let mut tags = source
        .by_owner("SELECT project_id AS owner, name FROM project_tag ORDER BY name")
        .await?;
    let mut common = |site: &mut Site, row: &Row| {
        let id = row.text("id");
        let tags = Tags::new(
            tags.remove(&id)
                .iter()
                .flatten()
                .map(|tag| tag.text("name"))
                .collect(),
        )
        .unwrap_or_else(|error| {
            site.note(format!(
                "the tags of {id} are left out, since {error} Set them again."
            ));
            Tags::default()
        });
        let (name, description, enabled) = (
            row.text("name"),
            row.optional("description"),
            row.flag("enabled"),
        );
        let (options, extra) = (options_in(options.remove(&id)), site.extra(row, &SHADOWED));
        Project {
            id,
            name,
            description,
            enabled,
            tags,
            options,
            extra,
            ..Project::default()
        }
    };

    let mut configs = Configs::read(source, site).await?;
    let (mut admin_domain, mut has_name) = (site.default_domain(), false);
    let admin_domain_name = site
        .conf
        .get("resource", "admin_project_domain_name")
        .map(|name| fold(&name));
    site.each(
        source,
        Kind::Domain,
        "SELECT * FROM project WHERE is_domain",
        &mut |site, row| {
            if row.str("id") != ROOT {
                let Project {
                    id,
                    name,
                    description,
                    enabled,
                    tags,
                    options,
                    extra,
                    ..
                } = common(site, row);
                site.claim_name(Kind::Domain, "", &name, &id);
                site.places.insert(id.clone(), id.as_str().into());
                has_name |= fold(&name) == DEFAULT_DOMAIN;
                if Some(fold(&name)) == admin_domain_name {
                    admin_domain.clone_from(&id);
                }
                configs.add_domain(
                    site,
                    Domain {
                        id,
                        name,
                        description,
                        enabled,
                        tags,
                        options,
                        extra,
                        ..Domain::default()
                    },
                )?;
            }
            Ok(())
        },
    )
    .await?;
    configs.finish(site);
    ensure_default_domain(site, has_name);

    let admin_name = fold(
        &site
            .conf
            .get("resource", "admin_project_name")
            .unwrap_or("admin".into()),
    );
    let service_names = Settings::default().policy.service_projects;
    let rows = source
        .all("SELECT * FROM project WHERE NOT is_domain")
        .await?;
    site.each_parent_first(rows, Kind::Project, "parent_id", &mut |site, row| {
        let domain_id = site.domain(row.str("domain_id"))?;
        let parent_id = site
            .find_in(row, "parent_id", Kind::Project)?
            .unwrap_or(domain_id.clone());
        if *site.places[&parent_id] != domain_id {
            site.refuse(format!(
                "the project {} lies in another domain than its parent {parent_id}; move it",
                row.str("id")
            ));
        }
        let project = Project {
            domain_id: Some(domain_id.clone()),
            parent_id: Some(parent_id),
            ..common(site, row)
        };
        site.claim_name(Kind::Project, &domain_id, &project.name, &project.id);
        site.places
            .insert(project.id.clone(), site.places[&domain_id].clone());
        if domain_id == admin_domain && fold(&project.name) == admin_name {
            site.admin_project = Some(project.id.clone());
        } else if domain_id == DEFAULT_DOMAIN && service_names.contains(&fold(&project.name)) {
            site.service_projects.push(project.id.clone());
        }
        site.add(&project);
        Ok(())
    })
    .await
}

fn ensure_default_domain(site: &mut Site, name_is_taken: bool) {
    if site.default_domain() != DEFAULT_DOMAIN {
        let id = site.default_domain();
        site.note(format!(
            "Triarch's default domain has the id default, and not {id}; requests that mean that one must name it."
        ));
    }
    if !site.places.contains_key(DEFAULT_DOMAIN) {
        let name = if name_is_taken {
            format!("Default-{}", new_id())
        } else {
            "Default".into()
        };
        site.note(format!(
            "there is no domain with the id default, so an empty one is added as {name}."
        ));
        site.places
            .insert(DEFAULT_DOMAIN.into(), DEFAULT_DOMAIN.into());
        site.add(&Domain {
            id: DEFAULT_DOMAIN.into(),
            name,
            enabled: true,
            ..Domain::default()
        });
    }
}

pub async fn limits(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let (mut registered, mut taken) = (HashMap::new(), HashMap::new());
    let mut claim = |what: Value, id: &str| match taken.insert(what, id.to_owned()) {
        Some(other) => Err(format!(
            "{other} is for the same resource; check that its amount is the one that you want"
        )),
        None => Ok(()),
    };
    site.each(
        source,
        Kind::RegisteredLimit,
        "SELECT * FROM registered_limit ORDER BY internal_id",
        &mut |site, row| {
            // Either may have been deleted.
            let spelled = |column, kind| {
                site.find_in(row, column, kind)
                    .unwrap_or(row.optional(column))
            };
            let limit = RegisteredLimit {
                id: row.text("id"),
                service_id: spelled("service_id", Kind::Service).unwrap_or_default(),
                region_id: spelled("region_id", Kind::Region),
                resource_name: row.text("resource_name"),
                default_limit: row.number("default_limit").unwrap_or_default(),
                description: row.optional("description"),
            };
            claim(
                json!([
                    limit.service_id,
                    limit.region_id.as_deref().unwrap_or_default(),
                    limit.resource_name
                ]),
                &limit.id,
            )?;
            site.add(&limit);
            registered.insert(limit.id.clone(), limit);
            Ok(())
        },
    )
    .await?;
    site.each(
        source,
        Kind::Limit,
        r#"SELECT * FROM "limit" ORDER BY internal_id"#,
        &mut |site, row| {
            let resource = registered
                [&site.find(Kind::RegisteredLimit, row.str("registered_limit_id"))?]
                .clone();
            let place = site.find(
                Kind::Project,
                row.get("project_id").unwrap_or(row.str("domain_id")),
            )?;
            claim(json!([resource.id, place]), row.str("id"))?;
            let account_id = site.places[&place].to_string();
            let (project_id, domain_id) = if place == account_id {
                (None, Some(place))
            } else {
                (Some(place), None)
            };
            site.add(&Limit {
                id: row.text("id"),
                project_id,
                domain_id,
                service_id: resource.service_id,
                region_id: resource.region_id,
                resource_name: resource.resource_name,
                resource_limit: row.number("resource_limit").unwrap_or_default(),
                description: row.optional("description"),
                registered_limit_id: resource.id,
                account_id,
            });
            Ok(())
        },
    )
    .await
}
