//! Settings: an optional TOML file, and then `VITRINE_SECTION__KEY` variables.

mod reference;
mod sections;
mod services;
mod values;

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, bail};
use config::{Config, ConfigError, Environment, File, FileFormat};
use serde::Deserialize;
use vitrine_catalog::assets::Terms;
use vitrine_domain::av::Preset;
use vitrine_domain::repository::Templates;
use vitrine_domain::usage::Quota;
use vitrine_domain::{CustomerId, SpaceId, Timestamp};

pub use self::reference::reference;
pub use self::sections::*;
pub use self::values::{List, Megabytes, PublicUrl, Seconds, Secret};

const DEFAULT_STORAGE_POLICY: &str = "default";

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
    presets: HashMap<String, AvPreset>,
    storage_policies: HashMap<String, StoragePolicy>,
    customers: HashMap<String, Customer>,
    pub hosts: HashMap<String, Host>,
    /// Variables that were given but mean nothing.
    #[serde(skip)]
    pub unknown: Vec<String>,
}

/// The variable for a dotted key.
fn variable(key: &str) -> String {
    format!("VITRINE_{}", key.replace('.', "__").to_uppercase())
}

/// Whether a variable would be a setting if it had two underscores after its section.
fn lacks_an_underscore(name: &str) -> bool {
    sections::SECTIONS.iter().any(|section| {
        section
            .entries
            .iter()
            .any(|entry| variable(&format!("{}_{}", section.key, entry.key)) == name)
    })
}

impl Auth {
    /// The new expiry that a use at `now` gives a session, if one is due. It is never past `ends`.
    pub fn extension(
        &self,
        expires: Timestamp,
        ends: Timestamp,
        now: Timestamp,
    ) -> Option<Timestamp> {
        let full = now + self.session_seconds.0;
        Some(ends.min(full))
            .filter(|&until| expires + self.refresh_seconds.0 <= full && until > expires)
    }
}

impl Storage {
    fn check(&self) -> anyhow::Result<()> {
        let encryption = self.encryption.as_deref();
        if !matches!(encryption, None | Some("AES256" | "aws:kms" | "aws:kms:dsse")) {
            bail!("VITRINE_STORAGE__ENCRYPTION must be AES256, aws:kms or aws:kms:dsse");
        }
        if self.kms_key_id.is_some() && matches!(encryption, None | Some("AES256")) {
            bail!("VITRINE_STORAGE__KMS_KEY_ID needs VITRINE_STORAGE__ENCRYPTION=aws:kms");
        }
        if let Some(class @ ("GLACIER" | "DEEP_ARCHIVE")) = self.class.as_deref() {
            bail!("VITRINE_STORAGE__CLASS: what is in {class} cannot be read without a restore");
        }
        Ok(())
    }
}

impl Proxy {
    pub fn trusts(&self, peer: std::net::IpAddr) -> bool {
        self.trusted_networks.iter().any(|network| network.contains(&peer.to_canonical()))
    }
}

impl Settings {
    pub fn load(file: Option<&Path>) -> anyhow::Result<Self> {
        // Kubernetes sets VITRINE_API_PORT and its like for services; only ours have two underscores.
        let (variables, others): (HashMap<_, _>, HashMap<_, _>) = std::env::vars_os()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
            .partition(|(name, _)| name.contains("__"));
        let environment = Environment::with_prefix("VITRINE")
            .prefix_separator("_")
            .separator("__")
            .ignore_empty(true);
        let mut builder = Config::builder();
        if let Some(path) = file {
            builder = builder.add_source(File::from(path).format(FileFormat::Toml));
        }
        let merged = builder
            .add_source(environment.source(Some(variables.into_iter().collect())))
            .build()
            .context("the settings cannot be read")?;

        let mut unknown: Vec<_> =
            others.into_keys().filter(|name| lacks_an_underscore(name)).collect();
        let settings: Self =
            serde_ignored::deserialize(merged, |path| unknown.push(variable(&path.to_string())))
                .map_err(|error| match &error {
                    ConfigError::At { key: Some(key), .. }
                    | ConfigError::Type { key: Some(key), .. } => {
                        anyhow::anyhow!("{}: {error}", variable(key))
                    }
                    _ => error.into(),
                })?;
        settings.check()?;
        Ok(Self { unknown, ..settings })
    }

    fn check(&self) -> anyhow::Result<()> {
        self.storage.check()?;
        if self.admin.key.is_some() != self.admin.secret.is_some() {
            bail!("VITRINE_ADMIN__KEY and VITRINE_ADMIN__SECRET must be set together");
        }
        if self.admin.key.as_ref().is_some_and(|key| key.contains(':')) {
            bail!("VITRINE_ADMIN__KEY must not contain a colon");
        }
        if self.jwt.signing_key.is_some() && self.jwt.issuers.is_empty() {
            bail!("VITRINE_JWT__SIGNING_KEY needs VITRINE_JWT__ISSUERS");
        }
        for (name, quality) in
            [("ENGINE", self.engine.jpeg_quality), ("ORCHESTRATOR", self.orchestrator.jpeg_quality)]
        {
            if !(1..=100).contains(&quality) {
                bail!("VITRINE_{name}__JPEG_QUALITY must be from 1 to 100");
            }
        }
        if !(1..=16_000).contains(&self.orchestrator.max_width) {
            bail!("VITRINE_ORCHESTRATOR__MAX_WIDTH must be from 1 to 16000");
        }
        if let Some(name) = self.presets.keys().find(|name| {
            *name == "default"
                || !name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b))
        }) {
            bail!(
                "{} must be named with letters, digits, - and _, and not default",
                variable(&format!("presets.{name}"))
            );
        }
        for host in self.hosts.values().map(|host| Some(host.host.as_str())).chain([None]) {
            if let Some((template, token)) = self.repository_templates(host).fault() {
                bail!("the template {template:?} must have {token} once");
            }
        }
        for (id, customer) in &self.customers {
            id.parse::<CustomerId>().with_context(|| variable(&format!("customers.{id}")))?;
            if self.storage_policy(&customer.storage_policy).is_none() {
                bail!(
                    "{} names no storage policy",
                    variable(&format!("customers.{id}.storage_policy"))
                );
            }
        }
        Ok(())
    }

    pub fn repository_templates(&self, host: Option<&str>) -> Templates {
        let own = self
            .hosts
            .values()
            .find(|known| host.is_some_and(|host| known.host.eq_ignore_ascii_case(host)));
        let pick = |of_host: fn(&Host) -> &Option<String>, default: &String| {
            own.and_then(|host| of_host(host).as_ref()).unwrap_or(default).clone()
        };
        let defaults = &self.presentation;
        Templates {
            resource: pick(|host| &host.resource_public, &defaults.resource_public),
            manifest: pick(|host| &host.manifest_private, &defaults.manifest_private),
            collection: pick(|host| &host.collection_private, &defaults.collection_private),
            canvas: pick(|host| &host.canvas, &defaults.canvas),
        }
    }

    pub fn customer(&self, id: CustomerId) -> Customer {
        self.customers.get(&id.to_string()).cloned().unwrap_or_default()
    }

    /// Each `bucket` or `bucket/folder` that a customer may read, after the variable that grants it.
    pub fn granted_buckets(&self) -> Vec<(String, &str)> {
        let mut granted = Vec::new();
        for (id, customer) in &self.customers {
            let setting = variable(&format!("customers.{id}.s3_buckets"));
            granted.extend(customer.s3_buckets.iter().map(|area| (setting.clone(), area.as_str())));
        }
        granted.sort();
        granted
    }

    /// The standard transcoding presets and the operator's, which may redefine them.
    pub fn presets(&self) -> Vec<Preset> {
        let standard = Preset::standard()
            .into_iter()
            .filter(|preset| !self.presets.contains_key(&preset.name));
        let own =
            self.presets.iter().map(|(name, &AvPreset { format, max_height, crf, audio_kbps })| {
                Preset { name: name.clone(), format, max_height, crf, audio_kbps }
            });
        standard.chain(own).collect()
    }

    pub fn storage_policy(&self, name: &str) -> Option<Quota> {
        let policy = self.storage_policies.get(name).cloned();
        let policy =
            policy.or_else(|| (name == DEFAULT_STORAGE_POLICY).then(StoragePolicy::default))?;
        Some(Quota { max_assets: policy.max_assets, max_bytes: policy.max_bytes })
    }

    pub fn storage_policy_names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self
            .storage_policies
            .keys()
            .map(String::as_str)
            .chain([DEFAULT_STORAGE_POLICY])
            .collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    pub fn terms(&self, id: CustomerId) -> Terms {
        let customer = self.customer(id);
        Terms {
            quota: self.storage_policy(&customer.storage_policy).unwrap_or_default(),
            legacy_mode: customer.legacy_mode.unwrap_or(self.api.legacy_mode),
            legacy_exempt_spaces: customer
                .legacy_exempt_spaces
                .iter()
                .copied()
                .map(SpaceId)
                .collect(),
        }
    }

    pub fn publishes_damaged(&self, id: CustomerId) -> bool {
        self.customer(id).publish_damaged.unwrap_or(self.engine.publish_damaged)
    }
}
