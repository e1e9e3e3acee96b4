//! Auth services: the words that a viewer shows to a visitor who lacks a role. Each links to the
//! role provider that logs the visitor in.

use std::collections::BTreeMap;

use vitrine_domain::Problems;
use vitrine_domain::access_rules::{AccessRules, AccessService, Profile};
use vitrine_iiif::presentation::is_language_map;
use vitrine_rest::ApiResult;
use vitrine_wire::access::{AuthService, AuthServiceInput, RoleProvider};

use super::entry::{Context, Entry, resolve, url_of};

const MAX_TEXT_BYTES: usize = 20_000;

impl Entry for AuthService {
    type Stored = AccessService;
    type Input = AuthServiceInput;
    const LIST: &str = "authServices";
    const TYPE_NAME: &str = "vocab:AuthService";
    const NOUN: &str = "auth service";

    fn list(rules: &mut AccessRules) -> &mut BTreeMap<String, AccessService> {
        &mut rules.services
    }

    fn id(input: &AuthServiceInput, _: bool) -> Option<String> {
        input.name.clone()
    }

    fn to_stored(
        input: AuthServiceInput,
        _: Option<&AccessService>,
        context: &Context,
    ) -> ApiResult<AccessService> {
        let mut problems = Problems::default();
        // The orchestrator has routes with these words where a service's name would stand.
        if let Some(name @ ("token" | "gesture")) = input.name.as_deref() {
            problems.add(format!("name must not be {name}"));
        }
        if input.label.is_none() {
            problems.add("label is required");
        }
        let profile_name = input.profile.as_deref().unwrap_or("active");
        let profile =
            Profile::ALL.into_iter().find(|known| profile_name.eq_ignore_ascii_case(known.name()));
        if profile.is_none() {
            problems.add("profile must be active, kiosk or external");
        }
        let providers = &context.rules.providers;
        let provider = resolve::<RoleProvider>(
            context.customer,
            "roleProvider",
            input.role_provider,
            providers,
        );
        let provider = problems.keep(provider).flatten();

        let sent_texts = [
            ("label", input.label),
            ("heading", input.heading),
            ("note", input.note),
            ("confirmLabel", input.confirm_label),
            ("logoutLabel", input.logout_label),
            ("accessTokenErrorHeading", input.access_token_error_heading),
            ("accessTokenErrorNote", input.access_token_error_note),
        ];
        let mut texts = BTreeMap::new();
        for (name, text) in sent_texts {
            texts.extend(text.map(|text| (name.to_owned(), text)));
        }
        for (name, text) in &texts {
            if !is_language_map(text) || text.to_string().len() > MAX_TEXT_BYTES {
                problems.add(format!(
                    "{name} must be a language map, such as {{\"en\": [\"Text\"]}}, \
                     of at most {MAX_TEXT_BYTES} bytes"
                ));
            }
        }
        let profile = problems.finish_with(profile)?;
        Ok(AccessService { profile, provider, texts })
    }

    fn from_stored(customer_url: &str, name: &str, stored: AccessService) -> Self {
        Self {
            name: name.into(),
            profile: stored.profile.name().into(),
            role_provider: stored.provider.map(|id| url_of::<RoleProvider>(customer_url, &id)),
            texts: stored.texts,
        }
    }

    fn linked_from(rules: &AccessRules, name: &str) -> Option<String> {
        let (id, _) = rules.roles.iter().find(|(_, role)| role.service.as_deref() == Some(name))?;
        Some(format!("the role {id}"))
    }
}
