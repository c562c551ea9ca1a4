//! Stored credentials, and application credentials with their access rules.

use serde_json::Value;

use crate::{
    Failure,
    import::{
        site::Site,
        source::{Row, Source},
    },
    model::{AccessRule, ApplicationCredential, Credential, Kind, Secret, digest},
    outside::keystone::{Fernet, hashes::KeystoneHash},
};

/// An EC2 key with one of these in its blob has only that one's roles.
const BINDINGS: [&str; 3] = ["trust_id", "app_cred_id", "access_token_id"];

pub async fn credentials(
    source: &mut Source,
    site: &mut Site,
    keys: &Fernet,
) -> Result<(), Failure> {
    let mut unreadable = Vec::new();
    site.each(
        source,
        Kind::Credential,
        "SELECT * FROM credential",
        &mut |site, row| {
            let Some(blob) = keys
                .open(row.str("encrypted_blob"))
                .and_then(|(_, bytes)| String::from_utf8(bytes).ok())
            else {
                unreadable.push(row.text("id"));
                return Ok(());
            };
            // Keystone writes an EC2 blob as JSON once more.
            let blob = serde_json::from_str(&blob)
                .ok()
                .filter(|_| row.str("type") == Credential::EC2)
                .unwrap_or(blob);
            let mut credential = Credential {
                id: row.text("id"),
                user_id: site.find(Kind::User, row.str("user_id"))?,
                kind: row.text("type"),
                blob: Secret::new(&blob),
                extra: site.extra(
                    row,
                    &[
                        "user_id",
                        "project_id",
                        "type",
                        "blob",
                        "key_hash",
                        "encrypted_blob",
                    ],
                ),
                ..Credential::default()
            };
            credential.project_id = if credential.kind == Credential::EC2 {
                check_ec2(site, &credential)?;
                Some(site.project(row.str("project_id"))?)
            } else {
                site.find_in(row, "project_id", Kind::Project)
                    .unwrap_or_else(|reason| {
                        site.note(format!(
                            "credential {} comes without its project, since {reason}.",
                            credential.id
                        ));
                        None
                    })
            };
            site.add(&Credential {
                blob: Secret::new(site.seal(&blob, &credential.user_id)?),
                ..credential
            });
            Ok(())
        },
    )
    .await?;
    if !unreadable.is_empty() {
        site.refuse(format!(
            "none of the keys in [credential] key_repository opens the credentials {}",
            unreadable.join(", ")
        ));
    }
    application_credentials(source, site).await
}

fn check_ec2(site: &mut Site, credential: &Credential) -> Result<(), String> {
    let keys = credential
        .ec2_keys()
        .map_err(|_| "its blob holds no EC2 keys; nothing needs doing")?;
    let blob: Value = serde_json::from_str(credential.blob.expose()).unwrap_or_default();
    if let Some(binding) = BINDINGS
        .into_iter()
        .find(|key| !blob[key].is_null() && blob[key] != "")
    {
        return Err(format!(
            "its {binding} limits its roles, and here it would have all of its user's; make a key for a user with just those"
        ));
    }
    if Credential::ec2_id(&keys.access) != credential.id {
        site.note(format!(
            "the access key of the credential {} was changed, so it signs nothing until its blob is set again.",
            credential.id
        ));
    }
    Ok(())
}

fn access_rule(row: &Row, user_id: String) -> AccessRule {
    let id = row
        .optional("external_id")
        .unwrap_or_else(|| digest(row.str("id"))[..32].into());
    AccessRule {
        id,
        user_id,
        service: row.text("service"),
        method: row.text("method"),
        path: row.text("path"),
    }
}

async fn application_credentials(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    site.each(
        source,
        Kind::AccessRule,
        "SELECT * FROM access_rule",
        &mut |site, row| {
            site.add(&access_rule(
                row,
                site.find(Kind::User, row.str("user_id"))?,
            ));
            Ok(())
        },
    )
    .await?;
    let mut roles = source
        .by_owner(
            "SELECT application_credential_id AS owner, role_id FROM application_credential_role",
        )
        .await?;
    let rules = "SELECT link.application_credential_id AS owner, r.* FROM application_credential_access_rule link
        JOIN access_rule r ON r.id = link.access_rule_id ORDER BY r.id";
    let mut rules = source.by_owner(rules).await?;
    site.each(
        source,
        Kind::ApplicationCredential,
        "SELECT * FROM application_credential",
        &mut |site, row| {
            let (user_id, key) = (
                site.find(Kind::User, row.str("user_id"))?,
                row.str("internal_id"),
            );
            let credential = ApplicationCredential {
                idp_id: None,
                id: row.text("id"),
                project_id: site.project(
                    row.get("project_id")
                        .ok_or("it has no project; make one that has")?,
                )?,
                name: row.text("name"),
                description: row.optional("description"),
                secret_hash: row.text("secret_hash"),
                secret_is_chosen: false,
                role_ids: site.roles_in(roles.remove(key)),
                access_rules: rules
                    .remove(key)
                    .iter()
                    .flatten()
                    .map(|rule| access_rule(rule, user_id.clone()))
                    .collect(),
                unrestricted: row.flag("unrestricted"),
                expires_at: row.time("expires_at"),
                user_id,
            };
            KeystoneHash::parse(&credential.secret_hash)
                .ok_or("its secret has an unknown kind of hash; make a new one")?;
            site.claim_name(
                Kind::ApplicationCredential,
                &credential.user_id,
                &credential.name,
                &credential.id,
            );
            site.add(&credential);
            Ok(())
        },
    )
    .await
}
