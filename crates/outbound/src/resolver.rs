//! Resolves host names, and leaves out the addresses that the network rule refuses.
//!
//! The HTTP client connects to what this resolver gives it. So a name cannot pass the check with one
//! address and then be connected to at another.

use std::error::Error;
use std::net::SocketAddr;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use vitrine_domain::network::NetworkRule;

#[derive(Clone)]
pub(crate) struct GuardedResolver {
    pub rule: NetworkRule,
}

impl GuardedResolver {
    pub async fn allowed_addresses(
        &self,
        host: &str,
        port: u16,
    ) -> Result<Vec<SocketAddr>, Box<dyn Error + Send + Sync>> {
        let found: Vec<_> = tokio::net::lookup_host((host, port)).await?.collect();
        let mut allowed = found.clone();
        allowed.retain(|address| self.rule.check(address.ip()).is_ok());
        // If all were refused, fail with the rule's own error, which says how to allow them.
        if allowed.is_empty()
            && let Some(first) = found.first()
        {
            self.rule.check(first.ip())?;
        }
        Ok(allowed)
    }
}

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let resolver = self.clone();
        Box::pin(async move {
            // reqwest puts the URL's port in place of 0.
            let addresses = resolver.allowed_addresses(name.as_str(), 0).await?;
            Ok(Box::new(addresses.into_iter()) as Addrs)
        })
    }
}
