//! An *origin* is the URI that an asset's content is fetched from. An origin *strategy* says how to
//! fetch those of a customer's origins that match a pattern.

use std::fmt;
use std::str::FromStr;

use fancy_regex::{Regex, RegexBuilder};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::outputs::Folder;
use crate::{Invalid, Problems, urls};

pub const MAX_LENGTH: usize = 1000;
const UPLOAD_PREFIX: &str = "vitrine://uploads/";

/// Checks that `text` is empty or an absolute URI.
pub fn check(field: &str, text: &str) -> Result<(), Invalid> {
    let mut problems = Problems::default();
    problems.limit(field, text, MAX_LENGTH);
    if !text.is_empty() && (Url::parse(text).is_err() || text.contains(char::is_control)) {
        problems.add(format!("{field} is not an absolute URI"));
    }
    problems.finish()
}

/// The origin of content that was sent to us.
pub fn upload_uri(folder: Folder) -> String {
    format!("{UPLOAD_PREFIX}{}/{}", folder.customer, folder.id)
}

pub fn parse_upload_uri(origin: &str) -> Option<Folder> {
    let (customer, id) = origin.strip_prefix(UPLOAD_PREFIX)?.split_once('/')?;
    Some(Folder { customer: customer.parse().ok()?, id: id.parse().ok()? })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    BasicHttp,
    Sftp,
    S3Ambient,
}

impl Strategy {
    pub const ALL: [Self; 3] = [Self::BasicHttp, Self::Sftp, Self::S3Ambient];

    pub const fn name(self) -> &'static str {
        match self {
            Self::BasicHttp => "basic-http-authentication",
            Self::Sftp => "sftp",
            Self::S3Ambient => "s3-ambient",
        }
    }

    pub fn needs_credentials(self) -> bool {
        self != Self::S3Ambient
    }
}

impl FromStr for Strategy {
    type Err = Invalid;

    /// Reads a name, or a URL that ends in one.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let name = text.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        Self::ALL.into_iter().find(|strategy| strategy.name() == name).ok_or_else(|| {
            Invalid(format!(
                "strategy {text:?} is not basic-http-authentication, sftp or s3-ambient"
            ))
        })
    }
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Credentials {
    #[serde(alias = "User")]
    pub user: String,
    #[serde(alias = "Password")]
    pub password: String,
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Credentials(..)")
    }
}

impl FromStr for Credentials {
    type Err = Invalid;

    fn from_str(json: &str) -> Result<Self, Invalid> {
        // The parser's own error is dropped, since it may quote the password.
        match serde_json::from_str::<Self>(json) {
            Ok(parsed)
                if json.len() <= 4000 && !parsed.user.is_empty() && !parsed.password.is_empty() =>
            {
                Ok(parsed)
            }
            _ => Err(Invalid::new(
                "credentials must be a string of at most 4000 bytes holding a JSON object \
                 with a non-empty user and password",
            )),
        }
    }
}

/// A customer's pattern for the origins that one strategy covers.
pub struct Pattern(Regex);

impl Pattern {
    /// Look-around and back-references need backtracking, which these steps bound. The rest of a
    /// pattern runs in time linear in the origin.
    const MAX_STEPS: usize = 5_000_000;
    const MAX_COMPILED_BYTES: usize = 4 << 20;

    pub fn compile(source: &str) -> Result<Self, Invalid> {
        // A lone `*` is no regex, and means every origin. The empty pattern is found in any text.
        let pattern = if source == "*" { String::new() } else { literal_angle_brackets(source) };
        let mut builder = RegexBuilder::new(&pattern);
        builder
            .case_insensitive(true)
            .backtrack_limit(Self::MAX_STEPS)
            .delegate_size_limit(Self::MAX_COMPILED_BYTES);
        builder
            .build()
            .map(Self)
            .map_err(|error| Invalid(format!("regex does not compile: {error}")))
    }

    pub fn is_found_in(&self, origin: &str) -> Result<bool, Invalid> {
        self.0.is_match(origin).map_err(|_| {
            Invalid(format!(
                "the origin strategy regex {:?} needs more than {} steps on this origin",
                self.0.as_str(),
                Self::MAX_STEPS
            ))
        })
    }
}

/// Customers write `\<` and `\>` for the characters; the regex engine reads them as word edges.
fn literal_angle_brackets(source: &str) -> String {
    let mut result = String::with_capacity(source.len());
    let mut chars = source.chars();
    while let Some(c) = chars.next() {
        result.push(c);
        if c == '\\' {
            match chars.next() {
                Some('<') => result.push_str("x3C"),
                Some('>') => result.push_str("x3E"),
                other => result.extend(other),
            }
        }
    }
    result
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct S3Object {
    pub bucket: String,
    pub key: String,
}

impl S3Object {
    /// Reads `s3://bucket/key`, an Amazon S3 URL in either style, or a path-style URL under
    /// `endpoint`.
    pub fn parse(origin: &str, endpoint: Option<&str>) -> Result<Self, Invalid> {
        // The key of an `s3://` URI is taken as written, with no percent-decoding.
        let found = match origin.split_at_checked(5) {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("s3://") => Some(rest.to_owned()),
            _ => Url::parse(origin).ok().and_then(|url| bucket_and_key(&url, endpoint)),
        };
        let (bucket, key) =
            found.as_deref().and_then(|path| path.split_once('/')).unwrap_or_default();
        // Some S3 servers resolve dots and doubled slashes, which would step outside a granted prefix.
        if bucket.is_empty() || key.split(['/', '\\']).any(|part| matches!(part, "" | "." | "..")) {
            return Err(Invalid::new("the origin is not an s3:// or S3 HTTP URL of one object"));
        }
        Ok(Self { bucket: bucket.into(), key: key.into() })
    }

    /// Whether the object lies in `area`, which is `bucket` or `bucket/folder`.
    pub fn is_within(&self, area: &str) -> bool {
        let area = area.trim_end_matches('/');
        let (bucket, folder) = area.split_once('/').unwrap_or((area, ""));
        let inside = folder.is_empty()
            || self.key.strip_prefix(folder).is_some_and(|rest| rest.starts_with('/'));
        bucket == self.bucket && inside
    }
}

/// `bucket/key`, from an HTTP URL.
fn bucket_and_key(url: &Url, endpoint: Option<&str>) -> Option<String> {
    let path = |url: &Url| Some(urls::decode(url.path().strip_prefix('/')?)?.into_owned());
    let endpoint = endpoint.and_then(|text| Url::parse(text).ok());
    if endpoint.is_some_and(|endpoint| endpoint.origin() == url.origin()) {
        return path(url);
    }
    let host = url.host_str()?;
    let host =
        host.strip_suffix(".amazonaws.com").or_else(|| host.strip_suffix(".amazonaws.com.cn"))?;
    let labels: Vec<&str> = host.split('.').collect();
    // The labels before the service's are the bucket, whose own name may hold `s3`. With none, the
    // bucket is the first segment of the path.
    match labels.iter().rposition(|label| *label == "s3" || label.starts_with("s3-"))? {
        0 => path(url),
        service => Some(format!("{}/{}", labels[..service].join("."), path(url)?)),
    }
}

#[cfg(test)]
mod tests {
    use super::{Pattern, S3Object};

    #[test]
    fn s3_urls_are_read_in_every_style() {
        for origin in [
            "s3://my.scans/a b/1.tif",
            "https://s3.amazonaws.com/my.scans/a%20b/1.tif",
            "https://s3-eu-west-1.amazonaws.com/my.scans/a%20b/1.tif",
            "https://my.scans.s3.eu-west-1.amazonaws.com/a%20b/1.tif",
            "https://my.scans.s3.amazonaws.com/a%20b/1.tif",
            "http://store.example:9000/my.scans/a%20b/1.tif",
        ] {
            let object = S3Object::parse(origin, Some("http://store.example:9000")).unwrap();
            assert_eq!((&*object.bucket, &*object.key), ("my.scans", "a b/1.tif"), "{origin}");
            assert!(object.is_within("my.scans") && object.is_within("my.scans/a b/"));
            assert!(!object.is_within("my.scans/a") && !object.is_within("my"));
        }
        for origin in ["s3://b", "s3://b/a/../c", "s3://b//c", "https://example.org/b/c"] {
            assert!(S3Object::parse(origin, None).is_err(), "{origin}");
        }
    }

    #[test]
    fn patterns_take_look_around_and_escaped_punctuation() {
        let found =
            |pattern, origin| Pattern::compile(pattern).unwrap().is_found_in(origin).unwrap();
        assert!(found("*", "anything"));
        let long = "a".repeat(super::MAX_LENGTH);
        assert!(!found(r".*(?<!\.tmp)\.jp2$", &long));
        assert!(found(r"https\:\/\/EXAMPLE\.org\/\_\-\<\>\%\@", "https://example.org/_-<>%@"));
        assert!(found(r"(?<=org/)a(?!b)", "https://example.org/ac"));
        assert!(!found(r"(?<=org/)a(?!b)", "https://example.org/ab"));
    }
}
