//! An authorised request, with what its path and query say.

use actix_web::{HttpRequest, web};
use uuid::Uuid;
use vitrine_catalog::{Conn, CustomerLock, PooledConn};
use vitrine_domain::channel::Channel;
use vitrine_domain::urls::Urls;
use vitrine_domain::{AssetId, BatchId, CustomerId, SpaceId};
use vitrine_runtime::Settings;

use crate::App;
use crate::error::{ApiError, ApiResult};
use crate::path::{Parameters, Pattern};

/// The route that a request has matched.
pub struct Matched {
    /// The service's own URL.
    pub base: String,
    pub pattern: Pattern,
    pub path: Parameters,
    /// The names of the query parameters that it takes.
    pub parameters: &'static [&'static str],
}

pub struct Call {
    pub app: web::Data<App>,
    pub request: HttpRequest,
    /// The `@id` in the body.
    pub echoed_id: Option<String>,
    pub caller: Option<CustomerId>,
    pub route: Matched,
    query: Vec<(String, String)>,
}

impl Call {
    pub fn new(
        app: web::Data<App>,
        request: HttpRequest,
        route: Matched,
        caller: Option<CustomerId>,
    ) -> ApiResult<Self> {
        let query: Vec<_> =
            url::form_urlencoded::parse(request.query_string().as_bytes()).into_owned().collect();
        if query.iter().any(|(_, value)| value.contains('\0')) {
            return Err(ApiError::invalid("the query contains a NUL character"));
        }
        Ok(Self { app, request, echoed_id: None, caller, route, query })
    }

    pub fn settings(&self) -> &Settings {
        &self.app.platform.settings
    }

    pub fn urls(&self) -> &Urls {
        &self.app.platform.urls
    }

    pub fn is_admin(&self) -> bool {
        self.caller == Some(CustomerId::ADMIN)
    }

    pub async fn conn(&self) -> ApiResult<PooledConn> {
        let database = &self.app.platform.database;
        Ok(match self.customer().ok().or(self.caller) {
            Some(customer) => database.get_for(customer).await?,
            None => database.get().await?,
        })
    }

    /// A connection for a function that takes the customer's lock itself.
    pub async fn conn_for_writing(&self) -> ApiResult<PooledConn> {
        Ok(self.app.platform.database.get_for_writing(self.customer()?).await?)
    }

    /// Runs `work` in a transaction that holds the customer's lock.
    pub async fn locked<T>(
        &self,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> vitrine_catalog::Result<T>,
    ) -> ApiResult<T> {
        Ok(self.app.platform.database.locked(self.customer()?, work).await?)
    }

    /// The request's URL, without its query.
    pub fn url(&self) -> String {
        let path = self.request.uri().path();
        format!("{}{}", self.route.base, path.strip_suffix('/').unwrap_or(path))
    }

    /// A query parameter, named in any case. An empty one is absent.
    pub fn query(&self, name: &str) -> Option<&str> {
        self.query
            .iter()
            .find(|(key, value)| key.eq_ignore_ascii_case(name) && !value.is_empty())
            .map(|(_, value)| value.as_str())
    }

    /// The names of the query parameters that were sent, even empty.
    pub fn query_names(&self) -> impl Iterator<Item = &str> {
        self.query.iter().map(|(name, _)| name.as_str())
    }

    /// The names of the query parameters that the route takes.
    pub fn parameters(&self) -> impl Iterator<Item = &'static str> {
        self.route.parameters.iter().copied()
    }

    fn optional(&self, name: &str) -> Option<&str> {
        self.route.path.iter().find(|(key, _)| *key == name).map(|(_, value)| value.as_str())
    }

    /// A parameter of the route's path.
    pub fn text(&self, name: &str) -> ApiResult<&str> {
        self.optional(name).ok_or_else(|| ApiError::Internal(format!("the route has no {name}")))
    }

    pub fn customer(&self) -> ApiResult<CustomerId> {
        Ok(self.text("customer")?.parse()?)
    }

    pub fn customer_url(&self) -> ApiResult<String> {
        Ok(self.urls().customer(self.customer()?))
    }

    pub fn space(&self) -> ApiResult<SpaceId> {
        Ok(self.text("space")?.parse()?)
    }

    /// The space, on a route that exists under both a customer and a space.
    pub fn optional_space(&self) -> ApiResult<Option<SpaceId>> {
        Ok(self.optional("space").map(str::parse).transpose()?)
    }

    pub fn asset(&self) -> ApiResult<AssetId> {
        Ok(AssetId::new(self.customer()?, self.space()?, self.text("asset")?)?)
    }

    pub fn batch(&self) -> ApiResult<BatchId> {
        Ok(self.text("batch")?.parse()?)
    }

    pub fn channel(&self) -> ApiResult<Channel> {
        Ok(self.text("channel")?.to_ascii_lowercase().parse()?)
    }

    /// Text that is not a GUID becomes one that nothing has.
    pub fn guid(&self) -> ApiResult<Uuid> {
        Ok(self.text("id")?.parse().unwrap_or_default())
    }

    /// Refuses a body whose `@id` names another resource than the path does.
    pub fn check_echoed_id(&self) -> ApiResult<()> {
        let Some(id) = &self.echoed_id else { return Ok(()) };
        let same = |((name, a), (_, b)): (&(&str, String), &(&str, String))| match *name {
            "channel" => {
                a.to_ascii_lowercase().parse::<Channel>() == b.to_ascii_lowercase().parse()
            }
            _ => a == b,
        };
        match self.route.pattern.matches_url(id) {
            Some(named) if named.iter().zip(&self.route.path).all(same) => Ok(()),
            _ => Err(ApiError::invalid(format!(
                "@id {id:?} names a different resource from the URL"
            ))),
        }
    }
}
