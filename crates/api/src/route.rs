//! One entry of the route table. The table drives dispatch, authorisation and the OpenAPI document,
//! and a handler's own types give the schemas, so none of them can drift from the others.

use actix_web::http::Method;
use actix_web::{HttpResponse, web};
use futures_util::future::LocalBoxFuture;
use schemars::{JsonSchema, SchemaGenerator};
use serde::de::DeserializeOwned;
use vitrine_runtime::json;

use vitrine_hydra::call::Call;
use vitrine_hydra::error::ApiResult;
use vitrine_hydra::path::Pattern;
use vitrine_hydra::shapes::{Content, Respond};

type Handler = Box<
    dyn Fn(Call, web::Payload) -> LocalBoxFuture<'static, ApiResult<HttpResponse>> + Send + Sync,
>;

pub struct Route {
    pub method: Method,
    pub path: &'static str,
    pub summary: &'static str,
    /// Beyond those that every route with credentials, a body or a parameter can give.
    pub statuses: &'static [u16],
    /// Its query parameters.
    pub parameters: &'static [&'static str],
    /// Needs no credentials. Otherwise it needs those of the path's customer, or of the
    /// administrator if there is none.
    pub public: bool,
    pub input: fn(&mut SchemaGenerator) -> Content,
    pub output: fn(&mut SchemaGenerator) -> Content,
    pub handler: Handler,
}

/// What a handler takes after the [`Call`].
pub trait Input: Sized + 'static {
    async fn read(call: &mut Call, payload: web::Payload) -> ApiResult<Self>;
    fn content(generator: &mut SchemaGenerator) -> Content;
}

/// Any body is ignored.
impl Input for () {
    async fn read(_: &mut Call, _: web::Payload) -> ApiResult<Self> {
        Ok(())
    }

    fn content(_: &mut SchemaGenerator) -> Content {
        None
    }
}

pub struct Json<T>(pub T);

impl<T: DeserializeOwned + JsonSchema + 'static> Input for Json<T> {
    async fn read(call: &mut Call, payload: web::Payload) -> ApiResult<Self> {
        let value = json::read(&call.request, payload, call.settings().api.max_body_mb).await?;
        let echoed = value
            .as_object()
            .into_iter()
            .flatten()
            .find(|(name, _)| name.eq_ignore_ascii_case("@id"));
        call.echoed_id =
            echoed.and_then(|(_, id)| id.as_str()).filter(|id| !id.is_empty()).map(Into::into);
        Ok(Self(json::from_value(value, "the body")?))
    }

    fn content(generator: &mut SchemaGenerator) -> Content {
        Some(("application/json", generator.subschema_for::<T>()))
    }
}

impl Route {
    /// A route whose handler reads the body.
    pub fn with<I: Input, O: Respond>(
        method: Method,
        path: &'static str,
        summary: &'static str,
        handler: impl AsyncFn(&Call, I) -> ApiResult<O> + Copy + Send + Sync + 'static,
    ) -> Self {
        let handler: Handler = Box::new(move |mut call, payload| {
            Box::pin(async move {
                let input = I::read(&mut call, payload).await?;
                handler(&call, input).await?.respond()
            })
        });
        Self {
            method,
            path,
            summary,
            statuses: O::STATUSES,
            parameters: &[],
            public: false,
            input: I::content,
            output: O::content,
            handler,
        }
    }

    /// A route that ignores any body.
    pub fn new<O: Respond>(
        method: Method,
        path: &'static str,
        summary: &'static str,
        handler: impl AsyncFn(&Call) -> ApiResult<O> + Copy + Send + Sync + 'static,
    ) -> Self {
        Self::with(method, path, summary, async move |call: &Call, (): ()| handler(call).await)
    }

    pub fn get<O: Respond>(
        path: &'static str,
        summary: &'static str,
        handler: impl AsyncFn(&Call) -> ApiResult<O> + Copy + Send + Sync + 'static,
    ) -> Self {
        Self::new(Method::GET, path, summary, handler)
    }

    pub fn public(self) -> Self {
        Self { public: true, ..self }
    }

    pub fn gives(self, statuses: &'static [u16]) -> Self {
        Self { statuses, ..self }
    }

    pub fn takes(self, parameters: &'static [&'static str]) -> Self {
        Self { parameters, ..self }
    }

    pub fn pattern(&self) -> Pattern {
        Pattern(self.path)
    }
}
