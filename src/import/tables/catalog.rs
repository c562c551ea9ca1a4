//! Regions, services and endpoints, and the filters and policies that are tied to them.

use std::collections::HashSet;

use url::Url;

use crate::{
    Failure,
    import::{
        site::{Outcome, Site, parents_first, take_text},
        source::{Row, Source, stream_of},
    },
    model::{
        Endpoint, EndpointGroup, Kind, Policy, PolicyAssociation, ProjectEndpoint,
        ProjectEndpointGroup, Region, Service, UrlTemplate,
    },
};

const SHADOWED_IN_ENDPOINT: [&str; 7] = [
    "service_id",
    "region_id",
    "region",
    "interface",
    "url",
    "enabled",
    "legacy_endpoint_id",
];

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let rows = source.all("SELECT * FROM region").await?;
    let rows = stream_of(parents_first(rows, "parent_region_id"));
    site.add_each(Kind::Region, rows, region).await?;

    import_services(source, site).await?;

    let rows = source.rows("SELECT * FROM endpoint_group");
    site.add_each(Kind::EndpointGroup, rows, endpoint_group)
        .await?;

    let rows = source.rows("SELECT * FROM project_endpoint");
    site.link_each(Kind::ProjectEndpoint, rows, project_endpoint)
        .await?;

    let rows = source.rows("SELECT * FROM project_endpoint_group");
    site.import_each(Kind::ProjectEndpoint, rows, &mut link_endpoint_group)
        .await?;

    let rows = source.rows("SELECT * FROM policy");
    site.add_each(Kind::Policy, rows, policy).await?;

    let rows = source.rows("SELECT * FROM policy_association");
    site.add_each(Kind::PolicyAssociation, rows, policy_association)
        .await
}

/// With their endpoints.
async fn import_services(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut identity_ids = HashSet::new();
    let rows = source.rows("SELECT * FROM service");
    site.add_each(Kind::Service, rows, |site, row| {
        let service = service(site, row)?;
        if service.kind == "identity" && service.enabled {
            identity_ids.insert(service.id.clone());
        }
        Ok(service)
    })
    .await?;

    let rows = source.rows("SELECT * FROM endpoint");
    site.add_each(Kind::Endpoint, rows, |site, row| {
        let endpoint = endpoint(site, row)?;
        if endpoint.enabled && identity_ids.contains(&endpoint.service_id) {
            // The scheme's own port reads as none. It is a load balancer's.
            let port = Url::parse(&endpoint.url).ok().and_then(|url| url.port());
            site.findings.identity_ports.extend(port);
        }
        Ok(endpoint)
    })
    .await
}

pub fn region(site: &mut Site, row: &Row) -> Outcome<Region> {
    let id = row.text("id");
    let extra = site.extra(row, &["description", "parent_region_id"]);

    let parent = site.find_in(row, "parent_region_id", Kind::Region);
    let parent_region_id = parent.unwrap_or_else(|reason| {
        site.note(format!(
            "region {id} comes without its parent, since {reason}."
        ));
        None
    });

    Ok(Region {
        id,
        description: row.text("description"),
        parent_region_id,
        extra,
    })
}

pub fn service(site: &mut Site, row: &Row) -> Outcome<Service> {
    let mut extra = site.extra(row, &["type", "enabled"]);

    // Keystone keeps the name among the extra attributes. One that is no text is dropped.
    let name = take_text(&mut extra, "name").unwrap_or_default();
    extra.retain(|key| key != "name");

    Ok(Service {
        id: row.text("id"),
        kind: row.text("type"),
        name,
        enabled: row.flag("enabled"),
        extra,
    })
}

pub fn endpoint(site: &mut Site, row: &Row) -> Outcome<Endpoint> {
    let service_id = site.find(Kind::Service, row.str("service_id"))?;
    let region_id = site.find_in(row, "region_id", Kind::Region)?;
    let Ok(interface) = serde_json::from_value(row.str("interface").into()) else {
        return Err("its interface is none of public, internal and admin; create it again".into());
    };

    let endpoint = Endpoint {
        id: row.text("id"),
        service_id,
        region_id,
        interface,
        url: row.text("url"),
        enabled: row.flag("enabled"),
        creates_region: false,
        extra: site.extra(row, &SHADOWED_IN_ENDPOINT),
    };
    if UrlTemplate::check(&endpoint.url).is_err() || endpoint.url.contains("(compute_host)") {
        site.note(format!(
            "the URL of the endpoint {} is malformed, or has a placeholder without a value; \
            mend it.",
            endpoint.id
        ));
    }
    Ok(endpoint)
}

fn endpoint_group(_: &mut Site, row: &Row) -> Outcome<EndpointGroup> {
    let Ok(filters) = serde_json::from_value(row.json("filters")) else {
        return Err("its filters are not valid; create it again".into());
    };

    Ok(EndpointGroup {
        id: row.text("id"),
        name: row.text("name"),
        description: row.optional("description"),
        filters,
    })
}

fn project_endpoint(site: &mut Site, row: &Row) -> Outcome<ProjectEndpoint> {
    Ok(ProjectEndpoint {
        project_id: site.find(Kind::Project, row.str("project_id"))?,
        endpoint_id: site.find(Kind::Endpoint, row.str("endpoint_id"))?,
    })
}

fn link_endpoint_group(site: &mut Site, row: &Row) -> Outcome<()> {
    let link = ProjectEndpointGroup {
        project_id: site.find(Kind::Project, row.str("project_id"))?,
        endpoint_group_id: site.find(Kind::EndpointGroup, row.str("endpoint_group_id"))?,
    };
    site.batch.add(&link);

    // The report has one line for a project's ties to endpoints and to groups of them.
    site.report.count_imported(Kind::ProjectEndpoint);
    Ok(())
}

pub fn policy(site: &mut Site, row: &Row) -> Outcome<Policy> {
    // Keystone stores the blob as a JSON string. If it is something else, or a column could not
    // hold its text, it comes as it is stored.
    let json = row.json("blob");
    let text = json.as_str().filter(|text| !text.contains('\0'));

    Ok(Policy {
        id: row.text("id"),
        kind: row.text("type"),
        blob: text.unwrap_or(row.str("blob")).into(),
        extra: site.extra(row, &["type", "blob"]),
    })
}

pub fn policy_association(site: &mut Site, row: &Row) -> Outcome<PolicyAssociation> {
    let policy_id = site.find(Kind::Policy, row.str("policy_id"))?;
    let endpoint_id = site.find_in(row, "endpoint_id", Kind::Endpoint)?;
    let service_id = site.find_in(row, "service_id", Kind::Service)?;
    let region_id = site.find_in(row, "region_id", Kind::Region)?;

    // An association's id is made from those three, so a second one for them has the same.
    let association = PolicyAssociation::new(&policy_id, [endpoint_id, service_id, region_id]);
    if site.find(Kind::PolicyAssociation, &association.id).is_ok() {
        let reason =
            "another policy is associated with the same; check that it is the one that you want";
        return Err(reason.into());
    }
    Ok(association)
}
