//! Reads a posted form, and checks that it came from one of our own pages in this browser.

use std::ops::Deref;
use std::rc::Rc;

use actix_web::dev::Payload;
use actix_web::http::StatusCode;
use actix_web::{FromRequest, HttpMessage, HttpRequest, web};
use futures_util::future::LocalBoxFuture;
use subtle::ConstantTimeEq;
use vitrine_http::BodyReader;
use vitrine_rest::{ApiError, Describe, extension};
use vitrine_settings::Megabytes;

use crate::error::{PortalError, Result};
use crate::fields::Fields;
use crate::session::{Cookie, Session};

struct Limits {
    size: Megabytes,
    /// A field takes some 50 bytes of memory however short it is.
    fields: usize,
}

/// A form has a few fields for each Canvas of a Manifest.
const SIGNED_IN: Limits = Limits { size: Megabytes(16), fields: 100_000 };
/// Anyone can post the sign-in form.
const SIGNED_OUT: Limits = Limits { size: Megabytes(1), fields: 100 };

/// Extracts the posted form, once its token has been checked. A request that only reads has an
/// empty one, so a page is drawn in the same way before its form is sent and after it is refused.
#[derive(Clone, Default)]
pub struct Form(Rc<Fields>);

impl Form {
    /// Which of its page's forms this is.
    pub fn action(&self) -> &str {
        self.get("action")
    }

    /// What was typed into a field, if the form that has been posted is the one for `action`.
    pub fn typed(&self, action: &str, name: &str) -> Option<&str> {
        (self.action() == action).then(|| self.get(name))
    }
}

impl Deref for Form {
    type Target = Fields;

    fn deref(&self) -> &Fields {
        &self.0
    }
}

impl FromRequest for Form {
    type Error = actix_web::Error;
    type Future = LocalBoxFuture<'static, actix_web::Result<Self>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        let request = request.clone();
        let payload = web::Payload::from_request(&request, payload);
        Box::pin(async move {
            if request.method().is_safe() {
                return Ok(Self::default());
            }
            let fields = read(&request, payload.await?).await?;
            check_token(&request, fields.get("token"))?;
            Ok(Self(Rc::new(fields)))
        })
    }
}

impl Describe for Form {}

async fn read(request: &HttpRequest, payload: web::Payload) -> Result<Fields> {
    let is_signed_in = request.extensions().contains::<Session>();
    let limits = if is_signed_in { SIGNED_IN } else { SIGNED_OUT };
    let reader = BodyReader::new(request, payload, limits.size).map_err(ApiError::from)?;
    let encoded = reader.whole().await.map_err(ApiError::from)?;
    // The fields are counted before any is copied.
    if encoded.split(|&byte| byte == b'&').nth(limits.fields).is_some() {
        return Err(PortalError::invalid(format!(
            "the form has more than {} fields",
            limits.fields
        )));
    }
    Ok(Fields::parse(&encoded))
}

/// Refuses a request that another site has made the browser send. The token is that of the header
/// `X-Form-Token`, or else the one `in_form`.
pub fn check_token(request: &HttpRequest, in_form: &str) -> Result<()> {
    let header = |name: &str| request.headers().get(name)?.to_str().ok();
    let sent = header("x-form-token").unwrap_or(in_form);
    let expected = extension::<Cookie>(request)?.form_token();
    // A neighbouring host can set our cookie, and so know its token. Browsers say who is asking.
    let is_same_origin = header("sec-fetch-site").is_none_or(|site| site == "same-origin");
    let is_right = bool::from(sent.as_bytes().ct_eq(expected.as_bytes()));
    if is_same_origin && is_right { Ok(()) } else { Err(bad_token()) }
}

pub fn bad_token() -> PortalError {
    let detail = "the form is out of date, or came from another site; load its page again";
    PortalError::new(StatusCode::FORBIDDEN, detail)
}
