//! Deleting expired trusts on demand. A server sweeps them too, but only once their tokens can no
//! longer be validated.

use futures_util::TryStreamExt;

use crate::{
    identity::write::{Duty, Writer},
    model::{Query, Result, Time, Trust, columns::trusts},
    store::Reader,
};

/// How many are deleted in one change.
const BATCH: usize = 100;

pub struct ExpiredTrusts {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
}

pub struct TrustFilter {
    pub project_id: Option<String>,
    pub trustor_user_id: Option<String>,
    pub trustee_user_id: Option<String>,
    /// It is the present if it is unset.
    pub expired_before: Option<Time>,
}

impl TrustFilter {
    fn query(&self) -> Query<Trust> {
        let mut query = trusts::EXPIRES_AT.is_set();
        for (column, wanted) in [
            (trusts::PROJECT_ID, &self.project_id),
            (trusts::TRUSTOR_USER_ID, &self.trustor_user_id),
            (trusts::TRUSTEE_USER_ID, &self.trustee_user_id),
        ] {
            if let Some(id) = wanted {
                query = query.and(column.is(id));
            }
        }
        query
    }
}

impl ExpiredTrusts {
    /// Returns how many it has deleted. Each batch commits by itself.
    pub async fn flush(&self, filter: &TrustFilter) -> Result<usize> {
        let deadline = filter.expired_before.unwrap_or_else(|| self.reader.now());
        let is_expired = |trust: &Trust| trust.expires_at.is_some_and(|at| at < deadline);

        let mut deleted = 0;
        let mut pages = self.reader.pages(filter.query());
        while let Some(mut page) = pages.try_next().await? {
            page.retain(is_expired);
            for batch in page.chunks(BATCH) {
                deleted += self.delete(batch).await?;
            }
        }
        Ok(deleted)
    }

    async fn delete(&self, batch: &[Trust]) -> Result<usize> {
        self.writer
            .perform(Duty::TrustFlush, async |change, permit| {
                let mut deleted = 0;
                for listed in batch {
                    // It may have gone meanwhile, with the trust that it was made from.
                    if let Some(trust) = change.find::<Trust>(&listed.id).await? {
                        change.delete(permit, &trust).await?;
                        deleted += 1;
                    }
                }
                Ok(deleted)
            })
            .await
    }
}
