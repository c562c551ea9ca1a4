//! Each case is a whole handshake, in memory, once in TLS 1.2 and once in TLS 1.3.

mod exceptions;

use std::{fs, sync::Arc};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, GeneralSubtree, IsCa,
    Issuer, KeyPair, NameConstraints, date_time_ymd,
};
use tokio_rustls::{
    TlsAcceptor, TlsConnector,
    rustls::{
        ClientConfig, Error, ServerConfig, SupportedProtocolVersion,
        pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName},
        sign::{CertifiedKey, SingleCertAndKey},
        version::{TLS12, TLS13},
    },
};

use super::{ClientCertificate, ClientTls, NameCheck, is_safe_url, provider};

const HOST: &str = "db.example.org";
const NAME_CHECKS: [NameCheck; 2] = [NameCheck::Required, NameCheck::Skipped];

/// A certificate that is yet to be signed.
struct Draft(CertificateParams);

/// A server or an authority.
struct Party {
    params: CertificateParams,
    key: KeyPair,
    pem: String,
    /// Its own certificate, then those of the authorities above it.
    chain: Vec<CertificateDer<'static>>,
}

impl Draft {
    fn new(common_name: &str, alternative_names: &[&str]) -> Self {
        let names: Vec<_> = alternative_names.iter().map(ToString::to_string).collect();
        let mut params = CertificateParams::new(names).unwrap();
        params
            .distinguished_name
            .push(DnType::CommonName, common_name);
        Self(params)
    }

    fn marked_as_authority(mut self) -> Self {
        self.0.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        self
    }

    fn valid_in(mut self, year: i32) -> Self {
        self.0.not_before = date_time_ymd(year, 1, 1);
        self.0.not_after = date_time_ymd(year, 12, 31);
        self
    }

    fn only_for(mut self, purpose: ExtendedKeyUsagePurpose) -> Self {
        self.0.extended_key_usages = vec![purpose];
        self
    }

    fn limited_to(mut self, domain: &str) -> Self {
        self.0.name_constraints = Some(NameConstraints {
            permitted_subtrees: vec![GeneralSubtree::DnsName(domain.into())],
            excluded_subtrees: Vec::new(),
        });
        self
    }

    fn self_signed(self) -> Party {
        let key = KeyPair::generate().unwrap();
        let certificate = self.0.self_signed(&key).unwrap();

        Party {
            params: self.0,
            key,
            pem: certificate.pem(),
            chain: vec![certificate.der().clone()],
        }
    }

    fn signed_by(self, authority: &Party) -> Party {
        let key = KeyPair::generate().unwrap();
        let issuer = Issuer::from_params(&authority.params, &authority.key);
        let certificate = self.0.signed_by(&key, &issuer).unwrap();

        let mut chain = vec![certificate.der().clone()];
        chain.extend(authority.chain.clone());
        Party {
            params: self.0,
            key,
            pem: certificate.pem(),
            chain,
        }
    }
}

fn authority(name: &str) -> Party {
    Draft::new(name, &[]).marked_as_authority().self_signed()
}

fn usual() -> Draft {
    Draft::new("a server", &[HOST])
}

fn named_by_common_name() -> Draft {
    Draft::new(HOST, &[])
}

/// As `openssl req -x509 -subj /CN=HOST` makes it.
fn like_openssl() -> Draft {
    named_by_common_name().marked_as_authority()
}

struct Client {
    config: Arc<ClientConfig>,
    host: &'static str,
}

impl Client {
    fn trusting(party: &Party, name_check: NameCheck) -> Self {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, &party.pem).unwrap();

        Self::with(&ClientTls {
            name_check,
            ..ClientTls::new("ca_file", Some(file.path().into()))
        })
    }

    fn with(tls: &ClientTls) -> Self {
        Self {
            config: Arc::new(tls.config().unwrap()),
            host: HOST,
        }
    }

    fn calling(self, host: &'static str) -> Self {
        Self { host, ..self }
    }

    async fn assert_accepts(&self, server: &Party) {
        for version in [&TLS12, &TLS13] {
            assert_eq!(self.handshake(server, version).await, Ok(()));
        }
    }

    /// `reason` is the name of rustls's error.
    async fn assert_refuses(&self, server: &Party, reason: &str) {
        for version in [&TLS12, &TLS13] {
            let refusal = self.handshake(server, version).await.unwrap_err();
            let refusal = format!("{refusal:?}");
            assert!(refusal.contains(reason), "{refusal} is not {reason}");
        }
    }

    async fn handshake(
        &self,
        server: &Party,
        version: &'static SupportedProtocolVersion,
    ) -> Result<(), Error> {
        let key = PrivatePkcs8KeyDer::from(server.key.serialize_der()).into();
        let key = provider().key_provider.load_private_key(key).unwrap();
        let identity = SingleCertAndKey::from(CertifiedKey::new(server.chain.clone(), key));
        let config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[version])
            .unwrap()
            .with_no_client_auth()
            .with_cert_resolver(Arc::new(identity));

        let (near_end, far_end) = tokio::io::duplex(1 << 16);
        let host = ServerName::try_from(self.host).unwrap();
        let connecting = TlsConnector::from(self.config.clone()).connect(host, near_end);
        let accepting = TlsAcceptor::from(Arc::new(config)).accept(far_end);
        let (outcome, _) = tokio::join!(connecting, accepting);

        outcome.map(drop).map_err(|error| error.downcast().unwrap())
    }
}

#[tokio::test]
async fn a_certificate_of_the_trusted_authority_is_accepted() {
    let root = authority("root");
    let intermediate = Draft::new("intermediate", &[]).marked_as_authority();
    let intermediate = intermediate.signed_by(&root);
    let client = Client::trusting(&root, NameCheck::Required);

    for issuer in [&root, &intermediate] {
        for draft in [usual(), named_by_common_name()] {
            client.assert_accepts(&draft.signed_by(issuer)).await;
        }
    }
}

#[tokio::test]
async fn a_self_signed_certificate_is_accepted_if_it_is_the_trusted_one() {
    for draft in [
        usual(),
        usual().marked_as_authority(),
        named_by_common_name(),
        like_openssl(),
        like_openssl().only_for(ExtendedKeyUsagePurpose::ServerAuth),
        Draft::new("DB.Example.ORG", &["192.0.2.1"]).marked_as_authority(),
    ] {
        let server = draft.self_signed();
        let client = Client::trusting(&server, NameCheck::Required);

        client.assert_accepts(&server).await;
    }
}

#[tokio::test]
async fn a_wrong_name_is_refused_unless_the_check_is_skipped() {
    let root = authority("root");
    let drafts = || {
        [
            Draft::new("a server", &["other.example.org"]),
            Draft::new("other.example.org", &[]),
            Draft::new("*.example.org", &[]),
            Draft::new("db.example.org\0.example.com", &[]),
            // An alternative name overrides the common name.
            Draft::new(HOST, &["other.example.org"]),
        ]
    };

    let mut cases = Vec::new();
    for draft in drafts() {
        let server = draft.signed_by(&root);
        let clients = NAME_CHECKS.map(|check| Client::trusting(&root, check));
        cases.push((server, clients));
    }
    for draft in drafts() {
        let server = draft.marked_as_authority().self_signed();
        let clients = NAME_CHECKS.map(|check| Client::trusting(&server, check));
        cases.push((server, clients));
    }

    for (server, [strict, lenient]) in cases {
        strict.assert_refuses(&server, "NotValidForName").await;
        lenient.assert_accepts(&server).await;
    }
}

#[tokio::test]
async fn an_address_in_the_common_name_counts_only_without_another_address() {
    let root = authority("root");
    let client = Client::trusting(&root, NameCheck::Required).calling("192.0.2.1");

    let alone = Draft::new("192.0.2.1", &[]).signed_by(&root);
    client.assert_accepts(&alone).await;

    let overridden = Draft::new("192.0.2.1", &["192.0.2.2"]).signed_by(&root);
    client.assert_refuses(&overridden, "NotValidForName").await;
}

#[tokio::test]
async fn a_certificate_is_refused_outside_its_dates() {
    let root = authority("root");

    for (year, reason) in [(2001, "Expired"), (3001, "NotValidYet")] {
        for check in NAME_CHECKS {
            let client = Client::trusting(&root, check);
            for draft in [usual(), named_by_common_name()] {
                let server = draft.valid_in(year).signed_by(&root);
                client.assert_refuses(&server, reason).await;
            }

            let server = like_openssl().valid_in(year).self_signed();
            let client = Client::trusting(&server, check);
            client.assert_refuses(&server, reason).await;
        }
    }
}

#[tokio::test]
async fn a_certificate_of_another_authority_is_refused() {
    let root = authority("root");

    // The second has the trusted authority's name, but not its key.
    for (name, reason) in [("other", "UnknownIssuer"), ("root", "BadSignature")] {
        let other = authority(name);
        for check in NAME_CHECKS {
            let client = Client::trusting(&root, check);
            for draft in [usual(), named_by_common_name(), Draft::new("other", &[])] {
                let server = draft.signed_by(&other);
                client.assert_refuses(&server, reason).await;
            }
        }
    }
}

#[tokio::test]
async fn another_self_signed_certificate_with_the_same_name_is_refused() {
    let trusted = like_openssl().self_signed();
    let marked = like_openssl().self_signed();
    let unmarked = named_by_common_name().self_signed();

    // Sending the trusted certificate along does not help.
    let mut accompanied = like_openssl().self_signed();
    accompanied.chain.extend(trusted.chain.clone());

    for check in NAME_CHECKS {
        let client = Client::trusting(&trusted, check);
        client.assert_refuses(&unmarked, "BadSignature").await;
        for server in [&marked, &accompanied] {
            client.assert_refuses(server, "CaUsedAsEndEntity").await;
        }
    }
}

#[tokio::test]
async fn a_server_cannot_act_as_an_authority_nor_an_intermediate_as_a_server() {
    let root = authority("root");
    let other_server = Draft::new("other", &["other.example.org"]).signed_by(&root);
    let forged = usual().signed_by(&other_server);
    let intermediate = like_openssl().signed_by(&root);

    for check in NAME_CHECKS {
        let client = Client::trusting(&root, check);
        client.assert_refuses(&forged, "EndEntityUsedAsCa").await;
        client
            .assert_refuses(&intermediate, "CaUsedAsEndEntity")
            .await;
    }
}

#[tokio::test]
async fn a_certificate_for_clients_is_refused() {
    let root = authority("root");
    let purpose = || ExtendedKeyUsagePurpose::ClientAuth;
    let signed = named_by_common_name().only_for(purpose()).signed_by(&root);
    let own = like_openssl().only_for(purpose()).self_signed();

    for check in NAME_CHECKS {
        let client = Client::trusting(&root, check);
        client.assert_refuses(&signed, "InvalidPurpose").await;

        let client = Client::trusting(&own, check);
        client.assert_refuses(&own, "CaUsedAsEndEntity").await;
    }
}

#[tokio::test]
async fn a_common_name_does_not_escape_an_authoritys_name_constraints() {
    let limited = || {
        Draft::new("limited", &[])
            .marked_as_authority()
            .limited_to("example.com")
    };
    let root = authority("root");
    let limited_root = limited().self_signed();
    let limited_intermediate = limited().signed_by(&root);

    for (trusted, issuer) in [
        (&limited_root, &limited_root),
        (&root, &limited_intermediate),
    ] {
        let client = Client::trusting(trusted, NameCheck::Required);

        let server = usual().signed_by(issuer);
        client.assert_refuses(&server, "NameConstraint").await;

        let server = named_by_common_name().signed_by(issuer);
        client.assert_refuses(&server, "NotValidForName").await;

        let server = Draft::new("a server", &["db.example.com"]).signed_by(issuer);
        let client = client.calling("db.example.com");
        client.assert_accepts(&server).await;
    }
}

#[tokio::test]
async fn a_server_that_lacks_the_key_of_its_certificate_is_refused() {
    let root = authority("root");
    let mut signed = usual().signed_by(&root);
    let mut own = like_openssl().self_signed();
    signed.key = KeyPair::generate().unwrap();
    own.key = KeyPair::generate().unwrap();

    for check in NAME_CHECKS {
        for (trusted, server) in [(&root, &signed), (&own, &own)] {
            let client = Client::trusting(trusted, check);
            client.assert_refuses(server, "BadSignature").await;
        }
    }
}

#[tokio::test]
async fn a_malformed_certificate_is_refused() {
    let root = authority("root");
    let mut server = usual().signed_by(&root);
    server.chain[0] = server.chain[0][..100].to_vec().into();

    for check in NAME_CHECKS {
        let client = Client::trusting(&root, check);
        client.assert_refuses(&server, "BadEncoding").await;
    }
}

#[tokio::test]
async fn a_folder_vouches_only_through_the_authorities_in_it() {
    let root = authority("root");
    let server = usual().signed_by(&root);
    let folder = tempfile::tempdir().unwrap();
    let tls = ClientTls::new("ca_file", Some(folder.path().into()));

    let client = Client::with(&tls);
    client.assert_refuses(&server, "UnknownIssuer").await;

    fs::write(folder.path().join("root.pem"), &root.pem).unwrap();
    Client::with(&tls).assert_accepts(&server).await;
}

#[test]
fn an_unreadable_file_is_an_error_that_names_it() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("root.pem");
    let mut tls = ClientTls::new("ca_file", Some(file.clone()));
    let error_of = |tls: &ClientTls| tls.config().unwrap_err().to_string();
    let no_certificate = format!("ca_file {} holds no readable certificate", file.display());

    assert_eq!(error_of(&tls), no_certificate);

    fs::write(&file, "not PEM").unwrap();
    assert_eq!(error_of(&tls), no_certificate);

    fs::write(&file, authority("root").pem).unwrap();
    tls.client_certificate = Some(ClientCertificate {
        chain: file.clone(),
        key: file.clone(),
    });
    let no_key = format!("{} holds no readable key", file.display());
    assert_eq!(error_of(&tls), no_key);
}

#[test]
fn plain_http_is_safe_only_on_loopback() {
    for url in [
        "https://example.org",
        "http://localhost:5000",
        "http://127.0.0.2",
        "http://[::1]/path",
    ] {
        assert!(is_safe_url(url), "{url}");
    }
    for url in [
        "http://example.org",
        "http://localhost.example.org",
        "http://localhost@example.org",
        "ftp://localhost",
        "example.org",
    ] {
        assert!(!is_safe_url(url), "{url}");
    }
}
