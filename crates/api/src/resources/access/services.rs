use std::collections::BTreeMap;

use serde_json::Value;
use vitrine_domain::access_rules::{AccessRules, AccessService, Profile};
use vitrine_iiif::presentation::is_language_map;

use super::{Member, resolve, url};
use crate::resources::prelude::*;

const MAX_TEXT_BYTES: usize = 20_000;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuthService {
    name: String,
    profile: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    role_provider: Option<String>,
    #[serde(flatten)]
    texts: BTreeMap<String, Value>,
}

/// The last seven are IIIF language maps, of which `label` is required.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuthServiceInput {
    /// Part of public URLs.
    name: Option<String>,
    /// `active`, `kiosk`, or `external` for a provider by network.
    profile: Option<String>,
    /// Its URL or id.
    role_provider: Option<String>,
    label: Option<Value>,
    heading: Option<Value>,
    note: Option<Value>,
    confirm_label: Option<Value>,
    logout_label: Option<Value>,
    access_token_error_heading: Option<Value>,
    access_token_error_note: Option<Value>,
}

impl Member for AuthService {
    type Stored = AccessService;
    type Input = AuthServiceInput;
    const LIST: &str = "authServices";
    const TYPE: &str = "vocab:AuthService";
    const WHAT: &str = "auth service";

    fn list(rules: &mut AccessRules) -> &mut BTreeMap<String, AccessService> {
        &mut rules.services
    }

    fn id(input: &AuthServiceInput, _: bool) -> Option<String> {
        input.name.clone()
    }

    fn read(
        call: &Call,
        input: AuthServiceInput,
        _: Option<&AccessService>,
        rules: &AccessRules,
    ) -> ApiResult<AccessService> {
        let mut problems = Problems::default();
        if let Some(name @ ("token" | "gesture")) = input.name.as_deref() {
            problems.add(format!("name must not be {name}"));
        }
        if input.label.is_none() {
            problems.add("label is required");
        }
        let profile = Profile::ALL.into_iter().find(|profile| {
            input.profile.as_deref().unwrap_or("active").eq_ignore_ascii_case(profile.name())
        });
        if profile.is_none() {
            problems.add("profile must be active, kiosk or external");
        }
        let provider = problems
            .keep(resolve(
                call,
                "roleProvider",
                input.role_provider,
                "roleProviders",
                &rules.providers,
            ))
            .flatten();
        let sent = [
            ("label", input.label),
            ("heading", input.heading),
            ("note", input.note),
            ("confirmLabel", input.confirm_label),
            ("logoutLabel", input.logout_label),
            ("accessTokenErrorHeading", input.access_token_error_heading),
            ("accessTokenErrorNote", input.access_token_error_note),
        ];
        let texts: BTreeMap<String, Value> =
            sent.into_iter().filter_map(|(name, map)| Some((name.into(), map?))).collect();
        for (name, _) in texts
            .iter()
            .filter(|(_, map)| !is_language_map(map) || map.to_string().len() > MAX_TEXT_BYTES)
        {
            problems.add(format!("{name} must be a language map, such as {{\"en\": [\"Text\"]}}, of at most {MAX_TEXT_BYTES} bytes"));
        }
        Ok(AccessService { profile: problems.finish_with(profile)?, provider, texts })
    }

    fn write(customer_url: &str, name: &str, stored: AccessService) -> Self {
        Self {
            name: name.into(),
            profile: stored.profile.name(),
            role_provider: stored.provider.map(|id| url(customer_url, "roleProviders", &id)),
            texts: stored.texts,
        }
    }

    fn user(rules: &AccessRules, name: &str) -> Option<String> {
        rules
            .roles
            .iter()
            .find(|(_, role)| role.service.as_deref() == Some(name))
            .map(|(id, _)| format!("the role {id}"))
    }
}
