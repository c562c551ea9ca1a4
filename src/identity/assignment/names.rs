//! Adding names to a list of assignments.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use crate::{
    model::{Actor, Assignment, AssignmentNames, Group, Label, Project, Result, User},
    store::Db,
};

pub async fn add_names(db: &mut Db, batch: &mut [Assignment]) -> Result<()> {
    let mut users = HashSet::new();
    let mut groups = HashSet::new();
    let mut places = HashSet::new();
    for Assignment { actor, place, .. } in &*batch {
        match actor {
            Actor::User(id) => users.insert(id.as_str()),
            Actor::Group(id) => groups.insert(id.as_str()),
        };
        places.extend(place.id());
    }
    let mut named = db.names::<User>(&Vec::from_iter(users)).await?;
    named.extend(db.names::<Group>(&Vec::from_iter(groups)).await?);
    named.extend(db.names::<Project>(&Vec::from_iter(places)).await?);

    let mut domain_ids: HashSet<_> = named
        .iter()
        .filter_map(|one| one.domain_id.as_deref())
        .collect();
    domain_ids.extend(batch.iter().filter_map(|one| one.role.domain_id.as_deref()));
    let domains = db.names::<Project>(&Vec::from_iter(domain_ids)).await?;
    let domains: HashMap<_, _> = domains.into_iter().map(|one| (one.id, one.name)).collect();

    let label = |name: &str, domain_id: &Option<String>| {
        let domain = domain_id.as_ref().and_then(|id| domains.get_key_value(id));
        Arc::new(Label {
            name: name.into(),
            domain: domain.map(|(id, name)| (id.clone(), name.clone())),
        })
    };
    let labels: HashMap<_, _> = named
        .iter()
        .map(|one| (&*one.id, label(&one.name, &one.domain_id)))
        .collect();
    // What was deleted while the list was being read has no name.
    let label_of = |id: Option<&str>| {
        id.and_then(|id| labels.get(id))
            .cloned()
            .unwrap_or_default()
    };

    let mut roles = HashMap::new();
    for Assignment {
        actor,
        place,
        role,
        names,
        ..
    } in batch
    {
        let role = roles
            .entry(&role.id)
            .or_insert_with(|| label(&role.name, &role.domain_id));
        *names = Some(AssignmentNames {
            actor: label_of(Some(actor.id())),
            place: label_of(place.id()),
            role: role.clone(),
        });
    }
    Ok(())
}
