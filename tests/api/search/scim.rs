//! SCIM in a round: its part of the scene, its steps, and its requests.

use super::{
    ledger::Ledger, model::*, request::Request, round::Round, scene::grant, targets::Draw,
};
use crate::{
    scim::{GROUPS, USERS, patch_of},
    support::{TimeDelta, Value, json},
};

impl Round {
    /// Adds tokens of three ranks, and provisioned users who outrank two of them.
    pub async fn add_directories(&mut self, root: Caller) -> Verdict {
        let mut directories = Vec::new();
        for (domain, role) in [(ACME, MANAGER), (ACME, READER), (DEFAULT, ADMIN)] {
            let until = None;
            let creation = Operation::CreateScimToken {
                domain,
                role,
                until,
            };
            directories.push(Caller {
                key: self.must(root, creation).await?,
                on: Some(Place::Domain(domain)),
            });
        }

        for (user, group) in [("pat", "acme-admins"), ("pia", "acme-guests")] {
            let domain = ACME;
            self.must(directories[0], Operation::Provision { user, domain })
                .await?;

            let ownership = grant(Actor::User(user), OWNER, Place::Domain(ACME));
            let change = UserChange::Password;
            for operation in [
                Operation::Grant(ownership),
                Operation::AddMember(Membership { group, user }),
                Operation::ChangeUser { user, change },
            ] {
                self.must(root, operation).await?;
            }
        }
        Ok(())
    }
}

impl Draw<'_> {
    pub fn create_scim_token(&mut self) -> Option<Operation> {
        Some(Operation::CreateScimToken {
            domain: self.home(),
            role: self.own_role()?,
            until: self.dice.percent(50).then_some(self.model.now + 30),
        })
    }

    pub fn delete_scim_token(&mut self) -> Option<Operation> {
        let key = self.key(Key::is_scim_token)?;
        Some(Operation::Revoke { key })
    }

    pub fn provision(&mut self) -> Option<Operation> {
        Some(Operation::Provision {
            user: label("user", self.number),
            domain: self.model.scim_account(self.caller?)?,
        })
    }

    /// Half of the time it goes for a user that SCIM has created.
    pub fn offboard(&mut self) -> Option<Operation> {
        let model = self.model;
        let provisioned = model.made_by_scim.iter().copied();
        let present = provisioned.filter(|user| model.users.contains_key(user));
        let user = match self.dice.pick(present) {
            Some(user) if self.dice.percent(50) => user,
            _ => self.user()?,
        };

        let change = UserChange::Enabled(false);
        let mut operations = vec![
            Operation::ChangeUser { user, change },
            Operation::DeleteUser { user },
        ];
        let own = model.memberships.iter().filter(|one| one.user == user);
        operations.extend(own.copied().map(Operation::RemoveMember));
        self.dice.pick(operations)
    }

    /// Any further step that SCIM has, and that has a body in every dialect.
    pub fn change_by_scim(&mut self) -> Option<Operation> {
        match self.dice.below(6) {
            0 => self.enable_user(),
            1 | 2 => self.rename_user(),
            3 => self.set_address(),
            4 => self.rename_group(),
            _ => self.create_group(),
        }
    }
}

impl Ledger {
    pub fn as_bearer(&self, key: KeyId, request: Request) -> Request {
        let header = format!("Bearer {}", self.secret(key).text);
        request.header("authorization", &header)
    }

    pub fn scim_tokens_path(&self, domain: Label) -> String {
        format!("/v3/domains/{}/scim_tokens", self.id(domain))
    }

    /// `life` is how long the token is to last from now.
    pub fn new_scim_token(&self, domain: Label, role: Role, life: Option<Minutes>) -> Request {
        let expires_at = life.map(|life| self.clock.now() + TimeDelta::minutes(life));
        let token = json!({"name": "directory", "roles": [role], "expires_at": expires_at});

        Request::new("POST", self.scim_tokens_path(domain)).body(json!({"scim_token": token}))
    }

    pub fn scim_request(&self, operation: Operation) -> Request {
        let user_path = |user| format!("{USERS}/{}", self.id(user));
        let group_path = |group| format!("{GROUPS}/{}", self.id(group));
        let change_members = |op, Membership { group, user }| {
            patch(
                group_path(group),
                op,
                json!({"path": "members", "value": [self.id(user)]}),
            )
        };
        let replace = |path, value: Value| patch(path, "replace", json!({"value": value}));

        match operation {
            Operation::Provision { user, .. } => {
                let body = json!({"userName": user, "emails": [address(user)]});
                Request::new("POST", USERS).body(body)
            }
            Operation::ChangeUser { user, change } => {
                let value = match change {
                    UserChange::Enabled(active) => json!({"active": active}),
                    UserChange::Name(name) => json!({"userName": name}),
                    UserChange::Address(mailbox) => json!({"emails": [address(mailbox)]}),
                    _ => unreachable!("SCIM has no {change:?}"),
                };
                replace(user_path(user), value)
            }
            Operation::DeleteUser { user } => Request::new("DELETE", user_path(user)),
            Operation::CreateGroup { group, .. } => {
                Request::new("POST", GROUPS).body(json!({"displayName": group}))
            }
            Operation::RenameGroup { group, name } => {
                replace(group_path(group), json!({"displayName": name}))
            }
            Operation::DeleteGroup { group } => Request::new("DELETE", group_path(group)),
            Operation::AddMember(membership) => change_members("add", membership),
            Operation::RemoveMember(membership) => change_members("remove", membership),
            _ => unreachable!("SCIM has no {operation:?}"),
        }
    }
}

fn patch(path: String, op: &str, mut operation: Value) -> Request {
    operation["op"] = op.into();
    Request::new("PATCH", path).body(patch_of(json!([operation])))
}
