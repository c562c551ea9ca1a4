//! Pairs of requests that are known to conflict, sent to two replicas at once.
//!
//! No answer is predicted. Each pair is first played in every serial order, and a race must then
//! give the answers of one of those.

use std::collections::BTreeSet;

use proptest::prelude::any;

use super::{ledger::roles_in, model::*, request::Request, round::Round, scene::grant};
use crate::support::{Client, cases};

const HOME: Place = Place::Domain(ACME);

/// Two requests, and a token that shows what came of them.
struct Race {
    one: Request,
    other: Request,
    /// It is validated right after `one` is answered, which shows whether `other` had taken effect.
    witness: String,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Answers {
    one: bool,
    other: bool,
    witness_after_one: Option<Roles>,
    witness_at_the_end: Option<Roles>,
}

#[derive(Clone, Copy)]
enum Timing {
    OtherFirst,
    OtherBeforeWitness,
    OtherLast,
    /// One side gives way so many times before it starts, so that the overlap varies.
    AtOnce {
        lead: i8,
    },
}

/// Makes fresh records for each try.
struct Stage {
    round: Round,
    root: Caller,
}

impl Stage {
    async fn caller(&mut self, role: Role, on: Place) -> (Label, Caller) {
        let user = label("user", self.round.next_number());
        let caller = self
            .round
            .add_caller(self.root, (user, ACME, role, on))
            .await;
        (user, caller.unwrap())
    }

    fn request(&mut self, caller: Caller, operation: Operation) -> Request {
        let step = Step {
            dialect: Dialect::V3,
            ..self.round.step(Some(caller), operation)
        };
        self.round.request(&step)
    }

    fn token(&self, caller: Caller) -> String {
        self.round.ledger.secret(caller.key).text.clone()
    }

    async fn roles_of(&self, token: &str, replica: &Client) -> Option<Roles> {
        let reply = self.round.validation(token).send(replica).await;
        reply.succeeded().then(|| roles_in(&reply.json["token"]))
    }

    async fn run(&self, race: Race, timing: Timing) -> Answers {
        let [left, right] = &self.round.deployment.replicas;
        let one = succeeds(&race.one, left);
        let other = succeeds(&race.other, right);
        let witness = self.roles_of(&race.witness, left);

        let (one, other, witness_after_one) = match timing {
            Timing::OtherFirst => {
                let other = other.await;
                (one.await, other, witness.await)
            }
            Timing::OtherBeforeWitness => (one.await, other.await, witness.await),
            Timing::OtherLast => {
                let one = one.await;
                let witness = witness.await;
                (one, other.await, witness)
            }
            Timing::AtOnce { lead } => {
                let left_side = async {
                    give_way(-lead, left).await;
                    (one.await, witness.await)
                };
                let right_side = async {
                    give_way(lead, right).await;
                    other.await
                };
                let ((one, witness), other) = tokio::join!(left_side, right_side);
                (one, other, witness)
            }
        };

        Answers {
            one,
            other,
            witness_after_one,
            witness_at_the_end: self.roles_of(&race.witness, right).await,
        }
    }
}

async fn succeeds(request: &Request, replica: &Client) -> bool {
    let reply = request.send(replica).await;
    assert!(reply.status < 500, "{request} failed: {}", reply.json);
    reply.succeeded()
}

/// Lets the other side get ahead by so many short requests.
async fn give_way(requests: i8, replica: &Client) {
    for _ in 0..requests {
        replica.get("/v3").await.expect(200);
    }
}

async fn assert_serial(prepare: impl AsyncFn(&mut Stage) -> Race) {
    let mut round = Round::start(0).await;
    let root = round.log_in_root().await.unwrap();
    let mut stage = Stage { round, root };

    let mut serial = BTreeSet::new();
    for timing in [
        Timing::OtherFirst,
        Timing::OtherBeforeWitness,
        Timing::OtherLast,
    ] {
        let race = prepare(&mut stage).await;
        serial.insert(stage.run(race, timing).await);
    }
    let each_can_succeed =
        serial.iter().any(|answers| answers.one) && serial.iter().any(|answers| answers.other);
    assert!(each_can_succeed, "{serial:#?}");

    for lead in cases(6, any::<i8>()) {
        let race = prepare(&mut stage).await;
        let answers = stage.run(race, Timing::AtOnce { lead: lead % 3 }).await;
        assert!(
            serial.contains(&answers),
            "{answers:#?} is none of {serial:#?}"
        );

        // The model plays no part here, and its keys would only slow the next try down.
        stage.round.model.keys.retain(|id, _| *id <= root.key);
    }

    stage.round.deployment.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_manager_does_not_set_the_password_of_a_user_who_has_just_become_an_admin() {
    assert_serial(async |stage| {
        let (_, manager) = stage.caller(MANAGER, HOME).await;
        let (user, member) = stage.caller(MEMBER, HOME).await;

        let promote = Operation::Grant(grant(Actor::User(user), ADMIN, HOME));
        let take_over = Operation::ChangeUser {
            user,
            change: UserChange::Password,
        };
        Race {
            one: stage.request(stage.root, promote),
            other: stage.request(manager, take_over),
            witness: stage.token(member),
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn of_two_admins_who_disable_each_other_one_remains() {
    assert_serial(async |stage| {
        let (first_user, first) = stage.caller(ADMIN, HOME).await;
        let (second_user, second) = stage.caller(ADMIN, HOME).await;

        let disable = |user| Operation::ChangeUser {
            user,
            change: UserChange::Enabled(false),
        };
        Race {
            one: stage.request(first, disable(second_user)),
            other: stage.request(second, disable(first_user)),
            witness: stage.token(first),
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn of_two_admins_who_demote_each_other_one_remains() {
    assert_serial(async |stage| {
        let (first_user, first) = stage.caller(ADMIN, HOME).await;
        let (second_user, second) = stage.caller(ADMIN, HOME).await;

        let demote = |user| Operation::RevokeGrant(grant(Actor::User(user), ADMIN, HOME));
        Race {
            one: stage.request(first, demote(second_user)),
            other: stage.request(second, demote(first_user)),
            witness: stage.token(first),
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_token_writes_nothing_after_its_revocation_was_answered() {
    assert_serial(async |stage| {
        let (_, manager) = stage.caller(MANAGER, HOME).await;
        let (user, reader) = stage.caller(READER, HOME).await;

        let promote = Operation::Grant(grant(Actor::User(user), MEMBER, HOME));
        Race {
            one: stage.request(stage.root, Operation::Revoke { key: manager.key }),
            other: stage.request(manager, promote),
            witness: stage.token(reader),
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn two_links_that_form_a_cycle_of_roles_end_as_they_would_in_turn() {
    assert_serial(async |stage| {
        let first = label("first", stage.round.next_number());
        let second = label("second", stage.round.next_number());
        for role in [first, second] {
            let id = stage.round.deployment.observer.role(role).await;
            stage.round.ledger.role_ids.insert(role, id);
        }

        // The witness holds `first`, and shows by `reader` whether that has come to imply `second`.
        let imply = |prior, implied| Operation::Imply(Implication { prior, implied });
        stage
            .round
            .must(stage.root, imply(second, READER))
            .await
            .unwrap();
        let (_, holder) = stage.caller(first, HOME).await;

        Race {
            one: stage.request(stage.root, imply(second, first)),
            other: stage.request(stage.root, imply(first, second)),
            witness: stage.token(holder),
        }
    })
    .await;
}
