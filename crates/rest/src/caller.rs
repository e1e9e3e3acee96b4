//! Who is calling, and which customer they may act for.

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::http::header;
use actix_web::web::Data;
use actix_web::{FromRequest, HttpRequest};
use vitrine_catalog::{Conn, CustomerLock, PooledConn, customers};
use vitrine_credentials::Authenticator;
use vitrine_domain::CustomerId;
use vitrine_runtime::Platform;

use crate::app_data::{extension, shared};
use crate::error::{ApiError, ApiResult};
use crate::operation::Describe;
use crate::path::{FromPath, MatchedPath};

/// Whose credentials the request has.
pub async fn authenticate(
    authenticator: &Authenticator,
    request: &HttpRequest,
) -> ApiResult<CustomerId> {
    let sent = request.headers().get(header::AUTHORIZATION);
    let Some(authorization) = sent.and_then(|value| value.to_str().ok()) else {
        let hint = "this needs Authorization: Basic, with a key and its secret";
        return Err(ApiError::Unauthorised(hint));
    };
    let customer = authenticator.identify(authorization).await?;
    customer.ok_or(ApiError::Unauthorised("the credentials are not valid"))
}

/// The management API's rule: a caller may act for itself, and the administrator for anyone.
/// `customer` is the text in the path. A path without one is for the administrator alone.
pub async fn authorise(
    platform: &Platform,
    caller: CustomerId,
    customer: Option<&str>,
) -> ApiResult<()> {
    let is_admin = caller == CustomerId::ADMIN;
    let text = match customer {
        Some(text) => text,
        None if is_admin => return Ok(()),
        None => return Err(ApiError::Unauthorised("only an administrator may do this")),
    };
    match text.parse::<CustomerId>() {
        Ok(customer) if customer == caller => Ok(()),
        Ok(customer) if is_admin => {
            // Handlers take it that the customer exists.
            let mut conn = platform.database.get().await?;
            customers::get(&mut conn, customer).await?;
            Ok(())
        }
        // A number that is out of range is treated below as a customer that does not exist.
        Err(invalid) if !text.bytes().all(|byte| byte.is_ascii_digit()) => Err(invalid.into()),
        _ if is_admin => Err(ApiError::NotFound("customer")),
        // This is 401 whether or not that customer exists.
        _ => Err(ApiError::Unauthorised("the credentials are another customer's")),
    }
}

/// Extracts the customer whose credentials the request has. A service's `admit` attaches it, once
/// it has authorised the request.
#[derive(Clone, Copy)]
pub struct Caller(pub CustomerId);

impl Caller {
    pub fn is_admin(self) -> bool {
        self.0 == CustomerId::ADMIN
    }
}

impl FromRequest for Caller {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(extension(request))
    }
}

impl Describe for Caller {}

/// Extracts the customer in the path, for whom the caller has been authorised. Connections that
/// are taken through it count against that customer's share of the pool.
pub struct AuthorisedCustomer {
    pub id: CustomerId,
    platform: Data<Platform>,
}

impl AuthorisedCustomer {
    fn of(request: &HttpRequest) -> ApiResult<Self> {
        // On a public route there is no caller, and nobody has been authorised.
        extension::<Caller>(request)?;
        let path = MatchedPath::of(request)?;
        Ok(Self { id: CustomerId::from_path(&path)?, platform: shared(request)? })
    }

    /// The customer's URL in the management API.
    pub fn url(&self) -> String {
        self.platform.urls.customer(self.id)
    }

    /// A connection. Drop it before anything that takes another, or that waits for long.
    pub async fn conn(&self) -> ApiResult<PooledConn> {
        Ok(self.platform.database.get_for(self.id).await?)
    }

    /// A connection for a query that takes the customer's lock itself.
    pub async fn conn_for_writing(&self) -> ApiResult<PooledConn> {
        Ok(self.platform.database.get_for_writing(self.id).await?)
    }

    /// Runs `work` in a transaction that holds the customer's lock.
    pub async fn locked<T>(
        &self,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> vitrine_catalog::Result<T>,
    ) -> ApiResult<T> {
        Ok(self.platform.database.locked(self.id, work).await?)
    }
}

impl FromRequest for AuthorisedCustomer {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Self::of(request))
    }
}

impl Describe for AuthorisedCustomer {}
