//! Whether each OpenID issuer publishes its keys and takes Triarch's client, and has its identity
//! provider.

use futures_util::future::join_all;

use super::{Finding, Outcome, Site, findings_of, without_secret};
use crate::{
    Failure,
    config::Oidc,
    model::{IdentityProvider, Query, Secret, SsoAttempt},
    outside::oidc::{OidcError, OidcProvider, count_keys},
    store::Reader,
};

/// It stands for a code or a token that the provider has never issued.
const UNKNOWN: &str = "triarch-doctor";

pub async fn check(site: &Site<'_>) -> Outcome {
    let sections = &site.settings.oidc;
    if sections.is_empty() {
        return Ok(vec![Finding::skipped("the settings have no [oidc.*]")]);
    }

    let checks = sections
        .iter()
        .map(|(id, section)| findings_of(site.deadline, id, check_section(site, id, section)));
    Ok(join_all(checks).await.into_iter().flatten().collect())
}

async fn check_section(site: &Site<'_>, id: &str, section: &Oidc) -> Outcome {
    let issuer = section.issuer.as_deref().unwrap_or_default();

    let mut findings = vec![try_issuer(site, id, section).await?];
    if let Some(reader) = &site.database {
        findings.extend(check_registration(reader, id, issuer).await?);
    }
    Ok(findings)
}

async fn try_issuer(site: &Site<'_>, id: &str, section: &Oidc) -> Result<Finding, Failure> {
    let issuer = section.issuer.as_deref().unwrap_or_default();

    match count_keys(section, site.now()).await {
        Ok(0) => {
            let problem = format!("{issuer} publishes no key that can check a signature");
            return Ok(Finding::failed(
                problem,
                "Have it sign with an RSA, EC or Ed25519 key.",
            ));
        }
        Ok(_) => {}
        Err(OidcError::Unavailable(cause) | OidcError::Refused(cause)) => {
            let remedy = format!("Check that it runs, and oidc.{id}.issuer and ca_file.");
            return Ok(Finding::failed(format!("{issuer}: {cause}"), &remedy));
        }
    }

    let provider = OidcProvider::new(section).map_err(Failure)?;
    Ok(match try_client(site, &provider, id, section).await {
        Err(OidcError::Unavailable(cause)) => {
            let secret = section.client_secret.clone().unwrap_or_default();
            let cause = without_secret(&cause, &secret);

            let remedy = format!("Check oidc.{id}.client_id and client_secret at the provider.");
            Finding::failed(format!("{issuer}: {cause}"), &remedy)
        }
        Ok(()) | Err(OidcError::Refused(_)) => Finding::ok(format!("{issuer} publishes its keys")),
    })
}

/// Presents a code or a token that is unknown. A provider that takes the client refuses only that.
/// Without a `client_secret`, nothing is sent.
async fn try_client(
    site: &Site<'_>,
    provider: &OidcProvider,
    id: &str,
    section: &Oidc,
) -> Result<(), OidcError> {
    let unknown = Secret::new(UNKNOWN);
    let now = site.now();

    // Without a dashboard nobody logs in with a code, so the client need not be allowed to.
    let Some(dashboard) = site.settings.federation.trusted_dashboards.first() else {
        return provider.check_bearer(&unknown, now).await.map(drop);
    };

    let attempt = SsoAttempt {
        random: UNKNOWN.into(),
        idp_id: id.into(),
        protocol_id: UNKNOWN.into(),
        origin: dashboard.clone(),
        redirect_uri: section.redirect_uri.as_ref().unwrap_or(dashboard).clone(),
        started_at: now,
    };
    provider.authorization_url(&attempt).await?;
    provider.redeem(&unknown, &attempt, now).await.map(drop)
}

async fn check_registration(reader: &Reader, id: &str, issuer: &str) -> Outcome {
    let mut providers: Vec<IdentityProvider> = reader.db().all(Query::all()).await?;
    providers.retain(|provider| provider.id.to_lowercase() == id);

    if providers.is_empty() {
        let remedy = "Create it with `openstack identity provider create`, or rename the section.";
        let problem = "no identity provider has this id, so nobody logs in through it";
        return Ok(vec![Finding::warning(problem, remedy)]);
    }

    let refuses_issuer = |provider: &&IdentityProvider| {
        let ids = &provider.remote_ids;
        !ids.is_empty() && !ids.iter().any(|remote_id| remote_id == issuer)
    };
    let finding = |provider: &IdentityProvider| {
        let problem = format!("{issuer} is not among the remote ids of {}", provider.id);
        Finding::failed(
            problem,
            "Add it with `openstack identity provider set --remote-id`.",
        )
    };
    Ok(providers
        .iter()
        .filter(refuses_issuer)
        .map(finding)
        .collect())
}
