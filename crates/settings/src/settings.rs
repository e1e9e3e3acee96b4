//! [`Settings`], and the answers that take more than one field to give: what applies to one
//! customer, to one host or to one login session.

use std::collections::HashMap;
use std::net::IpAddr;

use serde::Deserialize;
use vitrine_domain::av::Preset;
use vitrine_domain::registration::CustomerSettings;
use vitrine_domain::repository::Templates;
use vitrine_domain::usage::Quota;
use vitrine_domain::{CustomerId, SpaceId, Timestamp};

use crate::schema::variable_name;
use crate::sections::{
    Admin, Api, Auth, AvPreset, Broker, Cdn, Customer, Database, Engine, Host, Jwt, Limits,
    Orchestrator, Origins, Presentation, Proxy, Secrets, Storage, StoragePolicy, Telemetry,
};

const DEFAULT_STORAGE_POLICY: &str = "default";

/// All that the operator has set, with a field for each section of the file.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub api: Api,
    pub orchestrator: Orchestrator,
    pub presentation: Presentation,
    pub engine: Engine,
    pub admin: Admin,
    pub database: Database,
    pub broker: Broker,
    pub storage: Storage,
    pub origins: Origins,
    pub limits: Limits,
    pub secrets: Secrets,
    pub jwt: Jwt,
    pub proxy: Proxy,
    pub cdn: Cdn,
    pub auth: Auth,
    pub telemetry: Telemetry,
    pub(crate) presets: HashMap<String, AvPreset>,
    pub(crate) storage_policies: HashMap<String, StoragePolicy>,
    /// By customer id.
    pub(crate) customers: HashMap<String, Customer>,
    /// By a name of the operator's choice, which need not be the host's.
    pub hosts: HashMap<String, Host>,
    /// Variables that were given but mean nothing.
    #[serde(skip)]
    pub unknown: Vec<String>,
}

impl Settings {
    /// The URL templates of stored Manifests and Collections, for requests that come to `host`.
    pub fn repository_templates(&self, host: Option<&str>) -> Templates {
        let overrides = host.and_then(|name| {
            self.hosts.values().find(|known| known.host.eq_ignore_ascii_case(name))
        });
        let pick = |field: fn(&Host) -> &Option<String>, default: &String| {
            let overridden = overrides.and_then(|host| field(host).as_ref());
            overridden.unwrap_or(default).clone()
        };
        let defaults = &self.presentation;
        Templates {
            resource: pick(|host| &host.resource_public, &defaults.resource_public),
            manifest: pick(|host| &host.manifest_private, &defaults.manifest_private),
            collection: pick(|host| &host.collection_private, &defaults.collection_private),
            canvas: pick(|host| &host.canvas, &defaults.canvas),
        }
    }

    /// The customer's section, or the defaults if the operator has written none.
    pub fn customer(&self, id: CustomerId) -> Customer {
        self.customers.get(&id.to_string()).cloned().unwrap_or_default()
    }

    /// Each `bucket` or `bucket/folder` that a customer may read, as the second of a pair whose
    /// first is the variable that grants it.
    pub fn granted_buckets(&self) -> Vec<(String, &str)> {
        let mut granted = Vec::new();
        for (id, customer) in &self.customers {
            let variable = variable_name(&format!("customers.{id}.s3_buckets"));
            for area in customer.s3_buckets.iter() {
                granted.push((variable.clone(), area.as_str()));
            }
        }
        // A map has no order, and `vitrine doctor` prints these.
        granted.sort();
        granted
    }

    /// The standard transcoding presets and the operator's, which may redefine them.
    pub fn presets(&self) -> Vec<Preset> {
        let mut presets: Vec<_> = Preset::standard().into_iter().collect();
        presets.retain(|preset| !self.presets.contains_key(&preset.name));
        for (name, &AvPreset { format, max_height, crf, audio_kbps }) in &self.presets {
            presets.push(Preset { name: name.clone(), format, max_height, crf, audio_kbps });
        }
        presets
    }

    /// The allowance of the storage policy of this name, if there is one.
    pub fn storage_policy(&self, name: &str) -> Option<Quota> {
        let policy = match self.storage_policies.get(name) {
            Some(policy) => policy.clone(),
            // This one exists even if the operator has not declared it.
            None if name == DEFAULT_STORAGE_POLICY => StoragePolicy::default(),
            None => return None,
        };
        Some(Quota { max_assets: policy.max_assets, max_bytes: policy.max_bytes })
    }

    /// The names of all storage policies, sorted.
    pub fn storage_policy_names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.storage_policies.keys().map(String::as_str).collect();
        names.push(DEFAULT_STORAGE_POLICY);
        names.sort_unstable();
        // The operator may have declared `default` too.
        names.dedup();
        names
    }

    /// The customer's quota, and where legacy mode applies to it.
    pub fn customer_settings(&self, id: CustomerId) -> CustomerSettings {
        let customer = self.customer(id);
        let exempt_spaces = customer.legacy_exempt_spaces.iter().copied().map(SpaceId);
        CustomerSettings {
            // Loading has checked that the policy exists.
            quota: self.storage_policy(&customer.storage_policy).unwrap_or_default(),
            legacy_mode: customer.legacy_mode.unwrap_or(self.api.legacy_mode),
            legacy_exempt_spaces: exempt_spaces.collect(),
        }
    }

    /// Whether the customer's damaged sources are served as far as they can be read.
    pub fn publishes_damaged(&self, id: CustomerId) -> bool {
        self.customer(id).publish_damaged.unwrap_or(self.engine.publish_damaged)
    }
}

impl Auth {
    /// The later expiry that a session gets from being used at `now`, if it is due one.
    ///
    /// `expires` is its present expiry, and `ends` is the time past which no use extends it.
    pub fn extended_expiry(
        &self,
        expires: Timestamp,
        ends: Timestamp,
        now: Timestamp,
    ) -> Option<Timestamp> {
        let full_term = now + self.session_seconds.0;
        let extended = ends.min(full_term);
        // The gap between the two expiries is the time since the session was last extended.
        let is_due = expires + self.refresh_seconds.0 <= full_term;
        (is_due && extended > expires).then_some(extended)
    }
}

impl Proxy {
    /// Whether the `X-Forwarded-*` headers that this peer sends are believed.
    pub fn trusts(&self, peer: IpAddr) -> bool {
        // A socket that listens on IPv6 gives an IPv4 peer as `::ffff:a.b.c.d`.
        let peer = peer.to_canonical();
        self.trusted_networks.iter().any(|network| network.contains(&peer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn use_extends_a_session_every_two_minutes_and_never_past_its_end() {
        let at = |seconds| Timestamp::from_timestamp(seconds, 0).unwrap();
        // The session began at 0, so by default it expires at 600.
        let cases = [
            (119, 86_400, None),
            (120, 86_400, Some(720)),
            (300, 700, Some(700)),
            (300, 600, None),
        ];
        for (now, ends, expected) in cases {
            let extended = Auth::default().extended_expiry(at(600), at(ends), at(now));
            assert_eq!(extended, expected.map(at), "at {now}, ending at {ends}");
        }
    }

    #[test]
    fn a_host_overrides_only_the_templates_that_it_names() {
        let settings = Settings::from_pairs(&[
            ("HOSTS__LIBRARY__HOST", "iiif.library.example"),
            ("HOSTS__LIBRARY__CANVAS", "/c/{resourceId}"),
        ])
        .unwrap();
        let cases = [
            (Some("IIIF.library.example"), "/c/{resourceId}"),
            (Some("other.example"), "/{customerId}/canvases/{resourceId}"),
            (None, "/{customerId}/canvases/{resourceId}"),
        ];
        for (host, canvas) in cases {
            let templates = settings.repository_templates(host);
            assert_eq!(templates.canvas, canvas);
            assert_eq!(templates.manifest, "/{customerId}/manifests/{resourceId}");
        }
    }

    #[test]
    fn a_customers_own_section_outranks_the_defaults() {
        let settings = Settings::from_pairs(&[
            ("API__LEGACY_MODE", "true"),
            ("STORAGE_POLICIES__SMALL__MAX_ASSETS", "5"),
            ("CUSTOMERS__2__STORAGE_POLICY", "small"),
            ("CUSTOMERS__2__LEGACY_MODE", "false"),
        ])
        .unwrap();
        for (customer, max_assets, legacy_mode) in [(2, 5, false), (3, 1_000_000_000, true)] {
            let customer_settings = settings.customer_settings(CustomerId(customer));
            assert_eq!(customer_settings.quota.max_assets, max_assets);
            assert_eq!(customer_settings.legacy_mode, legacy_mode);
        }
        assert_eq!(settings.storage_policy_names(), ["default", "small"]);
    }
}
