use std::collections::BTreeMap;

use serde_json::Value;
use vitrine_domain::Invalid;
use vitrine_domain::access_rules::{
    self as rules, AccessRules, Configuration, Method, Oidc, UnknownValue,
};
use vitrine_runtime::json::{self, OneOrMany};

use super::Member;
use crate::resources::prelude::{ApiResult, Call, Deserialize, JsonSchema, Problems, Serialize};

const DEFAULT_HOST: &str = "default";
const MAX_BYTES: usize = 1 << 20;

#[derive(Serialize, JsonSchema)]
pub struct RoleProvider {
    id: String,
    configuration: BTreeMap<String, Value>,
}

#[derive(Deserialize, JsonSchema)]
pub struct RoleProviderInput {
    /// Minted when absent.
    id: Option<String>,
    /// By public host, with a required `default`. Each has `config`: `clickthrough`, `oidc` or `network`.
    configuration: Option<BTreeMap<String, Value>>,
}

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
    /// A secret that is not sent is kept, but only for the identity provider that it was given for.
    fn oidc(self, call: &Call, before: Option<&Configuration>) -> ApiResult<Oidc> {
        let mut problems = Problems::default();
        let domain = problems.required("domain", self.domain, 1000);
        if !url::Url::parse(&rules::issuer_url(&domain))
            .is_ok_and(|url| matches!(url.scheme(), "http" | "https"))
        {
            problems.add("domain must be the issuer's URL");
        }
        let (client_id, claim_type) = (
            problems.required("clientId", self.client_id, 1000),
            problems.required("claimType", self.claim_type, 1000),
        );
        let behaviours = [UnknownValue::Throw, UnknownValue::UseClaim, UnknownValue::Fallback];
        let unknown_value = behaviours.into_iter().find(|known| {
            self.unknown_value_behaviour
                .as_deref()
                .unwrap_or("Throw")
                .eq_ignore_ascii_case(&format!("{known:?}"))
        });
        if unknown_value.is_none() {
            problems.add("unknownValueBehaviour must be Throw, UseClaim or Fallback");
        }
        let unknown_value = problems.finish_with(unknown_value)?;
        let sealed_secret = match (self.client_secret, before.map(|before| &before.method)) {
            (Some(secret), _) if secret.is_empty() => None,
            (Some(secret), _) => {
                Some(call.app.platform.vault.seal(call.customer()?, secret.as_bytes())?)
            }
            (None, Some(Method::Oidc(before))) if before.domain == domain => {
                before.sealed_secret.clone()
            }
            (None, _) => None,
        };
        let scopes = self
            .scopes
            .0
            .iter()
            .flat_map(|list| list.split([',', ' ']))
            .filter(|scope| !scope.is_empty())
            .map(Into::into)
            .collect();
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

    fn read(mut self, call: &Call, before: Option<&Configuration>) -> ApiResult<Configuration> {
        let (gesture_title, gesture_message) =
            (self.gesture_title.take(), self.gesture_message.take());
        let method = match self.config.to_ascii_lowercase().as_str() {
            "clickthrough" => Method::Clickthrough,
            "oidc" => Method::Oidc(Box::new(self.oidc(call, before)?)),
            "network" if self.networks.0.is_empty() => {
                return Err(Invalid::new("networks is required").into());
            }
            "network" => {
                let network = |text: &String| {
                    text.parse()
                        .or_else(|_| text.parse::<std::net::IpAddr>().map(Into::into))
                        .map_err(|_| Invalid(format!("networks entry {text:?} is not a CIDR")))
                };
                Method::Network(self.networks.0.iter().map(network).collect::<Result<_, _>>()?)
            }
            _ => return Err(Invalid::new("config must be clickthrough, oidc or network").into()),
        };
        Ok(Configuration { gesture_title, gesture_message, method })
    }
}

fn describe(configuration: Configuration) -> Value {
    let mut described = match configuration.method {
        Method::Clickthrough => serde_json::json!({ "config": "clickthrough" }),
        Method::Network(networks) => {
            serde_json::json!({ "config": "network", "networks": networks })
        }
        Method::Oidc(oidc) => serde_json::json!({
            "config": "oidc", "domain": oidc.domain, "clientId": oidc.client_id, "scopes": oidc.scopes, "claimType": oidc.claim_type,
            "mapping": oidc.mapping, "fallbackMapping": oidc.fallback_mapping, "unknownValueBehaviour": oidc.unknown_value,
        }),
    };
    for (name, text) in [
        ("gestureTitle", configuration.gesture_title),
        ("gestureMessage", configuration.gesture_message),
    ] {
        if let Some(text) = text {
            described[name] = text.into();
        }
    }
    described
}

impl Member for RoleProvider {
    type Stored = rules::RoleProvider;
    type Input = RoleProviderInput;
    const LIST: &str = "roleProviders";
    const TYPE: &str = "vocab:RoleProvider";
    const WHAT: &str = "role provider";

    fn list(rules: &mut AccessRules) -> &mut BTreeMap<String, Self::Stored> {
        &mut rules.providers
    }

    fn id(input: &RoleProviderInput, is_new: bool) -> Option<String> {
        input.id.clone().or_else(|| is_new.then(|| uuid::Uuid::new_v4().to_string()))
    }

    fn read(
        call: &Call,
        input: RoleProviderInput,
        before: Option<&Self::Stored>,
        _: &AccessRules,
    ) -> ApiResult<Self::Stored> {
        let sent = input.configuration.unwrap_or_default();
        if sent.iter().map(|(host, value)| host.len() + value.to_string().len()).sum::<usize>()
            > MAX_BYTES
        {
            return Err(Invalid(format!("configuration is larger than {MAX_BYTES} bytes")).into());
        }
        let mut by_host = BTreeMap::new();
        for (host, value) in sent {
            let host = host.to_ascii_lowercase();
            let earlier = before.and_then(|before| {
                if host == DEFAULT_HOST { Some(&before.default) } else { before.by_host.get(&host) }
            });
            let configuration =
                json::from_value::<ConfigurationInput>(value, &format!("configuration.{host}"))?
                    .read(call, earlier)?;
            by_host.insert(host, configuration);
        }
        let lets_anyone_in = |entry: &Configuration| entry.method == Method::Clickthrough;
        if by_host.values().any(lets_anyone_in) && !by_host.values().all(lets_anyone_in) {
            return Err(Invalid::new("configuration mixes clickthrough with a stricter config, which any visitor could pass by choosing the host").into());
        }
        Ok(rules::RoleProvider {
            default: by_host
                .remove(DEFAULT_HOST)
                .ok_or_else(|| Invalid::new("configuration needs a default"))?,
            by_host,
        })
    }

    fn write(_: &str, id: &str, stored: Self::Stored) -> Self {
        let all = stored.by_host.into_iter().chain([(DEFAULT_HOST.into(), stored.default)]);
        Self {
            id: id.into(),
            configuration: all
                .map(|(host, configuration)| (host, describe(configuration)))
                .collect(),
        }
    }

    fn user(rules: &AccessRules, id: &str) -> Option<String> {
        rules
            .services
            .iter()
            .find(|(_, service)| service.provider.as_deref() == Some(id))
            .map(|(name, _)| format!("the auth service {name}"))
    }
}
