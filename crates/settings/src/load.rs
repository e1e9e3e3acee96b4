//! Reads the settings from a TOML file and the environment, and notes the names that mean nothing.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, anyhow};
use config::{Config, ConfigError, Environment, File, FileFormat};

use crate::schema::variable_name;
use crate::sections::SECTIONS;
use crate::settings::Settings;

impl Settings {
    /// Reads the file, if there is one, and then the environment, which wins. An error names the
    /// variable at fault, even if its value came from the file.
    pub fn load(file: Option<&Path>) -> anyhow::Result<Self> {
        // `std::env::vars` would panic at a variable that is not Unicode, whoever it is meant for.
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        Self::load_from(file, variables)
    }

    pub(crate) fn load_from(
        file: Option<&Path>,
        variables: impl Iterator<Item = (String, String)>,
    ) -> anyhow::Result<Self> {
        // Kubernetes sets VITRINE_API_PORT and its like for services; only ours have two underscores.
        let (ours, others): (HashMap<_, _>, HashMap<_, _>) =
            variables.partition(|(name, _)| name.contains("__"));
        let merged = merge(file, ours).context("the settings cannot be read")?;

        let mut unknown: Vec<_> =
            others.into_keys().filter(|name| lacks_an_underscore(name)).collect();
        let note_unknown = |key: serde_ignored::Path| unknown.push(variable_name(&key.to_string()));
        let settings: Self =
            serde_ignored::deserialize(merged, note_unknown).map_err(with_variable_name)?;
        settings.validate()?;
        Ok(Self { unknown, ..settings })
    }
}

fn merge(file: Option<&Path>, variables: HashMap<String, String>) -> Result<Config, ConfigError> {
    let environment = Environment::with_prefix("VITRINE")
        .prefix_separator("_")
        .separator("__")
        .ignore_empty(true)
        .source(Some(variables.into_iter().collect()));
    let mut builder = Config::builder();
    if let Some(path) = file {
        builder = builder.add_source(File::from(path).format(FileFormat::Toml));
    }
    // The source that is added last wins.
    builder.add_source(environment).build()
}

fn with_variable_name(error: ConfigError) -> anyhow::Error {
    match &error {
        ConfigError::At { key: Some(key), .. } | ConfigError::Type { key: Some(key), .. } => {
            anyhow!("{}: {error}", variable_name(key))
        }
        _ => error.into(),
    }
}

/// Whether a variable would be a setting if it had two underscores after its section.
fn lacks_an_underscore(name: &str) -> bool {
    SECTIONS.iter().any(|section| {
        let mut mistyped_keys =
            section.entries.iter().map(|entry| format!("{}_{}", section.key, entry.key));
        mistyped_keys.any(|key| variable_name(&key) == name)
    })
}

#[cfg(test)]
impl Settings {
    /// The settings that these variables give, with `VITRINE_` put before each name.
    pub(crate) fn from_pairs(pairs: &[(&str, &str)]) -> anyhow::Result<Self> {
        let variables =
            pairs.iter().map(|&(name, value)| (format!("VITRINE_{name}"), value.to_owned()));
        Self::load_from(None, variables)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_variable_leaves_the_default() {
        for (value, expected) in [("7", 7), ("", 250)] {
            let settings = Settings::from_pairs(&[("API__MAX_BATCH_SIZE", value)]).unwrap();
            assert_eq!(settings.api.max_batch_size, expected);
        }
    }

    #[test]
    fn mistyped_variables_are_noted_and_those_of_kubernetes_are_not() {
        for (name, is_noted) in [("API__LISTN", true), ("API_LISTEN", true), ("API_PORT", false)] {
            let settings = Settings::from_pairs(&[(name, "1")]).unwrap();
            let expected = Vec::from_iter(is_noted.then(|| format!("VITRINE_{name}")));
            assert_eq!(settings.unknown, expected);
        }
    }

    #[test]
    fn a_value_of_the_wrong_kind_is_reported_under_its_variable() {
        for (name, value) in [("API__PORTAL", "maybe"), ("API__WAIT_SECONDS", "-1")] {
            let error = Settings::from_pairs(&[(name, value)]).unwrap_err().to_string();
            assert!(error.starts_with(&format!("VITRINE_{name}: ")), "{error}");
        }
    }
}
