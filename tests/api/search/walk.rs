//! The random part of a round: it deals the steps, and checks the cloud after each.

use super::{
    callers::Sender,
    floor::{HELD, OUTLASTING, RACED, Tally},
    model::{Caller, Operation, Step, Verdict},
    moves::{MOVES, Move, Overlap},
    round::Round,
    targets::Draw,
};

/// A turn is drawn again until it succeeds, up to so many times. Refusals are cheap, and each is
/// another try at a guard.
const TRIES: usize = 5;

#[derive(Clone, Copy)]
enum Turn {
    Alone(&'static Move),
    /// A request is held open during any other step.
    Held,
    /// A request is held open while its caller is ended.
    Outlasting,
    Raced,
}

impl Turn {
    fn name(self) -> &'static str {
        match self {
            Self::Alone(kind) => kind.name,
            Self::Held => HELD,
            Self::Outlasting => OUTLASTING,
            Self::Raced => RACED,
        }
    }
}

impl Round {
    pub async fn walk(&mut self) -> Verdict {
        self.set_scene().await?;
        // What sets the scene always succeeds, and so must not count toward the floor.
        self.tally = Tally::default();

        for turn in self.deal() {
            if self.suitable(Sender::CloudAdmin).is_none() {
                self.log_in_root().await?;
            }

            let before = self.model.clone();
            for _ in 0..TRIES {
                if self.take(turn).await? {
                    self.tally.count(turn.name());
                    break;
                }
            }

            self.probe_changes(&before).await?;
            self.compare_a_read().await?;
        }

        self.probe_every_key().await
    }

    /// Every round has the same turns, in an order of its own.
    fn deal(&mut self) -> Vec<Turn> {
        let mut turns = vec![Turn::Held; 2];
        turns.extend([Turn::Outlasting; 3]);
        turns.extend([Turn::Raced; 6]);
        for kind in &MOVES {
            turns.extend(vec![Turn::Alone(kind); kind.weight]);
        }

        self.dice.shuffle(&mut turns);
        turns
    }

    /// Tells whether the turn did what it is for. It does not if there is no record to act on.
    async fn take(&mut self, turn: Turn) -> Result<bool, String> {
        match turn {
            Turn::Alone(kind) => match self.draw_step(kind) {
                Some(step) => self.play(&step).await,
                None => Ok(false),
            },
            Turn::Held => match self.draw_beside(Overlap::Held) {
                Some([step, meanwhile]) => self.play_held(&step, &meanwhile).await,
                None => Ok(false),
            },
            Turn::Outlasting => match self.draw_against(Overlap::Held) {
                Some([step, blow]) => {
                    let stood = !self.caller_has_ended(&step);
                    self.play_held(&step, &blow).await?;
                    Ok(stood && self.caller_has_ended(&step))
                }
                None => Ok(false),
            },
            Turn::Raced => match self.draw_race() {
                Some([one, other]) => self.play_together(&one, &other).await,
                None => Ok(false),
            },
        }
    }

    fn draw(
        &mut self,
        caller: Option<Caller>,
        choose: impl FnOnce(&mut Draw) -> Option<Operation>,
    ) -> Option<Step> {
        let mut draw = Draw {
            number: self.next_number(),
            model: &self.model,
            dice: &mut self.dice,
            caller,
        };
        let operation = choose(&mut draw)?;
        let caller = draw.caller;

        Some(self.step(caller, operation))
    }

    fn draw_step(&mut self, kind: &Move) -> Option<Step> {
        let caller = match kind.sender {
            Sender::Nobody => None,
            sender => Some(self.caller_for(sender)?),
        };

        self.draw(caller, kind.draw)
    }

    fn draw_overlapping(&mut self, overlap: Overlap) -> Option<Step> {
        let kind = self
            .dice
            .pick(MOVES.iter().filter(|kind| kind.can_be(overlap)))?;
        self.draw_step(kind)
    }

    /// A step, and any other.
    fn draw_beside(&mut self, overlap: Overlap) -> Option<[Step; 2]> {
        let step = self.draw_overlapping(overlap)?;
        Some([step, self.draw_overlapping(Overlap::Raced)?])
    }

    /// A step, and one that is aimed at its caller.
    fn draw_against(&mut self, overlap: Overlap) -> Option<[Step; 2]> {
        let step = self.draw_overlapping(overlap)?;
        let administrator = self.suitable(Sender::CloudAdmin)?;

        Some([step, self.draw_blow(administrator, step.caller?)?])
    }

    fn draw_blow(&mut self, caller: Caller, victim: Caller) -> Option<Step> {
        self.draw(Some(caller), |draw| draw.against(victim))
    }

    /// Two callers strike at each other, so that only one of them can succeed.
    fn draw_duel(&mut self) -> Option<[Step; 2]> {
        let sender = self.dice.pick([Sender::CloudAdmin, Sender::Manager])?;
        let one = self.suitable(sender)?;
        let other = self.suitable(sender)?;

        Some([self.draw_blow(one, other)?, self.draw_blow(other, one)?])
    }

    fn draw_race(&mut self) -> Option<[Step; 2]> {
        let steps = match self.dice.below(3) {
            0 => self.draw_duel()?,
            1 => self.draw_against(Overlap::Raced)?,
            _ => self.draw_beside(Overlap::Raced)?,
        };

        // The answers would not tell which of two writes to one record came last.
        let [one, other] = steps.map(|step| record_written_by(step.operation));
        (one != other).then_some(steps)
    }
}

fn record_written_by(operation: Operation) -> String {
    match operation {
        Operation::ChangeUser { user, .. } | Operation::DeleteUser { user } => user.into(),
        Operation::RenameGroup { group, .. } | Operation::DeleteGroup { group } => group.into(),
        Operation::RenameProject { project, .. } | Operation::EnableProject { project, .. } => {
            project.into()
        }
        Operation::EnableProvider { provider, .. } => provider.into(),
        Operation::AddMember(membership) | Operation::RemoveMember(membership) => {
            format!("{membership:?}")
        }
        Operation::Grant(grant) | Operation::RevokeGrant(grant) => format!("{grant:?}"),
        Operation::Imply(link) | Operation::Unimply(link) => format!("{link:?}"),
        other => format!("{other:?}"),
    }
}
