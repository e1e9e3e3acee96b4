//! The three ways in which a client can name a Canvas.

use vitrine_domain::repository::{UrlTarget, check_id};

use crate::error::{Error, Result};
use crate::placeholders;

/// Says what one of the customer's own URLs names. `Site::reader` makes one.
pub type UrlReader<'a> = &'a dyn Fn(&str) -> Option<UrlTarget>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CanvasName {
    /// An internal id on its own, such as `c1`.
    Bare(String),
    /// The internal id in one of our Canvas URLs, such as `https://iiif.example/2/canvases/c1`.
    Own(String),
    /// Any other absolute URL.
    Foreign(String),
}

impl CanvasName {
    pub fn parse(text: &str, read_url: UrlReader<'_>) -> Result<Self> {
        if let Some(id) = placeholders::canvas_id_in(text) {
            return Ok(Self::Own(id.into()));
        }
        // A placeholder with more after it is a URL too, though it has no scheme.
        let is_url = text.contains([':', '\0']);
        if !is_url {
            check_id(text).map_err(|reason| {
                Error::InvalidCanvasId(format!("Canvas {reason}, or an absolute URL"))
            })?;
            return Ok(Self::Bare(text.into()));
        }
        Ok(match read_url(text) {
            // The reader ignores a query and a fragment, but they make the URL another Canvas's.
            Some(UrlTarget::Canvas(id)) if !text.contains(['#', '?']) => Self::Own(id),
            _ => Self::Foreign(text.into()),
        })
    }

    /// Text that is the same for every spelling of one Canvas's name.
    pub(crate) fn key(&self) -> &str {
        let (Self::Bare(key) | Self::Own(key) | Self::Foreign(key)) = self;
        key
    }

    /// The [`key`](Self::key) of a public id.
    pub(crate) fn key_of(public_id: &str, read_url: UrlReader<'_>) -> String {
        match Self::parse(public_id, read_url) {
            Ok(name) => name.key().into(),
            Err(_) => public_id.into(),
        }
    }

    pub(crate) fn internal_id(&self) -> Option<&str> {
        match self {
            Self::Bare(id) | Self::Own(id) => Some(id),
            Self::Foreign(_) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::CanvasName::{Bare, Foreign, Own};
    use super::*;
    use crate::fixtures::repository_urls;

    #[test]
    fn a_name_is_a_bare_id_our_url_on_any_host_or_another_url() {
        let foreign = |url: &'static str| (url, Some(Foreign(url.into())));
        for (text, expected) in [
            ("c1", Some(Bare("c1".into()))),
            ("\0<c1\0>", Some(Own("c1".into()))),
            ("https://any.example/2/canvases/c1", Some(Own("c1".into()))),
            foreign("https://iiif.example/3/canvases/c1"),
            foreign("https://iiif.example/2/canvases/c1#t=5"),
            ("a/b", None),
            ("a=b", None),
        ] {
            assert_eq!(
                CanvasName::parse(text, &repository_urls().reader()).ok(),
                expected,
                "{text}"
            );
        }
    }
}
