//! The URLs of one customer's stored resources on one host, written and read back.

use super::names::{Class, check_id, reserved};
use crate::{CustomerId, urls};

const CUSTOMER: &str = "{customerId}";
const PATH: &str = "{hierarchyPath}";
const ID: &str = "{resourceId}";

/// The operator's templates for the URLs of stored resources. Each is a path or a full URL.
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
pub enum UrlTarget {
    Flat(Class, String),
    /// Slugs from the root.
    Path(Vec<String>),
    Canvas(String),
}

/// Writes and reads the URLs of one customer's stored resources on one host.
#[derive(Clone, Debug)]
pub struct RepositoryUrls {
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
fn split_after_host(url: &str) -> (&str, &str) {
    let start = url.find("://").map_or(0, |at| at + 3);
    url.split_at(url[start..].find('/').map_or(url.len(), |at| start + at))
}

/// Turns the segments that stand in a template's token into what the URL names.
type ReadTarget = fn(Vec<String>) -> Option<UrlTarget>;

fn only_segment(segments: Vec<String>) -> Option<String> {
    <[String; 1]>::try_from(segments).ok().map(|[id]| id)
}

fn read_manifest(segments: Vec<String>) -> Option<UrlTarget> {
    Some(UrlTarget::Flat(Class::Manifest, only_segment(segments)?))
}

fn read_collection(segments: Vec<String>) -> Option<UrlTarget> {
    Some(UrlTarget::Flat(Class::Collection, only_segment(segments)?))
}

fn read_canvas(segments: Vec<String>) -> Option<UrlTarget> {
    only_segment(segments).filter(|id| check_id(id).is_ok()).map(UrlTarget::Canvas)
}

fn read_path(slugs: Vec<String>) -> Option<UrlTarget> {
    let is_another_route = slugs.first().is_some_and(|first| reserved(first).is_some());
    (!is_another_route).then_some(UrlTarget::Path(slugs))
}

/// One way in which a URL of ours can be written: a template under one base.
#[derive(PartialEq)]
struct UrlForm {
    /// Present when the host must match.
    host: Option<String>,
    /// The path before the id or the slugs.
    before: String,
    after: String,
}

impl UrlForm {
    /// The decoded segments that stand in the template's token, if `url` has this form.
    fn segments(&self, url: &str) -> Option<Vec<String>> {
        let (origin, path) = split_after_host(urls::without_ending(url));
        if self.host.as_ref().is_some_and(|host| origin.split("://").last() != Some(host)) {
            return None;
        }
        let path = path.strip_suffix(self.after.as_str())?;
        // The root has no slugs, and its URL no final slash.
        if self.before.strip_suffix('/') == Some(path) && !url.is_empty() {
            return Some(Vec::new());
        }
        let decode = |segment| {
            let text = urls::decode(segment)?.into_owned();
            // PostgreSQL text cannot hold a NUL, so no stored name has one.
            (!text.contains('\0')).then_some(text)
        };
        path.strip_prefix(self.before.as_str())?.split('/').map(decode).collect()
    }
}

impl RepositoryUrls {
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
    pub fn reader(&self) -> impl Fn(&str) -> Option<UrlTarget> + Send + Sync + use<> {
        let standard = Templates::default();
        let own = &self.templates;
        // The hierarchy comes last, since its template fits nearly any path.
        let kinds: [([&str; 2], ReadTarget); 4] = [
            ([&standard.manifest, &own.manifest], read_manifest),
            ([&standard.collection, &own.collection], read_collection),
            ([&standard.canvas, &own.canvas], read_canvas),
            ([&standard.resource, &own.resource], read_path),
        ];
        let mut forms = Vec::new();
        for (templates, read_target) in kinds {
            for template in templates {
                // The last base has no path, for URLs that lack the prefix which the others have.
                for base in [self.public_base.as_str(), &self.base, "http://"] {
                    forms.push((self.form(base, template), read_target));
                }
            }
        }
        forms.dedup_by(|(first, _), (second, _)| first == second);
        move |url| forms.iter().find_map(|(form, read_target)| read_target(form.segments(url)?))
    }

    fn form(&self, base: &str, template: &str) -> UrlForm {
        let (before, after) = self.around(base, template);
        let (origin, path) = split_after_host(&before);
        let host = origin.split("://").last().unwrap_or_default();
        UrlForm {
            // A template without the customer's id leaves only the host to tell whose URL it is.
            host: (!template.contains(CUSTOMER)).then(|| host.to_owned()),
            before: path.to_owned(),
            after: after.trim_end_matches('/').to_owned(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn repository(templates: Templates) -> RepositoryUrls {
        let base = "https://iiif.example".to_owned();
        RepositoryUrls {
            customer: CustomerId(2),
            public_base: base.clone(),
            base,
            templates,
            flat: false,
        }
    }

    #[test]
    fn a_url_is_read_on_any_host_when_its_path_names_the_customer() {
        let read = repository(Templates::default()).reader();
        let path =
            |slugs: &[&str]| Some(UrlTarget::Path(slugs.iter().map(|&slug| slug.into()).collect()));
        for (url, target) in [
            (
                "https://other.example/2/manifests/m1",
                Some(UrlTarget::Flat(Class::Manifest, "m1".into())),
            ),
            (
                "https://iiif.example/2/canvases/c1#xywh=0,0,1,1",
                Some(UrlTarget::Canvas("c1".into())),
            ),
            ("https://iiif.example/2/maps/a%20b/", path(&["maps", "a b"])),
            ("https://iiif.example/2", path(&[])),
            ("https://iiif.example/2/queue/x", None),
            ("https://iiif.example/2/a%00", None),
            ("https://iiif.example/3/maps", None),
        ] {
            assert_eq!(read(url), target, "{url}");
        }
    }

    #[test]
    fn a_template_without_the_customer_is_read_only_on_its_own_host() {
        let resource = "https://library.example/{hierarchyPath}".into();
        let read = repository(Templates { resource, ..Templates::default() }).reader();

        assert_eq!(
            read("https://library.example/maps"),
            Some(UrlTarget::Path(vec!["maps".into()]))
        );
        assert_eq!(read("https://other.example/maps"), None);
    }
}
