//! Regions, services, endpoints, and what is tied to them.

use crate::{
    Failure,
    import::{
        site::{Site, take_text},
        source::Source,
    },
    model::{
        Endpoint, EndpointGroup, Kind, Policy, PolicyAssociation, ProjectEndpoint,
        ProjectEndpointGroup, Region, Service, UrlTemplate,
    },
};

pub async fn catalog(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let regions = source.all("SELECT * FROM region").await?;
    site.each_parent_first(
        regions,
        Kind::Region,
        "parent_region_id",
        &mut |site, row| {
            let (id, extra) = (
                row.text("id"),
                site.extra(row, &["description", "parent_region_id"]),
            );
            let parent_region_id = site
                .find_in(row, "parent_region_id", Kind::Region)
                .unwrap_or_else(|reason| {
                    site.note(format!(
                        "region {id} comes without its parent, since {reason}."
                    ));
                    None
                });
            site.add(&Region {
                id,
                description: row.text("description"),
                parent_region_id,
                extra,
            });
            Ok(())
        },
    )
    .await?;
    site.each(
        source,
        Kind::Service,
        "SELECT * FROM service",
        &mut |site, row| {
            let mut extra = site.extra(row, &["type", "enabled"]);
            let name = take_text(&mut extra, "name").unwrap_or_default();
            extra.retain(|key| key != "name");
            site.add(&Service {
                id: row.text("id"),
                kind: row.text("type"),
                name,
                enabled: row.flag("enabled"),
                extra,
            });
            Ok(())
        },
    )
    .await?;
    site.each(source, Kind::Endpoint, "SELECT * FROM endpoint", &mut |site, row| {
        let interface = serde_json::from_value(row.str("interface").into());
        let endpoint = Endpoint {
            id: row.text("id"),
            service_id: site.find(Kind::Service, row.str("service_id"))?,
            region_id: site.find_in(row, "region_id", Kind::Region)?,
            interface: interface.map_err(|_| "its interface is none of public, internal and admin; create it again")?,
            url: row.text("url"),
            enabled: row.flag("enabled"),
            creates_region: false,
            extra: site.extra(
                row,
                &["service_id", "region_id", "region", "interface", "url", "enabled", "legacy_endpoint_id"],
            ),
        };
        if UrlTemplate::check(&endpoint.url).is_err() || endpoint.url.contains("(compute_host)") {
            site.note(format!(
                "the URL of the endpoint {} is malformed, or has a placeholder without a value; mend it.",
                endpoint.id
            ));
        }
        site.add(&endpoint);
        Ok(())
    })
    .await?;
    endpoint_filters(source, site).await?;
    policies(source, site).await
}

async fn endpoint_filters(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    site.each(
        source,
        Kind::EndpointGroup,
        "SELECT * FROM endpoint_group",
        &mut |site, row| {
            let filters = serde_json::from_value(row.json("filters"))
                .map_err(|_| "its filters are not valid; create it again")?;
            site.add(&EndpointGroup {
                id: row.text("id"),
                name: row.text("name"),
                description: row.optional("description"),
                filters,
            });
            Ok(())
        },
    )
    .await?;

    let query = "SELECT * FROM project_endpoint";
    site.each(source, Kind::ProjectEndpoint, query, &mut |site, row| {
        site.link(&ProjectEndpoint {
            project_id: site.find(Kind::Project, row.str("project_id"))?,
            endpoint_id: site.find(Kind::Endpoint, row.str("endpoint_id"))?,
        });
        Ok(())
    })
    .await?;

    let query = "SELECT * FROM project_endpoint_group";
    site.each(source, Kind::ProjectEndpoint, query, &mut |site, row| {
        site.batch.add(&ProjectEndpointGroup {
            project_id: site.find(Kind::Project, row.str("project_id"))?,
            endpoint_group_id: site.find(Kind::EndpointGroup, row.str("endpoint_group_id"))?,
        });
        site.report.count(Kind::ProjectEndpoint, true);
        Ok(())
    })
    .await
}

async fn policies(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    site.each(
        source,
        Kind::Policy,
        "SELECT * FROM policy",
        &mut |site, row| {
            let (blob, extra) = (row.json("blob"), site.extra(row, &["type", "blob"]));
            let blob = blob
                .as_str()
                .filter(|text| !text.contains('\0'))
                .unwrap_or(row.str("blob"))
                .into();
            site.add(&Policy {
                id: row.text("id"),
                kind: row.text("type"),
                blob,
                extra,
            });
            Ok(())
        },
    )
    .await?;
    site.each(source, Kind::PolicyAssociation, "SELECT * FROM policy_association", &mut |site, row| {
        let [endpoint, service, region] =
            [("endpoint_id", Kind::Endpoint), ("service_id", Kind::Service), ("region_id", Kind::Region)]
                .map(|(column, kind)| site.find_in(row, column, kind));
        let association =
            PolicyAssociation::new(&site.find(Kind::Policy, row.str("policy_id"))?, [endpoint?, service?, region?]);
        if site.find(Kind::PolicyAssociation, &association.id).is_ok() {
            return Err("another policy is associated with the same; check that it is the one that you want".into());
        }
        site.add(&association);
        Ok(())
    })
    .await
}
