//! The cloud with which every round begins: people of every rank, and keys of every kind.

use super::{
    deployment::Deployment,
    ledger::{Ledger, Secret},
    model::*,
    round::Round,
    routes::PROVIDERS,
};
use crate::support::{Cloud, On, PASSWORD, Value, json};

/// The cloud administrator whom no step disables or demotes, so that a round can always go on.
pub const ROOT: Label = "root";
pub const ROOT_PASSWORD: KeyId = 0;

const WEB: Place = Place::Project("web");
const SHOP: Place = Place::Project("shop");
const SERVICES: Place = Place::Project("service");

const PROJECTS: [(Label, Place); 5] = [
    ("service", Place::Domain(DEFAULT)),
    ("web", Place::Domain(DEFAULT)),
    ("shop", Place::Domain(ACME)),
    ("shop-test", SHOP),
    ("lab", Place::Domain(ACME)),
];

const GROUPS: [(Label, Label, Role, Place); 6] = [
    ("cloud-admins", DEFAULT, ADMIN, Place::System),
    ("staff", DEFAULT, MEMBER, WEB),
    ("contractors", DEFAULT, MEMBER, SHOP),
    ("acme-admins", ACME, ADMIN, Place::Domain(ACME)),
    ("acme-staff", ACME, MEMBER, SHOP),
    ("acme-guests", ACME, MEMBER, WEB),
];

/// Each user with its domain and its first role.
const USERS: [(Label, Label, Role, Place); 12] = [
    ("carol", DEFAULT, ADMIN, Place::Project(ADMIN_PROJECT)),
    ("nova", DEFAULT, ADMIN, SERVICES),
    ("dan", DEFAULT, ADMIN, Place::Domain(DEFAULT)),
    ("meg", DEFAULT, MANAGER, Place::Domain(DEFAULT)),
    ("ann", DEFAULT, MEMBER, WEB),
    ("lin", DEFAULT, READER, WEB),
    ("olga", ACME, OWNER, Place::Domain(ACME)),
    ("sue", ACME, SECURITY_ADMIN, Place::Domain(ACME)),
    ("mike", ACME, MANAGER, Place::Domain(ACME)),
    ("kim", ACME, MEMBER, SHOP),
    ("bob", ACME, MEMBER, Place::Project("lab")),
    // No manager of its own account can grant what this user holds.
    ("eve", ACME, MEMBER, WEB),
];

impl Round {
    /// Starts the servers, and makes what no step changes: the domains, roles and providers.
    pub async fn start(seed: u64) -> Self {
        let deployment = Deployment::start().await;
        let cloud = &deployment.observer;

        let acme = cloud.domain(ACME).await;
        add_providers(cloud, &acme).await;

        let root = cloud.user_with(DEFAULT, json!({"name": ROOT})).await;
        cloud
            .grant(ADMIN, &root.id, On::Project(&cloud.admin_project))
            .await;

        let root_password = Secret {
            text: PASSWORD.into(),
            ..Secret::default()
        };
        let mut ledger = Ledger {
            clock: deployment.first.clock.clone(),
            ids: [
                (DEFAULT, DEFAULT.into()),
                (ACME, acme),
                (ADMIN_PROJECT, cloud.admin_project.clone()),
                (ROOT, root.id),
                (AN_ACCOUNT, "no-such-user".into()),
            ]
            .into(),
            role_ids: [].into(),
            secrets: [(ROOT_PASSWORD, root_password)].into(),
        };
        for role in ROLES {
            ledger.role_ids.insert(role, cloud.role(role).await);
        }

        let mut round = Self::new(deployment, ledger, seed);
        round.model.add_user(ROOT, DEFAULT);
        round
            .model
            .keys
            .insert(ROOT_PASSWORD, Key::new(Kind::Password, ROOT));
        round.model.grants.insert(grant(
            Actor::User(ROOT),
            ADMIN,
            Place::Project(ADMIN_PROJECT),
        ));
        round
    }

    /// Plays a step that has to succeed, and returns the key that it may have given.
    pub async fn must(&mut self, caller: Caller, operation: Operation) -> Result<KeyId, String> {
        let caller = Some(caller).filter(|_| !matches!(operation, Operation::SignOn(_)));
        let step = self.step(caller, operation);

        require(
            self.play(&step).await?,
            "A step that sets the scene was refused.",
        )?;
        Ok(step.number)
    }

    /// Plays a step that has to give a token, and returns the caller that has it.
    async fn must_enter(&mut self, caller: Caller, operation: Operation) -> Result<Caller, String> {
        let key = self.must(caller, operation).await?;
        Ok(Caller {
            key,
            on: self.model.keys[&key].place(),
        })
    }

    pub async fn log_in(&mut self, key: KeyId, on: Place) -> Result<Caller, String> {
        self.must_enter(Caller { key, on: Some(on) }, Operation::LogIn)
            .await
    }

    pub async fn log_in_root(&mut self) -> Result<Caller, String> {
        self.log_in(ROOT_PASSWORD, Place::Project(ADMIN_PROJECT))
            .await
    }

    /// Makes a user with one role, and logs it in where it has that.
    pub async fn add_caller(
        &mut self,
        root: Caller,
        (user, domain, role, on): (Label, Label, Role, Place),
    ) -> Result<Caller, String> {
        let password = self
            .must(root, Operation::CreateUser { user, domain })
            .await?;
        self.must(root, Operation::Grant(grant(Actor::User(user), role, on)))
            .await?;
        self.log_in(password, on).await
    }

    pub async fn set_scene(&mut self) -> Verdict {
        let root = self.log_in_root().await?;

        for (project, parent) in PROJECTS {
            self.must(root, Operation::CreateProject { project, parent })
                .await?;
        }
        for (group, domain, role, on) in GROUPS {
            self.must(root, Operation::CreateGroup { group, domain })
                .await?;
            self.must(root, Operation::Grant(grant(Actor::Group(group), role, on)))
                .await?;
        }
        for user in USERS {
            self.add_caller(root, user).await?;
        }

        let inherited = Grant {
            inherited: true,
            ..grant(Actor::User("mike"), MEMBER, Place::Domain(ACME))
        };
        for operation in [
            Operation::Grant(inherited),
            Operation::Grant(grant(Actor::User("nova"), SERVICE, SERVICES)),
            Operation::AddMember(Membership {
                group: "staff",
                user: "meg",
            }),
            Operation::AddMember(Membership {
                group: "acme-staff",
                user: "olga",
            }),
            Operation::Imply(Implication {
                prior: OPERATOR,
                implied: MEMBER,
            }),
            Operation::ChangeUser {
                user: "lin",
                change: UserChange::Link { subject: "lin" },
            },
        ] {
            self.must(root, operation).await?;
        }

        self.add_sign_ons(root).await?;
        self.add_secrets_of_managers().await?;
        self.add_delegations().await?;
        self.add_directories(root).await?;
        self.journal
            .remark("The scene is set. The steps from here on are random.");
        Ok(())
    }

    /// The token with which a user of the scene first logged in.
    fn first_token_of(&self, user: Label) -> Caller {
        let found = self
            .model
            .keys
            .iter()
            .find(|(_, key)| key.user == user && key.is_token());
        let (id, key) = found.expect("every user of the scene has logged in");
        Caller {
            key: *id,
            on: key.place(),
        }
    }

    async fn add_sign_ons(&mut self, root: Caller) -> Verdict {
        let [sam, _, lin, _, kim, ..] = PEOPLE;
        self.must(root, Operation::SignOn(kim)).await?;
        self.must(root, Operation::SignOn(lin)).await?;

        let unscoped = self.must(root, Operation::SignOn(sam)).await?;
        let shadow = self.log_in(unscoped, WEB).await?;
        let user = self.model.keys[&shadow.key].user;

        self.must(shadow, Operation::ReadApiKey { user }).await?;
        self.must(
            shadow,
            Operation::CreateApplicationCredential {
                role: None,
                unrestricted: false,
            },
        )
        .await?;
        Ok(())
    }

    async fn add_secrets_of_managers(&mut self) -> Verdict {
        let acme = Place::Domain(ACME);

        let olga = self.first_token_of("olga");
        let api_key = self
            .must(olga, Operation::ReadApiKey { user: "olga" })
            .await?;
        self.log_in(api_key, acme).await?;

        let sue = self.first_token_of("sue");
        self.must(sue, Operation::CreateAccessKey { user: "sue" })
            .await?;
        let seed = self
            .must(sue, Operation::AddTotpSeed { user: "sue" })
            .await?;
        self.log_in(seed, acme).await?;

        let meg = self.first_token_of("meg");
        self.must(meg, Operation::CreateTemporaryKey).await?;
        self.log_in(meg.key, Place::Domain(DEFAULT)).await?;
        Ok(())
    }

    /// Only a cloud administrator's delegated tokens can change much, so most of these are one's.
    async fn add_delegations(&mut self) -> Verdict {
        let admin_project = Place::Project(ADMIN_PROJECT);
        let carol = self.first_token_of("carol");
        let nova = self.first_token_of("nova");

        for unrestricted in [false, true] {
            let credential = Operation::CreateApplicationCredential {
                role: None,
                unrestricted,
            };
            let credential = self.must(carol, credential).await?;
            self.log_in(credential, admin_project).await?;
        }

        let only_service = Operation::CreateApplicationCredential {
            role: Some(SERVICE),
            unrestricted: false,
        };
        let credential = self.must(nova, only_service).await?;
        self.log_in(credential, SERVICES).await?;

        let key = Operation::CreateEc2Key {
            user: "carol",
            project: ADMIN_PROJECT,
        };
        let key = self.must(carol, key).await?;
        self.must(carol, Operation::UseEc2Key { key }).await?;

        let kim = self.first_token_of("kim");
        self.must(
            kim,
            Operation::CreateEc2Key {
                user: "kim",
                project: "shop",
            },
        )
        .await?;

        // These are for seeing what becomes of a credential when its user is disabled or demoted.
        for user in ["ann", "kim", "bob", "eve"] {
            let credential = Operation::CreateApplicationCredential {
                role: None,
                unrestricted: false,
            };
            self.must(self.first_token_of(user), credential).await?;
        }

        let terms = Terms {
            project: ADMIN_PROJECT,
            role: ADMIN,
            impersonation: false,
            redelegation: true,
            until: None,
        };
        let mut trustor = carol;
        for trustee in ["ann", "bob"] {
            let trust = self
                .must(trustor, Operation::CreateTrust { trustee, terms })
                .await?;
            trustor = self
                .must_enter(self.first_token_of(trustee), Operation::UseTrust { trust })
                .await?;
        }
        Ok(())
    }
}

pub fn grant(to: Actor, role: Role, on: Place) -> Grant {
    Grant {
        to,
        role,
        on,
        inherited: false,
    }
}

async fn add_providers(cloud: &Cloud, acme: &str) {
    let shadows = json!({
        "remote": [{"type": "name"}, {"type": "groups"}],
        "local": [
            {"user": {"name": "{0}"}},
            {"groups": "{1}", "domain": {"id": DEFAULT}},
            {"groups": "{1}", "domain": {"id": acme}},
        ],
    });
    let local_users = json!({
        "remote": [{"type": "name"}],
        "local": [{"user": {"name": "{0}", "type": "local", "domain": {"id": acme}}}],
    });

    for (name, rule) in [(CORP, shadows), (PARTNER, local_users)] {
        let provider = json!({
            "enabled": true,
            "domain_id": acme,
            "remote_ids": [name],
            "authorization_ttl": MEMBERSHIP_LIFE,
        });
        let path = format!("{PROVIDERS}/{name}");
        put(cloud, &path, json!({"identity_provider": provider})).await;

        let mapping = json!({"mapping": {"rules": [rule]}});
        put(
            cloud,
            &format!("/v3/OS-FEDERATION/mappings/{name}"),
            mapping,
        )
        .await;

        let protocol = json!({"protocol": {"mapping_id": name}});
        put(cloud, &format!("{path}/protocols/saml2"), protocol).await;
    }
}

async fn put(cloud: &Cloud, path: &str, body: Value) {
    cloud.admin.put(path, body).await.expect(201);
}
