//! Whether the policy file loads, and what a server would warn of.

use super::{Finding, Outcome, Site};
use crate::identity::Rules;

pub async fn check(site: &Site<'_>) -> Outcome {
    let Some(path) = &site.settings.policy.file else {
        return Ok(vec![Finding::skipped("policy.file is not set")]);
    };

    let rules = match Rules::load(Some(path)) {
        Ok(rules) => rules,
        Err(problem) => {
            let remedy = "Mend the file, since no server starts with it.";
            return Ok(vec![Finding::failed(problem, remedy)]);
        }
    };
    if rules.warnings.is_empty() {
        return Ok(vec![Finding::ok(format!("{} loads", path.display()))]);
    }

    let warn = |warning| Finding::warning(warning, "Mend that rule, or take it out.");
    Ok(rules.warnings.iter().map(warn).collect())
}
