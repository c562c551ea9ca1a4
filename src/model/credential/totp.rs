//! Time-based one-time passwords, as authenticator apps make them: SHA-1, six digits, 30 seconds.

use data_encoding::{BASE32_NOPAD, BASE32_NOPAD_NOCASE};

use crate::model::{Secret, Time};

const STEP_SECONDS: u64 = 30;

/// RFC 4226 recommends 160 bits.
const SEED_BYTES: usize = 20;

pub struct TotpSeed(Vec<u8>);

impl TotpSeed {
    /// A new seed, in base32.
    pub fn generate() -> Secret {
        let bytes: [u8; SEED_BYTES] = rand::random();
        Secret::new(BASE32_NOPAD.encode(&bytes))
    }

    /// Decodes base32 leniently. Seeds come in upper or lower case, with spaces, with or without
    /// padding, and often with unused bits at the end.
    pub fn decode(text: &Secret) -> Option<Self> {
        let mut lenient = BASE32_NOPAD_NOCASE.specification();
        lenient.check_trailing_bits = false;
        lenient.ignore.push_str(" =\r\n");

        let encoding = lenient.encoding().ok()?;
        let bytes = encoding.decode(text.expose().as_bytes()).ok()?;
        (!bytes.is_empty()).then_some(Self(bytes))
    }

    /// The time step, that of `now` or the last, in which it gives `code`.
    pub fn step_of(&self, code: &Secret, now: Time) -> Option<u64> {
        let step = now.timestamp().unsigned_abs() / STEP_SECONDS;
        let steps = [step, step.saturating_sub(1)];
        steps.into_iter().find(|step| self.gives(code, *step))
    }

    pub fn gives(&self, code: &Secret, step: u64) -> bool {
        let totp = totp_rs::Builder::new()
            .with_step_duration(STEP_SECONDS)
            .with_secret(self.0.clone())
            .build_noncompliant();
        code.matches(&totp.generate(step * STEP_SECONDS).to_string())
    }
}
