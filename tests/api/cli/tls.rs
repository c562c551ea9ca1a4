//! Serving over TLS.

use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_rustls::rustls::{
    pki_types::CertificateDer,
    {self},
};

use crate::support::*;

/// The answer to `GET /v3`, if the server shows this certificate.
async fn ask(process: &Process, certificate: &CertificateDer<'static>) -> Option<String> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(certificate.clone()).unwrap();
    #[allow(deprecated, reason = "the server's own choice of ring")]
    let config = rustls::ClientConfig::builder()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let address = process.url.strip_prefix("https://").unwrap();
    let socket = tokio::net::TcpStream::connect(address).await.unwrap();
    let connector = tokio_rustls::TlsConnector::from(Arc::new(config));
    let mut stream = connector
        .connect("localhost".try_into().unwrap(), socket)
        .await
        .ok()?;
    stream
        .write_all(format!("GET /v3 HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())
        .await
        .unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).await.unwrap();
    Some(answer)
}

#[tokio::test]
async fn it_serves_tls_with_the_latest_certificate_that_is_whole() {
    let database = Database::new().await;
    let [old, new] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["localhost".into()]).unwrap());
    let file = |key: &str, pem: String| {
        let path = database.dir.path().join(key);
        std::fs::write(&path, pem).unwrap();
        format!("tls.{key} = '{}'", path.display())
    };
    let files = [
        file("cert_file", old.cert.pem()),
        file("key_file", old.signing_key.serialize_pem()),
    ];
    let process = Process::start(
        &database,
        &[&files[0], &files[1], "proxy.trusted = ['127.0.0.1']"],
    )
    .await;
    let answer = ask(&process, old.cert.der()).await.unwrap();
    assert!(answer.contains(&format!("{}/v3/", process.url)), "{answer}");

    for (times, broken) in [(1, "not a certificate".into()), (2, new.cert.pem())] {
        file("cert_file", broken);
        process.signal("HUP").await;
        process.logs("keeping the old TLS certificate", times).await;
        assert!(ask(&process, old.cert.der()).await.is_some());
    }
    file("key_file", new.signing_key.serialize_pem());
    assert!(
        ask(&process, new.cert.der()).await.is_some()
            && ask(&process, old.cert.der()).await.is_none()
    );
}
