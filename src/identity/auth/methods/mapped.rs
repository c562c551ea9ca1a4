//! Logging in through an identity provider, whose claims a mapping turns into a user.

use crate::{
    identity::{
        Identity, audit,
        auth::verdict::{Claim, Origin, Scoping, Verdict},
        federation::evidence::misconfigured,
    },
    model::{
        Error, Event, FederatedLogin, Initiator, MappedUser, Mapping, Method, Protocol,
        REMOTE_USER, Result, Token, User, UserKind, UserRef,
    },
};

pub async fn verify(identity: &Identity, login: FederatedLogin) -> Result<Verdict> {
    let protocol_key = Protocol::key(&login.idp_id, &login.protocol_id);
    let (user, group_ids) = match identify(identity, login).await {
        Err(error @ Error::Unauthorized(_)) if identity.notifies() => {
            let event = Event::Login {
                succeeded: false,
                reason: Some((401, error.to_string())),
            };
            return identity
                .announce(&mut identity.store.write(), Initiator::default(), event, "")
                .await
                .and(Err(error));
        }
        other => other?,
    };
    let bind = move |token: &mut Token| {
        (token.protocol_key, token.group_ids) = (Some(protocol_key.clone()), group_ids.clone())
    };
    Ok(Verdict {
        claim: Some(Claim::of(&user)),
        methods: vec![Method::Mapped],
        origin: Some(Origin {
            bind: Box::new(bind),
            scoping: Scoping::Any,
        }),
        ..Verdict::default()
    })
}

/// The user, and the groups of its token unless it is a local one.
async fn identify(
    identity: &Identity,
    login: FederatedLogin,
) -> Result<(User, Option<Vec<String>>)> {
    let (provider, protocol) = identity
        .protocol_in_use(&login.idp_id, &login.protocol_id)
        .await?;
    let claims = identity
        .claims_in(login.evidence, &provider, &protocol)
        .await?;
    let mapping = identity
        .store
        .read()
        .find::<Mapping>(&protocol.mapping_id)
        .await?;
    let mapping = mapping.ok_or_else(|| {
        misconfigured(format!(
            "the mapping {:?} does not exist",
            protocol.mapping_id
        ))
    })?;
    let mut misses = Vec::new();
    let mut mapped = mapping.apply(&claims, &mut misses).map_err(|problem| {
        misses.truncate(20);
        audit::note_reason(format!("mapping {:?}: {problem} [{}]", mapping.id, misses.join("; ")));
        Error::unauthorized(
            "Your identity provider knows you, but what it says of you matches no rule for this cloud. Ask the cloud's operator for access.",
        )
    })?;
    let given = |text: Option<String>| text.filter(|text| !text.is_empty());
    (mapped.user.id, mapped.user.name) = (given(mapped.user.id), given(mapped.user.name));
    if mapped.user.kind == UserKind::Local {
        return local_user(identity, mapped.user)
            .await
            .map(|user| (user, None));
    }
    mapped.user.name = mapped
        .user
        .name
        .or(given(claims.single(REMOTE_USER).map(Into::into)));
    identity
        .shadow(&provider, &protocol, mapped)
        .await
        .map(|(user, group_ids)| (user, Some(group_ids)))
}

async fn local_user(identity: &Identity, mapped: MappedUser) -> Result<User> {
    let named = match mapped {
        MappedUser {
            name: Some(name),
            domain: Some(domain),
            ..
        } => UserRef::Named { name, domain },
        MappedUser { id: Some(id), .. } => UserRef::Id(id),
        _ => {
            return Err(misconfigured(
                "a local user needs an id, or a name and a domain",
            ));
        }
    };
    identity.find_user(&named).await?.ok_or_else(|| {
        audit::note_reason("the local user that the mapping names does not exist");
        Error::unauthorized(
            "Your identity provider knows you, but you have no user in this cloud. Ask its operator for one.",
        )
    })
}
