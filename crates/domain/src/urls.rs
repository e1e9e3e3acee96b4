//! The URLs of API resources and published assets, written and read back.

use std::borrow::Cow;
use std::fmt::Display;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::channel::Channel;
use crate::{AssetId, BatchId, CustomerId, SpaceId};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// `text` as one path segment or query value.
pub fn encode(text: &str) -> impl Display {
    utf8_percent_encode(text, RESERVED)
}

/// One path segment, decoded once. A `+` stays as it is.
pub fn decode(segment: &str) -> Option<Cow<'_, str>> {
    percent_decode_str(segment).decode_utf8().ok()
}

/// A URL without its query, its fragment and a trailing slash.
pub fn without_ending(url: &str) -> &str {
    let path = url.split(['?', '#']).next().unwrap_or_default();
    path.strip_suffix('/').unwrap_or(path)
}

/// The decoded segments at each `*` of `pattern`, when the path of `url` ends with that pattern.
/// The pattern's other words match in any case.
pub fn match_tail<const N: usize>(url: &str, pattern: &str) -> Option<[String; N]> {
    // Matching from the end makes the host, and any prefix that a proxy adds, irrelevant.
    let mut segments = without_ending(url).rsplit('/');
    let mut found = Vec::with_capacity(N);
    for word in pattern.rsplit('/') {
        match segments.next()? {
            segment if word == "*" => found.insert(0, decode(segment)?.into_owned()),
            segment if segment.eq_ignore_ascii_case(word) => {}
            _ => return None,
        }
    }
    found.try_into().ok()
}

/// The asset that an API URL names, on any host.
pub fn parse_asset(url: &str) -> Option<AssetId> {
    let [customer, space, name] = match_tail(url, "customers/*/spaces/*/images/*")?;
    AssetId::new(customer.parse().ok()?, space.parse().ok()?, &name).ok()
}

/// `{customer}/{space}/{id}`, ready for a URL.
pub fn asset_path(id: &AssetId) -> String {
    format!("{}/{}/{}", id.customer, id.space, encode(&id.name))
}

/// What a CDN files an asset's responses under.
pub fn surrogate_key(id: &AssetId) -> String {
    let key = format!("asset/{}", asset_path(id));
    // CDNs limit a key's length. Assets that share this much of an id are purged together.
    key[..key.len().min(250)].into()
}

/// What a CDN files all of a customer's named query results under.
pub fn queries_surrogate_key(customer: CustomerId) -> String {
    format!("queries/{customer}")
}

/// The services' origins, without trailing slashes.
#[derive(Clone, Debug)]
pub struct Urls {
    pub api: String,
    pub public: String,
    pub presentation: String,
}

impl Urls {
    pub fn customer(&self, customer: CustomerId) -> String {
        format!("{}/customers/{customer}", self.api)
    }

    pub fn space(&self, customer: CustomerId, space: SpaceId) -> String {
        format!("{}/spaces/{space}", self.customer(customer))
    }

    pub fn asset(&self, id: &AssetId) -> String {
        format!("{}/images/{}", self.space(id.customer, id.space), encode(&id.name))
    }

    pub fn adjunct(&self, asset: &AssetId, id: &str) -> String {
        format!("{}/adjuncts/{}", self.asset(asset), encode(id))
    }

    pub fn published_adjunct(&self, asset: &AssetId, id: &str) -> String {
        format!("{}/{}", self.published("adjuncts", asset), encode(id))
    }

    pub fn adjunct_batch(&self, customer: CustomerId, batch: BatchId) -> String {
        format!("{}/adjunctQueue/batches/{batch}", self.customer(customer))
    }

    pub fn batch(&self, customer: CustomerId, batch: BatchId) -> String {
        format!("{}/queue/batches/{batch}", self.customer(customer))
    }

    pub fn policies(&self, customer: CustomerId, channel: Channel) -> String {
        format!("{}/deliveryChannelPolicies/{channel}", self.customer(customer))
    }

    /// The bare name of a preset, or the URL of one of the customer's own policies.
    pub fn policy(&self, customer: CustomerId, channel: Channel, name: &str) -> String {
        if channel.built_in_policies().contains(&name) {
            return name.into();
        }
        format!("{}/{}", self.policies(customer, channel), encode(name))
    }

    /// Where the asset is published under `prefix`, such as `iiif-img`.
    pub fn published(&self, prefix: &str, id: &AssetId) -> String {
        format!("{}/{prefix}/{}", self.public, asset_path(id))
    }
}
