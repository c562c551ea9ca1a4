//! Whether each server of each domain's directory takes the service account, and shows users.

use std::time::Duration;

use futures_util::{TryStreamExt, future::join_all};
use tokio::{sync::Semaphore, time::timeout};
use url::Url;

use super::{Finding, Outcome, Site, Status, findings_of, secret_key, without_secret};
use crate::{
    model::{DirectoryPassword, Domain, Secret, columns::domains},
    outside::ldap::{Directory, Outage, Tree, Wanted},
    store::Reader,
};

/// How many domains are tried at once, so that the process does not run out of open files.
const AT_ONCE: usize = 64;
/// A long list takes long, even from a directory that works.
const LIST_WAIT: Duration = Duration::from_secs(15);
const REMEDY: &str = "Check the directory, and mend the domain's configuration \
    with PATCH /v3/domains/{id}/config.";

pub async fn check(site: &Site<'_>) -> Outcome {
    let Some(reader) = &site.database else {
        return Ok(vec![Finding::needs_database()]);
    };

    let mut domains = Vec::new();
    let mut pages = reader.pages(domains::ENABLED.is(true));
    while let Some(page) = pages.try_next().await? {
        domains.extend(
            page.into_iter()
                .filter(|domain| domain.config.has_directory()),
        );
    }
    if domains.is_empty() {
        return Ok(vec![Finding::skipped("no enabled domain has one")]);
    }
    domains.sort_by(|one, other| one.name.cmp(&other.name));

    let turns = Semaphore::new(AT_ONCE);
    let in_turn = async |domain| {
        let _turn = turns.acquire().await?;
        check_domain(site, reader, domain).await
    };
    let checks = domains
        .iter()
        .map(|domain| findings_of(site.deadline, &domain.name, in_turn(domain)));
    Ok(join_all(checks).await.into_iter().flatten().collect())
}

async fn check_domain(site: &Site<'_>, reader: &Reader, domain: &Domain) -> Outcome {
    let stored = reader.db().find::<DirectoryPassword>(&domain.id).await?;
    let mut password = Secret::default();
    if let Some(stored) = stored {
        let Ok(opened) = secret_key::keys(site.settings)?.open(&stored.sealed, &domain.id) else {
            let remedy = "Mend secret_key, or set the domain's ldap.password again.";
            return Ok(vec![Finding::failed("no key opens its password", remedy)]);
        };
        password = opened;
    }

    Ok(check_servers(&servers_of(domain, &password)).await)
}

struct Server {
    /// Its URL, without anything that could be a secret.
    name: String,
    client: Directory,
    password: Secret,
}

/// A client goes on to the next server when one fails. So each gets a client of its own.
fn servers_of(domain: &Domain, password: &Secret) -> Vec<Server> {
    let urls = domain.config.ldap_options().remove("url");
    let urls = urls.unwrap_or_default().replace(',', " ");

    let server = |url: &str| {
        let mut config = domain.config.clone();
        let options = config.0.entry("ldap".into()).or_default();
        options.insert("url".into(), url.into());

        Server {
            name: name_of(url),
            client: Directory::new(&config, password.clone().non_empty()),
            password: password.clone(),
        }
    };
    urls.split_whitespace().map(server).collect()
}

fn name_of(url: &str) -> String {
    let Some(url) = Url::parse(url).ok().filter(Url::has_host) else {
        return "one of ldap.url".into();
    };
    let host_and_port = &url[url::Position::BeforeHost..url::Position::AfterPort];
    format!("{}://{host_and_port}", url.scheme())
}

async fn check_servers(servers: &[Server]) -> Vec<Finding> {
    if servers.is_empty() {
        return vec![Finding::failed("ldap.url is empty", REMEDY)];
    }

    // Without a user's DN, this binds as the service account.
    let no_password = Secret::default();
    let binds = servers
        .iter()
        .map(|one| one.client.accepts(None, &no_password));
    let binds = join_all(binds).await;
    let working = binds.iter().filter(|bind| bind.is_ok()).count();

    let judge = async |(server, bind): (&Server, Result<bool, Outage>)| match bind {
        Ok(_) => check_lists(server).await,
        Err(outage) => of_outage(Status::of_dead_server(working), server, &outage),
    };
    join_all(servers.iter().zip(binds).map(judge)).await
}

async fn check_lists(server: &Server) -> Finding {
    let name = &server.name;
    let users = has_entries(&server.client, Tree::Users);
    let groups = has_entries(&server.client, Tree::Groups);

    match timeout(LIST_WAIT, async { tokio::try_join!(users, groups) }).await {
        Ok(Ok((true, true))) => Finding::ok(format!("{name} shows users and groups")),
        Ok(Ok((true, false))) => Finding::warning(
            format!("{name} shows users, but no group"),
            "If it has groups, check ldap.group_tree_dn, group_objectclass and group_filter.",
        ),
        Ok(Ok((false, _))) => Finding::failed(
            format!("{name} shows no user"),
            "Check ldap.user_tree_dn, query_scope, user_objectclass, user_filter, \
            user_id_attribute, and that ldap.user may read them.",
        ),
        Ok(Err(outage)) => of_outage(Status::Failed, server, &outage),
        Err(_) => Finding::warning(
            format!(
                "{name} takes over {} s to list its entries",
                LIST_WAIT.as_secs()
            ),
            "Narrow them with ldap.user_filter and group_filter.",
        ),
    }
}

async fn has_entries(client: &Directory, tree: Tree) -> Result<bool, Outage> {
    let mut pages = client.entries(tree, Wanted::All);
    while let Some(page) = pages.try_next().await? {
        if !page.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

fn of_outage(status: Status, server: &Server, outage: &Outage) -> Finding {
    let mut problem = format!("{}: {}", server.name, outage.summary);
    if !outage.detail.is_empty() {
        problem += &format!(" ({})", without_secret(&outage.detail, &server.password));
    }
    Finding::problem(status, problem, REMEDY)
}
