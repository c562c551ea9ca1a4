//! Argon2id and Keystone's older hashes, off the async threads: a thread for each core, behind a bounded queue.
//!
//! A thread takes its next hash straight from the queue. Handing each one over through the async
//! runtime would leave the core idle in between.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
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
    model::{Error, Result, Secret},
    outside::keystone::hashes::KeystoneHash,
};

/// About three seconds of work at the default cost.
const QUEUE_PER_CORE: usize = 128;

/// glibc keeps freed blocks below 32 MiB for reuse, once in each thread's arena. A larger
/// reservation goes back to the system when it is freed, and its untouched part costs nothing.
const RESERVED_BLOCKS: usize = 33 * 1024;

/// How long a thread waits for another hash before it frees the working memory of one.
const LINGER: Duration = Duration::from_millis(500);

pub struct Hasher {
    params: Params,
    queue: flume::Sender<Job>,
}

type Job = Box<dyn FnOnce(&Workers) + Send>;

struct Workers {
    queue: flume::Receiver<Job>,
    /// Working memory that passes from hash to hash while there is work, to spare its page faults.
    spare: Mutex<Vec<Vec<Block>>>,
}

impl Workers {
    /// Returns once the [`Hasher`] has been dropped.
    fn work(&self) {
        while let Ok(first) = self.queue.recv() {
            for job in [first]
                .into_iter()
                .chain(std::iter::from_fn(|| self.queue.recv_timeout(LINGER).ok()))
            {
                job(self);
            }
            self.spare().pop();
        }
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
        let (queue, jobs) = flume::bounded(QUEUE_PER_CORE * cores.max(2));
        let workers = Arc::new(Workers {
            queue: jobs,
            spare: Mutex::default(),
        });
        for workers in std::iter::repeat_n(workers, cores) {
            thread::Builder::new()
                .name("hasher".into())
                .spawn(move || workers.work())
                .map_err(Error::internal)?;
        }
        Ok(Self { params, queue })
    }

    /// The hash in PHC form, which names its own parameters.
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
        self.queue
            .try_send(Box::new(move |workers| drop(answer.send(work(workers)))))
            .map_err(|_| Error::Unavailable {
                message: "Too many passwords are waiting to be checked. Try again shortly.".into(),
                cause: "the hash queue is full".into(),
            })?;
        output.await.map_err(Error::internal)
    }
}

fn parse(hash: &str) -> Option<(Salt, Params, Output)> {
    let hash = PasswordHash::new(hash).ok()?;
    Some((hash.salt?, Params::try_from(&hash).ok()?, hash.hash?))
}
