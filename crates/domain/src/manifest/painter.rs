//! The state that is kept while the Canvases of one Manifest are painted.

use std::collections::BTreeMap;

use serde_json::Value;
use vitrine_iiif::presentation::{self, AUTH_CONTEXT, BORN_DIGITAL_CONTEXT};
use vitrine_iiif::{Version, object};

use super::{AuthServices, Links, ProbeTarget};
use crate::AssetId;
use crate::access_rules::AccessRules;

/// Turns one customer's assets into canvases, and remembers what their manifest then needs.
pub struct Painter<'a> {
    pub(super) links: Links<'a>,
    rules: &'a AccessRules,
    /// The operator's limit on the longer edge of any image.
    pub(super) platform_max: u32,
    /// The full access services that the probes so far refer to, by name.
    access_services: BTreeMap<String, Value>,
    pub(super) has_placeholder: bool,
}

impl<'a> Painter<'a> {
    pub fn new(links: Links<'a>, rules: &'a AccessRules, platform_max: u32) -> Self {
        Self {
            links,
            rules,
            platform_max,
            access_services: BTreeMap::new(),
            has_placeholder: false,
        }
    }

    /// The `@context` of a manifest with all that has been painted.
    pub fn context(&self) -> Value {
        let own = presentation::context(Version::V3);
        let mut contexts = Vec::new();
        if !self.access_services.is_empty() {
            contexts.push(AUTH_CONTEXT);
        }
        if self.has_placeholder {
            contexts.push(BORN_DIGITAL_CONTEXT);
        }
        if contexts.is_empty() {
            return own.into();
        }
        // The standard puts its own context after those of extensions.
        contexts.push(own);
        contexts.into()
    }

    /// The `services` of that manifest.
    pub fn services(&self) -> Vec<Value> {
        self.access_services.values().cloned().collect()
    }

    /// The probe service of a resource that has a `guard`. It refers to the manifest's own access
    /// services, which are noted for [`Self::services`].
    pub(super) fn probe(
        &mut self,
        asset: &AssetId,
        target: ProbeTarget<'_>,
        guard: Option<&[String]>,
    ) -> Option<Value> {
        let services = AuthServices::new(self.links, self.rules, asset.customer, guard?);
        let mut references = Vec::new();
        for (name, service) in services.described() {
            references.push(match service.get("id") {
                Some(id) => object! { "id": id.clone(), "type": "AuthAccessService2" },
                // An external service has no id to be referred to by, and is written out.
                None => service.clone(),
            });
            self.access_services.insert(name.into(), service);
        }
        Some(services.probe_with(asset, target, references))
    }
}
