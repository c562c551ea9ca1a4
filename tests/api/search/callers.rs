//! Picks who sends the next request.

use super::{
    journal::kind_of,
    model::{ADMIN, Caller, MANAGER, Model, Place, Roles, SERVICE, is_cloud_admin},
    round::Round,
};

/// Whose request has a fair chance to succeed.
#[derive(Clone, Copy, PartialEq)]
pub enum Sender {
    /// The step brings its own secret, or needs none.
    Nobody,
    CloudAdmin,
    Manager,
    /// A SCIM token.
    Directory,
    Service,
    OnProject,
    /// A token that is not delegated, or a permanent access key.
    Undelegated,
}

impl Sender {
    fn suits(self, model: &Model, caller: Caller, roles: &Roles) -> bool {
        let key = &model.keys[&caller.key];

        match (self, caller.on) {
            _ if key.is_scim_token() => self == Self::Directory,
            (Self::CloudAdmin, on) => is_cloud_admin(on, roles),
            (Self::Manager, Some(Place::Domain(_))) => roles.contains(MANAGER),
            (Self::Service, Some(place)) => {
                roles.contains(SERVICE) || model.is_service_project(place) && roles.contains(ADMIN)
            }
            (Self::OnProject, Some(Place::Project(_))) => true,
            (Self::Undelegated, _) => key.delegation.is_none(),
            _ => false,
        }
    }
}

impl Round {
    /// Mostly a caller that suits, sometimes a cloud administrator, and now and then anyone at all,
    /// even one that has ended.
    pub fn caller_for(&mut self, sender: Sender) -> Option<Caller> {
        match self.dice.below(100) {
            0..70 => self
                .suitable(sender)
                .or_else(|| self.suitable(Sender::CloudAdmin)),
            70..88 => self.suitable(Sender::CloudAdmin),
            _ => self.any_caller(),
        }
    }

    /// Any caller that suits, and often one of the kind that has done the least so far.
    pub fn suitable(&mut self, sender: Sender) -> Option<Caller> {
        let mut callers = self.callers();
        let model = &self.model;

        callers.retain(|caller| {
            let roles = model.at_most(*caller);
            roles.is_some_and(|roles| sender.suits(model, *caller, &roles))
        });

        self.dice.shuffle(&mut callers);
        if self.dice.percent(60) {
            return callers.pop();
        }

        let successes = |caller: &Caller| self.tally.of(kind_of(model, &model.keys[&caller.key]));
        callers.into_iter().min_by_key(successes)
    }

    pub fn any_caller(&mut self) -> Option<Caller> {
        let callers = self.callers();
        self.dice.pick(callers)
    }

    /// Every token and SCIM token, and every access key in some place.
    fn callers(&mut self) -> Vec<Caller> {
        let keys = self
            .model
            .keys
            .iter()
            .filter(|(_, key)| key.is_token() || key.is_scim_token() || key.signs_requests());
        let keys = Vec::from_iter(keys.map(|(id, _)| *id));

        let mut callers = Vec::from_iter(keys.into_iter().map(|key| self.somewhere(key)));

        // A signed request that names no place, or the system, gets the key's own account.
        callers.retain(|caller| {
            let names_place = caller.on.is_some_and(|place| place != Place::System);
            names_place || self.model.keys[&caller.key].is_token()
        });
        callers
    }
}
