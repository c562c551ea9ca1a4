//! Identity providers, protocols, mappings and service providers.

use crate::{
    Failure,
    import::{site::Site, source::Source},
    model::{Generation, IdentityProvider, Kind, Mapping, Protocol, ServiceProvider},
};

pub async fn providers(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut remote_ids = source
        .by_owner("SELECT idp_id AS owner, remote_id FROM idp_remote_ids ORDER BY remote_id")
        .await?;
    site.each(source, Kind::IdentityProvider, "SELECT * FROM identity_provider", &mut |site, row| {
        let id = row.text("id");
        let provider = IdentityProvider {
generation: Generation::default(),
            domain_id: site.domain(row.str("domain_id"))?,
            enabled: row.flag("enabled"),
            description: row.optional("description"),
            remote_ids: remote_ids.remove(&id).iter().flatten().map(|row| row.text("remote_id")).collect(),
            authorization_ttl: row.number("authorization_ttl"),
            id: id.clone(),
        };
        site.add(&provider);
        site.note(format!("logins through the identity provider {id} need an [oidc.{id}] section, or [federation] proxy_secret for SAML."));
        Ok(())
    })
    .await?;
    site.each(
        source,
        Kind::Mapping,
        "SELECT * FROM mapping",
        &mut |site, row| {
            let schema_version = row.get("schema_version").unwrap_or("1.0").into();
            // Keystone encodes the rules twice.
            let rules = row.json("rules");
            let rules = rules
                .as_str()
                .and_then(|text| serde_json::from_str(text).ok())
                .unwrap_or(rules);
            let mapping = Mapping {
                id: row.text("id"),
                rules,
                schema_version,
            };
            if let Err(error) = mapping.validate() {
                site.note(format!(
                    "mapping {} lets nobody in until it is mended: {error}",
                    mapping.id
                ));
            }
            site.add(&mapping);
            Ok(())
        },
    )
    .await?;
    site.each(
        source,
        Kind::Protocol,
        "SELECT * FROM federation_protocol",
        &mut |site, row| {
            let idp_id = site.find(Kind::IdentityProvider, row.str("idp_id"))?;
            let mapping_id = site
                .find(Kind::Mapping, row.str("mapping_id"))
                .unwrap_or(row.text("mapping_id"));
            let remote_id_attribute = row
                .optional("remote_id_attribute")
                .filter(|name| !name.is_empty());
            site.add(&Protocol {
                generation: Generation::default(),
                id: Protocol::key(&idp_id, row.str("id")),
                idp_id,
                mapping_id,
                remote_id_attribute,
            });
            Ok(())
        },
    )
    .await?;
    site.each(
        source,
        Kind::ServiceProvider,
        "SELECT * FROM service_provider",
        &mut |site, row| {
            site.note(format!(
                "service provider {} comes as a record, but Triarch signs no SAML for it.",
                row.str("id")
            ));
            site.add(&ServiceProvider {
                id: row.text("id"),
                auth_url: row.text("auth_url"),
                sp_url: row.text("sp_url"),
                enabled: row.flag("enabled"),
                description: row.optional("description"),
                relay_state_prefix: row.text("relay_state_prefix"),
            });
            Ok(())
        },
    )
    .await
}
