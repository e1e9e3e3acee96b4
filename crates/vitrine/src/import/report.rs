//! The outcome of an import, for people and for scripts. The fields here are those of `--json`.

use std::io::Write;

use serde::Serialize;
use serde_json::Value;
use vitrine_wire::asset::Image;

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
    /// The page that shows it in a viewer.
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

/// When a file or a row went to the server.
#[derive(Clone, Copy)]
pub enum Sent {
    Now,
    /// In an earlier run, and it has not changed since.
    Earlier,
}

/// Names come from files and servers, and must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl Report {
    pub fn fail(&mut self, source: &str, reason: impl ToString) {
        self.failures.push(Failure { source: source.into(), reason: reason.to_string() });
    }

    /// Notes an error as a failure of `source`, so that the import can go on with the rest.
    pub fn ok_or_fail<T>(&mut self, source: &str, result: Result<T, impl ToString>) -> Option<T> {
        result.map_err(|error| self.fail(source, error)).ok()
    }

    /// Notes how a file or row that the server accepted has ended, by its asset.
    pub fn count(&mut self, source: &str, asset: Option<&Image>, sent: Sent) {
        let Some(asset) = asset else {
            return self.fail(source, "the asset was deleted meanwhile");
        };
        if !asset.error.is_empty() {
            return self.fail(source, &asset.error);
        }
        match sent {
            Sent::Now => self.imported += 1,
            Sent::Earlier => self.unchanged += 1,
        }
        for warning in &asset.warnings {
            self.warnings.push(Warning { source: source.into(), warning: warning.clone() });
        }
    }

    pub fn print(&self, as_json: bool) -> std::io::Result<()> {
        let mut out = std::io::stdout().lock();
        if as_json {
            return writeln!(out, "{}", serde_json::to_string_pretty(self)?);
        }
        for plan in &self.planned {
            writeln!(out, "{plan}")?;
        }
        for note in &self.notes {
            eprintln!("{}", printable(note));
        }
        for Warning { source, warning } in &self.warnings {
            eprintln!("{}", printable(&format!("{source}: warning: {warning}")));
        }
        for Failure { source, reason } in &self.failures {
            eprintln!("{}", printable(&format!("{source}: {reason}")));
        }
        let failed = self.failures.len();
        if self.planned.is_empty() {
            writeln!(
                out,
                "{} imported, {} unchanged, {failed} failed.",
                self.imported, self.unchanged
            )?;
        } else {
            writeln!(out, "{} to import, {failed} failed.", self.planned.len())?;
        }
        for Published { kind, label, url, view } in &self.published {
            writeln!(out, "\n{}\n  {kind:<10}  {url}\n  View        {view}", printable(label))?;
        }
        Ok(())
    }
}
