//! A client of the management API and the presentation service. `vitrine import` and the portal do
//! everything through it, and so under the same rules as any other program.

use std::time::Duration;

use base64::Engine;
use md5::{Digest, Md5};
pub use reqwest::Method;
use reqwest::{RequestBuilder, header};
use serde_json::{Value, json};
use vitrine_domain::repository::slug_of;
use vitrine_domain::{MediaKind, MediaType, urls};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{detail}")]
    Refused { status: u16, detail: String },
    #[error("{0}")]
    Unreachable(String),
}

impl From<reqwest::Error> for Error {
    fn from(error: reqwest::Error) -> Self {
        let place =
            error.url().map_or("the server".into(), |url| url.origin().ascii_serialization());
        let cause =
            std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source())
                .last();
        Self::Unreachable(format!(
            "{place} cannot be reached: {}",
            cause.map(ToString::to_string).unwrap_or_default()
        ))
    }
}

impl Error {
    pub fn status(&self) -> u16 {
        match self {
            Self::Refused { status, .. } => *status,
            Self::Unreachable(_) => 503,
        }
    }
}

pub struct Reply {
    pub status: u16,
    pub etag: String,
    pub json: Value,
}

#[derive(Clone)]
pub struct Client {
    pub http: reqwest::Client,
    pub api: String,
    pub presentation: String,
    /// The host by which the public knows the presentation service, if we reach it by another.
    pub presentation_host: Option<String>,
    pub authorization: String,
    pub customer: i64,
}

pub fn http() -> reqwest::ClientBuilder {
    reqwest::Client::builder()
        .user_agent(concat!("Vitrine/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(Duration::from_secs(10))
}

/// Sends a request, and reads its JSON or its error.
pub async fn send(request: RequestBuilder) -> Result<Reply> {
    let response = request.send().await?;
    let (status, etag) = (
        response.status(),
        response
            .headers()
            .get(header::ETAG)
            .and_then(|tag| tag.to_str().ok())
            .unwrap_or_default()
            .into(),
    );
    let json: Value = serde_json::from_slice(&response.bytes().await?).unwrap_or_default();
    if !status.is_success() {
        return Err(Error::Refused {
            status: status.as_u16(),
            detail: json["detail"]
                .as_str()
                .map_or_else(|| format!("the server answered {status}"), Into::into),
        });
    }
    Ok(Reply { status: status.as_u16(), etag, json })
}

/// `None` for a 404.
pub fn optional<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.status() == 404 => Ok(None),
        other => other.map(Some),
    }
}

pub fn with_json(request: RequestBuilder, body: &Value) -> RequestBuilder {
    request.header(header::CONTENT_TYPE, "application/json").body(body.to_string())
}

/// A JSON string, or nothing.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// A JSON array, or nothing.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// A language map for text whose language is unknown.
pub fn label(words: &str) -> Value {
    json!({ "none": [words] })
}

/// Orders names as people do: runs of digits as numbers, and letters without their case or accents.
pub fn natural_key(name: &str) -> Vec<(usize, Vec<u8>)> {
    let run = |bytes: &[u8]| {
        let digits = &bytes[bytes.iter().take_while(|&&byte| byte == b'0').count()..];
        if bytes[0].is_ascii_digit() {
            (digits.len(), digits.to_vec())
        } else {
            (usize::MAX, bytes.to_vec())
        }
    };
    deunicode::deunicode(name)
        .to_lowercase()
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(run)
        .collect()
}

/// Tells apart names that become the same in ASCII.
pub fn short_hash(bytes: &[u8]) -> String {
    Md5::digest(bytes)[..4].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The id of an imported file: the name itself where that needs no escaping in a URL.
pub fn asset_id(name: &str, exact: &[u8]) -> String {
    if name.len() <= 200
        && !name.starts_with('.')
        && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b))
    {
        return name.into();
    }
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let extension =
        if extension.is_empty() { String::new() } else { format!(".{}", slug_of(extension)) };
    format!("{}-{}{extension}", slug_of(stem), short_hash(exact))
}

/// An asset's path below its customer.
pub fn asset_path(space: impl std::fmt::Display, id: &str) -> String {
    format!("/spaces/{space}/images/{}", urls::encode(id))
}

/// The channels that let a viewer show an upload, where a customer's starting defaults would not.
pub fn channels_for(media_type: &MediaType) -> Option<&'static str> {
    match media_type.kind() {
        MediaKind::Pdf => Some("iiif-img:default,thumbs:default,file:none"),
        MediaKind::Video => Some("iiif-av,thumbs:default"),
        _ => None,
    }
}

/// The `paintedResources` of an asset as the API gives it: one for each of its pages.
pub fn entries(asset: &Value, title: &str) -> Vec<Value> {
    let pages = asset["pageCount"].as_u64().unwrap_or(0).max(1);
    let entry = |page| {
        let title = if pages > 1 { format!("{title}, p. {page}") } else { title.into() };
        json!({ "asset": { "id": asset["id"], "space": asset["space"] }, "canvasPainting": { "page": page, "label": (!title.is_empty()).then(|| label(&title)) } })
    };
    (1..=pages).map(entry).collect()
}

impl Client {
    /// Asks the API whose key this is, and where the presentation service is.
    pub async fn sign_in(api: &str, key: &str, secret: &str) -> Result<Self> {
        let authorization = format!(
            "Basic {}",
            base64::engine::general_purpose::STANDARD.encode(format!("{key}:{secret}"))
        );
        let (http, api) = (http().build()?, api.trim_end_matches('/').to_owned());
        let caller =
            send(http.get(format!("{api}/whoami")).header(header::AUTHORIZATION, &authorization))
                .await?
                .json;
        let customer = caller["id"]
            .as_i64()
            .ok_or_else(|| Error::Unreachable(format!("{api} is not Vitrine's management API")))?;
        Ok(Self {
            http,
            api,
            presentation: text(&caller["presentation"]).into(),
            presentation_host: None,
            authorization,
            customer,
        })
    }

    /// A request to the management API, below the customer.
    pub fn api(&self, method: Method, path: &str) -> RequestBuilder {
        self.http
            .request(method, format!("{}/customers/{}{path}", self.api, self.customer))
            .header(header::AUTHORIZATION, &self.authorization)
    }

    /// A request to the customer's repository, for the API view.
    pub fn iiif(&self, method: Method, path: &str) -> RequestBuilder {
        let request =
            self.http.request(method, format!("{}/{}{path}", self.presentation, self.customer));
        let request = request
            .header(header::AUTHORIZATION, &self.authorization)
            .header("x-iiif-cs-show-extras", "All");
        self.presentation_host
            .iter()
            .fold(request, |request, host| request.header(header::HOST, host))
    }

    pub async fn get(&self, path: &str) -> Result<Value> {
        Ok(send(self.api(Method::GET, path)).await?.json)
    }

    pub async fn write(&self, method: Method, path: &str, body: &Value) -> Result<Value> {
        Ok(send(with_json(self.api(method, path), body)).await?.json)
    }

    /// Every member of a paged list.
    pub async fn all(&self, path: &str) -> Result<Vec<Value>> {
        let mut members = Vec::new();
        for page in 1.. {
            let joint = if path.contains('?') { '&' } else { '?' };
            let found = self.get(&format!("{path}{joint}page={page}&pageSize=500")).await?;
            members.extend_from_slice(list(&found["member"]));
            if found["view"]["next"].is_null() {
                break;
            }
        }
        Ok(members)
    }

    /// Those of the assets that exist. Each is named by its space and its id.
    pub async fn assets(&self, ids: &[(i64, &str)]) -> Result<Vec<Value>> {
        // The API refuses an id that is listed twice, as each page of a document would list it.
        let (mut found, mut ids) = (Vec::new(), ids.to_vec());
        ids.sort_unstable();
        ids.dedup();
        for some in ids.chunks(100) {
            let members: Vec<_> = some
                .iter()
                .map(|(space, id)| json!({ "id": format!("{}/{space}/{id}", self.customer) }))
                .collect();
            found.extend_from_slice(list(&self.write(Method::POST, "/allImages", &json!({ "member": members })).await?["member"]));
        }
        Ok(found)
    }
}
