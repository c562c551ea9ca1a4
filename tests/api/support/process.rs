//! The real binary, as a child process.

use std::{
    fs,
    net::{SocketAddr, TcpListener},
    path::PathBuf,
    process::Stdio,
    time::Duration,
};

use tokio::{
    io::{AsyncBufReadExt, BufReader, Lines},
    process::{Child, ChildStdout, Command},
};

use super::{Answer, Cloud, Database, Value};

/// A path in the test's directory that nothing else uses.
fn new_path(database: &Database, extension: &str) -> PathBuf {
    let name = format!("{}.{extension}", uuid::Uuid::new_v4());
    database.dir.path().join(name)
}

/// `triarch`, with a settings file for the database and nothing from the environment.
pub fn triarch(database: &Database, settings: &[&str]) -> Command {
    let file = new_path(database, "toml");
    fs::write(&file, database.settings(settings)).unwrap();

    let mut command = bare_triarch();
    command.arg("--config").arg(file);
    command
}

/// `triarch manage` with these words.
pub fn manage(database: &Database, words: &str) -> Command {
    let mut command = triarch(database, &[]);
    command.arg("manage").args(words.split_whitespace());
    command
}

pub fn bare_triarch() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_triarch"));
    let is_read = |name: &str| name.starts_with("TRIARCH_") || name.starts_with("OS_BOOTSTRAP_");
    for (name, _) in std::env::vars().filter(|(name, _)| is_read(name)) {
        command.env_remove(name);
    }
    command.kill_on_drop(true);
    command
}

/// Runs a command that must succeed, and gives what it printed.
pub async fn output_of(command: &mut Command) -> String {
    let output = command.output().await.unwrap();

    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{said}");

    String::from_utf8(output.stdout).unwrap()
}

/// Runs a command that must fail with one line, and gives that line.
pub async fn failure_of(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    let said = String::from_utf8(output.stderr).unwrap();

    assert_eq!(output.status.code(), Some(1), "{said}");
    assert_eq!(said.lines().count(), 1, "{said}");
    said
}

pub struct Ended {
    pub status: i32,
    /// Standard output, and then standard error.
    pub said: String,
}

/// Runs a command, however it may end.
pub async fn end_of(command: &mut Command) -> Ended {
    let output = command.output().await.unwrap();
    Ended {
        status: output.status.code().unwrap(),
        said: String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    }
}

/// An address on loopback at which nothing listens.
pub fn closed_address() -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap()
}

pub struct Process {
    pub child: Child,
    /// The first of `urls`.
    pub url: String,
    /// Those that its greeting names.
    pub urls: Vec<String>,
    pub stdout: Lines<BufReader<ChildStdout>>,
    log: PathBuf,
}

impl Process {
    pub async fn start(database: &Database, settings: &[&str]) -> Self {
        Self::spawn(database, &mut triarch(database, settings)).await
    }

    /// Returns once it has said where it serves.
    pub async fn spawn(database: &Database, command: &mut Command) -> Self {
        let log = new_path(database, "log");
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(fs::File::create(&log).unwrap())
            .spawn()
            .unwrap();

        let mut stdout = BufReader::new(child.stdout.take().unwrap()).lines();
        let Some(greeting) = stdout.next_line().await.unwrap() else {
            panic!("{}", fs::read_to_string(&log).unwrap());
        };
        let words = greeting.split([' ', ',']).map(String::from);
        let urls: Vec<_> = words.filter(|word| word.starts_with("http")).collect();

        Self {
            child,
            url: urls[0].clone(),
            urls,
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
        let kill = format!("kill -{name} {}", self.child.id().unwrap());
        output_of(Command::new("sh").args(["-c", &kill])).await;
    }

    /// Returns once the log holds `words` so many times.
    pub async fn logs(&self, words: &str, times: usize) {
        let logged = async {
            while self.log().matches(words).count() < times {
                tokio::task::yield_now().await;
            }
        };

        let outcome = tokio::time::timeout(Duration::from_secs(30), logged).await;
        assert!(outcome.is_ok(), "{}", self.log());
    }

    /// The event of the request that got this answer, from a log in JSON.
    pub fn event_of(&self, answer: &Answer) -> Value {
        let request_id = answer.header("x-openstack-request-id");
        let log = self.log();

        // At the debug level its spans come first.
        let line = log
            .lines()
            .rfind(|line| line.contains(request_id) && !line.contains("time.busy"));
        serde_json::from_str(line.unwrap()).unwrap()
    }

    /// The most memory that the process has ever held, in megabytes.
    #[cfg(target_os = "linux")]
    pub fn peak_memory(&self) -> usize {
        let path = format!("/proc/{}/status", self.child.id().unwrap());
        let status = fs::read_to_string(path).unwrap();

        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        let kilobytes = peak.unwrap().trim().strip_suffix(" kB").unwrap();
        kilobytes.parse::<usize>().unwrap() / 1024
    }
}
