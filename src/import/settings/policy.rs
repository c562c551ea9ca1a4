//! The settings under `[policy]`, and which files oslo.policy would read.

use std::path::{Path, PathBuf};

use super::{Translation, respelling::PolicyRules};
use crate::{
    identity::Rules,
    import::conf::{KEYSTONE_FOLDER, visible_files_in},
    model::DEFAULT_DOMAIN,
};

const POLICY: &str = "policy";
/// Keystone's section for it.
const OSLO: &str = "oslo_policy";
/// The default of `policy_dirs`. Most sites have no such folder.
const DEFAULT_FOLDER: &str = "policy.d";

impl Translation<'_> {
    pub(super) fn policy(&mut self) {
        let mut paths = Vec::from_iter(self.policy_file());
        paths.extend(self.files_of_policy_dirs());
        self.check_rules(&paths);

        if let Some((first, others)) = paths.split_first() {
            self.file.set(POLICY, "file", first.display().to_string());
            self.warn_if_mapped("The policy file", first);
            self.warn_of_other_files(others);
        }

        let admin_anywhere = self.report.needs_admin_anywhere;
        self.file.set(POLICY, "admin_anywhere", admin_anywhere);

        let other_domain_ids = &self.findings.service_domain_ids;
        if !other_domain_ids.is_empty() {
            let mut ids = vec![DEFAULT_DOMAIN];
            ids.extend(other_domain_ids.iter().map(String::as_str));
            self.file.set(POLICY, "service_domains", ids);
        }
    }

    /// A container's file may be gone once the container is.
    pub(super) fn warn_if_mapped(&mut self, label: &str, path: &Path) {
        if self.conf.paths.is_mapped(path) {
            self.report.warn(format!(
                "{label} is named above as it lies on this host, at {}. Triarch goes on reading \
                it, so copy it to where Triarch runs, and name it there.",
                path.display()
            ));
        }
    }

    /// Looks for a relative path where oslo.config does.
    fn find(&self, path: &str) -> Option<PathBuf> {
        ["keystone.conf.d", "", KEYSTONE_FOLDER]
            .iter()
            .map(|folder| self.conf.paths.locate(Path::new(folder).join(path)))
            .find(|candidate| candidate.exists())
    }

    fn policy_file(&mut self) -> Option<PathBuf> {
        let name = self.conf.text(OSLO, "policy_file");
        if let Some(path) = self.find(&name) {
            return Some(path);
        }

        let is_set = self.conf.get(OSLO, "policy_file").is_some();
        if is_set {
            self.report.warn(format!(
                "[{OSLO}] policy_file is left out, since {}. If Keystone lacks it too, both have \
                their default rules.",
                self.conf.paths.absence_of(&name)
            ));
        }

        let old_file = self.find("policy.json")?;
        if !is_set && self.release.falls_back_to_policy_json() {
            return Some(old_file);
        }
        self.report.warn(format!(
            "{} is left out, since Keystone does not read it with this release and this \
            [{OSLO}] policy_file. If its rules are wanted, name it there and run this again.",
            old_file.display()
        ));
        None
    }

    /// In the order in which they override each other.
    fn files_of_policy_dirs(&mut self) -> Vec<PathBuf> {
        let mut names = self.conf.all(OSLO, "policy_dirs");
        if names.is_empty() {
            names.push(DEFAULT_FOLDER.into());
        }

        let mut paths = Vec::new();
        for name in names.iter().filter(|name| !name.is_empty()) {
            match self.find(name).map(|folder| visible_files_in(&folder)) {
                Some(Ok(files)) => paths.extend(files),
                Some(Err(failure)) => self.report.refusals.push(failure.0),
                None if name == DEFAULT_FOLDER => {}
                None => self.report.warn(format!(
                    "A folder of [{OSLO}] policy_dirs is not read, since {}.",
                    self.conf.paths.absence_of(name)
                )),
            }
        }
        paths
    }

    fn warn_of_other_files(&mut self, paths: &[PathBuf]) {
        if paths.is_empty() {
            return;
        }

        let names = paths.iter().map(|path| path.display().to_string());
        self.report.warn(format!(
            "Triarch reads one policy file, and Keystone also reads these of [{OSLO}] \
            policy_dirs: {}. Their rules are not in force until you add them to the end of that \
            file, in this order. `triarch policy` checks the result.",
            Vec::from_iter(names).join(", ")
        ));
    }

    fn check_rules(&mut self, paths: &[PathBuf]) {
        let mut merged = PolicyRules::built_in();
        for path in paths {
            match Rules::load(Some(path)) {
                Ok(rules) => merged.add(&rules),
                Err(problem) => self.report.refusals.push(format!(
                    "Triarch would not start with {problem}. Mend the file, or point at a mended \
                    copy with the variable OS_OSLO_POLICY__POLICY_FILE"
                )),
            }
        }

        for warning in merged.respellings() {
            self.report.warn(warning);
        }
        if merged.mention("is_admin_project:") && !self.conf.has_admin_project() {
            self.report.warn(
                "A policy rule tests is_admin_project. In this Keystone that holds for every \
                token, since [resource] names no admin project. Here it holds only on the admin \
                project and the system: take the test out where that is not meant.",
            );
        }
    }
}
