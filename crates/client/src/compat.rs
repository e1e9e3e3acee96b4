//! The untyped functions and methods of earlier releases, for programs that still use them.

#![allow(deprecated)]

pub use reqwest::Method;
use reqwest::RequestBuilder;
use serde_json::{Value, json};

use crate::client::Client;
use crate::error::Result;
use crate::transport::{execute, with_body};

#[deprecated(note = "use `Fetched`, or the wire type that a method of `Client` gives")]
pub struct Reply {
    pub status: u16,
    pub etag: String,
    pub json: Value,
}

/// Sends a request, and reads its JSON or its error.
#[deprecated(note = "use the typed methods of `Client`")]
pub async fn send(request: RequestBuilder) -> Result<Reply> {
    let response = execute(request).await?;
    let json = response.json().unwrap_or_default();
    Ok(Reply { status: response.status.as_u16(), etag: response.etag, json })
}

#[deprecated(note = "use the typed methods of `Client`")]
pub fn with_json(request: RequestBuilder, body: &Value) -> RequestBuilder {
    with_body(request, body)
}

/// A JSON string, or nothing.
#[deprecated(note = "use the types of `vitrine_wire`")]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// A JSON array, or nothing.
#[deprecated(note = "use the types of `vitrine_wire`")]
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// A language map for text whose language is unknown.
#[deprecated(note = "use `vitrine_wire::presentation::LanguageMap::new`")]
pub fn label(words: &str) -> Value {
    json!({ "none": [words] })
}

/// The `paintedResources` of an asset as the API gives it: one for each of its pages.
#[deprecated(note = "use `vitrine_wire::presentation::PaintedResourceInput::for_each_page`")]
pub fn entries(asset: &Value, title: &str) -> Vec<Value> {
    let pages = asset["pageCount"].as_u64().unwrap_or(0).max(1);
    let entry = |page| {
        let title = if pages > 1 { format!("{title}, p. {page}") } else { title.into() };
        let label = (!title.is_empty()).then(|| label(&title));
        json!({
            "asset": { "id": asset["id"], "space": asset["space"] },
            "canvasPainting": { "page": page, "label": label },
        })
    };
    (1..=pages).map(entry).collect()
}

impl Client {
    /// A request to the management API, below the customer.
    #[deprecated(note = "use the typed methods of `Client`")]
    pub fn api(&self, method: Method, path: &str) -> RequestBuilder {
        self.api_request(method, path)
    }

    /// A request to the customer's repository, for the API view.
    #[deprecated(note = "use `Client::document` and the methods beside it")]
    pub fn iiif(&self, method: Method, path: &str) -> RequestBuilder {
        self.repository_request(method, path)
    }

    #[deprecated(note = "use the typed methods of `Client`")]
    pub async fn get(&self, path: &str) -> Result<Value> {
        Ok(send(self.api(Method::GET, path)).await?.json)
    }

    #[deprecated(note = "use the typed methods of `Client`")]
    pub async fn write(&self, method: Method, path: &str, body: &Value) -> Result<Value> {
        Ok(send(with_json(self.api(method, path), body)).await?.json)
    }

    /// Every member of a paged list.
    #[deprecated(note = "use the typed methods of `Client`")]
    pub async fn all(&self, path: &str) -> Result<Vec<Value>> {
        let separator = if path.contains('?') { '&' } else { '?' };
        let mut members = Vec::new();
        for page in 1.. {
            let found = self.get(&format!("{path}{separator}page={page}&pageSize=500")).await?;
            members.extend_from_slice(list(&found["member"]));
            if found["view"]["next"].is_null() {
                break;
            }
        }
        Ok(members)
    }

    /// Those of the assets that exist. Each is named by its space and its id.
    #[deprecated(note = "use `Client::find_assets`")]
    pub async fn assets(&self, ids: &[(i64, &str)]) -> Result<Vec<Value>> {
        let mut ids = ids.to_vec();
        ids.sort_unstable();
        ids.dedup();
        let mut found = Vec::new();
        for chunk in ids.chunks(100) {
            let full_ids =
                chunk.iter().map(|(space, id)| format!("{}/{space}/{id}", self.customer));
            let members: Vec<_> = full_ids.map(|id| json!({ "id": id })).collect();
            let body = json!({ "member": members });
            let answer = self.write(Method::POST, "/allImages", &body).await?;
            found.extend_from_slice(list(&answer["member"]));
        }
        Ok(found)
    }
}
