//! Roles: the names that an asset asks of those who would see it. Each links to the auth service
//! through which a visitor can gain it.

use std::collections::BTreeMap;

use vitrine_domain::Problems;
use vitrine_domain::access_rules::{AccessRules, RoleDefinition};
use vitrine_domain::role::id_from_name;
use vitrine_rest::ApiResult;
use vitrine_wire::access::{AuthService, Role, RoleInput};

use super::entry::{Context, Entry, resolve, url_of};

const MAX_NAME_LENGTH: usize = 500;

impl Entry for Role {
    type Stored = RoleDefinition;
    type Input = RoleInput;
    const LIST: &str = "roles";
    const TYPE_NAME: &str = "vocab:Role";
    const NOUN: &str = "role";

    fn list(rules: &mut AccessRules) -> &mut BTreeMap<String, RoleDefinition> {
        &mut rules.roles
    }

    fn id(input: &RoleInput, is_new: bool) -> Option<String> {
        match &input.id {
            // Assets refer to a role by its id, so a later change of name leaves that alone.
            None if is_new => input.name.as_deref().map(id_from_name),
            sent => sent.clone(),
        }
    }

    fn to_stored(
        input: RoleInput,
        _: Option<&RoleDefinition>,
        context: &Context,
    ) -> ApiResult<RoleDefinition> {
        let mut problems = Problems::default();
        let name = problems.required("name", input.name, MAX_NAME_LENGTH);
        let services = &context.rules.services;
        let service =
            resolve::<AuthService>(context.customer, "authService", input.auth_service, services);
        let service = problems.keep(service).flatten();
        problems.finish()?;
        Ok(RoleDefinition { name, service })
    }

    fn from_stored(customer_url: &str, id: &str, stored: RoleDefinition) -> Self {
        let auth_service = stored.service.map(|name| url_of::<AuthService>(customer_url, &name));
        Self { id: id.into(), name: stored.name, auth_service }
    }

    /// A role can always be deleted. It stays on its assets, which stay restricted.
    fn linked_from(_: &AccessRules, _: &str) -> Option<String> {
        None
    }
}
