//! Turns the value of an `Authorization` header into a customer.

use vitrine_catalog::keys::{self, KeyPair};
use vitrine_catalog::{Error, Result, customers};
use vitrine_domain::CustomerId;
use vitrine_runtime::Platform;

use crate::jwt::JwtVerifier;
use crate::portal_token;

pub struct Authenticator {
    platform: Platform,
    jwt: Option<JwtVerifier>,
}

impl Authenticator {
    pub fn new(platform: &Platform) -> anyhow::Result<Self> {
        let jwt = JwtVerifier::new(&platform.settings.jwt)?;
        Ok(Self { platform: platform.clone(), jwt })
    }

    /// Whose credentials these are, or `None` if they are not valid.
    pub async fn identify(&self, authorization: &str) -> Result<Option<CustomerId>> {
        // The customer is not known yet, so this connection counts against nobody's share.
        let mut conn = self.platform.database.get().await?;
        if let Some(pair) = KeyPair::from_basic(authorization) {
            return keys::authenticate(&mut conn, &pair).await;
        }
        let Some(customer) = self.bearer(authorization) else { return Ok(None) };
        // A token's issuer can name any customer, even one that does not exist.
        match customers::get(&mut conn, customer).await {
            Ok(_) => Ok(Some(customer)),
            Err(Error::NotFound(_)) => Ok(None),
            Err(other) => Err(other),
        }
    }

    fn bearer(&self, authorization: &str) -> Option<CustomerId> {
        let (scheme, token) = authorization.split_once(' ')?;
        if !scheme.eq_ignore_ascii_case("bearer") {
            return None;
        }
        portal_token::verify(&self.platform.vault, token)
            .or_else(|| self.jwt.as_ref()?.customer(token.trim()))
    }
}
