//! Extractors for the path of a request.

use std::future::{Ready, ready};
use std::rc::Rc;

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest};
use uuid::Uuid;
use vitrine_domain::channel::Channel;
use vitrine_domain::{AssetId, BatchId, CustomerId, SpaceId};

use crate::app_data::extension;
use crate::error::{ApiError, ApiResult};
use crate::operation::Describe;
use crate::pattern::{Parameters, Pattern};

/// The pattern that a request matched, and the text of each of its parameters.
pub struct MatchedPath {
    pub pattern: Pattern,
    pub parameters: Parameters,
}

impl MatchedPath {
    pub fn of(request: &HttpRequest) -> ApiResult<Rc<Self>> {
        extension(request)
    }

    /// The segments of a `{name..}` parameter.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self.parameters.iter().filter(move |(key, _)| *key == name);
        named.map(|(_, value)| value.as_str())
    }

    pub fn optional(&self, name: &str) -> Option<&str> {
        let (_, value) = self.parameters.iter().find(|(key, _)| *key == name)?;
        Some(value)
    }

    pub fn get(&self, name: &str) -> ApiResult<&str> {
        self.optional(name).ok_or_else(|| ApiError::internal(format!("the route has no {name}")))
    }

    /// Refuses an `@id`, sent in a body, that names another resource than this path does.
    pub fn check_id(&self, id: &str) -> ApiResult<()> {
        // The host is not compared, so what one server answered can be sent to another.
        let agrees = self.pattern.matches_url(id).is_some_and(|in_id| {
            let mut pairs = in_id.iter().zip(&self.parameters);
            pairs.all(|((name, sent), (_, own))| is_same_value(name, sent, own))
        });
        if !agrees {
            let reason = format!("@id {id:?} names a different resource from the URL");
            return Err(ApiError::invalid(reason));
        }
        Ok(())
    }
}

fn is_same_value(parameter: &str, one: &str, other: &str) -> bool {
    match parameter {
        // A channel has more than one spelling.
        "channel" => parse_channel(one) == parse_channel(other),
        _ => one == other,
    }
}

fn parse_channel(text: &str) -> Result<Channel, vitrine_domain::Invalid> {
    text.to_ascii_lowercase().parse()
}

/// Extracts a value from the path. Each type knows which parameters it is read from.
pub struct Path<T>(pub T);

pub trait FromPath: Sized {
    fn from_path(path: &MatchedPath) -> ApiResult<Self>;
}

impl<T: FromPath> FromRequest for Path<T> {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(MatchedPath::of(request).and_then(|path| T::from_path(&path)).map(Self))
    }
}

impl<T> Describe for Path<T> {}

impl FromPath for CustomerId {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(path.get("customer")?.parse()?)
    }
}

impl FromPath for SpaceId {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(path.get("space")?.parse()?)
    }
}

/// For a handler that serves both a customer and a space.
impl FromPath for Option<SpaceId> {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(path.optional("space").map(str::parse).transpose()?)
    }
}

impl FromPath for AssetId {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        let customer = CustomerId::from_path(path)?;
        let space = SpaceId::from_path(path)?;
        Ok(AssetId::new(customer, space, path.get("asset")?)?)
    }
}

impl FromPath for BatchId {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(path.get("batch")?.parse()?)
    }
}

impl FromPath for Channel {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(parse_channel(path.get("channel")?)?)
    }
}

impl FromPath for Uuid {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        // Text that is not a UUID becomes the nil UUID, which nothing has, and so is not found.
        Ok(path.get("id")?.parse().unwrap_or_default())
    }
}

/// The text of `{name}`.
pub struct Name(pub String);

impl FromPath for Name {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(Self(path.get("name")?.into()))
    }
}

/// Extracts the URL of the request as clients know it, without a query or a trailing slash.
#[derive(Clone)]
pub struct RequestUrl(pub String);

impl RequestUrl {
    /// `base` is the service's own URL.
    pub fn new(base: &str, request: &HttpRequest) -> Self {
        let path = request.uri().path();
        Self(format!("{base}{}", path.strip_suffix('/').unwrap_or(path)))
    }
}

impl FromRequest for RequestUrl {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(extension(request))
    }
}

impl Describe for RequestUrl {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_in_a_body_must_name_the_resource_in_the_path_on_any_host() {
        let path = MatchedPath {
            pattern: Pattern("/policies/{channel}/{name}"),
            parameters: vec![("channel", "thumbs".into()), ("name", "small".into())],
        };
        assert!(path.check_id("https://elsewhere.example/api/policies/THUMBS/small").is_ok());
        for other in ["/policies/thumbs/SMALL", "/policies/iiif-av/small", "small"] {
            assert!(path.check_id(other).is_err(), "{other}");
        }
    }
}
