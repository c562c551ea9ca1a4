//! `triarch compare keystone`, with a Triarch in Keystone's place. `tests/interop/test_compare.py`
//! holds it to the real one.

mod differences;
mod front;
mod logins;
mod unread;

use tokio::process::Command;

use crate::support::*;

/// The command, with no `OS_*` variable set.
fn compare(keystone_url: &str, triarch_url: &str) -> Command {
    let mut command = bare_triarch();
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("OS_")) {
        command.env_remove(name);
    }

    command.args(["compare", "keystone"]);
    command.args(["--keystone-url", keystone_url, "--triarch-url", triarch_url]);
    command
}

const OPENRC: [(&str, &str); 3] = [
    ("OS_USERNAME", "admin"),
    ("OS_PASSWORD", PASSWORD),
    ("OS_PROJECT_NAME", "admin"),
];

struct Outcome {
    status: i32,
    /// Standard output, and then standard error.
    text: String,
}

impl Outcome {
    async fn of(command: &mut Command) -> Self {
        let output = command.output().await.unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();

        for secret in [PASSWORD, TOTP_SEED, EC2_SECRET] {
            assert!(!text.contains(secret), "{text}");
        }
        let status = output.status.code().unwrap();
        Self { status, text }
    }

    /// The lines that tell of a difference.
    fn differences(&self) -> Vec<&str> {
        let tells = |line: &&str| line.starts_with("Only in") || line.starts_with("Differs");
        self.text.lines().filter(tells).collect()
    }

    #[track_caller]
    fn assert_same(&self) {
        assert_eq!(self.status, 0, "{}", self.text);
        assert!(self.text.contains("No differences."), "{}", self.text);
    }

    /// Asserts that it failed, and that one line has all of these words.
    #[track_caller]
    fn assert_says(&self, words: &[&str]) {
        assert_eq!(self.status, 1, "{}", self.text);
        assert!(!self.text.contains("No differences"), "{}", self.text);

        let has_all = |line: &str| words.iter().all(|word| line.contains(word));
        assert!(self.text.lines().any(has_all), "{words:?}\n{}", self.text);
    }

    /// Asserts that it says why it could not read something, and invents no difference from that.
    #[track_caller]
    fn assert_unread(&self, words: &[&str]) {
        self.assert_says(&[&["Not compared"], words].concat());
        assert_eq!(self.differences(), [""; 0]);
    }
}
