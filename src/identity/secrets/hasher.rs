//! Argon2id and Keystone's older hashes, off the async threads: a thread for each core, behind a
//! queue in which clients take turns.
//!
//! A thread takes its next hash straight from the queue. Handing each one over through the async
//! runtime would leave the core idle in between.

use std::{
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    thread,
    time::Duration,
};

use argon2::{
    Algorithm, Argon2, Block, Params, Version,
    password_hash::phc::{Output, ParamsString, PasswordHash, Salt},
};
use tokio::sync::oneshot;
use unicode_normalization::UnicodeNormalization;

use crate::{
    config,
    fair_queue::{Client, FairQueue, Full, Limits, Ticket},
    identity::audit,
    model::{Error, Result, Secret},
    outside::keystone::hashes::KeystoneHash,
};

/// This is about two seconds of work at the default cost. The limit is worked out for two cores at
/// least, so a client with 128 connections always has room.
const WAITING_PER_CLIENT_AND_CORE: usize = 96;

/// It bounds the memory that waiting requests hold. How long a client waits depends only on how
/// many other clients there are.
const WAITING_PER_CORE: usize = 256;

/// glibc keeps freed blocks below 32 MiB for reuse, once in each thread's arena. A larger
/// reservation goes back to the system when it is freed, and its untouched part costs nothing.
const RESERVED_BLOCKS: usize = 33 * 1024;

/// How long a thread waits for another hash before it frees the working memory of one.
const LINGER: Duration = Duration::from_millis(500);

/// A client that tries again at once would otherwise keep the cores busy with being refused.
const REFUSAL_DELAY: Duration = Duration::from_millis(250);

pub const BCRYPT_BYTES: usize = 72;

pub struct Hasher {
    params: Params,
    workers: Arc<Workers>,
}

/// It is called once: with the workers when it runs, or with an error if it is pushed out of the
/// queue.
type Job = Box<dyn FnOnce(Result<&Workers>) + Send>;

struct Backlog {
    jobs: FairQueue<Job>,
    /// The [`Hasher`] has been dropped, so no more will come.
    is_closed: bool,
}

struct Workers {
    backlog: Mutex<Backlog>,
    backlog_changed: Condvar,
    /// Working memory that passes from hash to hash while there is work, to spare its page faults.
    spare: Mutex<Vec<Vec<Block>>>,
}

/// A job's place in the queue. A request that is cancelled drops it, and so gives it up.
struct Place<'a> {
    workers: &'a Workers,
    ticket: Ticket,
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.workers.backlog().jobs.withdraw(self.ticket);
    }
}

impl Workers {
    fn new(limits: Limits) -> Self {
        let backlog = Backlog {
            jobs: FairQueue::new(limits),
            is_closed: false,
        };
        Self {
            backlog: Mutex::new(backlog),
            backlog_changed: Condvar::new(),
            spare: Mutex::default(),
        }
    }

    /// Returns once the [`Hasher`] has been dropped.
    fn work(&self) {
        while let Some(first) = self.next_job(Duration::MAX) {
            first(Ok(self));
            while let Some(job) = self.next_job(LINGER) {
                job(Ok(self));
            }
            self.spare().pop();
        }
    }

    fn next_job(&self, patience: Duration) -> Option<Job> {
        let is_idle = |backlog: &mut Backlog| backlog.jobs.is_empty() && !backlog.is_closed;
        let (mut backlog, _) = self
            .backlog_changed
            .wait_timeout_while(self.backlog(), patience, is_idle)
            .unwrap_or_else(PoisonError::into_inner);

        backlog.jobs.pop()
    }

    fn enqueue(&self, client: Client, job: Job) -> Result<Place<'_>> {
        let admitted = self.backlog().jobs.push(client, job).map_err(refusal)?;
        self.backlog_changed.notify_one();

        if let Some(displaced) = admitted.displaced {
            displaced(Err(refusal(Full::ForClient)));
        }
        Ok(Place {
            workers: self,
            ticket: admitted.ticket,
        })
    }

    fn backlog(&self) -> MutexGuard<'_, Backlog> {
        self.backlog.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn spare(&self) -> MutexGuard<'_, Vec<Vec<Block>>> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn derive(&self, secret: &Secret, salt: &Salt, params: Params) -> Result<Output> {
        let blocks = params.block_count();
        let spare = self.spare().pop();
        let mut memory = spare.unwrap_or_else(|| Vec::with_capacity(blocks.max(RESERVED_BLOCKS)));
        memory.resize(blocks, Block::default());
        // Keyboards differ in how they compose "ü", and it is the same password either way.
        let secret = Secret::new(secret.expose().nfc().collect::<String>());
        let mut output = [0; Params::DEFAULT_OUTPUT_LEN];
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into_with_memory(
                secret.expose().as_bytes(),
                salt,
                &mut output,
                &mut memory,
            )
            .map_err(Error::internal)?;
        self.spare().push(memory);
        Output::new(&output).map_err(Error::internal)
    }
}

impl Hasher {
    pub fn new(settings: &config::PasswordHash) -> Result<Self> {
        let params = Params::new(settings.memory_kib, settings.iterations, 1, None)
            .map_err(Error::internal)?;
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let workers = Arc::new(Workers::new(Limits {
            per_client: WAITING_PER_CLIENT_AND_CORE * cores.max(2),
            total: WAITING_PER_CORE * cores.max(2),
        }));
        let hasher = Self { params, workers };

        for _ in 0..cores {
            let workers = hasher.workers.clone();
            thread::Builder::new()
                .name("hasher".into())
                .spawn(move || workers.work())
                .map_err(Error::internal)?;
        }
        Ok(hasher)
    }

    /// The hash in PHC form, which names its own parameters.
    #[tracing::instrument(name = "hasher.hash", level = "debug", skip_all)]
    pub async fn hash(&self, secret: &Secret) -> Result<String> {
        let salt = Salt::new(&rand::random::<[u8; 16]>()).map_err(Error::internal)?;
        let hash = PasswordHash {
            algorithm: Algorithm::Argon2id.ident(),
            version: Some(Version::V0x13.into()),
            params: ParamsString::try_from(&self.params).map_err(Error::internal)?,
            hash: Some(self.derive(secret, salt, self.params.clone()).await?),
            salt: Some(salt),
        };
        Ok(hash.to_string())
    }

    /// Without a hash it does the same work, so that timing does not tell who exists.
    #[tracing::instrument(name = "hasher.verify", level = "debug", skip_all)]
    pub async fn verify(&self, secret: &Secret, hash: Option<&str>) -> Result<bool> {
        if let Some(imported) = hash.and_then(KeystoneHash::parse) {
            let secret = secret.clone();
            return self
                .run(move |_| imported.accepts(secret.expose().as_bytes()))
                .await;
        }
        match hash.and_then(parse) {
            // `Output` compares in constant time.
            Some((salt, params, expected)) => {
                Ok(self.derive(secret, salt, params).await? == expected)
            }
            None => self.hash(secret).await.map(|_| false),
        }
    }

    /// Whether a secret that `hash` has accepted is surely the one that was set. bcrypt reads only
    /// 72 bytes, so it also accepts a long secret with a slip at its end.
    pub fn covers_whole_secret(hash: &str, secret: &Secret) -> bool {
        let is_bcrypt = matches!(KeystoneHash::parse(hash), Some(KeystoneHash::Bcrypt(_)));
        !is_bcrypt || secret.expose().len() < BCRYPT_BYTES
    }

    pub fn is_outdated(&self, hash: &str) -> bool {
        let cost = |params: &Params| (params.m_cost(), params.t_cost());
        parse(hash).is_none_or(|(_, params, _)| cost(&params) != cost(&self.params))
    }

    async fn derive(&self, secret: &Secret, salt: Salt, params: Params) -> Result<Output> {
        let secret = secret.clone();
        self.run(move |workers| workers.derive(&secret, &salt, params))
            .await?
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Workers) -> T + Send + 'static,
    ) -> Result<T> {
        let (answer, output) = oneshot::channel();
        let job: Job = Box::new(move |turn| drop(answer.send(turn.map(work))));

        let client = Client::at(audit::client_address());
        let outcome = match self.workers.enqueue(client, job) {
            Ok(_place) => output.await.map_err(Error::internal)?,
            Err(refusal) => Err(refusal),
        };

        if matches!(outcome, Err(Error::TooManyRequests(_))) {
            tokio::time::sleep(REFUSAL_DELAY).await;
        }
        outcome
    }
}

impl Drop for Hasher {
    fn drop(&mut self) {
        self.workers.backlog().is_closed = true;
        self.workers.backlog_changed.notify_all();
    }
}

fn refusal(full: Full) -> Error {
    match full {
        Full::ForClient => Error::TooManyRequests(
            "Too many passwords from your address are waiting to be checked. Try again shortly."
                .into(),
        ),
        Full::ForAll => Error::Unavailable {
            message: "Too many passwords are waiting to be checked. Try again shortly.".into(),
            cause: "the hash queue is full".into(),
        },
    }
}

fn parse(hash: &str) -> Option<(Salt, Params, Output)> {
    let hash = PasswordHash::new(hash).ok()?;
    Some((hash.salt?, Params::try_from(&hash).ok()?, hash.hash?))
}

#[cfg(test)]
mod tests {
    use futures_util::{FutureExt, poll};

    use super::*;

    /// It has no threads, so that a test decides when a job runs.
    fn idle_hasher(per_client: usize, total: usize) -> Hasher {
        Hasher {
            params: Params::default(),
            workers: Arc::new(Workers::new(Limits { per_client, total })),
        }
    }

    /// A request from a host, whose work gives `label`.
    async fn request(hasher: &Hasher, host: u8, label: &'static str) -> Result<&'static str> {
        let work = hasher.run(move |_| label);
        audit::follow([192, 0, 2, host].into(), None, work).await.0
    }

    fn run_next_job(hasher: &Hasher) {
        let job = hasher.workers.next_job(Duration::ZERO).unwrap();
        job(Ok(&hasher.workers));
    }

    #[tokio::test]
    async fn a_cancelled_request_gives_up_its_place() {
        let hasher = idle_hasher(1, 1);
        let mut cancelled = request(&hasher, 1, "cancelled").boxed();
        assert!(poll!(&mut cancelled).is_pending());

        drop(cancelled);
        let mut next = request(&hasher, 1, "next").boxed();
        assert!(poll!(&mut next).is_pending());

        run_next_job(&hasher);
        assert_eq!(next.now_or_never().unwrap().unwrap(), "next");
    }

    #[tokio::test]
    async fn a_newcomer_displaces_and_overtakes_the_client_that_fills_the_queue() {
        let hasher = idle_hasher(3, 3);
        let mut flood =
            ["first", "second", "third"].map(|label| request(&hasher, 1, label).boxed());
        for request in &mut flood {
            assert!(poll!(request).is_pending());
        }
        let [_first, second, third] = flood;

        let mut newcomer = request(&hasher, 2, "newcomer").boxed();
        assert!(poll!(&mut newcomer).is_pending());
        let displaced = third.await;
        assert!(matches!(displaced, Err(Error::TooManyRequests(_))));

        run_next_job(&hasher);
        run_next_job(&hasher);
        assert_eq!(newcomer.now_or_never().unwrap().unwrap(), "newcomer");
        assert!(second.now_or_never().is_none());
    }
}
