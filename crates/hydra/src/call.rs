//! The old context of a request, whose place the extractors of `vitrine-rest` have taken.

use actix_web::{HttpRequest, web};
use uuid::Uuid;
use vitrine_catalog::{Conn, CustomerLock, PooledConn};
use vitrine_domain::channel::Channel;
use vitrine_domain::urls::Urls;
use vitrine_domain::{AssetId, BatchId, CustomerId, SpaceId};
use vitrine_rest::{FromPath, MatchedPath, Paging, QueryString, RequestUrl};
use vitrine_settings::Settings;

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
    pub(crate) query: QueryString,
}

impl Call {
    pub fn new(
        app: web::Data<App>,
        request: HttpRequest,
        route: Matched,
        caller: Option<CustomerId>,
    ) -> ApiResult<Self> {
        let query = QueryString::of(&request)?;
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
        RequestUrl::new(&self.route.base, &self.request).0
    }

    /// A query parameter, named in any case. An empty one is absent.
    pub fn query(&self, name: &str) -> Option<&str> {
        self.query.get(name)
    }

    /// The names of the query parameters that were sent, even empty.
    pub fn query_names(&self) -> impl Iterator<Item = &str> {
        self.query.names()
    }

    /// The names of the query parameters that the route takes.
    pub fn parameters(&self) -> impl Iterator<Item = &'static str> {
        self.route.parameters.iter().copied()
    }

    pub(crate) fn paging(&self) -> Paging {
        Paging::new(self.url(), &self.query, self.route.parameters)
    }

    fn path(&self) -> MatchedPath {
        MatchedPath { pattern: self.route.pattern, parameters: self.route.path.clone() }
    }

    pub fn text(&self, name: &str) -> ApiResult<&str> {
        match self.route.path.iter().find(|(key, _)| *key == name) {
            Some((_, value)) => Ok(value),
            None => Err(ApiError::Internal(format!("the route has no {name}"))),
        }
    }

    pub fn customer_url(&self) -> ApiResult<String> {
        Ok(self.urls().customer(self.customer()?))
    }

    pub fn customer(&self) -> ApiResult<CustomerId> {
        FromPath::from_path(&self.path())
    }

    pub fn space(&self) -> ApiResult<SpaceId> {
        FromPath::from_path(&self.path())
    }

    pub fn optional_space(&self) -> ApiResult<Option<SpaceId>> {
        FromPath::from_path(&self.path())
    }

    pub fn asset(&self) -> ApiResult<AssetId> {
        FromPath::from_path(&self.path())
    }

    pub fn batch(&self) -> ApiResult<BatchId> {
        FromPath::from_path(&self.path())
    }

    pub fn channel(&self) -> ApiResult<Channel> {
        FromPath::from_path(&self.path())
    }

    pub fn guid(&self) -> ApiResult<Uuid> {
        FromPath::from_path(&self.path())
    }

    pub fn check_echoed_id(&self) -> ApiResult<()> {
        self.echoed_id.as_ref().map_or(Ok(()), |id| self.path().check_id(id))
    }
}
