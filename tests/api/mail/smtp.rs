//! An SMTP server on loopback that keeps what it is sent, and misbehaves when told to.
//! `tests/interop/test_mail.py` has TLS and logins, against a real server.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream, tcp::OwnedWriteHalf},
    task::JoinHandle,
};

use crate::support::Database;

pub const FROM: &str = "mail.from = 'Example Cloud <no-reply@example.org>'";

/// What the server does with the mail for one address, in place of taking it.
#[derive(Clone, Copy, PartialEq)]
pub enum Treatment {
    /// It answers the recipient with this line.
    Answer(&'static str),
    /// It does not answer the recipient until it is told otherwise.
    Stall,
    /// It reads the mail, and refuses it with the link in its answer.
    QuoteLink,
}

#[derive(Default)]
pub struct State {
    pub is_down: bool,
    pub connections: usize,
    pub treatments: HashMap<String, Treatment>,
    /// Every recipient that was named, whatever came of it.
    pub recipients: Vec<String>,
    pub mails: Vec<Received>,
}

#[derive(Debug)]
pub struct Received {
    pub to: String,
    pub head: String,
    pub body: String,
}

impl Received {
    /// Each word of the body that is a URL.
    pub fn links(&self) -> Vec<&str> {
        let words = self.body.split_whitespace();
        words.filter(|word| word.contains("://")).collect()
    }

    pub fn token(&self) -> String {
        let (_, token) = self.links()[0].split_once("?token=").unwrap();
        token.into()
    }
}

pub struct Smtp {
    pub port: u16,
    state: Arc<Mutex<State>>,
    task: JoinHandle<()>,
}

impl Drop for Smtp {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Smtp {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let state = Arc::<Mutex<State>>::default();

        let shared = state.clone();
        let task = tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(serve(socket, shared.clone()));
            }
        });
        Self { port, state, task }
    }

    pub fn setting(&self) -> String {
        format!("mail.smtp_url = 'smtp://127.0.0.1:{}'", self.port)
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn treat(&self, address: &str, treatment: Treatment) {
        self.state().treatments.insert(address.into(), treatment);
    }

    /// Waits until nothing is left to send, and takes what has come.
    pub async fn collect(&self, database: &Database) -> Vec<Received> {
        until_waiting(database, 0).await;
        std::mem::take(&mut self.state().mails)
    }
}

/// Waits until so many mails, and no requests for one, are left.
pub async fn until_waiting(database: &Database, mails: usize) {
    let waiting = "mails WHERE due_at IS NOT NULL";
    until(async || database.count("reset_requests").await == 0).await;
    until(async || database.count(waiting).await == mails).await;
}

pub async fn until(holds: impl AsyncFn() -> bool) {
    let waiting = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    let outcome = tokio::time::timeout(Duration::from_secs(60), waiting).await;
    outcome.expect("what the test waits for did not happen");
}

async fn serve(socket: TcpStream, state: Arc<Mutex<State>>) -> Option<()> {
    let state = || state.lock().unwrap();
    state().connections += 1;

    let (reader, mut writer) = socket.into_split();
    let mut lines = BufReader::new(reader).lines();
    if state().is_down {
        return say(&mut writer, "421 down for maintenance").await;
    }
    say(&mut writer, "220 ready").await?;

    let mut to = String::new();
    let treatment_of = |to: &str| state().treatments.get(to).copied();
    loop {
        let line = lines.next_line().await.ok()??;
        let mut answer = "250 ok".to_owned();

        if let Some(address) = line.strip_prefix("RCPT TO:") {
            to = address.trim_matches(['<', '>']).into();
            state().recipients.push(to.clone());
            while treatment_of(&to) == Some(Treatment::Stall) {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
            if let Some(Treatment::Answer(line)) = treatment_of(&to) {
                answer = line.into();
            }
        } else if line == "DATA" {
            say(&mut writer, "354 go on").await?;
            let mut text = String::new();
            while let Some(line) = lines.next_line().await.ok()?.filter(|line| line != ".") {
                text += line.strip_prefix('.').unwrap_or(&line);
                text += "\n";
            }

            let mail = parse(&to, &text);
            if treatment_of(&to) == Some(Treatment::QuoteLink) {
                answer = format!("554 {} is on a blocklist", mail.links()[0]);
            }
            state().mails.push(mail);
        }
        say(&mut writer, &answer).await?;
    }
}

async fn say(writer: &mut OwnedWriteHalf, line: &str) -> Option<()> {
    let line = format!("{line}\r\n");
    writer.write_all(line.as_bytes()).await.ok()
}

fn parse(to: &str, text: &str) -> Received {
    let (head, body) = text.split_once("\n\n").unwrap();

    let body = if head.contains("Content-Transfer-Encoding: quoted-printable") {
        // Once its lines are joined, it is percent-encoding with another sign.
        let encoded = body
            .replace("=\n", "")
            .replace('%', "%25")
            .replace('=', "%");
        percent_encoding::percent_decode_str(&encoded).collect()
    } else if head.contains("Content-Transfer-Encoding: base64") {
        let encoded = body.replace('\n', "");
        data_encoding::BASE64.decode(encoded.as_bytes()).unwrap()
    } else {
        Vec::from(body)
    };

    Received {
        to: to.into(),
        head: head.into(),
        body: String::from_utf8(body).unwrap(),
    }
}
