//! JSON Web Tokens that another system signs with a key that it shares with us.

use anyhow::Context;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde::Deserialize;
use vitrine_domain::CustomerId;
use vitrine_settings::Jwt;

/// What stands before the customer's id in a token's `sub` claim.
const SUBJECT_PREFIX: &str = "urn:dlcs:user:";

pub struct JwtVerifier {
    key: DecodingKey,
    validation: Validation,
}

#[derive(Clone, Deserialize)]
struct Claims {
    sub: String,
}

impl JwtVerifier {
    /// `None` if the operator has set no signing key.
    pub fn new(settings: &Jwt) -> anyhow::Result<Option<Self>> {
        let Some(text) = &settings.signing_key else { return Ok(None) };
        let secret = match text.expose().strip_prefix("base64:") {
            Some(encoded) => {
                // The decoder's own error would quote part of the secret.
                STANDARD.decode(encoded).ok().context("VITRINE_JWT__SIGNING_KEY is not base64")?
            }
            None => text.expose().into(),
        };
        let key = DecodingKey::from_secret(&secret).context("VITRINE_JWT__SIGNING_KEY")?;

        let mut validation = Validation::new(Algorithm::HS256);
        validation.algorithms.extend([Algorithm::HS384, Algorithm::HS512]);
        validation.set_issuer(&settings.issuers);
        validation.set_required_spec_claims(&["exp", "iss", "sub"]);
        validation.validate_aud = false;
        validation.validate_nbf = true;
        // The library would otherwise take a token for a minute after it has expired.
        validation.leeway = 0;
        Ok(Some(Self { key, validation }))
    }

    /// The customer that a valid token names.
    pub(crate) fn customer(&self, token: &str) -> Option<CustomerId> {
        let token = jsonwebtoken::decode::<Claims>(token, &self.key, &self.validation).ok()?;
        token.claims.sub.strip_prefix(SUBJECT_PREFIX)?.parse().ok()
    }
}
