//! People who sign in to the portal.

use email_address::{EmailAddress, Options};
use uuid::Uuid;
use vitrine_catalog::portal_users;

use super::prelude::*;

const MAX_PASSWORD_LENGTH: usize = 500;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(path!(C "/portalUsers"), "List portal users", list),
        Route::with(Method::POST, path!(C "/portalUsers"), "Create a portal user", create)
            .gives(&[201]),
        Route::get(path!(C "/portalUsers/{id}"), "Read a portal user", get),
        Route::with(
            Method::PATCH,
            path!(C "/portalUsers/{id}"),
            "Change a portal user's email or password",
            patch,
        ),
        Route::new(Method::DELETE, path!(C "/portalUsers/{id}"), "Delete a portal user", delete),
    ]
}

#[derive(Serialize, JsonSchema)]
struct PortalUser {
    email: String,
    created: String,
    enabled: bool,
}

#[derive(Deserialize, JsonSchema)]
struct PortalUserInput {
    email: Option<String>,
    password: Option<String>,
}

fn body(call: &Call, user: portal_users::PortalUser) -> Resource<PortalUser> {
    let id = format!("{}/portalUsers/{}", call.urls().customer(user.customer_id.into()), user.id);
    Resource::new(
        id,
        "vocab:PortalUser",
        PortalUser { email: user.email, created: format_time(user.created), enabled: true },
    )
}

/// Clients of DLCS expect 400 for a duplicate email, and for changing a user that does not exist.
fn as_invalid(error: vitrine_catalog::Error) -> ApiError {
    match error {
        vitrine_catalog::Error::Conflict(_) | vitrine_catalog::Error::NotFound(_) => {
            ApiError::invalid(error.to_string())
        }
        other => other.into(),
    }
}

/// Checks the supplied fields, and returns the email and the password's hash.
async fn prepare(input: PortalUserInput) -> ApiResult<(Option<String>, Option<String>)> {
    let mut problems = Problems::default();
    let email =
        input.email.map(|email| problems.required("email", Some(email), 500).trim().to_owned());
    if email.as_ref().is_some_and(|email| {
        EmailAddress::parse_with_options(email, Options::default().without_display_text()).is_err()
    }) {
        problems.add("email is not a valid address");
    }
    let password = input
        .password
        .map(|password| problems.required("password", Some(password), MAX_PASSWORD_LENGTH));
    problems.finish()?;
    let Some(password) = password else { return Ok((email, None)) };

    Ok((email, Some(crate::passwords::hash(password).await?)))
}

async fn list(call: &Call) -> ApiResult<Collection<PortalUser>> {
    let all = portal_users::list(&mut *call.conn().await?, call.customer()?).await?;
    Ok(collection(call, all.into_iter().map(|user| body(call, user))))
}

async fn create(
    call: &Call,
    Json(input): Json<PortalUserInput>,
) -> ApiResult<Resource<PortalUser>> {
    let both = PortalUserInput {
        email: Some(input.email.unwrap_or_default()),
        password: Some(input.password.unwrap_or_default()),
    };
    let (email, hash) = prepare(both).await?;
    let user = portal_users::PortalUser {
        id: Uuid::new_v4(),
        customer_id: call.customer()?.0,
        email: email.unwrap_or_default(),
        password_hash: hash.unwrap_or_default(),
        created: vitrine_catalog::now(),
    };
    portal_users::insert(&mut *call.conn().await?, &user).await.map_err(as_invalid)?;
    Ok(body(call, user).created())
}

async fn get(call: &Call) -> ApiResult<Resource<PortalUser>> {
    Ok(body(
        call,
        portal_users::get(&mut *call.conn().await?, call.customer()?, call.guid()?).await?,
    ))
}

async fn patch(call: &Call, Json(input): Json<PortalUserInput>) -> ApiResult<Resource<PortalUser>> {
    call.check_echoed_id()?;
    let (email, hash) = prepare(input).await?;
    let id = call.guid()?;
    let changed = call.locked(async |conn, lock| {
        let stored = portal_users::get(conn, lock.customer(), id).await?;
        let user = portal_users::PortalUser {
            email: email.unwrap_or(stored.email),
            password_hash: hash.unwrap_or(stored.password_hash),
            ..stored
        };
        portal_users::update(conn, &user).await.map(|()| user)
    });
    match changed.await {
        Err(ApiError::Catalog(error)) => Err(as_invalid(error)),
        changed => Ok(body(call, changed?)),
    }
}

async fn delete(call: &Call) -> ApiResult<()> {
    portal_users::delete(&mut *call.conn().await?, call.customer()?, call.guid()?)
        .await
        .map_err(as_invalid)
}
