//! An authorised request to one customer's repository.

use std::sync::Arc;

use actix_web::http::header;
use actix_web::web;
use serde_json::Value;
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_domain::repository::{Configuration, Site};
use vitrine_hydra::call::Call;
use vitrine_runtime::json::{self, Chunks};
use vitrine_runtime::settings::Megabytes;

use crate::document::marks::{self, Filling};
use crate::error::{Fault, Result};
use crate::{App, blocking};

pub const MAX_BODY: Megabytes = Megabytes(64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// Plain IIIF, without what is private.
    Public,
    /// Plain IIIF, for a caller with credentials.
    Plain,
    Api,
}

pub struct Visit {
    pub app: Arc<App>,
    pub call: Call,
    pub site: Site,
    pub configuration: Configuration,
    pub view: View,
}

impl Visit {
    pub fn header(&self, name: impl header::AsHeaderName) -> Option<&str> {
        self.call.request.headers().get(name)?.to_str().ok()
    }

    pub async fn snapshot<T>(&self, work: impl AsyncFnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        self.app.platform.database.snapshot_for(self.site.customer, work).await
    }

    /// Runs `work` in a transaction that is the only one writing to the customer.
    pub async fn locked<T>(
        &self,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T>,
    ) -> Result<T> {
        let outcome = self.app.platform.database.locked(self.site.customer, work).await;
        self.app.cache.outdate(self.site.customer);
        outcome
    }

    /// The same for the save of a document, which can be large, so the customer's ingests go on.
    pub async fn locked_beside_ingests<T>(
        &self,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T>,
    ) -> Result<T> {
        let platform = &self.app.platform;
        let customer = self.site.customer;
        let quota = platform.settings.terms(customer).quota;
        let outcome = platform.database.locked_beside_ingests(customer, quota, work).await;
        self.app.cache.outdate(customer);
        outcome
    }

    /// What the marks of a document with this id stand for.
    pub fn filling(&self, id: String) -> Filling {
        Filling {
            id,
            canvas: self.site.around_canvas(),
            origin: self.app.platform.urls.public.clone(),
        }
    }

    /// The body, with marks in it. `None` if it is empty.
    pub async fn optional_body(&self, payload: web::Payload) -> Result<Option<Value>> {
        let bytes = Chunks::new(&self.call.request, payload, MAX_BODY)?.whole().await?;
        if bytes.trim_ascii().is_empty() {
            return Ok(None);
        }
        let (charset, canvas) =
            (actix_web::HttpMessage::encoding(&self.call.request).ok(), self.site.around_canvas());
        let parse = move || Ok(Some(marks::parse(&json::decode(&bytes, charset)?, &canvas)?));
        blocking(self.site.customer, parse).await
    }

    pub async fn body(&self, payload: web::Payload) -> Result<Value> {
        self.optional_body(payload)
            .await?
            .ok_or_else(|| Fault::CannotDeserialize.because("the body is empty; it must be JSON"))
    }

    /// The entity tag that a write claims to have seen.
    pub fn sent_tag(&self) -> Option<&str> {
        self.header(header::IF_MATCH).or_else(|| self.header(header::ETAG))
    }

    /// Whether the request asks for the Manifest to have a Space.
    pub fn requires_space(&self) -> bool {
        let links = self
            .call
            .request
            .headers()
            .get_all(header::LINK)
            .filter_map(|value| value.to_str().ok());
        links.flat_map(|value| value.split(',')).map(str::to_ascii_lowercase).any(|link| {
            link.contains("<https://dlcs.io/vocab#space>") && link.contains("dcterms.requires")
        })
    }
}
