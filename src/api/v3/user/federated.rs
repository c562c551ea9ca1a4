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
    /// It is percent-encoded, as it is stored.
    unique_id: Text<1, 3060>,
}

impl AtProvider {
    /// Sorts a user's identities by their provider.
    pub fn group(identities: Vec<FederatedUser>) -> Vec<Self> {
        let mut providers = BTreeMap::<_, Vec<_>>::new();
        for identity in identities {
            let protocols = providers.entry(identity.idp_id).or_default();
            protocols.push(ByProtocol {
                protocol_id: Text(identity.protocol_id),
                unique_id: Text(identity.unique_id),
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
        let mut identities = Vec::new();
        for provider in providers {
            let idp_id = provider.idp_id.0;
            for protocol in provider.protocols {
                let protocol_id = protocol.protocol_id.0;
                let unique_id = protocol.unique_id.0;
                identities.push(FederatedUser::new(&idp_id, &protocol_id, unique_id));
            }
        }

        if identities.len() > MAX_IDENTITIES {
            return Err(format!("must hold at most {MAX_IDENTITIES} protocols"));
        }
        Ok(Self(identities))
    }
}
