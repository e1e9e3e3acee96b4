//! One request to the portal.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpRequest, HttpResponse, web};
use vitrine_client::{Client, Error};
use vitrine_hydra::error::ApiError;
use vitrine_runtime::json::Chunks;
use vitrine_runtime::settings::Megabytes;

use super::Portal;

const MAX_FORM: Megabytes = Megabytes(16);
const MAX_SIGN_IN_FORM: Megabytes = Megabytes(1);
/// A field takes some 50 bytes however short it is. A form has a few for each canvas of a Manifest.
const MAX_FIELDS: usize = 100_000;
const MAX_SIGN_IN_FIELDS: usize = 100;

pub type Outcome = Result<HttpResponse, Error>;

/// A failure of ours, as the API would have reported it.
pub fn refusal(error: impl Into<ApiError>) -> Error {
    let error = error.into();
    let (status, public) = error.classify();
    if public.is_some() {
        vitrine_runtime::telemetry::count_failure("api", status);
        tracing::error!(%error, "a portal request failed");
    }
    Error::Refused {
        status: status.as_u16(),
        detail: public.map_or_else(|| error.to_string(), Into::into),
    }
}

pub fn invalid(detail: impl Into<String>) -> Error {
    Error::Refused { status: 400, detail: detail.into() }
}

pub struct Visit<'a> {
    pub portal: &'a Portal,
    pub request: &'a HttpRequest,
    /// Acts for the customer, once one is signed in.
    pub client: Client,
    pub customer_name: Option<String>,
    /// The browser's cookie, or a new one.
    pub cookie: String,
    /// Why the form on this page was refused.
    pub problem: Option<(StatusCode, String)>,
    query: Vec<(String, String)>,
    form: Vec<(String, String)>,
}

fn pairs(encoded: &[u8]) -> Vec<(String, String)> {
    url::form_urlencoded::parse(encoded)
        .map(|(name, value)| (name.into(), value.replace('\0', "")))
        .collect()
}

impl<'a> Visit<'a> {
    pub fn new(portal: &'a Portal, request: &'a HttpRequest) -> Self {
        let query = pairs(request.query_string().as_bytes());
        Self {
            portal,
            request,
            client: portal.client.clone(),
            customer_name: None,
            cookie: String::new(),
            problem: None,
            query,
            form: Vec::new(),
        }
    }

    pub async fn read_form(
        &mut self,
        payload: web::Payload,
        is_signed_in: bool,
    ) -> Result<(), Error> {
        let max_size = if is_signed_in { MAX_FORM } else { MAX_SIGN_IN_FORM };
        let max_fields = if is_signed_in { MAX_FIELDS } else { MAX_SIGN_IN_FIELDS };
        let chunks = Chunks::new(self.request, payload, max_size).map_err(refusal)?;
        let encoded = chunks.whole().await.map_err(refusal)?;
        if encoded.split(|&byte| byte == b'&').nth(max_fields).is_some() {
            return Err(invalid(format!("the form has more than {max_fields} fields")));
        }
        self.form = pairs(&encoded);
        Ok(())
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.request.headers().get(name)?.to_str().ok()
    }

    pub fn query(&self, name: &str) -> &str {
        self.query.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value.trim())
    }

    pub fn page_number(&self) -> u64 {
        self.query("page").parse().unwrap_or(1).clamp(1, 1 << 32)
    }

    pub fn fields(&self, name: &str) -> impl Iterator<Item = &str> {
        self.form.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn field(&self, name: &str) -> &str {
        self.fields(name).next().unwrap_or_default()
    }

    /// What was typed into a form that has been refused, or else `stored`.
    pub fn typed(&self, action: &str, name: &str, stored: &str) -> String {
        if self.field("action") == action { self.field(name) } else { stored }.into()
    }

    pub fn link(&self, path: &str) -> String {
        format!("{}{path}", self.portal.root)
    }

    pub fn redirect(&self, path: &str) -> HttpResponse {
        HttpResponse::SeeOther().insert_header((header::LOCATION, self.link(path))).finish()
    }
}
