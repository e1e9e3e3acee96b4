//! A customer's roles, the access services that grant them, and the providers behind those.
//!
//! The rules are kept as one JSON document in the catalogue, so a field added later needs a default.

mod provider;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use vitrine_iiif::presentation::text;

pub use self::provider::{
    LoginMethod, Oidc, ProviderConfiguration, RoleProvider, UnknownValue, issuer_url,
};
use crate::CustomerId;
pub use crate::compat::access_rules::*;
use crate::role::Role;

const CLICKTHROUGH: &str = "clickthrough";
/// The most entries in each of the three lists.
pub const MAX_ENTRIES: usize = 5000;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoleDefinition {
    pub name: String,
    /// The name of its access service.
    pub service: Option<String>,
}

/// How a viewer interacts with an access service, in the words of Authorization Flow 2.0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Profile {
    Active,
    Kiosk,
    External,
}

impl Profile {
    pub const ALL: [Self; 3] = [Self::Active, Self::Kiosk, Self::External];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Kiosk => "kiosk",
            Self::External => "external",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AccessService {
    pub profile: Profile,
    /// The id of its role provider.
    pub provider: Option<String>,
    /// Language maps, under the names that the API gives them.
    pub texts: BTreeMap<String, Value>,
}

impl AccessService {
    pub fn text(&self, name: &str) -> Option<Value> {
        self.texts.get(name).cloned()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct AccessRules {
    pub roles: BTreeMap<String, RoleDefinition>,
    pub services: BTreeMap<String, AccessService>,
    pub providers: BTreeMap<String, RoleProvider>,
}

impl AccessRules {
    /// What every new customer has.
    pub fn starter() -> Self {
        let texts = [
            ("label", "Terms of use"),
            ("heading", "This material has terms of use"),
            ("note", "Accept them to see it."),
            ("confirmLabel", "Accept"),
            ("logoutLabel", "Withdraw acceptance"),
        ];
        let texts = texts.map(|(name, words)| (name.into(), text("en", words))).into();
        let configuration = ProviderConfiguration {
            gesture_title: None,
            gesture_message: None,
            method: LoginMethod::Clickthrough,
        };
        let role = RoleDefinition { name: CLICKTHROUGH.into(), service: Some(CLICKTHROUGH.into()) };
        let service =
            AccessService { profile: Profile::Active, provider: Some(CLICKTHROUGH.into()), texts };
        let provider = RoleProvider { default: configuration, by_host: BTreeMap::new() };
        Self {
            roles: [(CLICKTHROUGH.into(), role)].into(),
            services: [(CLICKTHROUGH.into(), service)].into(),
            providers: [(CLICKTHROUGH.into(), provider)].into(),
        }
    }

    /// The distinct access services of these role URIs, in their order.
    pub fn services_of(
        &self,
        customer: CustomerId,
        roles: &[String],
    ) -> Vec<(&str, &AccessService)> {
        let mut found = Vec::new();
        for uri in roles {
            if let Role::Own { customer: owner, id } = Role::parse(uri)
                && owner == customer
                && let Some((name, service)) = self
                    .roles
                    .get(&id)
                    .and_then(|role| self.services.get_key_value(role.service.as_ref()?))
                && found.iter().all(|(known, _)| known != name)
            {
                found.push((name.as_str(), service));
            }
        }
        found
    }

    /// The roles that are linked to an access service.
    pub fn roles_of(&self, customer: CustomerId, service: &str) -> Vec<Role> {
        let linked = self.roles.iter().filter(|(_, role)| role.service.as_deref() == Some(service));
        linked.map(|(id, _)| Role::Own { customer, id: id.clone() }).collect()
    }

    /// How an access service decides on a public host.
    pub fn configuration(
        &self,
        service: &AccessService,
        host: &str,
    ) -> Option<&ProviderConfiguration> {
        let provider = self.providers.get(service.provider.as_ref()?)?;
        let host = host.to_ascii_lowercase();
        let without_port = host.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix(':');
        // A host with a final dot is the same host.
        let for_host = |host: &str| provider.by_host.get(host.trim_end_matches('.'));
        let specific = for_host(&host).or_else(|| for_host(without_port?));
        Some(specific.unwrap_or(&provider.default))
    }

    /// Whether being at `address` is enough for one of `services`.
    pub fn admits<'a>(
        &self,
        services: impl IntoIterator<Item = &'a AccessService>,
        host: &str,
        address: std::net::IpAddr,
    ) -> bool {
        // A dual-stack socket reports an IPv4 caller as an IPv4-mapped IPv6 address.
        let address = address.to_canonical();
        let mut configurations =
            services.into_iter().filter_map(|service| self.configuration(service, host));
        configurations.any(|configuration| match &configuration.method {
            LoginMethod::Network(networks) => networks.iter().any(|net| net.contains(&address)),
            LoginMethod::Clickthrough | LoginMethod::Oidc(_) => false,
        })
    }
}
