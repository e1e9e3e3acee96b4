//! A customer's access rules: its roles, auth services and role providers, which
//! [`vitrine_wire::access`] defines. All three lists are stored in one document, and behave alike.

mod entry;
mod providers;
mod roles;
mod services;

use std::collections::BTreeMap;

use actix_web::web::Data;
use vitrine_catalog::{access_rules, sessions};
use vitrine_domain::access_rules::{AccessRules, MAX_ENTRIES};
use vitrine_domain::{check_path_element, role};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, Created, Json, JsonUpdate, List, Name, NoContent,
    Path, Reply, Route,
};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::access::{AuthService, Role, RoleProvider};

use self::entry::{Context, Entry, url_of};

const MAX_ID_LENGTH: usize = 200;

pub fn routes() -> Vec<Route> {
    let lists = [
        routes_of::<Role>("/customers/{customer}/roles", "/customers/{customer}/roles/{name}"),
        routes_of::<AuthService>(
            "/customers/{customer}/authServices",
            "/customers/{customer}/authServices/{name}",
        ),
        routes_of::<RoleProvider>(
            "/customers/{customer}/roleProviders",
            "/customers/{customer}/roleProviders/{name}",
        ),
    ];
    lists.into_iter().flatten().collect()
}

fn routes_of<E: Entry>(all: &'static str, one: &'static str) -> Vec<Route> {
    vec![
        Route::get(all, list::<E>).summary("List this part of the access rules"),
        Route::post(all, create::<E>)
            .summary("Add to this part of the access rules")
            .may_fail_with(&[409]),
        Route::get(one, get::<E>).summary("Read an entry of the access rules"),
        Route::put(one, put::<E>).summary("Replace an entry of the access rules"),
        Route::delete(one, delete::<E>)
            .summary("Delete an entry that no other links to")
            .may_fail_with(&[409]),
    ]
}

async fn list<E: Entry>(customer: AuthorisedCustomer) -> ApiResult<List<E>> {
    let entries = load::<E>(&customer).await?;
    Ok(entries.into_iter().map(|(id, stored)| resource(&customer, &id, stored)).collect())
}

async fn get<E: Entry>(
    customer: AuthorisedCustomer,
    Path(Name(id)): Path<Name>,
) -> ApiResult<Reply<E>> {
    let mut entries = load::<E>(&customer).await?;
    let stored = entries.remove(&id).ok_or(ApiError::NotFound(E::NOUN))?;
    Ok(Reply(resource(&customer, &id, stored)))
}

async fn create<E: Entry>(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(input): Json<E::Input>,
) -> ApiResult<Created<E>> {
    let is_new = true;
    // An id that is missing is refused below, as an empty one.
    let id = E::id(&input, is_new).unwrap_or_default();
    let creation = edit(&customer, |rules| {
        if E::list(rules).contains_key(&id) {
            return Err(ApiError::conflict(format!("there is already a {} {id}", E::NOUN)));
        }
        if E::list(rules).len() >= MAX_ENTRIES {
            let reason = format!("a customer has at most {MAX_ENTRIES} {}", E::LIST);
            return Err(ApiError::invalid(reason));
        }
        insert::<E>(&platform, &customer, rules, &id, input)
    });
    let stored = creation.await?;
    Ok(Created(resource(&customer, &id, stored)))
}

async fn put<E: Entry>(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<E::Input>,
    Path(Name(id)): Path<Name>,
) -> ApiResult<Reply<E>> {
    let is_new = false;
    if let Some(sent) = E::id(&input, is_new)
        && sent != id
    {
        return Err(ApiError::invalid(format!("{sent:?} does not agree with the URL")));
    }
    let replacement = edit(&customer, |rules| {
        if !E::list(rules).contains_key(&id) {
            return Err(ApiError::NotFound(E::NOUN));
        }
        insert::<E>(&platform, &customer, rules, &id, input)
    });
    let stored = replacement.await?;
    Ok(Reply(resource(&customer, &id, stored)))
}

async fn delete<E: Entry>(
    customer: AuthorisedCustomer,
    Path(Name(id)): Path<Name>,
) -> ApiResult<NoContent> {
    let deletion = edit(&customer, |rules| {
        if let Some(other) = E::linked_from(rules, &id) {
            return Err(ApiError::conflict(format!("{other} links to it")));
        }
        E::list(rules).remove(&id).ok_or(ApiError::NotFound(E::NOUN))
    });
    deletion.await?;
    Ok(NoContent)
}

async fn load<E: Entry>(customer: &AuthorisedCustomer) -> ApiResult<BTreeMap<String, E::Stored>> {
    let mut conn = customer.conn().await?;
    let mut rules = access_rules::get(&mut conn, customer.id).await?;
    Ok(std::mem::take(E::list(&mut rules)))
}

/// Checks the input, and puts it in the rules under `id`.
fn insert<E: Entry>(
    platform: &Platform,
    customer: &AuthorisedCustomer,
    rules: &mut AccessRules,
    id: &str,
    input: E::Input,
) -> ApiResult<E::Stored> {
    check_path_element("the id or name", id, MAX_ID_LENGTH)?;
    let before = E::list(rules).get(id).cloned();
    let context = Context { customer: customer.id, rules, vault: &platform.vault };
    let stored = E::to_stored(input, before.as_ref(), &context)?;
    E::list(rules).insert(id.into(), stored.clone());
    Ok(stored)
}

/// Applies `change` to the rules under the customer's lock, and saves them if it succeeds.
async fn edit<T>(
    customer: &AuthorisedCustomer,
    change: impl FnOnce(&mut AccessRules) -> ApiResult<T>,
) -> ApiResult<T> {
    let transaction = customer.locked(async |conn, lock| {
        let mut rules = access_rules::get(conn, customer.id).await?;
        let roles_before: Vec<_> = rules.roles.keys().cloned().collect();
        let outcome = change(&mut rules);
        if outcome.is_ok() {
            // Those who are logged in lose a deleted role at once.
            for id in roles_before.into_iter().filter(|id| !rules.roles.contains_key(id)) {
                let deleted = role::Role::Own { customer: customer.id, id };
                sessions::withdraw(conn, customer.id, &deleted).await?;
            }
            access_rules::save(conn, lock, &rules).await?;
        }
        Ok(outcome)
    });
    transaction.await?
}

fn resource<E: Entry>(customer: &AuthorisedCustomer, id: &str, stored: E::Stored) -> Resource<E> {
    let customer_url = customer.url();
    let fields = E::from_stored(&customer_url, id, stored);
    Resource::new(url_of::<E>(&customer_url, id), E::TYPE_NAME, fields)
}
