//! The URLs of one customer's stored resources on one host, written and read back.

use super::{Class, check_id, reserved};
use crate::{CustomerId, urls};

const CUSTOMER: &str = "{customerId}";
const PATH: &str = "{hierarchyPath}";
const ID: &str = "{resourceId}";

/// Each is a path or a full URL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Templates {
    pub resource: String,
    pub manifest: String,
    pub collection: String,
    pub canvas: String,
}

impl Default for Templates {
    fn default() -> Self {
        let flat = |word| format!("/{CUSTOMER}/{word}/{ID}");
        Self {
            resource: format!("/{CUSTOMER}/{PATH}"),
            manifest: flat("manifests"),
            collection: flat("collections"),
            canvas: flat("canvases"),
        }
    }
}

impl Templates {
    /// The first template that lacks its token, with that token.
    pub fn fault(&self) -> Option<(&str, &'static str)> {
        let all = [
            (&self.resource, PATH),
            (&self.manifest, ID),
            (&self.collection, ID),
            (&self.canvas, ID),
        ];
        all.into_iter()
            .find(|(template, token)| template.matches(token).count() != 1)
            .map(|(template, token)| (template.as_str(), token))
    }

    fn flat(&self, class: Class) -> &str {
        if class == Class::Manifest { &self.manifest } else { &self.collection }
    }
}

/// What one of our URLs names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Named {
    Flat(Class, String),
    /// Slugs from the root.
    Path(Vec<String>),
    Canvas(String),
}

#[derive(Clone, Debug)]
pub struct Site {
    pub customer: CustomerId,
    /// Where the request came to, without a trailing slash.
    pub base: String,
    /// The customer's own, or the same.
    pub public_base: String,
    pub templates: Templates,
    /// Whether flat URLs are the canonical ones.
    pub flat: bool,
}

/// Splits a URL after its host.
fn split(url: &str) -> (&str, &str) {
    let start = url.find("://").map_or(0, |at| at + 3);
    url.split_at(url[start..].find('/').map_or(url.len(), |at| start + at))
}

impl Site {
    /// What comes before and after the id or path.
    fn around(&self, base: &str, template: &str) -> (String, String) {
        let mut url = template.replace(CUSTOMER, &self.customer.to_string());
        if !url.contains("://") {
            url = format!("{base}/{}", url.trim_start_matches('/'));
        }
        let (before, after) =
            url.split_once(ID).or_else(|| url.split_once(PATH)).unwrap_or((&url, ""));
        (before.into(), after.into())
    }

    fn fill(&self, base: &str, template: &str, value: &str) -> String {
        let (before, after) = self.around(base, template);
        let before = if value.is_empty() { before.trim_end_matches('/') } else { &before };
        [before, value, after.trim_end_matches('/')].concat()
    }

    pub fn flat_url(&self, class: Class, id: &str) -> String {
        self.fill(&self.base, self.templates.flat(class), id)
    }

    pub fn hierarchical_url(&self, path: &[&str]) -> String {
        let encoded: Vec<_> = path.iter().map(|slug| urls::encode(slug).to_string()).collect();
        self.fill(&self.public_base, &self.templates.resource, &encoded.join("/"))
    }

    /// The canonical URL.
    pub fn public_url(&self, class: Class, id: &str, path: &[&str]) -> String {
        if self.flat {
            self.fill(&self.public_base, self.templates.flat(class), id)
        } else {
            self.hierarchical_url(path)
        }
    }

    /// What comes before and after a Canvas's id.
    pub fn around_canvas(&self) -> (String, String) {
        self.around(&self.public_base, &self.templates.canvas)
    }

    /// A route that has no template.
    pub fn url(&self, rest: &str) -> String {
        format!("{}/{}/{rest}", self.base, self.customer)
    }

    /// A reader of this site's URLs, in their rewritten and their standard forms. The host does not
    /// matter, unless nothing else in the URL tells the customer.
    pub fn reader(&self) -> impl Fn(&str) -> Option<Named> + Send + Sync + use<> {
        type Pick = fn(&Templates) -> &String;
        type Make = fn(Vec<String>) -> Option<Named>;
        fn one(segments: Vec<String>) -> Option<String> {
            <[String; 1]>::try_from(segments).ok().map(|[id]| id)
        }
        let (standard, mut forms) = (Templates::default(), Vec::new());
        let makers: [(Pick, Make); 4] = [
            (|all| &all.manifest, |found| Some(Named::Flat(Class::Manifest, one(found)?))),
            (|all| &all.collection, |found| Some(Named::Flat(Class::Collection, one(found)?))),
            (
                |all| &all.canvas,
                |found| one(found).filter(|id| check_id(id).is_ok()).map(Named::Canvas),
            ),
            (
                |all| &all.resource,
                |found| {
                    found
                        .first()
                        .is_none_or(|first| reserved(first).is_none())
                        .then_some(Named::Path(found))
                },
            ),
        ];
        for (pick, make) in makers {
            for template in [pick(&standard), pick(&self.templates)] {
                for base in [self.public_base.as_str(), &self.base, "http://"] {
                    let (before, after) = self.around(base, template);
                    let (origin, path) = split(&before);
                    let host = (!template.contains(CUSTOMER))
                        .then(|| origin.split("://").last().unwrap_or_default().to_owned());
                    forms.push((
                        host,
                        path.to_owned(),
                        after.trim_end_matches('/').to_owned(),
                        make,
                    ));
                }
            }
        }
        forms.dedup_by(|a, b| (&a.0, &a.1, &a.2) == (&b.0, &b.1, &b.2));
        move |url| {
            let (origin, path) = split(urls::without_ending(url));
            forms.iter().find_map(|(host, before, after, make)| {
                if host.as_ref().is_some_and(|host| origin.split("://").last() != Some(host)) {
                    return None;
                }
                let path = path.strip_suffix(after.as_str())?;
                if before.strip_suffix('/') == Some(path) && !url.is_empty() {
                    return make(Vec::new());
                }
                let segments = path.strip_prefix(before.as_str())?.split('/');
                make(
                    segments
                        .map(|segment| {
                            Some(urls::decode(segment)?.into_owned())
                                .filter(|text| !text.contains('\0'))
                        })
                        .collect::<Option<_>>()?,
                )
            })
        }
    }
}
