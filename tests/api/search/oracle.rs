//! A replica answers as a server without any cache does.

use super::{
    floor::SAME_READ,
    model::Verdict,
    request::{Reply, Request},
    round::{Round, no_server_error},
};
use crate::support::OS_USERS;

impl Round {
    /// Sends a request that changes nothing to a replica and to the oracle. If it succeeds, that is
    /// counted under `name`.
    pub async fn ask_both(
        &mut self,
        request: &Request,
        name: &'static str,
    ) -> Result<Reply, String> {
        let replica = self.any_replica();
        let oracle = &self.deployment.oracle;
        let (cached, fresh) = tokio::join!(request.send(&replica), request.send(oracle));
        no_server_error(&cached)?;

        let agree =
            cached.status == fresh.status && (!cached.succeeded() || cached.json == fresh.json);
        if !agree {
            return Err(format!(
                "A replica and the oracle differ on {request}.\nReplica: {} {}\nOracle:  {} {}",
                cached.status, cached.json, fresh.status, fresh.json,
            ));
        }

        if cached.succeeded() {
            self.tally.count(name);
        }
        Ok(cached)
    }

    /// Compares one read, of any kind and by any caller.
    pub async fn compare_a_read(&mut self) -> Verdict {
        let caller = self.any_caller();
        let path = self.any_path();
        let (Some(caller), Some(path)) = (caller, path) else {
            return Ok(());
        };

        let read = self
            .ledger
            .sent_by(&self.model, caller, Request::new("GET", path));
        self.ask_both(&read, SAME_READ).await?;
        Ok(())
    }

    fn any_path(&mut self) -> Option<String> {
        let user = self.ledger.id(self.dice.pick(self.model.users.keys())?);
        let project = self.ledger.id(self.dice.pick(self.model.projects.keys())?);

        self.dice.pick([
            "/v3/auth/catalog".into(),
            "/v3/auth/domains".into(),
            "/v3/auth/projects".into(),
            "/v3/role_inferences".into(),
            format!("/v3/projects/{project}"),
            format!("/v3/role_assignments?effective=true&user.id={user}"),
            format!("/v3/users/{user}"),
            format!("/v3/users/{user}/groups"),
            format!("/v3/users/{user}/projects"),
            "/v2.0/tenants".into(),
            format!("/v2.0/tenants/{project}/users/{user}/roles"),
            format!("/v2.0/users/{user}"),
            format!("/v2.0/users/{user}/roles"),
            format!("{OS_USERS}/{user}"),
        ])
    }
}
