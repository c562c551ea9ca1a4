//! A request whose headers have been accepted, and whose body is still to come.

use tokio::{io::AsyncWriteExt, net::TcpStream};

use super::{Client, Value, read_head, send_raw};

pub struct HeldRequest {
    stream: TcpStream,
    body: String,
}

impl Client {
    /// Returns once the server has checked the token and asks for the body.
    pub async fn hold(&self, method: &str, path: &str, body: Value) -> HeldRequest {
        let body = body.to_string();
        let line = |(name, value): &(&str, String)| format!("{name}: {value}\r\n");
        let headers: String = self.headers.iter().map(line).collect();
        let head = format!(
            "{method} {path} HTTP/1.1\r\nHost: x\r\nX-Auth-Token: {}\r\n{headers}\
             Content-Type: application/json\r\nContent-Length: {}\r\n\
             Expect: 100-continue\r\n\r\n",
            self.token,
            body.len(),
        );

        let mut stream = send_raw(&self.url, &head).await;
        let answer = read_head(&mut stream).await;
        assert!(answer.starts_with("HTTP/1.1 100"), "{path}: {answer}");
        HeldRequest { stream, body }
    }
}

impl HeldRequest {
    /// Sends the body, and gives the answer's status.
    pub async fn finish(mut self) -> u16 {
        self.stream.write_all(self.body.as_bytes()).await.unwrap();
        let head = read_head(&mut self.stream).await;
        head.split(' ').nth(1).unwrap().parse().unwrap()
    }
}
