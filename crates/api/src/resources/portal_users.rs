//! People who sign in to the portal with an email address and a password.

use email_address::{EmailAddress, Options};
use uuid::Uuid;
use vitrine_catalog::{Error as CatalogError, portal_users};
use vitrine_credentials::passwords;
use vitrine_domain::{Problems, format_time};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, Created, Json, JsonUpdate, List, NoContent, Path,
    Reply, Route,
};
use vitrine_wire::Resource;
use vitrine_wire::customer::{PortalUser, PortalUserInput};

const MAX_EMAIL_LENGTH: usize = 500;
const MAX_PASSWORD_LENGTH: usize = 500;

pub fn routes() -> Vec<Route> {
    let all = "/customers/{customer}/portalUsers";
    let one = "/customers/{customer}/portalUsers/{id}";
    vec![
        Route::get(all, list).summary("List portal users"),
        Route::post(all, create).summary("Create a portal user"),
        Route::get(one, get).summary("Read a portal user"),
        Route::patch(one, patch).summary("Change a portal user's email or password"),
        Route::delete(one, delete).summary("Delete a portal user"),
    ]
}

async fn list(customer: AuthorisedCustomer) -> ApiResult<List<PortalUser>> {
    let mut conn = customer.conn().await?;
    let users = portal_users::list(&mut conn, customer.id).await?;
    Ok(users.into_iter().map(|user| resource(&customer, user)).collect())
}

async fn create(
    customer: AuthorisedCustomer,
    Json(input): Json<PortalUserInput>,
) -> ApiResult<Created<PortalUser>> {
    let mut problems = Problems::default();
    let email = check_email(input.email, &mut problems);
    let password = problems.required("password", input.password, MAX_PASSWORD_LENGTH);
    problems.finish()?;

    let user = portal_users::PortalUser {
        id: Uuid::new_v4(),
        customer_id: customer.id.0,
        email,
        password_hash: passwords::hash(password).await?,
        created: vitrine_catalog::now(),
    };
    let mut conn = customer.conn().await?;
    portal_users::insert(&mut conn, &user).await.map_err(as_invalid)?;
    Ok(Created(resource(&customer, user)))
}

async fn get(customer: AuthorisedCustomer, Path(id): Path<Uuid>) -> ApiResult<Reply<PortalUser>> {
    let mut conn = customer.conn().await?;
    let user = portal_users::get(&mut conn, customer.id, id).await?;
    Ok(Reply(resource(&customer, user)))
}

async fn patch(
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<PortalUserInput>,
    Path(id): Path<Uuid>,
) -> ApiResult<Reply<PortalUser>> {
    let mut problems = Problems::default();
    let email = input.email.map(|email| check_email(Some(email), &mut problems));
    let password = input
        .password
        .map(|password| problems.required("password", Some(password), MAX_PASSWORD_LENGTH));
    problems.finish()?;

    // Hashing is slow, so it is done before the customer's lock is taken.
    let password_hash = match password {
        Some(password) => Some(passwords::hash(password).await?),
        None => None,
    };
    let update = customer.locked(async |conn, _| {
        let stored = portal_users::get(conn, customer.id, id).await?;
        let user = portal_users::PortalUser {
            email: email.unwrap_or(stored.email),
            password_hash: password_hash.unwrap_or(stored.password_hash),
            ..stored
        };
        portal_users::update(conn, &user).await?;
        Ok(user)
    });
    let user = update.await.map_err(as_invalid)?;
    Ok(Reply(resource(&customer, user)))
}

async fn delete(customer: AuthorisedCustomer, Path(id): Path<Uuid>) -> ApiResult<NoContent> {
    let mut conn = customer.conn().await?;
    portal_users::delete(&mut conn, customer.id, id).await.map_err(as_invalid)?;
    Ok(NoContent)
}

fn check_email(sent: Option<String>, problems: &mut Problems) -> String {
    let email = problems.required("email", sent, MAX_EMAIL_LENGTH).trim().to_owned();
    // `Ann <ann@example.org>` is valid in a mail header, but nobody would sign in with it.
    let address_alone = Options::default().without_display_text();
    if EmailAddress::parse_with_options(&email, address_alone).is_err() {
        problems.add("email is not a valid address");
    }
    email
}

/// Clients of DLCS expect 400 for a duplicate email, and for changing a user that does not exist.
fn as_invalid(error: impl Into<ApiError>) -> ApiError {
    match error.into() {
        ApiError::Catalog(error @ (CatalogError::Conflict(_) | CatalogError::NotFound(_))) => {
            ApiError::invalid(error.to_string())
        }
        other => other,
    }
}

fn resource(customer: &AuthorisedCustomer, user: portal_users::PortalUser) -> Resource<PortalUser> {
    let url = format!("{}/portalUsers/{}", customer.url(), user.id);
    let fields =
        PortalUser { email: user.email, created: format_time(user.created), enabled: true };
    Resource::new(url, "vocab:PortalUser", fields)
}
