use std::collections::BTreeMap;

use vitrine_domain::access_rules::{AccessRules, RoleDefinition};
use vitrine_domain::role::id_from_name;

use super::{Member, resolve, url};
use crate::resources::prelude::*;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Role {
    id: String,
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    auth_service: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RoleInput {
    /// The name in lower camel case when absent.
    id: Option<String>,
    name: Option<String>,
    /// The URL or name of the auth service that grants it.
    auth_service: Option<String>,
}

impl Member for Role {
    type Stored = RoleDefinition;
    type Input = RoleInput;
    const LIST: &str = "roles";
    const TYPE: &str = "vocab:Role";
    const WHAT: &str = "role";

    fn list(rules: &mut AccessRules) -> &mut BTreeMap<String, RoleDefinition> {
        &mut rules.roles
    }

    fn id(input: &RoleInput, is_new: bool) -> Option<String> {
        input.id.clone().or_else(|| input.name.as_deref().filter(|_| is_new).map(id_from_name))
    }

    fn read(
        call: &Call,
        input: RoleInput,
        _: Option<&RoleDefinition>,
        rules: &AccessRules,
    ) -> ApiResult<RoleDefinition> {
        let mut problems = Problems::default();
        let name = problems.required("name", input.name, 500);
        let service = problems.keep(resolve(
            call,
            "authService",
            input.auth_service,
            "authServices",
            &rules.services,
        ));
        Ok(RoleDefinition { name, service: problems.finish_with(service)? })
    }

    fn write(customer_url: &str, id: &str, stored: RoleDefinition) -> Self {
        Self {
            id: id.into(),
            name: stored.name,
            auth_service: stored.service.map(|name| url(customer_url, "authServices", &name)),
        }
    }

    /// A deleted role stays on its assets, which stay restricted.
    fn user(_: &AccessRules, _: &str) -> Option<String> {
        None
    }
}
