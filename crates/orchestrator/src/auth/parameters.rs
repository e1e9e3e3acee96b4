//! Reads what the auth routes are given: the customer in the path, and the query string.

use std::sync::Arc;

use url::Url;

use crate::access_cache::CustomerAccess;
use crate::error::{Error, Result};
use crate::request::DeliveryRequest;
use crate::route::AuthVersion;

const MAX_ORIGIN_LENGTH: usize = 300;

/// The rules of the customer that the path names, if it offers this version of IIIF Auth.
pub async fn customer(
    request: &DeliveryRequest<'_>,
    version: AuthVersion,
    id_or_name: &str,
) -> Result<Arc<CustomerAccess>> {
    let id = request.app.asset_cache.customer_id(id_or_name).await?;
    let customer = request.app.access_cache.customer(id).await?;
    if version == AuthVersion::V1 && !customer.settings.auth1 {
        // The client reads this after "there is no such".
        return Err(Error::NotFound("route; Authentication 1.0 is off for this customer"));
    }
    Ok(customer)
}

/// A parameter of the query string.
pub fn query(request: &DeliveryRequest<'_>, name: &str) -> Option<String> {
    form_field(request.http.query_string().as_bytes(), name)
}

/// The first value of `name` in a URL-encoded form.
pub fn form_field(form: &[u8], name: &str) -> Option<String> {
    let (_, value) = url::form_urlencoded::parse(form).find(|(key, _)| key == name)?;
    Some(value.into_owned())
}

/// The `origin` parameter, by which a viewer says which site it runs on.
pub fn viewer_origin(request: &DeliveryRequest<'_>) -> Result<String> {
    let origin = query(request, "origin").and_then(|text| parse_origin(&text));
    origin.ok_or_else(|| Error::bad_request("origin must be an http:// or https:// origin"))
}

fn parse_origin(text: &str) -> Option<String> {
    if text.len() > MAX_ORIGIN_LENGTH {
        return None;
    }
    let url = Url::parse(text).ok()?;
    let is_web_site = matches!(url.scheme(), "http" | "https") && url.username().is_empty();
    // Origins are compared as text, so each is written as a browser would write it.
    is_web_site.then(|| url.origin().ascii_serialization())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_a_web_site_as_a_browser_writes_it() {
        let too_long = format!("https://a.example/{}", "x".repeat(MAX_ORIGIN_LENGTH));
        for (text, expected) in [
            ("https://A.example:443/viewer?x", Some("https://a.example")),
            ("http://a.example:8080", Some("http://a.example:8080")),
            ("https://a.example@b.example", None),
            ("javascript:alert(1)", None),
            ("*", None),
            (&too_long, None),
        ] {
            assert_eq!(parse_origin(text).as_deref(), expected, "{text}");
        }
    }
}
