//! Identity providers, mappings, protocols and service providers.

use crate::{
    Failure,
    import::{
        site::{Outcome, Site},
        source::{Row, Source},
    },
    model::{Generation, IdentityProvider, Kind, Mapping, Protocol, ServiceProvider},
};

const REMOTE_IDS: &str = "SELECT idp_id AS owner, remote_id FROM idp_remote_ids ORDER BY remote_id";

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut remote_ids = source.by_owner(REMOTE_IDS).await?;
    let rows = source.rows("SELECT * FROM identity_provider");
    site.add_each(Kind::IdentityProvider, rows, |site, row| {
        let remote_ids = remote_ids.remove(row.str("id")).unwrap_or_default();
        identity_provider(site, row, &remote_ids)
    })
    .await?;

    let rows = source.rows("SELECT * FROM mapping");
    site.add_each(Kind::Mapping, rows, mapping).await?;

    let rows = source.rows("SELECT * FROM federation_protocol");
    site.add_each(Kind::Protocol, rows, protocol).await?;

    let rows = source.rows("SELECT * FROM service_provider");
    site.add_each(Kind::ServiceProvider, rows, service_provider)
        .await
}

pub fn identity_provider(
    site: &mut Site,
    row: &Row,
    remote_ids: &[Row],
) -> Outcome<IdentityProvider> {
    let id = row.text("id");
    let domain_id = site.find_domain(row.str("domain_id"))?;

    // In Keystone, the web server in front talks to the provider. Its settings are not read here.
    site.note(format!(
        "logins through the identity provider {id} need an [oidc.{id}] section, \
        or [federation] proxy_secret for SAML."
    ));

    Ok(IdentityProvider {
        id,
        domain_id,
        enabled: row.flag("enabled"),
        description: row.optional("description"),
        remote_ids: remote_ids.iter().map(|row| row.text("remote_id")).collect(),
        authorization_ttl: row.number("authorization_ttl"),
        generation: Generation::default(),
    })
}

pub fn mapping(site: &mut Site, row: &Row) -> Outcome<Mapping> {
    // Keystone encodes the rules as JSON twice.
    let outer = row.json("rules");
    let inner = outer
        .as_str()
        .and_then(|text| serde_json::from_str(text).ok());

    let mapping = Mapping {
        id: row.text("id"),
        rules: inner.unwrap_or(outer),
        schema_version: row.get("schema_version").unwrap_or("1.0").into(),
    };
    if let Err(error) = mapping.validate() {
        site.note(format!(
            "mapping {} lets nobody in until it is mended: {error}",
            mapping.id
        ));
    }
    Ok(mapping)
}

pub fn protocol(site: &mut Site, row: &Row) -> Outcome<Protocol> {
    let idp_id = site.find(Kind::IdentityProvider, row.str("idp_id"))?;

    // As in Keystone, a protocol may outlive its mapping.
    let mapping_id = site.find(Kind::Mapping, row.str("mapping_id"));
    let mapping_id = mapping_id.unwrap_or_else(|_| row.text("mapping_id"));

    let remote_id_attribute = row.optional("remote_id_attribute");
    Ok(Protocol {
        id: Protocol::key(&idp_id, row.str("id")),
        idp_id,
        mapping_id,
        remote_id_attribute: remote_id_attribute.filter(|name| !name.is_empty()),
        generation: Generation::default(),
    })
}

fn service_provider(site: &mut Site, row: &Row) -> Outcome<ServiceProvider> {
    site.note(format!(
        "service provider {} comes as a record, but Triarch signs no SAML for it.",
        row.str("id")
    ));

    Ok(ServiceProvider {
        id: row.text("id"),
        auth_url: row.text("auth_url"),
        sp_url: row.text("sp_url"),
        enabled: row.flag("enabled"),
        description: row.optional("description"),
        relay_state_prefix: row.text("relay_state_prefix"),
    })
}
