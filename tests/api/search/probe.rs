//! Tries keys on the server, and holds what they open against the model.

use super::{
    floor::{ADMITTED, REFUSED, SAME_READ, SAME_VALIDATION},
    journal::describe,
    ledger::roles_in,
    model::{Caller, Dialect, KeyId, Kind, Model, Place, Roles, Verdict},
    request::{Reply, Request},
    round::{Round, no_server_error},
};
use crate::{scim::USERS, support::Value};

/// A step can touch dozens of keys. The rest are tried at the end of the round.
const PROBES_AFTER_A_STEP: usize = 6;

/// What the server lets a key do.
#[derive(Debug)]
enum Seen {
    Refused,
    /// A signed request and a link do not show their roles.
    Admitted,
    Token {
        user_id: Value,
        on: Option<Place>,
        roles: Roles,
    },
}

impl Round {
    /// Tries the keys whose worth has changed since `before`, and one other.
    pub async fn probe_changes(&mut self, before: &Model) -> Verdict {
        let keys = Vec::from_iter(self.model.keys.keys().copied());

        let mut callers = Vec::new();
        for key in &keys {
            callers.extend(self.where_changed(before, *key));
        }
        self.dice.shuffle(&mut callers);
        callers.truncate(PROBES_AFTER_A_STEP);

        if let Some(key) = self.dice.pick(keys) {
            callers.push(self.somewhere(key));
        }

        for caller in callers {
            self.probe(caller).await?;
        }
        Ok(())
    }

    pub async fn probe_every_key(&mut self) -> Verdict {
        for key in Vec::from_iter(self.model.keys.keys().copied()) {
            let caller = self.somewhere(key);
            self.probe(caller).await?;
        }
        Ok(())
    }

    /// The key in a place where a change to it would show, if it has changed.
    fn where_changed(&mut self, before: &Model, id: KeyId) -> Option<Caller> {
        let model = &self.model;
        let key = &model.keys[&id];

        let Some(old) = before.keys.get(&id) else {
            return Some(self.somewhere(id));
        };
        if before.is_over(old) {
            return None;
        }

        if key.is_token() || key.place().is_some() {
            let caller = Caller {
                key: id,
                on: key.place(),
            };
            return (before.at_most(caller) != model.at_most(caller)).then_some(caller);
        }

        // What a provider gives the user is tried too, since most keys must not get that.
        let changed = &before.held_in_any_way(key.user) ^ &model.held_in_any_way(key.user);
        let has_changed = !changed.is_empty() || before.stands(old) != model.stands(key);
        match self.dice.pick(changed) {
            Some(holding) => Some(Caller {
                key: id,
                on: Some(holding.on),
            }),
            None => has_changed.then(|| self.somewhere(id)),
        }
    }

    /// The key in its own place, or mostly in one where any key of its user's has a role.
    pub fn somewhere(&mut self, id: KeyId) -> Caller {
        let model = &self.model;
        let key = &model.keys[&id];
        if key.is_token() || key.place().is_some() {
            return Caller {
                key: id,
                on: key.place(),
            };
        }

        let held = model.held_in_any_way(key.user);
        let is_held = |place: &Place| held.iter().any(|holding| holding.on == *place);

        // Without any role, only a login without a scope shows whether the key works.
        let on = self
            .dice
            .prefer(model.places(), is_held)
            .filter(|_| !held.is_empty());
        Caller { key: id, on }
    }

    async fn probe(&mut self, mut caller: Caller) -> Verdict {
        let key = &self.model.keys[&caller.key];
        if key.is_link() {
            caller.on = None;
        }
        // Neither v2.0 nor a signed request can ask for the system.
        if key.kind == Kind::ApiKey || key.signs_requests() {
            caller.on = caller.on.filter(|place| *place != Place::System);
        }

        let Some(seen) = self.try_key(caller).await? else {
            return Ok(());
        };
        self.tally.count(match seen {
            Seen::Refused => REFUSED,
            _ => ADMITTED,
        });

        let who = describe(&self.model, caller);
        self.within_bounds(caller, &seen)
            .map_err(|expected| format!("The server says {seen:?} of {who}, but {expected}."))
    }

    fn within_bounds(&self, asked: Caller, seen: &Seen) -> Verdict {
        let model = &self.model;
        let due = model.at_least(asked);

        let (user_id, on, roles) = match seen {
            Seen::Refused if due.is_some() => return Err("nothing has ended it".into()),
            Seen::Admitted if model.at_most(asked).is_none() => {
                return Err("it must be refused".into());
            }
            Seen::Refused | Seen::Admitted => return Ok(()),
            Seen::Token { user_id, on, roles } => (user_id, *on, roles),
        };

        // A login may get another scope than it asked for, and is judged by the one that it got.
        let allowed = model
            .at_most(Caller { on, ..asked })
            .ok_or("it must be refused")?;
        if !roles.is_subset(&allowed) {
            return Err(format!("it holds no more than {allowed:?}"));
        }

        let due = due.unwrap_or_default();
        if !due.is_empty() && (on != asked.on || !due.is_subset(roles)) {
            return Err(format!("it holds {due:?}"));
        }

        let user = model.acts_as(&model.keys[&asked.key]);
        if user_id != self.ledger.id(user) {
            return Err(format!("it acts as {user}"));
        }
        Ok(())
    }

    /// A trust cannot be tried while its trustee has no password that works. An address is tried by
    /// the steps that mail a link to it.
    async fn try_key(&mut self, caller: Caller) -> Result<Option<Seen>, String> {
        let model = &self.model;
        let ledger = &self.ledger;
        let key = &model.keys[&caller.key];

        let login = match key.kind {
            Kind::Token { .. } => {
                let validation = self.validation(&ledger.secret(caller.key).text);
                let reply = self.ask_both(&validation, SAME_VALIDATION).await?;
                return Ok(Some(self.token_in(&reply)));
            }
            Kind::AccessKey | Kind::TemporaryKey => {
                let read = ledger.sent_by(model, caller, Request::new("GET", "/v3/auth/projects"));
                return self.try_read(&read).await.map(Some);
            }
            Kind::WelcomeLink | Kind::ResetLink => {
                let token = &ledger.secret(caller.key).text;
                let page = Request::new("GET", format!("/account/password?token={token}"));
                return self.try_read(&page).await.map(Some);
            }
            Kind::Address => return Ok(None),
            Kind::ScimToken { .. } => {
                let read = ledger.as_bearer(caller.key, Request::new("GET", USERS));
                return self.try_read(&read).await.map(Some);
            }
            Kind::Trust { .. } => {
                let password = model.keys.iter().find(|(_, other)| {
                    other.user == key.user && other.kind == Kind::Password && model.stands(other)
                });
                let Some((password, _)) = password else {
                    return Ok(None);
                };
                ledger.trust_login(model, *password, caller.key)
            }
            Kind::Ec2 { .. } => ledger
                .ec2_login(caller.key)
                .token(&self.deployment.observer.admin.token),
            _ => ledger.login(model, caller, Dialect::V3),
        };

        let replica = self.any_replica();
        let mut reply = login.send(&replica).await;
        no_server_error(&reply)?;

        // v2.0 shows a token in another shape.
        if let Some(token) = &reply.token
            && reply.json["token"].is_null()
        {
            reply = self.validation(token).send(&replica).await;
        }

        Ok(Some(self.token_in(&reply)))
    }

    async fn try_read(&mut self, read: &Request) -> Result<Seen, String> {
        Ok(match self.ask_both(read, SAME_READ).await?.succeeded() {
            true => Seen::Admitted,
            false => Seen::Refused,
        })
    }

    fn token_in(&self, reply: &Reply) -> Seen {
        if !reply.succeeded() {
            return Seen::Refused;
        }

        let token = &reply.json["token"];
        Seen::Token {
            user_id: token["user"]["id"].clone(),
            on: self.ledger.place_of(&self.model, token),
            roles: roles_in(token),
        }
    }
}
