//! A relay in front of PostgreSQL that notes what a server sends through it.

use std::sync::{Arc, Mutex};

use tokio::{
    io::{self, AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
};

use super::Database;

#[derive(Default)]
pub struct Traffic {
    /// The text of each statement that was prepared.
    pub prepared: Vec<String>,
    pub bytes: usize,
}

pub struct Wiretap {
    traffic: Arc<Mutex<Traffic>>,
    /// The setting that sends a server through the relay.
    pub setting: String,
}

impl Wiretap {
    pub async fn on(database: &Database) -> Self {
        let mut url = database.require_postgres().clone();
        let upstream = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432));

        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_host(Some("127.0.0.1")).unwrap();
        let port = listener.local_addr().unwrap().port();
        url.set_port(Some(port)).unwrap();
        url.query_pairs_mut().append_pair("sslmode", "disable");

        let traffic = Arc::<Mutex<Traffic>>::default();
        let noted = traffic.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(carry(client, upstream.clone(), noted.clone()));
            }
        });
        Self {
            traffic,
            setting: format!("database_url = '{url}'"),
        }
    }

    /// What has been sent since the last call.
    pub fn take(&self) -> Traffic {
        std::mem::take(&mut self.traffic.lock().unwrap())
    }
}

async fn carry(mut client: TcpStream, upstream: String, traffic: Arc<Mutex<Traffic>>) {
    let mut server = TcpStream::connect(upstream).await.unwrap();
    client.set_nodelay(true).unwrap();
    server.set_nodelay(true).unwrap();

    let (from_client, mut to_client) = client.split();
    let (mut from_server, to_server) = server.split();
    tokio::select! {
        _ = pass_requests(from_client, to_server, &traffic) => {}
        _ = io::copy(&mut from_server, &mut to_client) => {}
    }
}

/// Each message but the first starts with a letter for its kind. `P` prepares a statement, and
/// holds its name and its text, each ended by NUL.
async fn pass_requests(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    traffic: &Mutex<Traffic>,
) -> io::Result<()> {
    let mut kind = None;
    loop {
        let length = from.read_u32().await?;
        let mut body = vec![0; length as usize - 4];
        from.read_exact(&mut body).await?;

        traffic.lock().unwrap().bytes += body.len();
        if kind == Some(b'P') {
            let text = body.split(|byte| *byte == 0).nth(1).unwrap();
            let text = String::from_utf8_lossy(text).into_owned();
            traffic.lock().unwrap().prepared.push(text);
        }

        let message = [kind.as_slice(), &length.to_be_bytes(), &body].concat();
        to.write_all(&message).await?;
        kind = Some(from.read_u8().await?);
    }
}
