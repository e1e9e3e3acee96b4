//! Writes the settings reference, which `vitrine settings` prints and `docs/settings.md` holds.

use crate::schema::{Entry, Section, variable_name};
use crate::sections::SECTIONS;

const INTRODUCTION: &str = "# Settings

<!-- Made by `vitrine settings`. -->

Settings come from a TOML file (`--config FILE` or `VITRINE_CONFIG`), and then from the environment,
which wins. `VITRINE_API__LISTEN` is `listen` under `[api]`. A list is a TOML array or
comma-separated text. An empty variable is unset. A megabyte is 2²⁰ bytes. A setting that Vitrine
does not know is reported at start. Give every service the same settings.
";

/// Every setting with its default and its meaning, as Markdown with a table for each section.
pub fn reference() -> String {
    let mut text = INTRODUCTION.to_owned();
    for section in SECTIONS {
        // The text of a doc comment begins with a space.
        text += &format!("\n## `{}`\n\n{}\n\n", section.key, section.about.trim());
        text += "| Variable | Default | Meaning |\n|---|---|---|\n";
        for entry in section.entries {
            text += &table_row(section, entry);
        }
    }
    text
}

fn table_row(section: &Section, entry: &Entry) -> String {
    let variable = variable_name(&format!("{}.{}", section.key, entry.key));
    let default = entry.default.map(|text| format!("`{text}`")).unwrap_or_default();
    format!("| `{variable}` | {default} | {} |\n", entry.meaning.trim())
}
