//! The real binary, as a child process.

use std::{fs, path::PathBuf, process::Stdio};

use tokio::{
    io::{AsyncBufReadExt, BufReader, Lines},
    process::{Child, ChildStdout, Command},
};

use super::{Cloud, Database};

/// `triarch`, with a settings file for the database and nothing from the environment.
pub fn triarch(database: &Database, settings: &[&str]) -> Command {
    let file = database.dir.path().join(format!("{}.toml", uuid::Uuid::new_v4()));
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
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Runs a command that must fail with one line, and gives that line.
pub async fn failure_of(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), said.lines().count()), (Some(1), 1), "{said}");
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
        let log = database.dir.path().join(format!("{}.log", uuid::Uuid::new_v4()));
        let mut child = command.stdout(Stdio::piped()).stderr(fs::File::create(&log).unwrap()).spawn().unwrap();
        let mut stdout = BufReader::new(child.stdout.take().unwrap()).lines();
        let greeting =
            stdout.next_line().await.unwrap().unwrap_or_else(|| panic!("{}", fs::read_to_string(&log).unwrap()));
        let url = greeting.split([' ', ',']).find(|word| word.starts_with("http")).unwrap().into();
        Self { child, url, stdout, log }
    }

    pub async fn cloud(&self) -> Cloud {
        Cloud::at(&self.url).await
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub async fn terminate(&self) {
        output_of(Command::new("sh").args(["-c", &format!("kill -TERM {}", self.child.id().unwrap())])).await;
    }
}
