//! The names and values of a form or a query string, which have the same encoding.

#[derive(Default)]
pub struct Fields(Vec<(String, String)>);

impl Fields {
    pub fn parse(encoded: &[u8]) -> Self {
        let pairs = url::form_urlencoded::parse(encoded);
        // PostgreSQL cannot store or compare a NUL.
        Self(pairs.map(|(name, value)| (name.into(), value.replace('\0', ""))).collect())
    }

    /// Every value with that name, in the order of the page.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// The first value with that name. One that is absent is empty, as an unticked box is.
    pub fn get(&self, name: &str) -> &str {
        self.all(name).next().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_may_repeat_and_a_nul_is_dropped() {
        let fields = Fields::parse(b"asset=a+b&title=x%00y&asset=c");
        assert_eq!(fields.all("asset").collect::<Vec<_>>(), ["a b", "c"]);
        assert_eq!(fields.get("title"), "xy");
        assert_eq!(fields.get("Title"), "");
    }
}
