//! One entry in a service's table of routes: methods, a pattern and a handler.

use actix_web::dev::Payload;
use actix_web::http::Method;
use actix_web::{FromRequest, Handler, HttpRequest, HttpResponse, Responder};
use futures_util::future::LocalBoxFuture;

use crate::operation::{Describe, Operation};
use crate::path::MatchedPath;
use crate::pattern::Pattern;
use crate::query::DeclaredParameters;

/// The arguments of a handler, as a tuple of extractors.
///
/// actix-web would run them all at once, so which of two faults a client heard about would depend
/// on how fast its body arrived. Here they run in the order of the signature.
pub trait Arguments: Sized + 'static {
    fn extract(
        request: &HttpRequest,
        payload: Payload,
    ) -> impl Future<Output = actix_web::Result<Self>>;

    fn describe(operation: &mut Operation);
}

impl Arguments for () {
    async fn extract(_: &HttpRequest, _: Payload) -> actix_web::Result<Self> {
        Ok(())
    }

    fn describe(_: &mut Operation) {}
}

macro_rules! impl_arguments {
    ($($T:ident)+) => {
        impl<$($T: FromRequest + Describe + 'static),+> Arguments for ($($T,)+) {
            async fn extract(request: &HttpRequest, mut payload: Payload) -> actix_web::Result<Self> {
                Ok(($($T::from_request(request, &mut payload).await.map_err(Into::into)?,)+))
            }

            fn describe(operation: &mut Operation) {
                $($T::describe(operation);)+
            }
        }
    };
}

impl_arguments!(A);
impl_arguments!(A B);
impl_arguments!(A B C);
impl_arguments!(A B C D);
impl_arguments!(A B C D E);
impl_arguments!(A B C D E F);
impl_arguments!(A B C D E F G);

/// The methods that a route answers.
pub enum Methods {
    /// These, which are also what `Allow` names. GET answers HEAD too, listed or not.
    Listed(Vec<Method>),
    /// Those that only read.
    Safe,
    /// All others.
    Unsafe,
    Any,
}

impl Methods {
    pub(crate) fn include(&self, method: &Method) -> bool {
        match self {
            Self::Listed(listed) if method == Method::HEAD => listed.contains(&Method::GET),
            Self::Listed(listed) => listed.contains(method),
            Self::Safe => method.is_safe(),
            Self::Unsafe => !method.is_safe(),
            Self::Any => true,
        }
    }

    pub fn listed(&self) -> &[Method] {
        match self {
            Self::Listed(listed) => listed,
            _ => &[],
        }
    }
}

type Answer = LocalBoxFuture<'static, actix_web::Result<HttpResponse>>;

pub struct Route {
    pub methods: Methods,
    pub pattern: Pattern,
    /// Whether it needs no credentials. The service's `admit` decides what that means.
    pub is_public: bool,
    pub operation: Operation,
    /// The query parameters of `operation`, in a form that each request can share.
    pub(crate) declared_parameters: DeclaredParameters,
    pub(crate) label: Option<&'static str>,
    pub(crate) guard: Option<fn(&MatchedPath) -> bool>,
    pub(crate) handler: Box<dyn Fn(HttpRequest, Payload) -> Answer + Send + Sync>,
}

impl Route {
    pub fn new<H, A>(methods: Methods, pattern: &'static str, handler: H) -> Self
    where
        H: Handler<A, Output: Responder + Describe> + Send + Sync,
        A: Arguments,
    {
        let mut operation = Operation::default();
        A::describe(&mut operation);
        H::Output::describe(&mut operation);
        let run = move |request: HttpRequest, payload: Payload| -> Answer {
            let handler = handler.clone();
            Box::pin(async move {
                let arguments = A::extract(&request, payload).await?;
                let output = handler.call(arguments).await;
                Ok(output.respond_to(&request).map_into_boxed_body())
            })
        };
        Self {
            methods,
            pattern: Pattern(pattern),
            is_public: false,
            declared_parameters: DeclaredParameters(operation.query_parameters.as_slice().into()),
            operation,
            label: None,
            guard: None,
            handler: Box::new(run),
        }
    }

    pub fn get<H, A>(pattern: &'static str, handler: H) -> Self
    where
        H: Handler<A, Output: Responder + Describe> + Send + Sync,
        A: Arguments,
    {
        Self::new(Methods::Listed(vec![Method::GET]), pattern, handler)
    }

    pub fn post<H, A>(pattern: &'static str, handler: H) -> Self
    where
        H: Handler<A, Output: Responder + Describe> + Send + Sync,
        A: Arguments,
    {
        Self::new(Methods::Listed(vec![Method::POST]), pattern, handler)
    }

    pub fn put<H, A>(pattern: &'static str, handler: H) -> Self
    where
        H: Handler<A, Output: Responder + Describe> + Send + Sync,
        A: Arguments,
    {
        Self::new(Methods::Listed(vec![Method::PUT]), pattern, handler)
    }

    pub fn patch<H, A>(pattern: &'static str, handler: H) -> Self
    where
        H: Handler<A, Output: Responder + Describe> + Send + Sync,
        A: Arguments,
    {
        Self::new(Methods::Listed(vec![Method::PATCH]), pattern, handler)
    }

    pub fn delete<H, A>(pattern: &'static str, handler: H) -> Self
    where
        H: Handler<A, Output: Responder + Describe> + Send + Sync,
        A: Arguments,
    {
        Self::new(Methods::Listed(vec![Method::DELETE]), pattern, handler)
    }

    /// The line that describes the route in `openapi.json`.
    pub fn summary(mut self, summary: &'static str) -> Self {
        self.operation.summary = summary;
        self
    }

    /// Documents failures beyond those that come with credentials, a body or a parameter.
    pub fn may_fail_with(mut self, statuses: &[u16]) -> Self {
        self.operation.statuses.extend(statuses);
        self
    }

    pub fn public(self) -> Self {
        Self { is_public: true, ..self }
    }

    /// The route's name in metrics and logs, in place of its pattern.
    pub fn labelled(self, label: &'static str) -> Self {
        Self { label: Some(label), ..self }
    }

    /// Makes the route match only the paths that `guard` accepts.
    pub fn when(self, guard: fn(&MatchedPath) -> bool) -> Self {
        Self { guard: Some(guard), ..self }
    }
}
