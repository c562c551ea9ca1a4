//! The names that Apache's mod_auth_openidc gives a claim. Existing mappings were written for them.
//!
//! The module passes `cognito:username` on as the variable `OIDC-cognito-username`, and as a header
//! of that name, which Keystone sees as `HTTP_OIDC_COGNITO_USERNAME`.

use std::collections::BTreeMap;

/// The `OIDCClaimPrefix` of Keystone's manual and of the deployment tools.
const USUAL_PREFIX: &str = "OIDC-";
/// The module's own default.
const DEFAULT_PREFIX: &str = "OIDC_CLAIM_";

/// The printable characters that a header's name cannot hold.
const SEPARATORS: &[u8] = br#"()<>@,;:\"/[]?={}"#;

/// Gathers claims under all of their names. Several claims can share a name, as `email` and `Email`
/// share `HTTP_OIDC_EMAIL`. None may pass for another, so unless they agree it has no values.
#[derive(Default)]
pub struct ClaimNames(BTreeMap<String, Option<Vec<String>>>);

impl ClaimNames {
    /// A claim without `values` still keeps others from taking its names.
    pub fn add(&mut self, claim: &str, values: Option<&[String]>) {
        let dashed = dashed(claim);

        for prefix in [USUAL_PREFIX, DEFAULT_PREFIX] {
            self.insert(format!("{prefix}{claim}"), values);
            self.insert(format!("{prefix}{dashed}"), values);
        }
        self.insert(header_variable(DEFAULT_PREFIX, &dashed), values);

        // Under the usual prefix, the header of `claim_email` is that of `email` under the default
        // one. No site has both prefixes, so no mapping was written to expect that.
        let header = header_variable(USUAL_PREFIX, &dashed);
        let is_another_claims = header.starts_with(&header_variable(DEFAULT_PREFIX, ""));
        self.insert(header, values.filter(|_| !is_another_claims));
    }

    pub fn into_attributes(self) -> BTreeMap<String, Vec<String>> {
        self.0
            .into_iter()
            .filter_map(|(name, values)| Some((name, values?)))
            .collect()
    }

    fn insert(&mut self, name: String, values: Option<&[String]>) {
        let entry = self.0.entry(name);
        let known = entry.or_insert_with(|| values.map(<[String]>::to_vec));

        if known.as_deref() != values {
            *known = None;
        }
    }
}

/// The module works on bytes, so `é` becomes two dashes.
fn dashed(claim: &str) -> String {
    let is_kept = |byte: u8| byte.is_ascii_graphic() && !SEPARATORS.contains(&byte);

    claim
        .bytes()
        .map(|byte| if is_kept(byte) { byte.into() } else { '-' })
        .collect()
}

/// What a WSGI server behind an HTTP proxy makes of the header. With mod_wsgi or the uwsgi
/// protocol the name is the same, but Apache passes on only those of letters, digits and dashes.
fn header_variable(prefix: &str, dashed: &str) -> String {
    format!("HTTP_{prefix}{dashed}")
        .to_ascii_uppercase()
        .replace('-', "_")
}
