//! The portal's style sheet and script, and the viewers.

use std::path::Path;

use actix_web::http::header;
use actix_web::{HttpResponse, web};
use maud::{Markup, html};
use vitrine_catalog::secrets;

use super::visit::{Outcome, Visit};

/// A script from an npm package. `scripts/install-viewers` installs these versions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Viewer {
    package: &'static str,
    version: &'static str,
    file: &'static str,
    integrity: &'static str,
}

pub const OPENSEADRAGON: Viewer = Viewer {
    package: "openseadragon",
    version: "6.1.1",
    file: "build/openseadragon/openseadragon.min.js",
    integrity: "sha384-KKly+4vqqBHitr2XfNKWa3+0asIVpzYs2HijkM/zz0X6rgnyLuQEVERX9HqkM5/P",
};
pub const MIRADOR: Viewer = Viewer {
    package: "mirador",
    version: "4.0.0",
    file: "dist/mirador.min.js",
    integrity: "sha384-htgTGGN+3plNExQGon3yKdiqYPAXLS8yj/jfexxUSNWOcMvTgoodTZ6jt6eQFLz9",
};

/// Those that are installed.
pub struct Viewers(Vec<(Viewer, web::Bytes)>);

impl Viewers {
    pub fn find(directory: &Path) -> Self {
        let read = |viewer: Viewer| {
            Some((
                viewer,
                std::fs::read(directory.join(viewer.package).join(viewer.file)).ok()?.into(),
            ))
        };
        Self([OPENSEADRAGON, MIRADOR].into_iter().filter_map(read).collect())
    }
}

impl Viewer {
    /// The public copy, if ours is not installed.
    pub fn fallback(self, visit: &Visit<'_>) -> Option<String> {
        let is_installed = visit.portal.viewers.0.iter().any(|(viewer, _)| *viewer == self);
        (!is_installed).then(|| {
            format!("https://cdn.jsdelivr.net/npm/{}@{}/{}", self.package, self.version, self.file)
        })
    }

    pub fn script(self, visit: &Visit<'_>) -> Markup {
        let url = self
            .fallback(visit)
            .unwrap_or_else(|| visit.link(&format!("/static/{}.js", self.package)));
        html! { script src=(url) integrity=(self.integrity) crossorigin="anonymous" defer {} }
    }
}

pub fn get(visit: &Visit<'_>, name: &str) -> Outcome {
    let viewer = visit
        .portal
        .viewers
        .0
        .iter()
        .find(|(viewer, _)| name.strip_suffix(".js") == Some(viewer.package));
    let (media_type, bytes) = match name {
        "portal.css" => ("text/css; charset=utf-8", include_str!("portal.css").into()),
        "portal.js" => ("text/javascript; charset=utf-8", include_str!("portal.js").into()),
        "icon.svg" => ("image/svg+xml", include_str!("icon.svg").into()),
        _ => ("text/javascript; charset=utf-8", viewer.ok_or_else(super::not_found)?.1.clone()),
    };
    let tag = format!(
        "\"{}\"",
        viewer.map_or_else(
            || secrets::to_text(secrets::keyed_hash(b"file", &bytes)),
            |(viewer, _)| viewer.version.into()
        )
    );
    let is_known = visit.header("if-none-match") == Some(&tag);
    let mut response = if is_known { HttpResponse::NotModified() } else { HttpResponse::Ok() };
    response.insert_header((header::ETAG, tag)).insert_header((header::CACHE_CONTROL, "no-cache"));
    Ok(if is_known { response.finish() } else { response.content_type(media_type).body(bytes) })
}
