//! Which of Keystone's releases a schema is from.

use serde::Deserialize;

use crate::Failure;

/// The releases that changed the schema. Each also stands for those before the next.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Deserialize)]
pub enum Release {
    Zed,
    /// 2023.2
    Bobcat,
    /// 2024.1
    Caracal,
    /// 2025.2
    Flamingo,
    /// 2026.1
    Gazpacho,
}

/// Keystone's migrations have two branches, "expand" and "contract". The table `alembic_version`
/// holds the head of each.
const EXPAND_HEADS: [(&str, Release); 5] = [
    ("29e87d24a316", Release::Zed),
    ("11c3b243b4cb", Release::Bobcat),
    ("47147121", Release::Caracal),
    ("e8725d6fa226", Release::Flamingo),
    ("742c857f1dfb", Release::Gazpacho),
];
const CONTRACT_HEADS: [&str; 2] = ["e25ffa003242", "c88cdce8f248"];

impl Release {
    pub fn with_heads(heads: &[&str]) -> Result<Self, Failure> {
        let expand_head = EXPAND_HEADS.iter().find(|(head, _)| heads.contains(head));
        let has_contract_head = CONTRACT_HEADS.iter().any(|head| heads.contains(head));

        match expand_head {
            Some(&(_, release)) if has_contract_head && heads.len() == 2 => Ok(release),
            _ => Err(unknown_schema(&format!("alembic_version holds {heads:?}"))),
        }
    }

    /// Whether the role `manager` surely meant nothing to Keystone. It does from 2024.2 on, whose
    /// schema cannot be told from that of 2024.1.
    pub fn is_before_managers(self) -> bool {
        self < Self::Caracal
    }

    /// Whether its oslo.policy reads `policy.json` if there is no `policy.yaml`. Version 5.0, that
    /// of 2026.1, ended this.
    pub fn falls_back_to_policy_json(self) -> bool {
        self < Self::Gazpacho
    }
}

pub fn unknown_schema(detail: &str) -> Failure {
    Failure(format!(
        "Keystone's schema is unknown ({detail}); the releases from Zed to 2026.1 can be imported"
    ))
}
