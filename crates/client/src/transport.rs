//! Sends one HTTP request, and reads its JSON or its error.

use std::time::Duration;

use reqwest::{RequestBuilder, StatusCode, header};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// The start of an HTTP client for [`crate::Client`].
pub fn http() -> reqwest::ClientBuilder {
    // There is no limit on a whole request: an upload is answered only once it has been ingested.
    reqwest::Client::builder()
        .user_agent(concat!("Vitrine/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(CONNECT_TIMEOUT)
}

/// A response whose status is one of success.
pub(crate) struct Success {
    pub status: StatusCode,
    pub etag: String,
    body: Vec<u8>,
}

impl Success {
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.body).map_err(|error| {
            Error::Unreachable(format!("the server's answer cannot be read: {error}"))
        })
    }
}

/// What the error formats of the two services have in common.
#[derive(Deserialize)]
struct ErrorDetail {
    detail: String,
}

pub(crate) async fn execute(request: RequestBuilder) -> Result<Success> {
    let response = request.send().await?;
    let status = response.status();
    let etag = response.headers().get(header::ETAG).and_then(|tag| tag.to_str().ok());
    let etag = etag.unwrap_or_default().to_owned();
    let body = response.bytes().await?;
    if status.is_success() {
        return Ok(Success { status, etag, body: body.into() });
    }
    let detail = match serde_json::from_slice(&body) {
        Ok(ErrorDetail { detail }) => detail,
        // A proxy in front of the service has its own error pages.
        Err(_) => format!("the server answered {status}"),
    };
    Err(Error::Refused { status: status.as_u16(), detail })
}

pub(crate) fn with_body(request: RequestBuilder, body: &impl Serialize) -> RequestBuilder {
    let json = serde_json::to_vec(body).expect("wire types can be written as JSON");
    request.header(header::CONTENT_TYPE, "application/json").body(json)
}

/// An input as it is sent to the management API: with only the fields that are set.
pub fn without_nulls(input: &impl Serialize) -> Value {
    let mut json = serde_json::to_value(input).expect("wire types can be written as JSON");
    remove_nulls(&mut json);
    json
}

fn remove_nulls(json: &mut Value) {
    match json {
        Value::Object(properties) => {
            properties.retain(|_, value| !value.is_null());
            properties.values_mut().for_each(remove_nulls);
        }
        Value::Array(members) => members.iter_mut().for_each(remove_nulls),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use vitrine_wire::Submitted;
    use vitrine_wire::asset_input::ImageInput;

    use super::*;

    #[test]
    fn only_the_fields_that_are_set_are_sent() {
        let asset = ImageInput { tags: Some(Vec::new()), ..ImageInput::default() };
        let batch = Submitted { member: Some(vec![asset]) };
        assert_eq!(without_nulls(&batch).to_string(), r#"{"member":[{"tags":[]}]}"#);
    }
}
