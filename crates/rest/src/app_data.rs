//! Reads what a service or its router has attached to a request. Extractors are built on these.

use std::any::type_name;

use actix_web::web::Data;
use actix_web::{HttpMessage, HttpRequest};

use crate::error::{ApiError, ApiResult};

/// A value that the service registered with `app_data`, for all of its requests.
pub fn shared<T: 'static>(request: &HttpRequest) -> ApiResult<Data<T>> {
    request.app_data::<Data<T>>().cloned().ok_or_else(missing::<T>)
}

/// A value that the router, or the service's `admit`, put among this request's extensions.
pub fn extension<T: Clone + 'static>(request: &HttpRequest) -> ApiResult<T> {
    request.extensions().get::<T>().cloned().ok_or_else(missing::<T>)
}

fn missing<T>() -> ApiError {
    ApiError::internal(format!("the route has no {}", type_name::<T>()))
}
