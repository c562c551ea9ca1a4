//! Requests written byte by byte, for what no proper client would send.

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

/// Opens a connection to a server's URL, and sends the start of a request.
pub async fn send_raw(url: &str, start: &str) -> TcpStream {
    let address = url.trim_start_matches("http://");
    let mut stream = TcpStream::connect(address).await.unwrap();

    stream.write_all(start.as_bytes()).await.unwrap();
    stream
}

/// All that arrives until the server closes the connection.
pub async fn read_rest(mut stream: TcpStream) -> String {
    let mut bytes = Vec::new();
    let _ = stream.read_to_end(&mut bytes).await;
    String::from_utf8(bytes).unwrap()
}

/// Starts a POST, and returns once the server has begun to wait for its body.
pub async fn begin_post(url: &str, path: &str, token: &str, length: usize) -> TcpStream {
    let head = format!(
        "POST {path} HTTP/1.1\r\nHost: x\r\nX-Auth-Token: {token}\r\n\
         Content-Type: application/json\r\nContent-Length: {length}\r\n\
         Expect: 100-continue\r\n\r\n"
    );

    let mut stream = send_raw(url, &head).await;
    assert!(read_head(&mut stream).await.starts_with("HTTP/1.1 100"));
    stream
}

/// The status line and headers of the next answer.
pub async fn read_head(stream: &mut TcpStream) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        head.push(stream.read_u8().await.unwrap());
    }
    String::from_utf8(head).unwrap()
}
