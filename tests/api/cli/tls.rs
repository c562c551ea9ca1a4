//! Serving over TLS.

use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_rustls::rustls::{self, pki_types::CertificateDer};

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
    let name = "localhost".try_into().unwrap();
    let mut stream = connector.connect(name, socket).await.ok()?;

    let request = format!("GET /v3 HTTP/1.0\r\nHost: {address}\r\n\r\n");
    stream.write_all(request.as_bytes()).await.unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).await.unwrap();
    Some(answer)
}

#[tokio::test]
async fn it_serves_tls_with_the_latest_certificate_that_is_whole() {
    let database = Database::new().await;
    let old = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let new = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    // Writes the file, and gives the setting that names it.
    let save = |key: &str, pem: String| {
        let path = database.dir.path().join(key);
        std::fs::write(&path, pem).unwrap();
        format!("tls.{key} = '{}'", path.display())
    };
    let cert_file = save("cert_file", old.cert.pem());
    let key_file = save("key_file", old.signing_key.serialize_pem());
    let settings = [&cert_file, &key_file, "proxy.trusted = ['127.0.0.1']"];
    let process = Process::start(&database, &settings).await;

    let answer = ask(&process, old.cert.der()).await.unwrap();
    assert!(answer.contains(&format!("{}/v3/", process.url)), "{answer}");

    // The new certificate is of no use either, until its key is there.
    for (times, unusable) in [(1, "not a certificate".into()), (2, new.cert.pem())] {
        save("cert_file", unusable);
        process.signal("HUP").await;
        process.logs("keeping the old TLS certificate", times).await;
        assert!(ask(&process, old.cert.der()).await.is_some());
    }

    save("key_file", new.signing_key.serialize_pem());
    assert!(ask(&process, new.cert.der()).await.is_some());
    assert!(ask(&process, old.cert.der()).await.is_none());
}
