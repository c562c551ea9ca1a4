//! Those of Keystone's options that take more than a look-up, or that several parts need.

use super::Conf;

impl Conf {
    /// With `connection_parameters` in its query.
    pub fn database_url(&self) -> Option<String> {
        let url = self.get("database", "connection")?;
        let Some(parameters) = self.get("database", "connection_parameters") else {
            return Some(url);
        };

        // A password may hold a question mark.
        let address = url.split_once('@').map_or(&*url, |(_, address)| address);
        let separator = if address.contains('?') { '&' } else { '?' };
        Some(format!("{url}{separator}{parameters}"))
    }

    pub fn auth_methods(&self) -> Vec<String> {
        self.list("auth", "methods")
    }

    pub fn default_domain_id(&self) -> String {
        self.text("identity", "default_domain_id")
    }

    /// Whether LDAP is the identity driver of `keystone.conf` itself, and so the default domain's.
    pub fn has_global_directory(&self) -> bool {
        self.get("identity", "driver")
            .is_some_and(|driver| driver.to_lowercase().contains("ldap"))
    }

    /// Keystone has one only if both options are set.
    pub fn has_admin_project(&self) -> bool {
        ["admin_project_name", "admin_project_domain_name"]
            .iter()
            .all(|key| self.get("resource", key).is_some())
    }

    /// The folder of the domains' files as Keystone names it, if Keystone reads them.
    pub fn domain_folder(&self) -> Option<String> {
        let reads_files = self.flag("identity", "domain_specific_drivers_enabled")
            && !self.flag("identity", "domain_configurations_from_database");
        reads_files.then(|| self.text("identity", "domain_config_dir"))
    }

    /// Whether domains may have directories that the import cannot see.
    pub fn lacks_domain_folder(&self) -> bool {
        self.domain_folder()
            .is_some_and(|folder| !self.paths.locate(folder).is_dir())
    }
}
