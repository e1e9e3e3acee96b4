//! One customer's repository, as a request that has been admitted to it sees it.

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::web::Data;
use actix_web::{FromRequest, HttpRequest};
use vitrine_catalog::{Conn, CustomerLock, PooledConn};
use vitrine_document::placeholders::{CanvasUrlForm, Substitutions};
use vitrine_domain::CustomerId;
use vitrine_domain::repository::{Configuration, RepositoryUrls};
use vitrine_rest::{ApiError, ApiResult, Describe};
use vitrine_runtime::Platform;

use crate::app::App;
use crate::cache::CacheSlot;
use crate::error::Result;

/// The form in which resources are shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// Plain IIIF, without what is private, for a caller without credentials.
    Public,
    /// Plain IIIF, with what is private, for a caller with credentials.
    Plain,
    /// IIIF with the platform's own properties, for a caller with credentials who sends
    /// `X-IIIF-CS-Show-Extras: All`.
    Api,
}

/// Extracts the repository of the customer in the path.
#[derive(Clone)]
pub struct Repository {
    pub app: Data<App>,
    /// Makes and reads the customer's URLs on the host that the request came to.
    pub urls: RepositoryUrls,
    pub configuration: Configuration,
    /// The view that the request asks for.
    pub view: View,
    /// Whose credentials the request has, unless its view is the public one.
    pub caller: Option<CustomerId>,
    /// Where the answer may be cached. Only a request for the public view has one.
    pub cache_slot: Option<CacheSlot>,
}

impl Repository {
    pub fn customer(&self) -> CustomerId {
        self.urls.customer
    }

    pub fn platform(&self) -> &Platform {
        &self.app.platform
    }

    /// A connection. Drop it before anything that takes another.
    pub async fn conn(&self) -> Result<PooledConn> {
        Ok(self.platform().database.get_for(self.customer()).await?)
    }

    /// Runs `work` in a transaction whose queries all see the database as it was at one moment.
    pub async fn snapshot<T>(&self, work: impl AsyncFnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        self.platform().database.snapshot_for(self.customer(), work).await
    }

    /// Runs `work` in a transaction that is the only one writing to the customer.
    pub async fn locked<T>(
        &self,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T>,
    ) -> Result<T> {
        let outcome = self.platform().database.locked(self.customer(), work).await;
        // The write's notification comes later, and its client may read again before that.
        self.app.cache.note_change(self.customer());
        outcome
    }

    /// The same for the save of a document, which can take long, so the customer's ingests go on.
    pub async fn locked_beside_ingests<T>(
        &self,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T>,
    ) -> Result<T> {
        let platform = self.platform();
        let customer = self.customer();
        let quota = platform.settings.customer_settings(customer).quota;
        let outcome = platform.database.locked_beside_ingests(customer, quota, work).await;
        self.app.cache.note_change(customer);
        outcome
    }

    /// What placeholders stand for in JSON that is not a whole resource, and so has no own URL.
    pub fn substitutions(&self) -> Substitutions {
        self.substitutions_at(String::new())
    }

    /// What placeholders stand for in the resource that has this URL.
    pub fn substitutions_at(&self, own_id: String) -> Substitutions {
        Substitutions {
            own_id,
            canvas_urls: CanvasUrlForm::of(&self.urls),
            origin: self.platform().urls.public.clone(),
        }
    }
}

impl FromRequest for Repository {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(vitrine_rest::extension(request))
    }
}

impl Describe for Repository {}
