//! Validation failures, gathered so that a client learns of them all at once.

/// Why some input was refused, in words for the person who sent it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

impl Invalid {
    pub fn new(reason: impl Into<String>) -> Self {
        Self(reason.into())
    }
}

/// Why a write is refused, in the three ways that the API tells apart.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RejectedWrite {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error("there is no such {0}")]
    NotFound(&'static str),
    #[error("{0}")]
    Conflict(String),
}

/// The failures that have been found so far in one request.
#[derive(Debug, Default)]
pub struct Problems(Vec<String>);

impl Problems {
    pub fn add(&mut self, reason: impl Into<String>) {
        self.0.push(reason.into());
    }

    /// The value, or `None` with the failure noted.
    pub fn keep<T>(&mut self, result: Result<T, Invalid>) -> Option<T> {
        result.map_err(|Invalid(reason)| self.add(reason)).ok()
    }

    /// Like [`Self::keep`], for the member at `index` of a submitted collection.
    pub fn keep_member<T>(&mut self, index: usize, result: Result<T, Invalid>) -> Option<T> {
        self.keep(result.map_err(|reason| Invalid(format!("member[{index}]: {reason}"))))
    }

    /// The text, noting a failure if it is absent, blank or longer than `limit` characters.
    pub fn required(&mut self, field: &str, text: Option<String>, limit: usize) -> String {
        let text = text.unwrap_or_default();
        if text.trim().is_empty() {
            self.add(format!("{field} is required and must not be blank"));
        }
        self.limit(field, &text, limit);
        text
    }

    pub fn limit(&mut self, field: &str, text: &str, limit: usize) {
        self.limit_total(field, [text], limit);
    }

    /// Notes a failure if `texts` have more than `limit` characters between them.
    pub fn limit_total<T: AsRef<str>>(
        &mut self,
        field: &str,
        texts: impl IntoIterator<Item = T>,
        limit: usize,
    ) {
        // An empty text counts as one character, so that a list of them is bounded too.
        let length: usize =
            texts.into_iter().map(|text| text.as_ref().chars().count().max(1)).sum();
        if length > limit {
            self.add(format!("{field} has {length} characters; the limit is {limit}"));
        }
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn finish(self) -> Result<(), Invalid> {
        self.finish_with(Some(()))
    }

    /// `value`, unless anything was noted. It is absent only when something was.
    pub fn finish_with<T>(self, value: Option<T>) -> Result<T, Invalid> {
        value.filter(|_| self.0.is_empty()).ok_or_else(|| Invalid(self.0.join("; ")))
    }
}
