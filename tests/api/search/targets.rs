//! Picks the users, groups, places and keys that a step acts on.

use super::{dice::Dice, model::*, scene::ROOT};

/// All that goes into drawing one step.
pub struct Draw<'a> {
    pub model: &'a Model,
    pub dice: &'a mut Dice,
    pub number: usize,
    /// A login sets this to the secret that it shows.
    pub caller: Option<Caller>,
}

impl Draw<'_> {
    fn own_user(&self) -> Option<Label> {
        Some(self.model.acts_as(&self.model.keys[&self.caller?.key]))
    }

    /// The domain that the caller manages, or else any.
    pub fn home(&mut self) -> Label {
        match self.caller.and_then(|caller| caller.on) {
            Some(Place::Domain(domain)) if self.dice.percent(90) => domain,
            _ if self.dice.percent(50) => DEFAULT,
            _ => ACME,
        }
    }

    /// Half of the time, a manager goes for someone who holds what it could not grant, and yet has
    /// no rank. Only the guard against a takeover stands in its way then.
    fn target(
        &mut self,
        labels: Vec<Label>,
        held_by: impl Fn(Label) -> HeldRoles,
    ) -> Option<Label> {
        let model = self.model;
        let caller = self.caller.filter(|_| self.dice.percent(50));
        let Some(
            caller @ Caller {
                on: Some(Place::Domain(domain)),
                ..
            },
        ) = caller
        else {
            return self.dice.pick(labels);
        };

        let grantable = model.grantable(domain, &model.at_most(caller).unwrap_or_default());
        self.dice.prefer(labels, |label| {
            let beyond = &held_by(label) - &grantable;
            !beyond.is_empty() && !beyond.iter().any(|holding| model.confers_rank(holding))
        })
    }

    pub fn user_in(&mut self, domain: Label) -> Option<Label> {
        let model = self.model;
        let users = model
            .users
            .iter()
            .filter(|(label, user)| **label != ROOT && user.domain == domain);

        let labels = users.map(|(label, _)| *label).collect();
        self.target(labels, |user| model.held_by(user, &[]))
    }

    pub fn user(&mut self) -> Option<Label> {
        let home = self.home();
        self.user_in(home)
    }

    /// The caller's own user in so many cases out of a hundred.
    pub fn oneself_or_another(&mut self, chance: usize) -> Option<Label> {
        match self.own_user() {
            Some(own) if own != ROOT && self.dice.percent(chance) => Some(own),
            _ => self.user(),
        }
    }

    pub fn group_in(&mut self, domain: Label) -> Option<Label> {
        let model = self.model;
        let groups = model
            .groups
            .iter()
            .filter(|(_, group)| group.domain == domain);

        let labels = groups.map(|(label, _)| *label).collect();
        self.target(labels, |group| model.granted_to(&[Actor::Group(group)]))
    }

    pub fn group(&mut self) -> Option<Label> {
        let home = self.home();
        self.group_in(home)
    }

    pub fn place_in(&mut self, domain: Label) -> Option<Place> {
        let model = self.model;
        self.dice.prefer(model.places(), |place| {
            model.domain_around(*place) == Some(domain)
        })
    }

    /// Any project but the one on which the cloud is administered.
    pub fn project(&mut self, is_preferred: impl Fn(Label, &Project) -> bool) -> Option<Label> {
        let home = self.home();
        let projects = self.model.projects.iter();
        let projects =
            projects.filter(|(label, project)| **label != ADMIN_PROJECT && project.domain == home);

        let (label, _) = self
            .dice
            .prefer(projects, |(label, project)| is_preferred(label, project))?;
        Some(label)
    }

    /// A key of the wanted kind, which mostly still stands.
    pub fn key(&mut self, is_wanted: impl Fn(&Key) -> bool) -> Option<KeyId> {
        let model = self.model;
        let keys = model.keys.iter().filter(|(_, key)| is_wanted(key));

        let (id, _) = self.dice.prefer(keys, |(_, key)| model.stands(key))?;
        Some(*id)
    }

    /// A key of the wanted kind, which is often the caller's own.
    pub fn own_key_or_another(&mut self, is_wanted: impl Fn(&Key) -> bool) -> Option<KeyId> {
        let model = self.model;
        let own = self.own_user().filter(|_| self.dice.percent(60));
        let is_own = |key: &Key| Some(key.user) == own || Some(model.role_holder(key)) == own;

        self.key(|key| is_wanted(key) && is_own(key) && !key.has_ended)
            .or_else(|| self.key(is_wanted))
    }

    /// A role that the caller has, or now and then any.
    pub fn own_role(&mut self) -> Option<Role> {
        let own = self.model.at_most(self.caller?).unwrap_or_default();
        self.dice.prefer(ROLES, |role| own.contains(role))
    }

    pub fn own_project(&mut self) -> Option<Label> {
        match self.caller?.on {
            Some(Place::Project(project)) if self.dice.percent(85) => Some(project),
            _ => self.dice.pick(self.model.projects.keys().copied()),
        }
    }
}
