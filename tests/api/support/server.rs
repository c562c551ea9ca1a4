//! A server inside the test's process, on a clock that the test moves.

use triarch::{Clock, Server, Settings};

use super::{Cloud, Database, Value, json};

pub const PUBLIC_METRICS: &str = "metrics.public = true";

pub struct TestServer {
    server: Server,
    cloud: Cloud,
    pub clock: Clock,
    pub database: Database,
}

impl std::ops::Deref for TestServer {
    type Target = Cloud;

    fn deref(&self) -> &Cloud {
        &self.cloud
    }
}

impl TestServer {
    pub async fn start() -> Self {
        Self::with(&[]).await
    }

    /// `settings` are lines like `token.expiration = 60`. The clock stands at 2027-01-06 08:05:16.
    pub async fn with(settings: &[&str]) -> Self {
        Self::on(Database::new().await, settings).await
    }

    /// With a policy file that holds these rules.
    pub async fn with_policy(rules: &str, settings: &[&str]) -> Self {
        let database = Database::new().await;
        let path = database.dir.path().join("policy.yaml");
        std::fs::write(&path, rules).unwrap();

        let file = format!("policy.file = '{}'", path.display());
        Self::on(database, &[settings, &[&file]].concat()).await
    }

    pub async fn on(database: Database, settings: &[&str]) -> Self {
        let clock = Clock::stopped_at("2027-01-06T08:05:16Z".parse().unwrap());
        Self::launch(database, clock, settings).await
    }

    pub async fn restart(self, settings: &[&str]) -> Self {
        self.server.stop().await;
        Self::launch(self.database, self.clock, settings).await
    }

    pub async fn stop(self) -> Database {
        self.server.stop().await;
        self.database
    }

    pub async fn launch(database: Database, clock: Clock, settings: &[&str]) -> Self {
        let settings = Settings::from_toml(&database.settings(settings)).unwrap();
        let server = Server::start(settings, clock.clone()).await.unwrap();
        Self {
            cloud: Cloud::at(server.url()).await,
            server,
            clock,
            database,
        }
    }

    pub fn url(&self) -> &str {
        self.server.url()
    }

    /// How many statements it has sent to the database. It needs [`PUBLIC_METRICS`].
    pub async fn statements(&self) -> usize {
        let page = self.anonymous.get("/metrics").await.text;
        let count = page
            .lines()
            .find_map(|line| line.strip_prefix("triarch_database_statements_total "));

        count.unwrap().parse().unwrap()
    }

    /// The code that [`super::TOTP_SEED`] gives now.
    pub fn totp_code(&self) -> String {
        let totp = totp_rs::Builder::new()
            .with_secret(b"12345678901234567890".to_vec())
            .build_noncompliant();

        let now = self.clock.now().timestamp() as u64;
        totp.generate(now).to_string()
    }
}

pub fn by_totp(id: &str, code: &str) -> Value {
    json!({"methods": ["totp"], "totp": {"user": {"id": id, "passcode": code}}})
}

/// Two ways of logging in, in one request.
pub fn both(one: Value, other: Value) -> Value {
    let methods = json!({"methods": [one["methods"][0], other["methods"][0]]});
    super::merged(super::merged(one, other), methods)
}
