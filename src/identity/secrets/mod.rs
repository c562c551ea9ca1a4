//! Hashing the secrets that are only compared, and encrypting those that must be read back.

mod encryption;
mod hasher;
mod vault;

pub use self::{
    encryption::Keys,
    hasher::{BCRYPT_BYTES, Hasher},
    vault::{KeyRotation, Vault, key_is_in_use, keys_suffice},
};
