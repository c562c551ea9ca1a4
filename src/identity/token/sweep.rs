//! Deleting what has expired, in small batches with pauses, so that requests go on meanwhile.

use chrono::TimeDelta;

use crate::{
    identity::write::{Duty, Writer},
    model::{
        Column, KeystoneKeys, Result, Time,
        columns::{access_keys, nonces, oauth_tokens, receipts, revocations, tokens, trusts},
    },
    store::{Housekeeping, Reader, Record},
};

const BATCH: usize = 500;
/// How long a revocation is listed after its tokens would have expired, as in Keystone.
const REVOCATIONS_OUTLAST: TimeDelta = TimeDelta::minutes(30);

pub struct Sweeper {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) housekeeping: Housekeeping,
    pub(in crate::identity) token_life: TimeDelta,
    /// How long after its expiry a token can still be validated.
    pub(in crate::identity) grace: TimeDelta,
}

impl Sweeper {
    pub async fn sweep(&self) -> Result<()> {
        let at_once = TimeDelta::zero();
        self.sweep_table(tokens::EXPIRES_AT, self.grace).await?;
        self.sweep_table(trusts::EXPIRES_AT, self.grace).await?;
        self.sweep_table(oauth_tokens::EXPIRES_AT, self.grace)
            .await?;
        self.sweep_table(access_keys::EXPIRES_AT, at_once).await?;
        self.sweep_table(receipts::EXPIRES_AT, at_once).await?;
        self.sweep_table(nonces::EXPIRES_AT, at_once).await?;

        // Revocation events are kept while Keystone's tokens can be used, since nothing else ends
        // those.
        if self.sweep_keystone_keys().await? {
            let kept_for = self.token_life + REVOCATIONS_OUTLAST;
            self.sweep_table(revocations::REVOKED_AT, kept_for).await?;
        }
        self.housekeeping.trim_log().await
    }

    async fn sweep_table<T: Record>(
        &self,
        column: Column<T, Time>,
        kept_for: TimeDelta,
    ) -> Result<()> {
        loop {
            let started = tokio::time::Instant::now();
            let before = self.reader.now() - kept_for;
            if self.housekeeping.sweep(column, before, BATCH).await? < BATCH as u64 {
                return Ok(());
            }
            tokio::time::sleep(started.elapsed() * 4).await;
        }
    }

    /// Deletes the imported Fernet keys once none of their tokens can be validated any more.
    /// Returns whether there are no keys now.
    async fn sweep_keystone_keys(&self) -> Result<bool> {
        self.writer
            .perform(Duty::Sweep, async |change, permit| {
                let Some(keys) = change.find::<KeystoneKeys>(KeystoneKeys::ID).await? else {
                    return Ok(true);
                };
                if change.now() < keys.expires_at + self.grace {
                    return Ok(false);
                }
                tracing::info!("deleting Keystone's token keys, since its last token has expired");
                change.delete(permit, &keys).await?;
                Ok(true)
            })
            .await
    }
}
