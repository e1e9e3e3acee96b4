//! What a path names, after its customer.

use vitrine_domain::repository::{Class, ROOT, reserved};

/// Where a Manifest or a Collection is read or written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    Flat(Class, String),
    Path(Vec<String>),
    /// The list of a class.
    All(Class),
}

#[derive(Clone, Debug)]
pub enum Route {
    Resource(Address),
    Search,
    Configuration,
    /// A Canvas, and the path below it of a page or an annotation.
    Canvas(String, String),
    /// A Manifest, and the rest of the entry's id.
    Entry(String, String),
    Entries(String),
    Assets(String),
    Queue(String),
    /// With `batches`, `active` or `recent`.
    Batches(String, String),
}

impl Route {
    pub fn parse(segments: &[String]) -> Option<Self> {
        let Some(word) = segments.first().and_then(|first| reserved(first)) else {
            return segments
                .iter()
                .all(|slug| !slug.is_empty())
                .then(|| Self::Resource(Address::Path(segments.into())));
        };
        let rest: Vec<&str> = segments[1..].iter().map(String::as_str).collect();
        let class = if word == "manifests" { Class::Manifest } else { Class::Collection };
        Some(match (word, &rest[..]) {
            ("configuration", []) => Self::Configuration,
            ("collections" | "manifests", []) => Self::Resource(Address::All(class)),
            ("collections" | "manifests", &[id]) => Self::Resource(Address::Flat(class, id.into())),
            ("collections", [ROOT, "search"]) => Self::Search,
            ("manifests", &[id, part]) => match reserved(part)? {
                "paintedResources" => Self::Entries(id.into()),
                "assets" => Self::Assets(id.into()),
                "queue" => Self::Queue(id.into()),
                _ => return None,
            },
            ("manifests", &[id, "queue", list @ ("batches" | "active" | "recent")]) => {
                Self::Batches(id.into(), list.into())
            }
            ("canvases", [id, below @ ..]) => {
                Self::Canvas((*id).into(), below.iter().map(|part| format!("/{part}")).collect())
            }
            ("paintedResources", [id, entry @ ..]) => Self::Entry((*id).into(), entry.join("/")),
            _ => return None,
        })
    }

    /// Its name in metrics, and the methods that it takes.
    pub fn about(&self) -> (&'static str, &'static str) {
        match self {
            Self::Resource(Address::All(_)) => ("list", "GET, HEAD, POST"),
            Self::Resource(_) => ("resource", "GET, HEAD, PUT, POST, PATCH, DELETE"),
            Self::Search => ("search", "GET, HEAD"),
            Self::Configuration => ("configuration", "GET, HEAD, PATCH"),
            Self::Canvas(..) => ("canvas", "GET, HEAD"),
            Self::Entry(..) => ("painted-resource", "GET, HEAD"),
            Self::Entries(_) => ("painted-resources", "GET, HEAD, POST"),
            Self::Assets(_) => ("assets", "GET, HEAD, POST"),
            Self::Queue(_) => ("queue", "GET, HEAD, POST"),
            Self::Batches(..) => ("batches", "GET, HEAD"),
        }
    }

    /// Whether anyone may read what is public here.
    pub fn is_open(&self) -> bool {
        matches!(self, Self::Canvas(..) | Self::Resource(Address::Flat(..) | Address::Path(_)))
    }
}
