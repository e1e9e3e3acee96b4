//! The paths of the public host, and what each is taken to mean.

use super::AuthVersion::{V1, V2};
use super::*;

/// Passes the route of `path`, or the status that refuses it, to `check`.
fn with_route(path: &str, check: impl FnOnce(Result<Route<'_>, u16>)) {
    let decoded = decode_segments(path).unwrap();
    let segments: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();
    check(Route::parse(&segments, Version::V3).map_err(|error| error.status().as_u16()));
}

fn asset() -> AssetAddress<'static> {
    AssetAddress { customer: "lib", space: "2".parse().unwrap(), name: "a" }
}

#[test]
fn each_public_path_has_its_route() {
    let asset = asset();
    let main = ServiceAddress { kind: ServiceKind::Main, version: None, asset, page: None };
    let query = QueryAddress { customer: "lib", name: "q", arguments: &["x/y", "3"] };
    let cases = [
        ("/iiif-img/lib/2", Route::Space { customer: "lib", space: asset.space }),
        ("/iiif-img/lib/2/a/", Route::Base(main)),
        (
            "/iiif-img/v2/lib/2/a/info.json",
            Route::Info(ServiceAddress { version: Some(Version::V2), ..main }),
        ),
        (
            "/iiif-img/lib/2/a/pages/4/substitute",
            Route::Base(ServiceAddress { kind: ServiceKind::Substitute, page: Some(4), ..main }),
        ),
        ("/thumbs/lib/2/a", Route::Base(ServiceAddress { kind: ServiceKind::Thumbs, ..main })),
        ("/file/lib/2/a", Route::File(asset)),
        ("/iiif-av/lib/2/a/full/max", Route::Transcode { asset, path: &["full", "max"] }),
        ("/adjuncts/lib/2/a/alto", Route::Adjunct { asset, id: "alto" }),
        ("/adjunct-annotations/lib/2/a", Route::InlineAnnotations { asset, adjunct: None }),
        ("/adjunct-annotations/lib/2/a/b", Route::InlineAnnotations { asset, adjunct: Some("b") }),
        ("/iiif-manifest/v3/lib/2/a", Route::Manifest(Some(Version::V3), asset)),
        ("/iiif-resource/lib/q/x%2Fy/3", Route::QueryManifest(None, query)),
        ("/raw-resource/lib/q/x%2Fy/3", Route::QueryIds(query)),
        ("/pdf/lib/q/x%2Fy/3", Route::Download(ProjectionFormat::Pdf, query)),
        ("/zip-control/lib/q/x%2Fy/3", Route::DownloadStatus(ProjectionFormat::Zip, query)),
        ("/static/text/placeholder.png", Route::Placeholder { kind: "text" }),
        ("/healthz", Route::Alive),
        ("/readyz", Route::Ready),
    ];
    for (path, expected) in cases {
        with_route(path, |route| assert_eq!(route, Ok(expected), "{path}"));
    }
}

#[test]
fn each_auth_path_has_its_endpoint() {
    use AuthEndpoint::{Access, Confirm, Logout, OidcCallback, Probe, Token};
    let customer = "7";
    let service = "staff";
    let cases = [
        ("/auth/v2/probe/lib/2/a", Probe(asset(), ProbeTarget::Page(1))),
        ("/probe/lib/2/a/pages/3", Probe(asset(), ProbeTarget::Page(3))),
        ("/probe/lib/2/a/alto", Probe(asset(), ProbeTarget::Adjunct("alto"))),
        ("/auth/v2/access/7/staff", Access { version: V2, customer, service }),
        ("/auth/v2/access/7/token", Token { version: V2, customer }),
        ("/auth/v2/access/7/gesture", Confirm { customer }),
        ("/auth/v2/access/7/staff/logout", Logout { version: V2, customer }),
        ("/auth/v2/access/7/staff/oauth2/callback", OidcCallback { customer, service }),
        ("/auth/v1/7/login/staff", Access { version: V1, customer, service }),
        ("/auth/v1/7/token", Token { version: V1, customer }),
        ("/auth/v1/7/logout", Logout { version: V1, customer }),
    ];
    for (path, expected) in cases {
        with_route(path, |route| assert_eq!(route, Ok(Route::Auth(expected)), "{path}"));
    }
}

#[test]
fn malformed_paths_get_400_and_paths_that_name_nothing_get_404() {
    let cases = [
        ("/iiif-img/1/two/a", 400),
        ("/iiif-img/v4/1/2/a", 400),
        ("/iiif-img/1/2/a/pages/x", 400),
        ("/iiif-img/1/2/a/full/max/361/default.jpg", 400),
        ("/iiif-img/v3/1/2/a/full/full/0/default.jpg", 400),
        ("/thumbs/1/2/a/full/max/90/default.jpg", 400),
        ("/iiif-img/1/99999999999/a", 404),
        ("/iiif-img/1/2/a/pages/99999999999", 404),
        ("/iiif-img/v2/1", 404),
        ("/iiif-img/1/2/a/canvas/c/1/page", 404),
        ("/thumbs/1/2/a/substitute", 404),
        ("/file/1/2/a/more", 404),
        ("/adjuncts/1/2/a", 404),
        ("/adjunct-annotations/1/2/a/b/c", 404),
        ("/pdf/1", 404),
        ("/", 404),
    ];
    for (path, status) in cases {
        with_route(path, |route| assert_eq!(route, Err(status), "{path}"));
    }
}

#[test]
fn only_what_a_role_can_protect_takes_a_grant() {
    let cases = [
        ("/iiif-img/1/2/a/full/full/0/default.jpg", true),
        ("/iiif-img/1/2/a/info.json", true),
        ("/file/1/2/a", true),
        ("/iiif-av/1/2/a/full/max/default.mp3", true),
        ("/adjuncts/1/2/a/alto", true),
        ("/iiif-img/1/2/a/substitute/info.json", false),
        ("/thumbs/1/2/a/full/max/0/default.jpg", false),
        ("/iiif-manifest/1/2/a", false),
        ("/pdf/1/q", false),
    ];
    for (path, expected) in cases {
        with_route(path, |route| assert_eq!(route.unwrap().takes_grant(), expected, "{path}"));
    }
}

#[test]
fn a_grant_is_taken_only_from_the_start_of_a_path() {
    assert_eq!(split_grant("/grant/abc/file/1/2/a"), (Some("abc"), "/file/1/2/a"));
    assert_eq!(split_grant("/grant/abc"), (Some("abc"), ""));
    assert_eq!(split_grant("/file/grant/2/a"), (None, "/file/grant/2/a"));
}

#[test]
fn segments_are_decoded_once_and_must_be_text() {
    assert_eq!(decode_segments("/%5E/a+b/%252F").unwrap(), ["^", "a+b", "%2F"]);
    assert!(decode_segments("/a%00").is_err());
    assert!(decode_segments("/a%FF").is_err());
}
