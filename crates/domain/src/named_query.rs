//! A named query's template, filled in with a request's arguments.
//!
//! A template is a list such as `s1=p1&assetOrder=n1`. `s1` to `n3` are an asset's three strings
//! and three numbers, and `p1`, `p2`… are the arguments that follow the query's name in a URL.

use serde::Serialize;

use crate::{BatchId, Invalid, SpaceId, urls};

/// The most assets that one query may match.
pub const MAX_MATCHES: usize = 25_000;

const STRINGS: [&str; 3] = ["s1", "s2", "s3"];
const NUMBERS: [&str; 3] = ["n1", "n2", "n3"];

/// One of an asset's strings or numbers, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Field {
    String(usize),
    Number(usize),
}

impl Field {
    fn named(name: &str) -> Option<Self> {
        let among =
            |names: [&str; 3]| names.iter().position(|known| known.eq_ignore_ascii_case(name));
        among(STRINGS).map(Self::String).or(among(NUMBERS).map(Self::Number))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Query {
    pub strings: [Option<String>; 3],
    pub numbers: [Option<i32>; 3],
    pub space: Option<SpaceId>,
    pub space_name: Option<String>,
    pub batches: Vec<BatchId>,
    pub manifests: Vec<String>,
    /// Each field, and whether it descends.
    pub order: Vec<(Field, bool)>,
    pub object_name: Option<String>,
    pub cover_page: Option<String>,
    pub redacted_message: Option<String>,
}

struct Template<'a> {
    pairs: Vec<(&'a str, &'a str)>,
    arguments: Vec<&'a str>,
}

impl<'a> Template<'a> {
    /// The value of any of `keys` as the template has it. The last one wins.
    fn literal(&self, keys: &[&str]) -> Option<&'a str> {
        self.pairs
            .iter()
            .rev()
            .find(|(key, _)| keys.iter().any(|known| known.eq_ignore_ascii_case(key)))
            .map(|(_, value)| *value)
    }

    /// The value of `key`, with `p1`, `p2`… replaced. Absent if it refers past the last argument.
    fn value(&self, key: &str) -> Result<Option<&'a str>, Invalid> {
        let Some(text) = self.literal(&[key]) else { return Ok(None) };
        let digits = text
            .strip_prefix('p')
            .filter(|digits| !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit()));
        match digits.map(|digits| digits.parse().unwrap_or(usize::MAX)) {
            // Arguments count from 1, so `p0` is plain text.
            None | Some(0) => Ok(Some(text)),
            Some(_) if self.arguments.is_empty() => {
                Err(Invalid(format!("the query needs an argument for {key}={text}")))
            }
            Some(position) => Ok(self.arguments.get(position - 1).copied()),
        }
    }

    fn number<T: std::str::FromStr>(&self, key: &str) -> Result<Option<T>, Invalid> {
        self.value(key)?.map(|text| integer(key, text)).transpose()
    }
}

fn integer<T: std::str::FromStr>(key: &str, text: &str) -> Result<T, Invalid> {
    text.trim()
        .parse()
        .map_err(|_| Invalid(format!("the query's {key} needs an integer, and has {text:?}")))
}

fn order(text: &str) -> Vec<(Field, bool)> {
    let entry = |entry: &str| {
        // A template is not URL-decoded, so a `+` that stands for a space is still there.
        let mut words = entry.split([' ', '+']).filter(|word| !word.is_empty());
        let field = Field::named(words.next()?)?;
        let descending = words.next().is_some_and(|word| word.eq_ignore_ascii_case("desc"));
        Some((field, descending))
    };
    text.split(';').filter_map(entry).collect()
}

impl Query {
    pub fn parse<'a>(template: &'a str, arguments: &[&'a str]) -> Result<Self, Invalid> {
        let pairs: Vec<_> = template
            .split('&')
            .filter_map(|pair| pair.split_once('='))
            .map(|(key, value)| (key.trim(), value))
            .collect();
        // Each `#=value` is one more argument, after those of the URL.
        let appended = pairs.iter().filter(|(key, _)| *key == "#").map(|(_, value)| *value);
        let template =
            Template { arguments: arguments.iter().copied().chain(appended).collect(), pairs };
        let owned = |key| template.value(key).map(|value| value.map(String::from));

        let mut query = Self {
            order: template.literal(&["assetOrder", "canvas"]).map(order).unwrap_or_default(),
            ..Self::default()
        };
        for index in 0..3 {
            query.strings[index] = owned(STRINGS[index])?;
            query.numbers[index] = template.number(NUMBERS[index])?;
        }
        query.space = template.number("space")?.map(SpaceId);
        // A space's id wins over its name.
        query.space_name = owned("spacename")?.filter(|_| query.space.is_none());
        let listed = template.value("batch")?.into_iter().flat_map(|list| list.split(','));
        query.batches =
            listed.map(|id| integer("batch", id).map(BatchId)).collect::<Result<_, _>>()?;
        // `manifest=s1` names a field and no Manifest, so it filters nothing.
        if template.literal(&["manifest"]).is_some_and(|value| Field::named(value).is_none()) {
            query.manifests = template
                .value("manifest")?
                .into_iter()
                .flat_map(|list| list.split(','))
                .map(|id| id.trim().into())
                .collect();
        }
        query.redacted_message = owned("redactedmessage")?;
        query.object_name =
            template.value("objectname")?.map(|text| query.expand(text, str::to_owned));
        // The cover page is a URL, so a value must not be able to add a path or a query to it.
        query.cover_page = template
            .value("coverpage")?
            .map(|text| query.expand(text, |value| urls::encode(value).to_string()));
        Ok(query)
    }

    /// Replaces `{s1}` to `{n3}` with the filters' values, in one pass.
    fn expand(&self, text: &str, write: fn(&str) -> String) -> String {
        let mut parts = text.split('{');
        let mut result = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let token = part.split_once('}');
            let field = token.and_then(|(name, rest)| Some((Field::named(name)?, rest)));
            let (value, rest) = match field {
                Some((Field::String(index), rest)) => {
                    (write(self.strings[index].as_deref().unwrap_or_default()), rest)
                }
                Some((Field::Number(index), rest)) => {
                    (self.numbers[index].map(|number| number.to_string()).unwrap_or_default(), rest)
                }
                // Any other brace is plain text.
                None => ("{".into(), part),
            };
            result += &value;
            result += rest;
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::Query;

    #[test]
    fn arguments_fill_a_template_by_position() {
        for (template, arguments, string1) in [
            ("s1=p2", &["a", "b"][..], Some("b")),
            ("s1=p2", &["a"], None),
            ("s1=p2&#=c", &["a"], Some("c")),
            ("s1=p1&S1=fixed", &["a"], Some("fixed")),
        ] {
            let query = Query::parse(template, arguments).unwrap();
            assert_eq!(query.strings[0].as_deref(), string1, "{template}");
        }
        assert!(Query::parse("s1=p1", &[]).is_err());
        assert!(Query::parse("n1=p1", &["x"]).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(9),
            failure_persistence: None,
            ..ProptestConfig::with_cases(1000)
        })]

        #[test]
        fn an_argument_is_only_ever_a_value(argument in r"([&=#{}/?%]|s2|p2|\PC){0,12}") {
            let template = "s1=p1&s2=p2&objectname=<{s1}>&coverpage=https://host/{s1}";
            let query = Query::parse(template, &[&argument]).unwrap();
            prop_assert_eq!(&query.strings, &[Some(argument.clone()), None, None]);
            prop_assert_eq!(query.object_name, Some(format!("<{argument}>")));
            let cover = query.cover_page.unwrap();
            prop_assert!(!cover["https://host/".len()..].contains(['/', '?', '#', '&']));
        }
    }
}
