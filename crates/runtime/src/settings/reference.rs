//! The settings reference, as Markdown.

use super::sections::SECTIONS;
use super::variable;

pub(super) struct Section {
    pub key: &'static str,
    pub about: &'static str,
    pub entries: &'static [Entry],
}

pub(super) struct Entry {
    pub key: &'static str,
    pub default: &'static str,
    pub meaning: &'static str,
}

const INTRODUCTION: &str = "# Settings

<!-- Made by `vitrine settings`. -->

Settings come from a TOML file (`--config FILE` or `VITRINE_CONFIG`), and then from the environment,
which wins. `VITRINE_API__LISTEN` is `listen` under `[api]`. A list is a TOML array or
comma-separated text. An empty variable is unset. A megabyte is 2²⁰ bytes. A setting that Vitrine
does not know is reported at start. Give every service the same settings.
";

pub fn reference() -> String {
    let mut text = INTRODUCTION.to_owned();
    for Section { key: section, about, entries } in SECTIONS {
        text += &format!(
            "\n## `{section}`\n\n{}\n\n| Variable | Default | Meaning |\n|---|---|---|\n",
            about.trim()
        );
        for Entry { key, default, meaning } in *entries {
            let default = if default.is_empty() { String::new() } else { format!("`{default}`") };
            text += &format!(
                "| `{}` | {default} | {} |\n",
                variable(&format!("{section}.{key}")),
                meaning.trim()
            );
        }
    }
    text
}
