//! Requests to the customer's *repository*: its Manifests and Collections in the presentation
//! service. A `path` is below the customer, and is either flat, as in `/manifests/{id}`, or made of
//! the slugs of a document and its ancestors.

use reqwest::{Method, RequestBuilder, StatusCode, header};
use vitrine_domain::urls;
use vitrine_wire::presentation::{Document, DocumentInput, DocumentPatch};

use crate::client::{Client, PageRequest};
use crate::error::Result;
use crate::transport::{execute, with_body};

/// A document, with what the head of the response said about it.
pub struct Fetched {
    pub document: Document,
    /// What a change must send, to show which version it was made from.
    pub etag: String,
    /// Whether it waits for its assets before it is published.
    pub is_pending: bool,
}

async fn fetch(request: RequestBuilder) -> Result<Fetched> {
    let response = execute(request).await?;
    let document = response.json()?;
    let is_pending = response.status == StatusCode::ACCEPTED;
    Ok(Fetched { document, etag: response.etag, is_pending })
}

impl Client {
    fn plain_request(&self, method: Method, path: &str) -> RequestBuilder {
        let url = format!("{}/{}{path}", self.presentation, self.customer);
        self.http.request(method, url).header(header::AUTHORIZATION, &self.authorization)
    }

    /// A request that is answered with the API view.
    pub(crate) fn repository_request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.plain_request(method, path).header("x-iiif-cs-show-extras", "All");
        // The service builds the URLs in its answer from the host that it is asked under.
        match &self.presentation_host {
            Some(host) => request.header(header::HOST, host),
            None => request,
        }
    }

    /// The API view.
    pub async fn document(&self, path: &str) -> Result<Fetched> {
        fetch(self.repository_request(Method::GET, path)).await
    }

    /// The API view, with one page of the `items` if it is a Storage Collection's.
    pub async fn document_page(&self, path: &str, page: PageRequest) -> Result<Document> {
        Ok(self.document(&format!("{path}?{page}")).await?.document)
    }

    /// Plain IIIF, in which a Collection's members have their public ids.
    pub async fn plain_document(&self, path: &str) -> Result<Fetched> {
        fetch(self.plain_request(Method::GET, path)).await
    }

    /// One page of the list of all Collections, wherever they are in the tree.
    pub async fn collections_page(&self, page: PageRequest) -> Result<Document> {
        self.document_page("/collections", page).await
    }

    pub async fn create_document(&self, path: &str, input: &DocumentInput) -> Result<Fetched> {
        fetch(with_body(self.repository_request(Method::PUT, path), input)).await
    }

    /// Creates a document in the Collection with that flat id. Status 409 means that its slug is taken.
    pub async fn create_in_collection(
        &self,
        collection: &str,
        input: &DocumentInput,
    ) -> Result<Fetched> {
        let path = format!("/collections/{}", urls::encode(collection));
        fetch(with_body(self.repository_request(Method::POST, &path), input)).await
    }

    /// Status 412 means that the document has changed since it had that `etag`.
    pub async fn update_document(
        &self,
        path: &str,
        etag: &str,
        patch: &DocumentPatch,
    ) -> Result<Fetched> {
        let request = self.repository_request(Method::PATCH, path).header(header::IF_MATCH, etag);
        fetch(with_body(request, patch)).await
    }

    pub async fn delete_document(&self, path: &str) -> Result<()> {
        execute(self.repository_request(Method::DELETE, path)).await?;
        Ok(())
    }
}
