//! The bearer token with which the portal calls the API for someone who has signed in. It reads
//! `portal.{customer}.{signature}`, and the signature holds its expiry.

use std::time::Duration;

use vitrine_catalog::secrets::{Vault, VaultError};
use vitrine_domain::CustomerId;

/// The portal makes a new token for each page.
const LIFETIME: Duration = Duration::from_secs(300);

pub fn issue(vault: &Vault, customer: CustomerId) -> Result<String, VaultError> {
    let subject = format!("portal.{customer}");
    let signature = vault.sign(&subject, vitrine_catalog::now() + LIFETIME)?;
    Ok(format!("{subject}.{signature}"))
}

/// The customer that a valid token names.
pub(crate) fn verify(vault: &Vault, token: &str) -> Option<CustomerId> {
    let (subject, signature) = token.rsplit_once('.')?;
    let customer = subject.strip_prefix("portal.")?.parse().ok()?;
    vault.verifies(subject, signature).then_some(customer)
}
