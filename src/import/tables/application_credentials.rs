//! Application credentials, with their roles and access rules.

use crate::{
    Failure,
    import::{
        site::{Outcome, Site},
        source::{Row, RowsByOwner, Source},
    },
    model::{AccessRule, ApplicationCredential, Kind, digest},
    outside::keystone::hashes::KeystoneHash,
};

const ROLES: &str =
    "SELECT application_credential_id AS owner, role_id FROM application_credential_role";
const ACCESS_RULES: &str = "SELECT link.application_credential_id AS owner, r.*
    FROM application_credential_access_rule link
    JOIN access_rule r ON r.id = link.access_rule_id
    ORDER BY r.id";

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let rows = source.rows("SELECT * FROM access_rule");
    site.add_each(Kind::AccessRule, rows, |site, row| {
        let user_id = site.find(Kind::User, row.str("user_id"))?;
        Ok(access_rule(row, &user_id))
    })
    .await?;

    let mut credentials = ApplicationCredentials {
        roles: source.by_owner(ROLES).await?,
        access_rules: source.by_owner(ACCESS_RULES).await?,
    };
    let rows = source.rows("SELECT * FROM application_credential");
    let credential = |site: &mut Site, row: &Row| credentials.credential(site, row);
    site.add_each(Kind::ApplicationCredential, rows, credential)
        .await
}

/// These rows belong to a credential by its `internal_id`, and not by its `id`.
#[derive(Default)]
pub struct ApplicationCredentials {
    pub roles: RowsByOwner,
    pub access_rules: RowsByOwner,
}

impl ApplicationCredentials {
    pub fn credential(&mut self, site: &mut Site, row: &Row) -> Outcome<ApplicationCredential> {
        let user_id = site.find(Kind::User, row.str("user_id"))?;
        let Some(project_id) = row.get("project_id") else {
            return Err("it has no project; make one that has".into());
        };
        let project_id = site.find_project(project_id)?;

        let secret_hash = row.text("secret_hash");
        if KeystoneHash::parse(&secret_hash).is_none() {
            return Err("its secret has an unknown kind of hash; make a new one".into());
        }

        let id = row.text("id");
        let name = row.text("name");
        site.claim_name(Kind::ApplicationCredential, &user_id, &name, &id);

        let internal_id = row.str("internal_id");
        let roles = self.roles.remove(internal_id).unwrap_or_default();
        let rules = self.access_rules.remove(internal_id).unwrap_or_default();
        let rules = rules.iter().map(|rule| access_rule(rule, &user_id));

        Ok(ApplicationCredential {
            access_rules: rules.collect(),
            idp_id: site.provider_of(&user_id),
            id,
            user_id,
            project_id,
            name,
            description: row.optional("description"),
            secret_hash,
            secret_is_chosen: false,
            role_ids: site.find_roles(&roles),
            unrestricted: row.flag("unrestricted"),
            expires_at: row.time("expires_at"),
        })
    }
}

fn access_rule(row: &Row, user_id: &str) -> AccessRule {
    // A rule is read once by itself and once for each credential, so an id that is made up here
    // must be the same each time.
    let id = match row.optional("external_id") {
        Some(id) => id,
        None => digest(row.str("id"))[..32].into(),
    };

    AccessRule {
        id,
        user_id: user_id.into(),
        service: row.text("service"),
        method: row.text("method"),
        path: row.text("path"),
    }
}
