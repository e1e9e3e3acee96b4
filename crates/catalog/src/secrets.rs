//! Secrets at rest: hashes of those we only check, and encryption of those we must use again.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;
use vitrine_domain::{CustomerId, Timestamp};

/// The hash under which a secret is stored.
pub type Digest = [u8; 32];

/// 256 random bits, safe in URLs and in Basic credentials.
pub fn mint() -> String {
    to_text(rand::random::<[u8; 32]>())
}

pub fn to_text(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub fn from_text<const N: usize>(text: &str) -> Option<[u8; N]> {
    URL_SAFE_NO_PAD.decode(text).ok()?.try_into().ok()
}

/// HMAC-SHA-256. A minted secret is too long to guess, so it needs no slow hash.
pub fn keyed_hash(key: &[u8], message: &[u8]) -> [u8; 32] {
    let mac = <Hmac<Sha256> as hmac::KeyInit>::new_from_slice(key)
        .expect("HMAC takes a key of any length");
    mac.chain_update(message).finalize().into_bytes().into()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum VaultError {
    #[error("stored credentials and signed grants need the setting VITRINE_SECRETS__KEY")]
    NoKey,
    #[error(
        "stored credentials do not open with VITRINE_SECRETS__KEY or VITRINE_SECRETS__OLD_KEYS"
    )]
    WrongKey,
}

/// Encrypts with the first of its keys, and decrypts with any. A sealed value is a 24-byte nonce
/// and the XChaCha20-Poly1305 ciphertext, bound to the customer that owns it.
#[derive(Clone)]
pub struct Vault {
    ciphers: Vec<XChaCha20Poly1305>,
    signing_keys: Vec<[u8; 32]>,
}

impl Vault {
    pub fn new<'a>(keys: impl IntoIterator<Item = &'a str>) -> Self {
        // Encrypting and signing each get a key of their own, derived from the operator's.
        let cipher = |key: &str| {
            XChaCha20Poly1305::new(&keyed_hash(key.as_bytes(), b"vitrine vault").into())
        };
        let (ciphers, signing_keys) = keys
            .into_iter()
            .map(|key| (cipher(key), keyed_hash(key.as_bytes(), b"vitrine signatures")))
            .unzip();
        Self { ciphers, signing_keys }
    }

    /// A token that shows until `expires` that we vouch for `subject`: 8 bytes of time, and 24 of
    /// HMAC.
    pub fn sign(&self, subject: &str, expires: Timestamp) -> Result<String, VaultError> {
        let key = self.signing_keys.first().ok_or(VaultError::NoKey)?;
        let time = expires.timestamp().to_be_bytes();
        Ok(to_text(token(key, subject, time)))
    }

    /// Whether `text` is a token from [`Self::sign`] for `subject`, and has not expired.
    pub fn verifies(&self, subject: &str, text: &str) -> bool {
        let Some(sent) = from_text::<32>(text) else { return false };
        let time = *sent.first_chunk().expect("it is longer than the time");
        i64::from_be_bytes(time) > crate::now().timestamp()
            && self.signing_keys.iter().any(|key| token(key, subject, time).ct_eq(&sent).into())
    }

    pub fn seal(&self, owner: CustomerId, plain: &[u8]) -> Result<Vec<u8>, VaultError> {
        let nonce: [u8; 24] = rand::random();
        let payload = Payload { msg: plain, aad: &owner.0.to_be_bytes() };
        let cipher = self.ciphers.first().ok_or(VaultError::NoKey)?;
        let sealed = cipher
            .encrypt(&XNonce::from(nonce), payload)
            .expect("the value is far below the cipher's limit");
        Ok([&nonce[..], &sealed].concat())
    }

    pub fn open(&self, owner: CustomerId, sealed: &[u8]) -> Result<Vec<u8>, VaultError> {
        if self.ciphers.is_empty() {
            return Err(VaultError::NoKey);
        }
        let (nonce, msg) = sealed.split_first_chunk::<24>().ok_or(VaultError::WrongKey)?;
        let aad = &owner.0.to_be_bytes();
        let opened = self
            .ciphers
            .iter()
            .find_map(|key| key.decrypt(&XNonce::from(*nonce), Payload { msg, aad }).ok());
        opened.ok_or(VaultError::WrongKey)
    }
}

fn token(key: &[u8], subject: &str, time: [u8; 8]) -> [u8; 32] {
    let mut token = keyed_hash(key, &[&time, subject.as_bytes()].concat());
    // The time takes the place of the hash's first bytes, so that the verifier can read it.
    token[..8].copy_from_slice(&time);
    token
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_sealed_value_opens_for_its_owner_under_a_current_or_an_old_key() {
        let sealed = Vault::new(["old"]).seal(CustomerId(2), b"password").unwrap();
        for (keys, owner, opened) in [
            (&["new", "old"][..], 2, Ok(b"password".to_vec())),
            (&["old"], 3, Err(VaultError::WrongKey)),
            (&["new"], 2, Err(VaultError::WrongKey)),
            (&[], 2, Err(VaultError::NoKey)),
        ] {
            assert_eq!(Vault::new(keys.iter().copied()).open(CustomerId(owner), &sealed), opened);
        }
    }

    #[test]
    fn a_token_is_good_for_its_own_subject_until_it_expires() {
        let vault = Vault::new(["key"]);
        let live = vault.sign("a", crate::now() + Duration::from_secs(86_400)).unwrap();
        let expired = vault.sign("a", Timestamp::UNIX_EPOCH).unwrap();

        assert!(vault.verifies("a", &live));
        assert!(!vault.verifies("b", &live));
        assert!(!vault.verifies("a", &expired));
    }
}
