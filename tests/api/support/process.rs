//! The real binary, as a child process.

use std::{fs, path::PathBuf, process::Stdio};

use tokio::{
    io::{AsyncBufReadExt, BufReader, Lines},
    process::{Child, ChildStdout, Command},
};

use super::{Cloud, Database};

/// `triarch`, with a settings file for the database and nothing from the environment.
pub fn triarch(database: &Database, settings: &[&str]) -> Command {
    let file = database
        .dir
        .path()
        .join(format!("{}.toml", uuid::Uuid::new_v4()));
    fs::write(&file, database.settings(settings)).unwrap();
    let mut command = bare_triarch();
    command.arg("--config").arg(file);
    command
}

pub fn bare_triarch() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_triarch"));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("TRIARCH_")) {
        command.env_remove(name);
    }
    command.kill_on_drop(true);
    command
}

/// Runs a command that must succeed, and gives what it printed.
pub async fn output_of(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

/// Runs a command that must fail with one line, and gives that line.
pub async fn failure_of(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(
        (output.status.code(), said.lines().count()),
        (Some(1), 1),
        "{said}"
    );
    said
}

pub struct Process {
    pub child: Child,
    pub url: String,
    pub stdout: Lines<BufReader<ChildStdout>>,
    log: PathBuf,
}

impl Process {
    pub async fn start(database: &Database, settings: &[&str]) -> Self {
        Self::spawn(database, &mut triarch(database, settings)).await
    }

    /// Returns once it has said where it serves.
    pub async fn spawn(database: &Database, command: &mut Command) -> Self {
        let log = database
            .dir
            .path()
            .join(format!("{}.log", uuid::Uuid::new_v4()));
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(fs::File::create(&log).unwrap())
            .spawn()
            .unwrap();
        let mut stdout = BufReader::new(child.stdout.take().unwrap()).lines();
        let greeting = stdout
            .next_line()
            .await
            .unwrap()
            .unwrap_or_else(|| panic!("{}", fs::read_to_string(&log).unwrap()));
        let url = greeting
            .split([' ', ','])
            .find(|word| word.starts_with("http"))
            .unwrap()
            .into();
        Self {
            child,
            url,
            stdout,
            log,
        }
    }

    pub async fn cloud(&self) -> Cloud {
        Cloud::at(&self.url).await
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub async fn terminate(&self) {
        self.signal("TERM").await;
    }

    pub async fn signal(&self, name: &str) {
        output_of(
            Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id().unwrap())]),
        )
        .await;
    }

    /// Returns once the log holds `words` so many times.
    pub async fn logs(&self, words: &str, times: usize) {
        let logged = async {
            while self.log().matches(words).count() < times {
                tokio::task::yield_now().await;
            }
        };
        tokio::time::timeout(std::time::Duration::from_secs(30), logged)
            .await
            .unwrap_or_else(|_| panic!("{}", self.log()));
    }

    /// The event of the request that got this answer, from a log in JSON.
    pub fn event_of(&self, answer: &super::Answer) -> super::Value {
        let log = self.log();
        let line = log
            .lines()
            .find(|line| line.contains(answer.header("x-openstack-request-id")));
        serde_json::from_str(line.unwrap()).unwrap()
    }

    /// The most memory that the process has ever held, in megabytes.
    #[cfg(target_os = "linux")]
    pub fn peak_memory(&self) -> usize {
        let status =
            fs::read_to_string(format!("/proc/{}/status", self.child.id().unwrap())).unwrap();
        status
            .lines()
            .find_map(|line| {
                line.strip_prefix("VmHWM:")?
                    .trim()
                    .strip_suffix(" kB")?
                    .parse::<usize>()
                    .ok()
            })
            .unwrap()
            / 1024
    }
}
