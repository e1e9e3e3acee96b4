//! Extractors for the query string.

use std::future::{Ready, ready};
use std::sync::Arc;

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest};
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::app_data::extension;
use crate::error::{ApiError, ApiResult};
use crate::operation::{Describe, Operation};

/// The names of the query parameters that the request's route takes.
#[derive(Clone)]
pub(crate) struct DeclaredParameters(pub Arc<[String]>);

/// The decoded pairs of a query string.
pub struct QueryString(Vec<(String, String)>);

impl QueryString {
    pub fn of(request: &HttpRequest) -> ApiResult<Self> {
        let encoded = request.query_string().as_bytes();
        let pairs: Vec<_> = url::form_urlencoded::parse(encoded).into_owned().collect();
        // PostgreSQL cannot store or compare a NUL.
        if pairs.iter().any(|(_, value)| value.contains('\0')) {
            return Err(ApiError::invalid("the query contains a NUL character"));
        }
        Ok(Self(pairs))
    }

    /// A parameter, named in any case. An empty one counts as absent.
    pub fn get(&self, name: &str) -> Option<&str> {
        let mut filled = self.0.iter().filter(|(_, value)| !value.is_empty());
        let (_, value) = filled.find(|(key, _)| key.eq_ignore_ascii_case(name))?;
        Some(value)
    }

    /// The names that were sent, even with empty values.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// Reads the parameters with these `names` into a struct whose fields are optional strings.
    pub fn read<T: DeserializeOwned>(&self, names: &[impl AsRef<str>]) -> ApiResult<T> {
        let mut fields = Map::new();
        for name in names.iter().map(AsRef::as_ref) {
            if let Some(value) = self.get(name) {
                fields.insert(name.into(), value.into());
            }
        }
        serde_json::from_value(Value::Object(fields)).map_err(ApiError::internal)
    }
}

/// Extracts query parameters into a struct. Its fields are `Option<String>`, since each route has
/// its own way with a value that makes no sense: most ignore it.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned> FromRequest for Query<T> {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let read = || {
            let DeclaredParameters(names) = extension(request)?;
            QueryString::of(request)?.read(&names).map(Self)
        };
        ready(read())
    }
}

impl<T: JsonSchema> Describe for Query<T> {
    fn describe(operation: &mut Operation) {
        let schema = schemars::schema_for!(T);
        if let Some(Value::Object(properties)) = schema.get("properties") {
            operation.query_parameters.extend(properties.keys().cloned());
        }
    }
}

/// The query parameters that put a list in order.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SortOrder {
    order_by: Option<String>,
    order_by_descending: Option<String>,
}

impl SortOrder {
    pub fn field(&self) -> Option<&str> {
        self.order_by.as_deref().or(self.order_by_descending.as_deref())
    }

    /// `orderBy` wins if both are sent.
    pub fn is_descending(&self) -> bool {
        self.order_by.is_none() && self.order_by_descending.is_some()
    }
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    fn query(text: &str) -> ApiResult<QueryString> {
        QueryString::of(&TestRequest::with_uri(&format!("/?{text}")).to_http_request())
    }

    #[test]
    fn names_match_in_any_case_and_an_empty_value_is_absent() {
        let query = query("orderBy=&ORDERBYDESCENDING=a+b").unwrap();
        let order: SortOrder = query.read(&["orderBy", "orderByDescending"]).unwrap();
        assert_eq!(order.field(), Some("a b"));
        assert!(order.is_descending());
    }

    #[test]
    fn a_nul_is_refused() {
        assert!(query("q=%00").is_err());
    }
}
