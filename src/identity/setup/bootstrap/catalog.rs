//! The bootstrap's region, identity service and endpoints.

use super::{IdentityEndpoint, Run};
use crate::model::{
    Endpoint, Region, Result, Service,
    columns::{endpoints, services},
    new_id,
};

const IDENTITY: &str = "identity";

impl Run<'_> {
    pub(super) async fn add_region(&mut self) -> Result<()> {
        let Some(id) = &self.request.region_id else {
            return Ok(());
        };
        if self.change.find::<Region>(id).await?.is_some() {
            self.report
                .skipped(format!("Region {id} exists, skipping creation."));
            return Ok(());
        }

        let region = Region {
            id: id.clone(),
            ..Region::default()
        };
        self.change.insert(self.permit, &region).await?;
        self.report.changed(format!("Created region {id}"));
        Ok(())
    }

    /// Without any URL the catalog is left alone, even if it is empty.
    pub(super) async fn add_endpoints(&mut self) -> Result<()> {
        let request = self.request;
        if request.endpoints.is_empty() {
            return Ok(());
        }
        let service_id = self.add_service().await?;

        let mut in_region = endpoints::SERVICE_ID.is(&service_id);
        if let Some(id) = &request.region_id {
            in_region = in_region.and(endpoints::REGION_ID.is(id));
        }
        let existing = self.change.all(in_region).await?;

        for wanted in &request.endpoints {
            // Of several, one that has the URL already is taken, and else one that is enabled.
            let candidates = existing
                .iter()
                .filter(|one| one.interface == wanted.interface);
            match candidates.max_by_key(|one| (one.url == wanted.url, one.enabled)) {
                Some(old) => self.update_endpoint(old, wanted).await?,
                None => self.create_endpoint(&service_id, wanted).await?,
            }
        }
        Ok(())
    }

    /// Returns its id. One that exists keeps its name.
    async fn add_service(&mut self) -> Result<String> {
        let existing = self.change.all(services::KIND.is(IDENTITY)).await?;
        if let Some(service) = existing.into_iter().max_by_key(|one| one.enabled) {
            return Ok(service.id);
        }

        let service = Service {
            id: new_id(),
            kind: IDENTITY.into(),
            name: self.request.service_name.clone(),
            enabled: true,
            ..Service::default()
        };
        self.change.insert(self.permit, &service).await?;
        self.report
            .changed(format!("Created service {}", service.name));
        Ok(service.id)
    }

    async fn create_endpoint(&mut self, service_id: &str, wanted: &IdentityEndpoint) -> Result<()> {
        let endpoint = Endpoint {
            id: new_id(),
            service_id: service_id.into(),
            region_id: self.request.region_id.clone(),
            interface: wanted.interface,
            url: wanted.url.clone(),
            enabled: true,
            ..Endpoint::default()
        };
        self.change.insert(self.permit, &endpoint).await?;

        let interface = wanted.interface_name();
        self.report
            .changed(format!("Created {interface} endpoint {}", wanted.url));
        Ok(())
    }

    async fn update_endpoint(&mut self, old: &Endpoint, wanted: &IdentityEndpoint) -> Result<()> {
        let interface = wanted.interface_name();
        if old.url == wanted.url {
            let line = format!("Skipping {interface} endpoint as already created");
            self.report.skipped(line);
            return Ok(());
        }

        let new = Endpoint {
            url: wanted.url.clone(),
            ..old.clone()
        };
        self.change.update(self.permit, old, &new).await?;
        self.report.changed(format!("{interface} endpoint updated"));
        Ok(())
    }
}
