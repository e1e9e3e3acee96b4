//! Collects the warnings of one ingest: what was served although there was a doubt about it.

use std::sync::{Arc, Mutex, PoisonError};

use crate::{Error, Result};

/// Further kinds of warning about one source are left out.
const MAX_WARNINGS: usize = 20;
/// A warning names this many of its pages, and counts the others.
const MAX_NAMED_PAGES: usize = 5;

struct Warning {
    text: String,
    /// Counted from 1. Empty when it is about the whole source.
    pages: Vec<usize>,
}

/// Clones add to the same list, so that a reader on another thread can hold one.
#[derive(Clone, Default)]
pub(crate) struct Warnings {
    list: Arc<Mutex<Vec<Warning>>>,
    page: Option<usize>,
}

impl Warnings {
    /// The same list, for warnings about the page with this number.
    pub fn for_page(&self, number: usize) -> Self {
        Self { list: self.list.clone(), page: Some(number) }
    }

    pub fn add(&self, text: impl Into<String>) {
        let text = text.into();
        let mut list = self.list.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = list.iter_mut().find(|known| known.text == text) {
            // Pages are read in order, so a repeat can only be of the last.
            if known.pages.last() != self.page.as_ref() {
                known.pages.extend(self.page);
            }
        } else if list.len() < MAX_WARNINGS {
            list.push(Warning { text, pages: self.page.into_iter().collect() });
        }
    }

    /// Fails with `loss`, which says what is missing, unless damaged sources are published.
    pub fn refuse_or_warn(&self, loss: String, publishes_damaged: bool) -> Result<()> {
        if !publishes_damaged {
            return Err(Error::Codec(loss));
        }
        self.add(format!("published although it is damaged: {loss}"));
        Ok(())
    }

    pub fn texts(&self) -> Vec<String> {
        let list = self.list.lock().unwrap_or_else(PoisonError::into_inner);
        list.iter().map(Warning::with_pages).collect()
    }
}

impl Warning {
    fn with_pages(&self) -> String {
        let named: Vec<_> = self.pages.iter().take(MAX_NAMED_PAGES).map(usize::to_string).collect();
        let named = named.join(", ");
        match self.pages.len() {
            0 => self.text.clone(),
            1 => format!("page {named}: {}", self.text),
            2..=MAX_NAMED_PAGES => format!("pages {named}: {}", self.text),
            count => format!("pages {named} and {} more: {}", count - MAX_NAMED_PAGES, self.text),
        }
    }
}

/// `part` of `whole`, as a whole number from 1% up, so that a small loss does not read as none.
pub(crate) fn percent(part: u64, whole: u64) -> String {
    let share = (part as f64 / whole.max(1) as f64 * 100.0).round();
    format!("{}%", share.clamp(1.0, 100.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warning_about_many_pages_is_said_once() {
        let warnings = Warnings::default();
        warnings.add("about the file");
        warnings.for_page(2).add("about one page");
        warnings.for_page(2).add("about one page");
        for number in 1..=300 {
            warnings.for_page(number).add("about all");
        }

        let expected = [
            "about the file",
            "page 2: about one page",
            "pages 1, 2, 3, 4, 5 and 295 more: about all",
        ];
        assert_eq!(warnings.texts(), expected);
    }
}
