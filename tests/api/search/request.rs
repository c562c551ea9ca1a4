//! A request that is written once, and can then be sent to any replica, at once or in two parts.

use std::fmt;

use tokio::{io::AsyncWriteExt, net::TcpStream};

use crate::support::{Client, Signer, Value, read_head, read_rest, send_raw};

#[derive(Clone)]
pub struct Request {
    method: &'static str,
    path: String,
    /// A null body is none.
    body: Value,
    headers: Vec<(&'static str, String)>,
    signer: Option<Signer>,
}

pub struct Reply {
    pub status: u16,
    pub json: Value,
    /// The token that a login gave, in either dialect.
    pub token: Option<String>,
}

impl Reply {
    pub fn succeeded(&self) -> bool {
        (200..300).contains(&self.status)
    }
}

impl Request {
    pub fn new(method: &'static str, path: impl Into<String>) -> Self {
        Self {
            method,
            path: path.into(),
            body: Value::Null,
            headers: Vec::new(),
            signer: None,
        }
    }

    pub fn body(self, body: Value) -> Self {
        Self { body, ..self }
    }

    pub fn header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    pub fn token(self, token: &str) -> Self {
        self.header("x-auth-token", token)
    }

    pub fn signed(self, signer: Signer) -> Self {
        Self {
            signer: Some(signer),
            ..self
        }
    }

    pub async fn send(&self, server: &Client) -> Reply {
        let mut client = server.clone();
        client.signer = self.signer.clone();
        for (name, value) in &self.headers {
            client = client.header(name, value);
        }

        let answer = client
            .call(self.method, &self.path, self.body.clone())
            .await;

        let in_header = answer
            .headers
            .get("x-subject-token")
            .and_then(|token| token.to_str().ok());
        let in_body = answer.json["access"]["token"]["id"].as_str();
        Reply {
            status: answer.status,
            token: in_header.or(in_body).map(String::from),
            json: answer.json,
        }
    }

    /// Sends the headers, and returns once the server waits for the body or has refused.
    pub async fn hold(&self, server: &Client) -> Held {
        let body = self.body.to_string();

        let mut headers = self.headers.clone();
        if let Some(signer) = &self.signer {
            headers.extend(signer.headers(self.method, &server.url, &self.path, body.as_bytes()));
        }
        headers.extend([
            ("host", server.url.trim_start_matches("http://").into()),
            ("content-type", "application/json".into()),
            ("content-length", body.len().to_string()),
            ("expect", "100-continue".into()),
            ("connection", "close".into()),
        ]);

        let mut head = format!("{} {} HTTP/1.1\r\n", self.method, self.path);
        for (name, value) in headers {
            head += &format!("{name}: {value}\r\n");
        }
        head += "\r\n";

        let mut stream = send_raw(&server.url, &head).await;
        let status = read_status(&mut stream).await;
        Held {
            stream,
            body,
            status,
        }
    }
}

impl fmt::Display for Request {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} {}", self.method, self.path)
    }
}

/// A request whose headers have arrived, and whose body has not.
pub struct Held {
    stream: TcpStream,
    body: String,
    status: u16,
}

impl Held {
    pub async fn finish(mut self) -> Reply {
        let mut json = Value::Null;

        if self.status == 100 {
            self.stream.write_all(self.body.as_bytes()).await.unwrap();
            self.status = read_status(&mut self.stream).await;
            json = serde_json::from_str(&read_rest(self.stream).await).unwrap_or_default();
        }

        Reply {
            status: self.status,
            json,
            token: None,
        }
    }
}

async fn read_status(stream: &mut TcpStream) -> u16 {
    let head = read_head(stream).await;
    head.split(' ').nth(1).unwrap().parse().unwrap()
}
