//! Role providers: how a visitor gains a role. That is by accepting terms (*clickthrough*), by logging
//! in with OpenID Connect, or by being on a listed network. It can differ from one public host to another.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::Deserialize;
use serde_json::{Value, json};
use uuid::Uuid;
use vitrine_domain::access_rules::{
    self, AccessRules, LoginMethod, Oidc, ProviderConfiguration, UnknownValue,
};
use vitrine_domain::{Invalid, Problems};
use vitrine_json::OneOrMany;
use vitrine_rest::{ApiError, ApiResult};
use vitrine_wire::access::{RoleProvider, RoleProviderInput};

use super::entry::{Context, Entry};

/// The key of the configuration for hosts that have none of their own.
const DEFAULT_HOST: &str = "default";
const MAX_BYTES: usize = 1 << 20;
const MAX_FIELD_LENGTH: usize = 1000;

impl Entry for RoleProvider {
    type Stored = access_rules::RoleProvider;
    type Input = RoleProviderInput;
    const LIST: &str = "roleProviders";
    const TYPE_NAME: &str = "vocab:RoleProvider";
    const NOUN: &str = "role provider";

    fn list(rules: &mut AccessRules) -> &mut BTreeMap<String, Self::Stored> {
        &mut rules.providers
    }

    fn id(input: &RoleProviderInput, is_new: bool) -> Option<String> {
        input.id.clone().or_else(|| is_new.then(|| Uuid::new_v4().to_string()))
    }

    fn to_stored(
        input: RoleProviderInput,
        before: Option<&Self::Stored>,
        context: &Context,
    ) -> ApiResult<Self::Stored> {
        let sent = input.configuration.unwrap_or_default();
        let size: usize =
            sent.iter().map(|(host, value)| host.len() + value.to_string().len()).sum();
        if size > MAX_BYTES {
            let reason = format!("configuration is larger than {MAX_BYTES} bytes");
            return Err(ApiError::invalid(reason));
        }
        let mut by_host = BTreeMap::new();
        for (host, value) in sent {
            let host = host.to_ascii_lowercase();
            let earlier = before.and_then(|before| match host.as_str() {
                DEFAULT_HOST => Some(&before.default),
                host => before.by_host.get(host),
            });
            let input: ConfigurationInput =
                vitrine_json::from_value(value, &format!("configuration.{host}"))?;
            by_host.insert(host, input.validate(earlier, context)?);
        }
        let lets_anyone_in =
            |entry: &ProviderConfiguration| entry.method == LoginMethod::Clickthrough;
        if by_host.values().any(lets_anyone_in) && !by_host.values().all(lets_anyone_in) {
            return Err(ApiError::invalid(
                "configuration mixes clickthrough with a stricter config, \
                 which any visitor could pass by choosing the host",
            ));
        }
        let Some(default) = by_host.remove(DEFAULT_HOST) else {
            return Err(ApiError::invalid("configuration needs a default"));
        };
        Ok(access_rules::RoleProvider { default, by_host })
    }

    fn from_stored(_: &str, id: &str, stored: Self::Stored) -> Self {
        let mut configuration = BTreeMap::new();
        for (host, entry) in stored.by_host {
            configuration.insert(host, to_json(entry));
        }
        configuration.insert(DEFAULT_HOST.into(), to_json(stored.default));
        Self { id: id.into(), configuration }
    }

    fn linked_from(rules: &AccessRules, id: &str) -> Option<String> {
        let mut services = rules.services.iter();
        let (name, _) = services.find(|(_, service)| service.provider.as_deref() == Some(id))?;
        Some(format!("the auth service {name}"))
    }
}

/// The configuration for one host. `config` says which of the other fields apply.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ConfigurationInput {
    config: String,
    gesture_title: Option<String>,
    gesture_message: Option<String>,
    networks: OneOrMany<String>,
    domain: Option<String>,
    client_id: Option<String>,
    client_secret: Option<String>,
    scopes: OneOrMany<String>,
    claim_type: Option<String>,
    mapping: BTreeMap<String, Vec<String>>,
    fallback_mapping: Vec<String>,
    unknown_value_behaviour: Option<String>,
}

impl ConfigurationInput {
    fn validate(
        mut self,
        before: Option<&ProviderConfiguration>,
        context: &Context,
    ) -> ApiResult<ProviderConfiguration> {
        // The "gesture" is the page on which a visitor has to click.
        let gesture_title = self.gesture_title.take();
        let gesture_message = self.gesture_message.take();
        let method = match self.config.to_ascii_lowercase().as_str() {
            "clickthrough" => LoginMethod::Clickthrough,
            "oidc" => LoginMethod::Oidc(Box::new(self.into_oidc(before, context)?)),
            "network" => network_method(&self.networks.0)?,
            _ => return Err(ApiError::invalid("config must be clickthrough, oidc or network")),
        };
        Ok(ProviderConfiguration { gesture_title, gesture_message, method })
    }

    fn into_oidc(
        self,
        before: Option<&ProviderConfiguration>,
        context: &Context,
    ) -> ApiResult<Oidc> {
        let mut problems = Problems::default();
        let domain = problems.required("domain", self.domain, MAX_FIELD_LENGTH);
        let issuer = url::Url::parse(&access_rules::issuer_url(&domain));
        if !issuer.is_ok_and(|url| matches!(url.scheme(), "http" | "https")) {
            problems.add("domain must be the issuer's URL");
        }
        let client_id = problems.required("clientId", self.client_id, MAX_FIELD_LENGTH);
        let claim_type = problems.required("claimType", self.claim_type, MAX_FIELD_LENGTH);
        let unknown_value = problems.keep(parse_behaviour(self.unknown_value_behaviour.as_deref()));
        let unknown_value = problems.finish_with(unknown_value)?;

        let sealed_secret = match (self.client_secret, before.map(|before| &before.method)) {
            (Some(secret), _) if secret.is_empty() => None,
            (Some(secret), _) => Some(context.vault.seal(context.customer, secret.as_bytes())?),
            // A secret that is not sent is kept, but only for the issuer that it was given for.
            // Otherwise a change of domain would hand it to whoever runs the new one.
            (None, Some(LoginMethod::Oidc(before))) if before.domain == domain => {
                before.sealed_secret.clone()
            }
            (None, _) => None,
        };
        let scopes = self.scopes.0.iter().flat_map(|list| list.split([',', ' ']));
        let scopes = scopes.filter(|scope| !scope.is_empty()).map(Into::into).collect();
        Ok(Oidc {
            domain,
            client_id,
            sealed_secret,
            scopes,
            claim_type,
            mapping: self.mapping,
            fallback_mapping: self.fallback_mapping,
            unknown_value,
        })
    }
}

fn parse_behaviour(name: Option<&str>) -> Result<UnknownValue, Invalid> {
    match name.map(str::to_ascii_lowercase).as_deref() {
        None | Some("throw") => Ok(UnknownValue::Throw),
        Some("useclaim") => Ok(UnknownValue::UseClaim),
        Some("fallback") => Ok(UnknownValue::Fallback),
        Some(_) => Err(Invalid::new("unknownValueBehaviour must be Throw, UseClaim or Fallback")),
    }
}

fn network_method(entries: &[String]) -> Result<LoginMethod, Invalid> {
    if entries.is_empty() {
        return Err(Invalid::new("networks is required"));
    }
    let mut networks = Vec::new();
    for text in entries {
        // One address stands for the network of itself alone.
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(Into::into));
        networks
            .push(network.map_err(|_| Invalid(format!("networks entry {text:?} is not a CIDR")))?);
    }
    Ok(LoginMethod::Network(networks))
}

/// What clients see of a configuration: all but the client secret.
fn to_json(configuration: ProviderConfiguration) -> Value {
    let mut json = match configuration.method {
        LoginMethod::Clickthrough => json!({ "config": "clickthrough" }),
        LoginMethod::Network(networks) => json!({ "config": "network", "networks": networks }),
        LoginMethod::Oidc(oidc) => json!({
            "config": "oidc",
            "domain": oidc.domain,
            "clientId": oidc.client_id,
            "scopes": oidc.scopes,
            "claimType": oidc.claim_type,
            "mapping": oidc.mapping,
            "fallbackMapping": oidc.fallback_mapping,
            "unknownValueBehaviour": oidc.unknown_value,
        }),
    };
    if let Some(title) = configuration.gesture_title {
        json["gestureTitle"] = title.into();
    }
    if let Some(message) = configuration.gesture_message {
        json["gestureMessage"] = message.into();
    }
    json
}
