//! Stored credentials, such as EC2 keys and TOTP seeds.

use serde_json::Value;

use crate::{
    Failure,
    import::{
        site::{Outcome, Site},
        source::{Row, Source},
    },
    model::{Credential, Kind, Secret},
    outside::keystone::Fernet,
};

/// An EC2 key with one of these in its blob has only the roles of that delegation.
const DELEGATION_KEYS: [&str; 3] = ["trust_id", "app_cred_id", "access_token_id"];
const SHADOWED: [&str; 6] = [
    "user_id",
    "project_id",
    "type",
    "blob",
    "key_hash",
    "encrypted_blob",
];

pub async fn import(source: &mut Source, site: &mut Site, keys: &Fernet) -> Result<(), Failure> {
    let mut unreadable_ids = Vec::new();
    let mut import_row = |site: &mut Site, row: &Row| {
        match decrypt_blob(row, keys) {
            Some(blob) => {
                let credential = credential(site, row, &blob)?;
                site.add(&credential);
            }
            None => unreadable_ids.push(row.text("id")),
        }
        Ok(())
    };
    let rows = source.rows("SELECT * FROM credential");
    site.import_each(Kind::Credential, rows, &mut import_row)
        .await?;

    if !unreadable_ids.is_empty() {
        site.refuse(format!(
            "none of the keys in [credential] key_repository opens the credentials {}; \
            if that folder lies elsewhere on this host, point at it with --keystone-path",
            unreadable_ids.join(", ")
        ));
    }
    Ok(())
}

pub fn decrypt_blob(row: &Row, keys: &Fernet) -> Option<String> {
    let (_encrypted_at, bytes) = keys.open(row.str("encrypted_blob"))?;
    let blob = String::from_utf8(bytes).ok()?;

    // Keystone may have encoded an EC2 key's blob as JSON twice.
    if row.str("type") == Credential::EC2
        && let Ok(inner) = serde_json::from_str::<String>(&blob)
    {
        return Some(inner);
    }
    Some(blob)
}

/// The record's blob is encrypted anew, under Triarch's key.
pub fn credential(site: &mut Site, row: &Row, blob: &str) -> Outcome<Credential> {
    let mut credential = Credential {
        id: row.text("id"),
        user_id: site.find(Kind::User, row.str("user_id"))?,
        kind: row.text("type"),
        blob: Secret::new(blob),
        extra: site.extra(row, &SHADOWED),
        ..Credential::default()
    };
    if credential.kind == Credential::EC2 {
        credential.idp_id = site.provider_of(&credential.user_id);
        check_ec2_key(site, &credential)?;
        credential.project_id = Some(site.find_project(row.str("project_id"))?);
    } else {
        match site.find_in(row, "project_id", Kind::Project) {
            Ok(project_id) => credential.project_id = project_id,
            Err(reason) => site.note(format!(
                "credential {} comes without its project, since {reason}.",
                credential.id
            )),
        }
    }

    credential.blob = Secret::new(site.seal(blob, &credential.user_id)?);
    Ok(credential)
}

fn check_ec2_key(site: &mut Site, credential: &Credential) -> Outcome<()> {
    let Ok(keys) = credential.ec2_keys() else {
        return Err("its blob holds no EC2 keys; nothing needs doing".into());
    };

    let blob: Value = serde_json::from_str(credential.blob.expose()).unwrap_or_default();
    for key in DELEGATION_KEYS {
        if !blob[key].is_null() && blob[key] != "" {
            return Err(format!(
                "its {key} limits its roles, and here it would have all of its user's; \
                make a key for a user with just those"
            ));
        }
    }

    // A signed request finds its credential by the id, which is the hash of the access key.
    if Credential::ec2_id(&keys.access) != credential.id {
        site.note(format!(
            "the access key of the credential {} was changed, \
            so it signs nothing until its blob is set again.",
            credential.id
        ));
    }
    Ok(())
}
