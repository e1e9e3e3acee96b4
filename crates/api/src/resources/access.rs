//! Roles, auth services and role providers. The three lists behave alike.

mod providers;
mod roles;
mod services;

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use vitrine_catalog::{access_rules, sessions};
use vitrine_domain::access_rules::{AccessRules, MAX_ENTRIES};
use vitrine_domain::role::Role;
use vitrine_domain::{Invalid, check_path_element, urls};

use super::prelude::*;

/// One of the lists, as its members appear on the wire.
trait Member: Serialize + JsonSchema + Sized + 'static {
    type Stored: Clone;
    type Input: DeserializeOwned + JsonSchema + 'static;
    /// Its path element.
    const LIST: &'static str;
    const TYPE: &'static str;
    const WHAT: &'static str;

    fn list(rules: &mut AccessRules) -> &mut BTreeMap<String, Self::Stored>;
    /// The id in the input, or the one that a new member gets without it.
    fn id(input: &Self::Input, is_new: bool) -> Option<String>;
    fn read(
        call: &Call,
        input: Self::Input,
        before: Option<&Self::Stored>,
        rules: &AccessRules,
    ) -> ApiResult<Self::Stored>;
    fn write(customer_url: &str, id: &str, stored: Self::Stored) -> Self;
    /// What links to the member, if anything does.
    fn user(rules: &AccessRules, id: &str) -> Option<String>;
}

pub fn routes() -> Vec<Route> {
    let lists = [
        routes_of::<roles::Role>(path!(C "/roles"), path!(C "/roles/{name}")),
        routes_of::<services::AuthService>(
            path!(C "/authServices"),
            path!(C "/authServices/{name}"),
        ),
        routes_of::<providers::RoleProvider>(
            path!(C "/roleProviders"),
            path!(C "/roleProviders/{name}"),
        ),
    ];
    lists.into_iter().flatten().collect()
}

fn routes_of<M: Member>(all: &'static str, one: &'static str) -> [Route; 5] {
    [
        Route::get(all, "List this part of the access rules", list::<M>),
        Route::with(
            Method::POST,
            all,
            "Add to this part of the access rules",
            async |call: &Call, Json(input): Json<M::Input>| save::<M>(call, input, None).await,
        )
        .gives(&[201, 409]),
        Route::get(one, "Read an entry of the access rules", get::<M>),
        Route::with(
            Method::PUT,
            one,
            "Replace an entry of the access rules",
            async |call: &Call, Json(input): Json<M::Input>| {
                call.check_echoed_id()?;
                save::<M>(call, input, Some(call.text("name")?)).await
            },
        ),
        Route::new(Method::DELETE, one, "Delete an entry that no other links to", delete::<M>)
            .gives(&[204, 409]),
    ]
}

fn url(customer_url: &str, list: &str, id: &str) -> String {
    format!("{customer_url}/{list}/{}", urls::encode(id))
}

/// The id of the member of `known` that a link names, by its URL or by that id.
fn resolve<T>(
    call: &Call,
    field: &str,
    link: Option<String>,
    list: &str,
    known: &BTreeMap<String, T>,
) -> Result<Option<String>, Invalid> {
    let Some(link) = link.filter(|link| !link.is_empty()) else { return Ok(None) };
    let id = match urls::match_tail(&link, &format!("customers/*/{list}/*")) {
        Some([customer, id]) if call.customer().is_ok_and(|own| own.to_string() == customer) => id,
        _ => link.clone(),
    };
    if known.contains_key(&id) {
        Ok(Some(id))
    } else {
        Err(Invalid(format!("{field} {link:?} is not one of this customer's {list}")))
    }
}

fn body<M: Member>(customer_url: &str, id: &str, stored: M::Stored) -> Resource<M> {
    Resource::new(url(customer_url, M::LIST, id), M::TYPE, M::write(customer_url, id, stored))
}

async fn load<M: Member>(call: &Call) -> ApiResult<BTreeMap<String, M::Stored>> {
    Ok(std::mem::take(M::list(
        &mut access_rules::get(&mut *call.conn().await?, call.customer()?).await?,
    )))
}

async fn list<M: Member>(call: &Call) -> ApiResult<Collection<M>> {
    let customer = call.customer_url()?;
    Ok(collection(
        call,
        load::<M>(call).await?.into_iter().map(|(id, stored)| body(&customer, &id, stored)),
    ))
}

async fn get<M: Member>(call: &Call) -> ApiResult<Resource<M>> {
    let id = call.text("name")?;
    Ok(body(
        &call.customer_url()?,
        id,
        load::<M>(call).await?.remove(id).ok_or(ApiError::NotFound(M::WHAT))?,
    ))
}

/// Saves the rules if `change` succeeds. A role that it deletes is taken from its holders.
async fn edit<T>(
    call: &Call,
    change: impl FnOnce(&mut AccessRules) -> ApiResult<T>,
) -> ApiResult<T> {
    let edited = call.locked(async |conn, lock| {
        let customer = lock.customer();
        let mut rules = access_rules::get(conn, customer).await?;
        let roles: Vec<_> = rules.roles.keys().cloned().collect();
        let outcome = change(&mut rules);
        if outcome.is_ok() {
            for id in roles.into_iter().filter(|id| !rules.roles.contains_key(id)) {
                sessions::withdraw(conn, customer, &Role::Own { customer, id }).await?;
            }
            access_rules::save(conn, lock, &rules).await?;
        }
        Ok(outcome)
    });
    edited.await?
}

fn conflict(reason: String) -> ApiError {
    vitrine_catalog::Error::Conflict(reason).into()
}

/// Creates a member, or replaces the one `named`.
async fn save<M: Member>(
    call: &Call,
    input: M::Input,
    named: Option<&str>,
) -> ApiResult<Resource<M>> {
    let id = match (M::id(&input, named.is_none()), named) {
        (Some(sent), Some(named)) if sent != named => {
            return Err(ApiError::invalid(format!("{sent:?} does not agree with the URL")));
        }
        (sent, named) => sent.or(named.map(Into::into)).unwrap_or_default(),
    };
    let stored = edit(call, |rules| {
        let before = M::list(rules).get(&id).cloned();
        match (named, &before) {
            (Some(_), None) => return Err(ApiError::NotFound(M::WHAT)),
            (None, Some(_)) => {
                return Err(conflict(format!("there is already a {} {id}", M::WHAT)));
            }
            (None, None) if M::list(rules).len() >= MAX_ENTRIES => {
                return Err(ApiError::invalid(format!(
                    "a customer has at most {MAX_ENTRIES} {}",
                    M::LIST
                )));
            }
            _ => check_path_element("the id or name", &id, 200)?,
        }
        let stored = M::read(call, input, before.as_ref(), rules)?;
        M::list(rules).insert(id.clone(), stored.clone());
        Ok(stored)
    });
    Ok(body(&call.customer_url()?, &id, stored.await?).created_if(named.is_none()))
}

async fn delete<M: Member>(call: &Call) -> ApiResult<()> {
    let id = call.text("name")?;
    edit(call, |rules| match M::user(rules, id) {
        Some(user) => Err(conflict(format!("{user} links to it"))),
        None => M::list(rules).remove(id).map(drop).ok_or(ApiError::NotFound(M::WHAT)),
    })
    .await
}
