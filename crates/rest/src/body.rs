//! Extractors for the body of a request.

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest, web};
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use schemars::{JsonSchema, json_schema};
use serde::de::DeserializeOwned;
use serde_json::Value;
use vitrine_runtime::Platform;

use crate::app_data::shared;
use crate::error::{ApiError, ApiResult};
use crate::operation::{Content, Describe, Operation};
use crate::path::MatchedPath;

/// Extracts a JSON body, whatever its media type claims, and as leniently as DLCS reads it.
pub struct Json<T>(pub T);

/// The same for a write to a resource that has its URL. Clients send back what they have read, so
/// the body may have an `@id`. It is refused if that names another resource.
pub struct JsonUpdate<T>(pub T);

/// Like [`JsonUpdate`], for a handler that has something to check before the `@id`.
pub struct WithId<T> {
    pub input: T,
    /// Whether the `@id`, if there is one, agrees with the URL.
    pub id_check: ApiResult<()>,
}

/// Extracts the body unread, for a handler that streams it.
pub struct RawBody(pub web::Payload);

async fn read_value(request: &HttpRequest, mut payload: Payload) -> actix_web::Result<Value> {
    let limit = shared::<Platform>(request)?.settings.api.max_body_mb;
    let payload = web::Payload::from_request(request, &mut payload).await?;
    Ok(vitrine_http::read_json(request, payload, limit).await.map_err(ApiError::from)?)
}

fn check_id(request: &HttpRequest, body: &Value) -> ApiResult<()> {
    let mut properties = body.as_object().into_iter().flatten();
    match properties.find(|(name, _)| name.eq_ignore_ascii_case("@id")) {
        Some((_, Value::String(id))) if !id.is_empty() => MatchedPath::of(request)?.check_id(id),
        _ => Ok(()),
    }
}

impl<T: DeserializeOwned + 'static> FromRequest for WithId<T> {
    type Error = actix_web::Error;
    type Future = LocalBoxFuture<'static, actix_web::Result<Self>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        let request = request.clone();
        let payload = payload.take();
        Box::pin(async move {
            let body = read_value(&request, payload).await?;
            let id_check = check_id(&request, &body);
            let input = vitrine_json::from_value(body, "the body").map_err(ApiError::from)?;
            Ok(Self { input, id_check })
        })
    }
}

impl<T: DeserializeOwned + 'static> FromRequest for Json<T> {
    type Error = actix_web::Error;
    type Future = LocalBoxFuture<'static, actix_web::Result<Self>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        WithId::from_request(request, payload).map(|body| Ok(Self(body?.input))).boxed_local()
    }
}

impl<T: DeserializeOwned + 'static> FromRequest for JsonUpdate<T> {
    type Error = actix_web::Error;
    type Future = LocalBoxFuture<'static, actix_web::Result<Self>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        let body = WithId::from_request(request, payload);
        Box::pin(async move {
            let WithId { input, id_check } = body.await?;
            id_check?;
            Ok(Self(input))
        })
    }
}

impl FromRequest for RawBody {
    type Error = actix_web::Error;
    type Future = LocalBoxFuture<'static, actix_web::Result<Self>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        web::Payload::from_request(request, payload).map(|payload| payload.map(Self)).boxed_local()
    }
}

impl<T: JsonSchema> Describe for Json<T> {
    fn describe(operation: &mut Operation) {
        operation.request_body = Some(Content::json::<T>());
    }
}

impl<T: JsonSchema> Describe for JsonUpdate<T> {
    fn describe(operation: &mut Operation) {
        Json::<T>::describe(operation);
    }
}

impl<T: JsonSchema> Describe for WithId<T> {
    fn describe(operation: &mut Operation) {
        Json::<T>::describe(operation);
    }
}

impl Describe for RawBody {
    fn describe(operation: &mut Operation) {
        operation.request_body = Some(Content {
            media_type: "application/octet-stream",
            schema: |_| json_schema!({ "type": "string", "format": "binary" }),
        });
    }
}
