//! Serves the portal's style sheet, script and icon, and the viewers that are installed.

use actix_web::http::header;
use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use vitrine_catalog::secrets;
use vitrine_rest::{Name, Path};

use crate::error::{PageResult, PortalError};
use crate::site::Site;

const JAVASCRIPT: &str = "text/javascript; charset=utf-8";

struct StaticFile {
    media_type: &'static str,
    bytes: Bytes,
    /// It changes when the bytes do.
    version: String,
}

fn built_in(media_type: &'static str, text: &'static str) -> StaticFile {
    let version = secrets::to_text(secrets::keyed_hash(b"file", text.as_bytes()));
    StaticFile { media_type, bytes: text.into(), version }
}

fn find(site: &Site, name: &str) -> Option<StaticFile> {
    match name {
        "portal.css" => {
            Some(built_in("text/css; charset=utf-8", include_str!("../static/portal.css")))
        }
        "portal.js" => Some(built_in(JAVASCRIPT, include_str!("../static/portal.js"))),
        "icon.svg" => Some(built_in("image/svg+xml", include_str!("../static/icon.svg"))),
        _ => {
            let installed = site.viewers.get(name.strip_suffix(".js")?)?;
            let version = installed.viewer.version.into();
            Some(StaticFile { media_type: JAVASCRIPT, bytes: installed.script.clone(), version })
        }
    }
}

pub async fn get(
    site: Data<Site>,
    request: HttpRequest,
    Path(Name(name)): Path<Name>,
) -> PageResult {
    let file = find(&site, &name).ok_or_else(PortalError::not_found)?;
    let etag = format!("\"{}\"", file.version);
    let is_cached = request.headers().get(header::IF_NONE_MATCH).is_some_and(|sent| *sent == etag);
    let mut response = if is_cached { HttpResponse::NotModified() } else { HttpResponse::Ok() };
    response.insert_header((header::ETAG, etag));
    // The URL stays the same when Vitrine is upgraded, so a browser must ask each time.
    response.insert_header((header::CACHE_CONTROL, "no-cache"));
    if is_cached {
        return Ok(response.finish());
    }
    Ok(response.content_type(file.media_type).body(file.bytes))
}
