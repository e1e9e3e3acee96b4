//! The outcome of an import, for people and for scripts.

use std::io::Write;

use serde::Serialize;
use serde_json::Value;
use vitrine_client::{list, text};

#[derive(Serialize)]
pub struct Failure {
    /// A file's path in the folder, or a row.
    pub source: String,
    pub reason: String,
}

#[derive(Serialize)]
pub struct Warning {
    /// A file's path in the folder, or a row.
    pub source: String,
    pub warning: String,
}

#[derive(Serialize)]
pub struct Published {
    #[serde(rename = "type")]
    pub kind: String,
    pub label: String,
    pub url: String,
    pub view: String,
}

#[derive(Default, Serialize)]
pub struct Report {
    pub imported: usize,
    pub unchanged: usize,
    pub failures: Vec<Failure>,
    /// About assets that are served.
    pub warnings: Vec<Warning>,
    pub notes: Vec<String>,
    /// The outermost first.
    pub published: Vec<Published>,
    /// What a dry run would send.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub planned: Vec<Value>,
}

/// Names come from files and servers, and must not steer the terminal.
fn harmless(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl Report {
    pub fn fail(&mut self, source: &str, reason: impl ToString) {
        self.failures.push(Failure { source: source.into(), reason: reason.to_string() });
    }

    /// Notes how an accepted file or row has ended, by its asset.
    pub fn count(&mut self, source: &str, asset: Option<&Value>, is_new: bool) {
        match asset.map_or("the asset was deleted meanwhile", |asset| text(&asset["error"])) {
            "" if is_new => self.imported += 1,
            "" => self.unchanged += 1,
            error => return self.fail(source, error),
        }
        for warning in asset.map_or(&[][..], |asset| list(&asset["warnings"])) {
            self.warnings.push(Warning { source: source.into(), warning: text(warning).into() });
        }
    }

    pub fn print(&self, json: bool) -> std::io::Result<()> {
        let mut out = std::io::stdout().lock();
        if json {
            return writeln!(out, "{}", serde_json::to_string_pretty(self)?);
        }
        self.planned.iter().try_for_each(|plan| writeln!(out, "{plan}"))?;
        self.notes.iter().for_each(|note| eprintln!("{}", harmless(note)));
        for Warning { source, warning } in &self.warnings {
            eprintln!("{}", harmless(&format!("{source}: warning: {warning}")));
        }
        self.failures.iter().for_each(|Failure { source, reason }| {
            eprintln!("{}", harmless(&format!("{source}: {reason}")))
        });
        match self.planned.len() {
            0 => writeln!(
                out,
                "{} imported, {} unchanged, {} failed.",
                self.imported,
                self.unchanged,
                self.failures.len()
            )?,
            count => writeln!(out, "{count} to import, {} failed.", self.failures.len())?,
        }
        for Published { kind, label, url, view } in &self.published {
            writeln!(out, "\n{}\n  {kind:<10}  {url}\n  View        {view}", harmless(label))?;
        }
        Ok(())
    }
}
