//! The rules that the type of a setting cannot express: ranges, and settings that need each other.
//!
//! The first rule that is broken stops the process at its start.

use anyhow::{Context, bail};
use vitrine_domain::CustomerId;

use crate::schema::variable_name;
use crate::settings::Settings;

impl Settings {
    pub(crate) fn validate(&self) -> anyhow::Result<()> {
        self.validate_storage()?;
        self.validate_credentials()?;
        self.validate_image_output()?;
        self.validate_preset_names()?;
        self.validate_templates()?;
        self.validate_customers()
    }

    fn validate_storage(&self) -> anyhow::Result<()> {
        let storage = &self.storage;
        let encryption = storage.encryption.as_deref();
        if !matches!(encryption, None | Some("AES256" | "aws:kms" | "aws:kms:dsse")) {
            bail!("VITRINE_STORAGE__ENCRYPTION must be AES256, aws:kms or aws:kms:dsse");
        }
        if storage.kms_key_id.is_some() && matches!(encryption, None | Some("AES256")) {
            bail!("VITRINE_STORAGE__KMS_KEY_ID needs VITRINE_STORAGE__ENCRYPTION=aws:kms");
        }
        if let Some(class @ ("GLACIER" | "DEEP_ARCHIVE")) = storage.class.as_deref() {
            bail!("VITRINE_STORAGE__CLASS: what is in {class} cannot be read without a restore");
        }
        Ok(())
    }

    fn validate_credentials(&self) -> anyhow::Result<()> {
        if self.admin.key.is_some() != self.admin.secret.is_some() {
            bail!("VITRINE_ADMIN__KEY and VITRINE_ADMIN__SECRET must be set together");
        }
        // In Basic authentication, the first colon ends the key.
        if self.admin.key.as_ref().is_some_and(|key| key.contains(':')) {
            bail!("VITRINE_ADMIN__KEY must not contain a colon");
        }
        if self.jwt.signing_key.is_some() && self.jwt.issuers.is_empty() {
            bail!("VITRINE_JWT__SIGNING_KEY needs VITRINE_JWT__ISSUERS");
        }
        Ok(())
    }

    fn validate_image_output(&self) -> anyhow::Result<()> {
        let qualities = [
            ("ENGINE", self.engine.jpeg_quality),
            ("ORCHESTRATOR", self.orchestrator.jpeg_quality),
        ];
        for (section, quality) in qualities {
            if !(1..=100).contains(&quality) {
                bail!("VITRINE_{section}__JPEG_QUALITY must be from 1 to 100");
            }
        }
        if !(1..=16_000).contains(&self.orchestrator.max_width) {
            bail!("VITRINE_ORCHESTRATOR__MAX_WIDTH must be from 1 to 16000");
        }
        Ok(())
    }

    fn validate_preset_names(&self) -> anyhow::Result<()> {
        for name in self.presets.keys() {
            let is_plain =
                name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
            if name == "default" || !is_plain {
                let variable = variable_name(&format!("presets.{name}"));
                bail!("{variable} must be named with letters, digits, - and _, and not default");
            }
        }
        Ok(())
    }

    fn validate_templates(&self) -> anyhow::Result<()> {
        let named_hosts = self.hosts.values().map(|host| Some(host.host.as_str()));
        // `None` stands for every other host, which gets the templates of `[presentation]`.
        for host in named_hosts.chain([None]) {
            if let Some((template, token)) = self.repository_templates(host).fault() {
                bail!("the template {template:?} must have {token} once");
            }
        }
        Ok(())
    }

    fn validate_customers(&self) -> anyhow::Result<()> {
        for (id, customer) in &self.customers {
            id.parse::<CustomerId>().with_context(|| variable_name(&format!("customers.{id}")))?;
            if self.storage_policy(&customer.storage_policy).is_none() {
                let variable = variable_name(&format!("customers.{id}.storage_policy"));
                bail!("{variable} names no storage policy");
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_setting_that_breaks_a_rule_is_named_in_the_error() {
        let cases = [
            ("STORAGE__ENCRYPTION", "rot13"),
            ("STORAGE__KMS_KEY_ID", "a-key"),
            ("STORAGE__CLASS", "GLACIER"),
            ("ADMIN__KEY", "without-a-secret"),
            ("JWT__SIGNING_KEY", "without-issuers"),
            ("ENGINE__JPEG_QUALITY", "0"),
            ("ORCHESTRATOR__JPEG_QUALITY", "101"),
            ("ORCHESTRATOR__MAX_WIDTH", "16001"),
            ("CUSTOMERS__2__STORAGE_POLICY", "undeclared"),
        ];
        for (name, value) in cases {
            let error = Settings::from_pairs(&[(name, value)]).unwrap_err().to_string();
            assert!(error.starts_with(&format!("VITRINE_{name}")), "{error}");
        }
    }

    #[test]
    fn the_ends_of_each_range_are_allowed() {
        let cases = [
            ("ENGINE__JPEG_QUALITY", "1"),
            ("ORCHESTRATOR__JPEG_QUALITY", "100"),
            ("ORCHESTRATOR__MAX_WIDTH", "16000"),
        ];
        Settings::from_pairs(&cases).unwrap();
    }
}
