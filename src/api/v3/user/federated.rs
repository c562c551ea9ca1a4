//! A user's `federated` attribute: its identities, by provider.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{api::http::checked::Text, model::FederatedUser};

const MAX_IDENTITIES: usize = 100;

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct AtProvider {
    idp_id: Text<1, 64>,
    protocols: Vec<ByProtocol>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct ByProtocol {
    protocol_id: Text<1, 64>,
    /// As it is stored: percent-encoded.
    unique_id: Text<1, 3060>,
}

impl AtProvider {
    pub fn group(identities: Vec<FederatedUser>) -> Vec<Self> {
        let mut providers = BTreeMap::<_, Vec<_>>::new();
        for FederatedUser {
            idp_id,
            protocol_id,
            unique_id,
            ..
        } in identities
        {
            providers.entry(idp_id).or_default().push(ByProtocol {
                protocol_id: Text(protocol_id),
                unique_id: Text(unique_id),
            });
        }
        providers
            .into_iter()
            .map(|(idp_id, protocols)| Self {
                idp_id: Text(idp_id),
                protocols,
            })
            .collect()
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(try_from = "Vec<AtProvider>")]
#[schemars(with = "Vec<AtProvider>")]
pub struct Identities(pub Vec<FederatedUser>);

impl TryFrom<Vec<AtProvider>> for Identities {
    type Error = String;

    fn try_from(providers: Vec<AtProvider>) -> Result<Self, String> {
        let identities = providers
            .into_iter()
            .flat_map(|AtProvider { idp_id, protocols }| {
                protocols.into_iter().map(move |one| {
                    FederatedUser::new(&idp_id.0, &one.protocol_id.0, one.unique_id.0)
                })
            });
        let all = Some(identities.collect::<Vec<_>>()).filter(|all| all.len() <= MAX_IDENTITIES);
        all.map(Self)
            .ok_or_else(|| format!("must hold at most {MAX_IDENTITIES} protocols"))
    }
}
