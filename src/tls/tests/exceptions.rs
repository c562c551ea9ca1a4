//! What libldap and OpenSSL take, and rustls alone would not.

use rcgen::SigningKey;
use x509_cert::{
    Certificate,
    der::{Any, Decode, Encode, Tag, asn1::BitString},
};

use super::*;

impl Party {
    /// rcgen makes only version 3, so this drops the version and the extensions, and signs again.
    fn in_version_1(mut self, signer: Option<&Party>) -> Self {
        let sequence = |parts: &[Vec<u8>]| {
            let whole = Any::new(Tag::Sequence, parts.concat()).unwrap();
            whole.to_der().unwrap()
        };
        let original = Certificate::from_der(&self.chain[0]).unwrap();
        let original = original.tbs_certificate();
        let algorithm = original.signature().to_der().unwrap();

        let content = sequence(&[
            original.serial_number().to_der().unwrap(),
            algorithm.clone(),
            original.issuer().to_der().unwrap(),
            original.validity().to_der().unwrap(),
            original.subject().to_der().unwrap(),
            original.subject_public_key_info().to_der().unwrap(),
        ]);
        let signature = signer.unwrap_or(&self).key.sign(&content).unwrap();
        let signature = BitString::from_bytes(&signature).unwrap();
        let certificate = sequence(&[content, algorithm, signature.to_der().unwrap()]);

        let text = data_encoding::BASE64_MIME.encode(&certificate);
        self.pem = format!("-----BEGIN CERTIFICATE-----\n{text}-----END CERTIFICATE-----\n");
        self.chain[0] = certificate.into();
        self
    }
}

fn version_1(draft: Draft, authority: &Party) -> Party {
    draft.signed_by(authority).in_version_1(Some(authority))
}

#[tokio::test]
async fn the_servers_own_certificate_vouches_for_it_and_for_no_sibling() {
    let root = authority("root");
    let sibling = usual().signed_by(&root);

    for server in [
        usual().signed_by(&root),
        named_by_common_name().signed_by(&root),
        version_1(named_by_common_name(), &root),
        named_by_common_name().self_signed().in_version_1(None),
    ] {
        let client = Client::trusting(&server, NameCheck::Required);
        client.assert_accepts(&server).await;
        client.assert_refuses(&sibling, "UnknownIssuer").await;

        let client = client.calling("other.example.org");
        client.assert_refuses(&server, "NotValidForName").await;
    }
}

#[tokio::test]
async fn version_1_and_the_servers_own_certificate_keep_to_their_dates() {
    let root = authority("root");

    for (year, reason) in [(2001, "Expired"), (3001, "NotValidYet")] {
        let own = usual().valid_in(year).signed_by(&root);
        let old = version_1(named_by_common_name().valid_in(year), &root);

        for (trusted, server) in [(&own, &own), (&old, &old), (&root, &old)] {
            let client = Client::trusting(trusted, NameCheck::Required);
            client.assert_refuses(server, reason).await;
        }
    }
}

#[tokio::test]
async fn version_1_needs_the_name_the_key_and_a_trusted_signer() {
    let root = authority("root");
    let client = Client::trusting(&root, NameCheck::Required);

    let mut server = version_1(named_by_common_name(), &root);
    client.assert_accepts(&server).await;

    server.key = KeyPair::generate().unwrap();
    client.assert_refuses(&server, "BadSignature").await;

    let misnamed = version_1(Draft::new("other.example.org", &[]), &root);
    client.assert_refuses(&misnamed, "NotValidForName").await;

    let intermediate = Draft::new("intermediate", &[]).marked_as_authority();
    let intermediate = intermediate.signed_by(&root);
    for signer in [&authority("other"), &authority("root"), &intermediate] {
        let server = version_1(named_by_common_name(), signer);
        client.assert_refuses(&server, "UntrustedVersion1").await;

        let client = Client::trusting(signer, NameCheck::Required);
        client.assert_accepts(&server).await;
    }
}

#[tokio::test]
async fn neither_version_1_nor_a_directory_escapes_name_constraints() {
    let limited = Draft::new("limited", &[]).marked_as_authority();
    let limited = limited.limited_to("example.com").self_signed();
    let client = Client::trusting(&limited, NameCheck::AsInLibldap);

    let old = version_1(named_by_common_name(), &limited);
    client.assert_refuses(&old, "UntrustedVersion1").await;

    let server = Draft::new(HOST, &["db.example.com"]).signed_by(&limited);
    client.assert_refuses(&server, "NotValidForName").await;
}

#[tokio::test]
async fn a_directorys_common_name_counts_beside_other_names_and_as_a_wildcard() {
    let root = authority("root");
    let client = Client::trusting(&root, NameCheck::AsInLibldap);

    for name in [HOST, "*.Example.org"] {
        let server = Draft::new(name, &["other.example.org"]).signed_by(&root);
        client.assert_accepts(&server).await;
    }
    for name in ["other.example.org", "*.org", "*", "d*.example.org"] {
        let server = Draft::new(name, &[]).signed_by(&root);
        client.assert_refuses(&server, "NotValidForName").await;
    }

    let server = Draft::new("*.0.2.1", &[]).signed_by(&root);
    let client = client.calling("192.0.2.1");
    client.assert_refuses(&server, "NotValidForName").await;
}

#[tokio::test]
async fn a_given_address_is_checked_in_place_of_the_host() {
    let root = authority("root");
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, &root.pem).unwrap();

    let tls = ClientTls::new("ca_file", Some(file.path().into()));
    let config = tls.config_for_address("2001:db8::1".parse().unwrap());
    let client = Client {
        config: Arc::new(config.unwrap()),
        host: HOST,
    };

    let server = Draft::new("a server", &["2001:db8::1"]).signed_by(&root);
    client.assert_accepts(&server).await;

    let named_as_host = usual().signed_by(&root);
    client
        .assert_refuses(&named_as_host, "NotValidForName")
        .await;
}
