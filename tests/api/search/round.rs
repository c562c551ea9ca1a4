//! One cloud and its model, and the ways in which steps are played on both.

use super::{
    deployment::Deployment,
    dice::Dice,
    floor::Tally,
    journal::Journal,
    ledger::{Ledger, roles_in},
    model::{Caller, Dialect, KeyId, Model, Operation, Outcome, Step, Verdict, address, require},
    request::{Reply, Request},
    routes::{TRUSTS, request_for},
};
use crate::{
    mail::smtp::Received,
    support::{Client, text},
};

/// What a step did, as far as its caller can tell. A step that was refused has no outcome.
type Played = Result<Option<Outcome>, String>;

pub struct Round {
    pub deployment: Deployment,
    pub ledger: Ledger,
    pub model: Model,
    pub dice: Dice,
    pub journal: Journal,
    pub tally: Tally,
    steps: usize,
}

impl Round {
    pub fn new(deployment: Deployment, ledger: Ledger, seed: u64) -> Self {
        Self {
            deployment,
            ledger,
            model: Model::new(),
            dice: Dice::new(seed),
            journal: Journal::default(),
            tally: Tally::default(),
            steps: 0,
        }
    }

    /// The number that the next step will get.
    pub fn next_number(&self) -> usize {
        self.steps + 1
    }

    pub fn step(&mut self, caller: Option<Caller>, operation: Operation) -> Step {
        let dialects = [Dialect::V2, Dialect::V3, Dialect::OsUser, Dialect::Scim];
        self.steps += 1;

        Step {
            number: self.steps,
            caller,
            operation,
            dialect: dialects[self.dice.below(dialects.len())],
        }
    }

    pub fn any_replica(&mut self) -> Client {
        self.deployment.replicas[self.dice.below(2)].clone()
    }

    pub fn request(&self, step: &Step) -> Request {
        request_for(&self.ledger, &self.model, step)
    }

    pub fn caller_has_ended(&self, step: &Step) -> bool {
        step.caller
            .is_some_and(|caller| self.model.at_most(caller).is_none())
    }

    /// Plays a step by itself, and tells whether it succeeded.
    pub async fn play(&mut self, step: &Step) -> Result<bool, String> {
        if let Operation::Wait(minutes) = step.operation {
            // A mail that is under way while the clock jumps would be sent twice, or expire.
            self.mail_with_link().await;
            self.deployment.advance_clock(minutes).await;
            self.journal.note(&self.model, step, "done");
            self.model = self.model.after(step, &Outcome::default());
            return Ok(true);
        }

        let replica = self.any_replica();
        let reply = self.request(step).send(&replica).await;
        let outcome = self.read(step, &reply).await?;

        // A login has other ways to say no, such as 404 for a token that is not found.
        let logs_in = matches!(
            step.operation,
            Operation::LogIn | Operation::UseTrust { .. }
        );
        if self.caller_has_ended(step) && !logs_in {
            require(
                reply.status == 401,
                "The caller had ended, and did not get 401.",
            )?;
        }

        self.settle(step, outcome)
    }

    /// Sends a step's headers, plays another step, and only then sends the body. The step that was
    /// held is judged as the later of the two.
    pub async fn play_held(&mut self, step: &Step, meanwhile: &Step) -> Result<bool, String> {
        let replica = self.any_replica();
        let held = self.request(step).hold(&replica).await;
        self.journal
            .note(&self.model, step, "only the headers are sent");

        self.play(meanwhile).await?;

        let reply = held.finish().await;
        let outcome = self.read(step, &reply).await?;
        self.settle(step, outcome)
    }

    /// Plays two steps at once, one on each replica. There must be an order in which each of those
    /// that succeeded keeps the promises. Both orders leave the same records, so either will do.
    pub async fn play_together(&mut self, one: &Step, other: &Step) -> Result<bool, String> {
        let [left, right] = &self.deployment.replicas;
        let requests = [self.request(one), self.request(other)];
        let replies = tokio::join!(requests[0].send(left), requests[1].send(right));

        self.journal
            .remark("The next two steps ran at the same time.");
        let one = (one, self.read(one, &replies.0).await?);
        let other = (other, self.read(other, &replies.1).await?);

        self.model = match (self.in_order([&one, &other]), self.in_order([&other, &one])) {
            (Ok(model), _) | (_, Ok(model)) => model,
            (Err(as_listed), Err(reversed)) => {
                return Err(format!(
                    "No order explains the last two steps.\n\
                     As listed: {as_listed}\nReversed: {reversed}"
                ));
            }
        };

        Ok(one.1.is_some() || other.1.is_some())
    }

    fn in_order(&self, steps: [&(&Step, Option<Outcome>); 2]) -> Result<Model, String> {
        let mut model = self.model.clone();

        for (step, outcome) in steps {
            if let Some(outcome) = outcome {
                let after = model.after(step, outcome);
                model.judge(step, &after)?;
                model = after;
            }
        }

        Ok(model)
    }

    fn settle(&mut self, step: &Step, outcome: Option<Outcome>) -> Result<bool, String> {
        let Some(outcome) = outcome else {
            return Ok(false);
        };

        let after = self.model.after(step, &outcome);
        self.model.judge(step, &after)?;
        self.tally.count_success(&self.model, step);
        self.model = after;

        self.learn_id_of_shadow(step.number, &outcome);
        Ok(true)
    }

    fn learn_id_of_shadow(&mut self, token: KeyId, outcome: &Outcome) {
        if let Some(id) = &outcome.user_id {
            let user = self.model.acts_as(&self.model.keys[&token]);
            self.ledger.ids.entry(user).or_insert(id.clone());
        }
    }

    async fn read(&mut self, step: &Step, reply: &Reply) -> Played {
        self.journal
            .note(&self.model, step, &reply.status.to_string());
        no_server_error(reply)?;

        // Whoever may not have an EC2 secret can still be shown the rest of the key.
        let is_concealed = match step.operation {
            Operation::ReadEc2Secret { key } => !reply
                .json
                .to_string()
                .contains(&self.ledger.secret(key).text),
            _ => false,
        };
        if !reply.succeeded() || is_concealed {
            return Ok(None);
        }

        self.ledger.record(step, reply);
        let mut outcome = Outcome {
            roles: roles_in(&reply.json["application_credential"]),
            lost_trusts: self.trusts_lost_by(step).await,
            ..Outcome::default()
        };

        if let Operation::Welcome { user } | Operation::AskForReset { user } = step.operation {
            let Some(mail) = self.mail_with_link().await else {
                let is_optional = matches!(step.operation, Operation::AskForReset { .. });
                self.journal.remark("No mail came.");
                return require(is_optional, "A welcome was not mailed.").map(|()| None);
            };

            let own = self.model.users[user].mailbox.map(address);
            let is_own = own.is_some_and(|own| own == mail.to);
            require(is_own, "A link went to another address than its user's.")?;

            self.ledger.secrets.entry(step.number).or_default().text = mail.token();
        }

        // Validating a new token on both replicas also puts it into both caches.
        if let Some(token) = &reply.token {
            for replica in &self.deployment.replicas {
                let validation = self.validation(token).send(replica).await;
                require(
                    validation.succeeded(),
                    "A token that was just issued is not valid.",
                )?;

                let token = &validation.json["token"];
                outcome.on = self.ledger.place_of(&self.model, token);
                outcome.user_id = Some(text(&token["user"]["id"]));
            }
        }

        Ok(Some(outcome))
    }

    /// The mail that the last step has caused, if it has one with a link.
    async fn mail_with_link(&self) -> Option<Received> {
        let deployment = &self.deployment;
        let mails = deployment.smtp.collect(&deployment.first.database).await;
        mails.into_iter().find(|mail| !mail.links().is_empty())
    }

    async fn trusts_lost_by(&self, step: &Step) -> Vec<KeyId> {
        let mut lost = Vec::new();

        for (id, key) in &self.model.keys {
            let is_at_stake = key.is_trust() && step.operation.takes_over() == Some(key.user);
            if !is_at_stake || self.model.is_over(key) {
                continue;
            }

            let path = format!("{TRUSTS}/{}", self.ledger.secret(*id).id);
            if self.deployment.observer.admin.get(&path).await.status == 404 {
                lost.push(*id);
            }
        }

        lost
    }

    pub fn validation(&self, token: &str) -> Request {
        Request::new("GET", "/v3/auth/tokens")
            .token(&self.deployment.observer.admin.token)
            .header("x-subject-token", token)
    }
}

pub fn no_server_error(reply: &Reply) -> Verdict {
    require(
        reply.status < 500,
        &format!("The server failed: {}", reply.json),
    )
}
