//! The router: turns a public path into a [`Route`], without any I/O.
//!
//! Everything that is wrong with a path's syntax is found here. Whether the things that it names
//! exist is for the handlers to find out.

use std::borrow::Cow;

use vitrine_domain::access::ImageView;
use vitrine_domain::manifest::ProbeTarget;
use vitrine_domain::projection::ProjectionFormat;
use vitrine_domain::{SpaceId, urls};
use vitrine_iiif::{Dialect, ImageRequest, Version};

use crate::error::{Error, Result};

/// Decoded segments of a path.
type Segments<'a> = &'a [&'a str];

/// What a path asks for. Below, `{asset}` stands for `{customer}/{space}/{name}`, and `{query}` for
/// `{customer}/{name}/{arguments…}`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route<'a> {
    /// `/healthz`
    Alive,
    /// `/readyz`
    Ready,
    /// The base URI of an image service, such as `/iiif-img/{asset}`.
    Base(ServiceAddress<'a>),
    /// `{base URI}/info.json`
    Info(ServiceAddress<'a>),
    /// `{base URI}/{region}/{size}/{rotation}/{quality}.{format}`
    Pixels(ServiceAddress<'a>, ImageRequest),
    /// `/iiif-img/{customer}/{space}`, where source images are posted.
    Space { customer: &'a str, space: SpaceId },
    /// `/file/{asset}`
    File(AssetAddress<'a>),
    /// `/iiif-av/{asset}/{path…}`
    Transcode { asset: AssetAddress<'a>, path: Segments<'a> },
    /// `/adjuncts/{asset}/{id}`
    Adjunct { asset: AssetAddress<'a>, id: &'a str },
    /// `/adjunct-annotations/{asset}[/{adjunct}]`
    InlineAnnotations { asset: AssetAddress<'a>, adjunct: Option<&'a str> },
    /// `/iiif-manifest/[{version}/]{asset}`
    Manifest(Option<Version>, AssetAddress<'a>),
    /// `/iiif-resource/[{version}/]{query}`
    QueryManifest(Option<Version>, QueryAddress<'a>),
    /// `/raw-resource/{query}`
    QueryIds(QueryAddress<'a>),
    /// `/pdf/{query}` and `/zip/{query}`
    Download(ProjectionFormat, QueryAddress<'a>),
    /// `/pdf-control/{query}` and `/zip-control/{query}`
    DownloadStatus(ProjectionFormat, QueryAddress<'a>),
    /// `/static/{kind}/placeholder.png`
    Placeholder { kind: &'a str },
    /// `/auth/…` and `/probe/…`
    Auth(AuthEndpoint<'a>),
}

/// An asset, as the request spelt it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AssetAddress<'a> {
    /// An id or a name.
    pub customer: &'a str,
    pub space: SpaceId,
    pub name: &'a str,
}

/// One image service of an asset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ServiceAddress<'a> {
    pub kind: ServiceKind,
    /// The Image API version, if the path has a `v2` or `v3` prefix.
    pub version: Option<Version>,
    pub asset: AssetAddress<'a>,
    /// The number after `/pages/`. Without one, the service is that of the first page.
    pub page: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServiceKind {
    /// `/iiif-img/{asset}`: any region and size, under the asset's roles.
    Main,
    /// `/iiif-img/{asset}/substitute`: a restricted asset, open to all up to its `openMaxWidth`.
    Substitute,
    /// `/thumbs/{asset}`: only the stored thumbnails, which are open to all.
    Thumbs,
}

/// A named query and its arguments, as the request spelt them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueryAddress<'a> {
    pub customer: &'a str,
    pub name: &'a str,
    pub arguments: Segments<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AuthVersion {
    /// IIIF Authentication 1.0.
    V1,
    /// IIIF Authorization Flow 2.0.
    V2,
}

/// One of the IIIF auth services, or a step of a login. `service` names an access service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AuthEndpoint<'a> {
    Probe(AssetAddress<'a>, ProbeTarget<'a>),
    Access {
        version: AuthVersion,
        customer: &'a str,
        service: &'a str,
    },
    /// Where the confirmation page posts its form.
    Confirm {
        customer: &'a str,
    },
    /// Where an identity provider sends the browser back to.
    OidcCallback {
        customer: &'a str,
        service: &'a str,
    },
    Token {
        version: AuthVersion,
        customer: &'a str,
    },
    Logout {
        version: AuthVersion,
        customer: &'a str,
    },
}

const NO_ROUTE: Error = Error::NotFound("route");

impl<'a> Route<'a> {
    /// `default_version` is the Image API version of a path without one.
    pub fn parse(segments: Segments<'a>, default_version: Version) -> Result<Self> {
        match segments {
            // `v` and one digit is always a version, and never a customer's name.
            ["iiif-img", customer, space] if split_version(&segments[1..])?.0.is_none() => {
                Ok(Self::Space { customer, space: parse_space(space)? })
            }
            ["iiif-img", rest @ ..] => parse_image(ServiceKind::Main, rest, default_version),
            ["thumbs", rest @ ..] => parse_image(ServiceKind::Thumbs, rest, default_version),
            ["file", rest @ ..] => parse_asset(rest).map(Self::File),
            ["iiif-av", rest @ ..] => {
                let (asset, path) = split_asset(rest)?;
                Ok(Self::Transcode { asset, path })
            }
            ["adjuncts", rest @ ..] => match split_asset(rest)? {
                (asset, [id]) => Ok(Self::Adjunct { asset, id }),
                _ => Err(NO_ROUTE),
            },
            ["adjunct-annotations", rest @ ..] => match split_asset(rest)? {
                (asset, []) => Ok(Self::InlineAnnotations { asset, adjunct: None }),
                (asset, [id]) => Ok(Self::InlineAnnotations { asset, adjunct: Some(id) }),
                _ => Err(NO_ROUTE),
            },
            ["iiif-manifest", rest @ ..] => {
                let (version, rest) = split_version(rest)?;
                Ok(Self::Manifest(version, parse_asset(rest)?))
            }
            ["iiif-resource", rest @ ..] => {
                let (version, rest) = split_version(rest)?;
                Ok(Self::QueryManifest(version, parse_query(rest)?))
            }
            ["raw-resource", rest @ ..] => parse_query(rest).map(Self::QueryIds),
            ["pdf", rest @ ..] => Ok(Self::Download(ProjectionFormat::Pdf, parse_query(rest)?)),
            ["zip", rest @ ..] => Ok(Self::Download(ProjectionFormat::Zip, parse_query(rest)?)),
            ["pdf-control", rest @ ..] => {
                Ok(Self::DownloadStatus(ProjectionFormat::Pdf, parse_query(rest)?))
            }
            ["zip-control", rest @ ..] => {
                Ok(Self::DownloadStatus(ProjectionFormat::Zip, parse_query(rest)?))
            }
            ["static", kind, "placeholder.png"] => Ok(Self::Placeholder { kind }),
            ["auth" | "probe", ..] => parse_auth(segments).map(Self::Auth),
            ["healthz"] => Ok(Self::Alive),
            ["readyz"] => Ok(Self::Ready),
            _ => Err(NO_ROUTE),
        }
    }

    /// Whether `/grant/{token}` can stand before it.
    pub fn takes_grant(&self) -> bool {
        match self {
            Self::Base(service) | Self::Info(service) | Self::Pixels(service, _) => {
                service.kind == ServiceKind::Main
            }
            Self::File(_) | Self::Transcode { .. } | Self::Adjunct { .. } => true,
            _ => false,
        }
    }

    /// Its name in metrics and logs.
    pub fn label(&self) -> &'static str {
        match self {
            Self::Alive | Self::Ready => "health",
            Self::Base(_) => "base",
            Self::Info(_) => "info",
            Self::Pixels(ServiceAddress { kind: ServiceKind::Thumbs, .. }, _) => "thumbnail",
            Self::Pixels(..) => "image",
            Self::Space { .. } => "source",
            Self::File(_) | Self::Placeholder { .. } => "file",
            Self::Transcode { .. } => "av",
            Self::Adjunct { .. } | Self::InlineAnnotations { .. } => "adjunct",
            Self::Manifest(..) => "manifest",
            Self::QueryManifest(..) | Self::QueryIds(_) => "query",
            Self::Download(format, _) | Self::DownloadStatus(format, _) => format.name(),
            Self::Auth(_) => "auth",
        }
    }
}

/// Takes a leading `/grant/{token}` off a path, and returns the token and the rest.
pub fn split_grant(path: &str) -> (Option<&str>, &str) {
    let Some(after_prefix) = path.strip_prefix("/grant/") else { return (None, path) };
    let token_end = after_prefix.find('/').unwrap_or(after_prefix.len());
    let (token, rest) = after_prefix.split_at(token_end);
    (Some(token), rest)
}

/// Splits a path, and then percent-decodes each segment once, so that `%2F` divides nothing.
pub fn decode_segments(path: &str) -> Result<Vec<Cow<'_, str>>> {
    // This is room for the longest image request, so the vector never grows for a tile.
    let mut segments = Vec::with_capacity(12);
    let path = path.strip_suffix('/').unwrap_or(path);
    for segment in path.split('/').skip(1) {
        // PostgreSQL's text cannot hold a NUL.
        match urls::decode(segment) {
            Some(text) if !text.contains('\0') => segments.push(text),
            _ => return Err(Error::bad_request("the path is not UTF-8 text without NUL")),
        }
    }
    Ok(segments)
}

/// Whether `text` is all digits. Unlike `parse`, this takes no sign, and any number of digits.
pub fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Takes a leading `v2` or `v3` off the segments. Any other digit is an error.
fn split_version(segments: Segments<'_>) -> Result<(Option<Version>, Segments<'_>)> {
    match segments.first().map(|first| first.as_bytes()) {
        Some(&[b'v', digit @ b'0'..=b'9']) => {
            let version = Version::try_from(digit - b'0').map_err(Error::bad_request)?;
            Ok((Some(version), &segments[1..]))
        }
        _ => Ok((None, segments)),
    }
}

fn parse_space(text: &str) -> Result<SpaceId> {
    match text.parse() {
        Ok(space) => Ok(space),
        // A number that is out of range is well formed, and names nothing.
        Err(_) if is_number(text) => Err(Error::NotFound("space")),
        Err(invalid) => Err(Error::bad_request(invalid)),
    }
}

/// Takes `{customer}/{space}/{name}` off the start of the segments.
fn split_asset(segments: Segments<'_>) -> Result<(AssetAddress<'_>, Segments<'_>)> {
    let [customer, space, name, rest @ ..] = segments else { return Err(NO_ROUTE) };
    let space = parse_space(space)?;
    Ok((AssetAddress { customer, space, name }, rest))
}

/// An asset with nothing after it.
fn parse_asset(segments: Segments<'_>) -> Result<AssetAddress<'_>> {
    match split_asset(segments)? {
        (asset, []) => Ok(asset),
        _ => Err(NO_ROUTE),
    }
}

/// Parses `[{version}/]{asset}[/pages/{n}][/substitute]`, and what follows that base URI.
fn parse_image(
    mut kind: ServiceKind,
    segments: Segments<'_>,
    default_version: Version,
) -> Result<Route<'_>> {
    let (version, rest) = split_version(segments)?;
    let (asset, mut rest) = split_asset(rest)?;
    let mut page = None;
    if let ["pages", number, tail @ ..] = rest {
        if !is_number(number) {
            return Err(Error::bad_request(format!("page {number:?} is not a number")));
        }
        page = Some(number.parse().map_err(|_| Error::NotFound("page"))?);
        rest = tail;
    }
    if let (ServiceKind::Main, ["substitute", tail @ ..]) = (kind, rest) {
        kind = ServiceKind::Substitute;
        rest = tail;
    }
    let service = ServiceAddress { kind, version, asset, page };
    match *rest {
        [] => Ok(Route::Base(service)),
        ["info.json"] => Ok(Route::Info(service)),
        // Generated Manifests have ids such as `canvas/c/1/page` here. They name nothing that can
        // be fetched, and must not be read as a malformed image request.
        ["canvas", ..] => Err(NO_ROUTE),
        [region, size, rotation, file] => {
            let dialect = Dialect::of(version, default_version);
            let wanted = ImageRequest::parse([region, size, rotation, file], dialect)
                .map_err(Error::bad_request)?;
            // This counts as syntax, so its 400 comes before the 404 of an unknown asset.
            if kind == ServiceKind::Thumbs {
                ImageView::check_thumbnail_request(&wanted)?;
            }
            Ok(Route::Pixels(service, wanted))
        }
        _ => Err(NO_ROUTE),
    }
}

fn parse_query(segments: Segments<'_>) -> Result<QueryAddress<'_>> {
    let [customer, name, arguments @ ..] = segments else { return Err(NO_ROUTE) };
    Ok(QueryAddress { customer, name, arguments })
}

fn parse_auth(segments: Segments<'_>) -> Result<AuthEndpoint<'_>> {
    use AuthEndpoint::{Access, Confirm, Logout, OidcCallback, Probe, Token};
    use AuthVersion::{V1, V2};
    Ok(match *segments {
        // The first is DLCS's path, and is the one that is advertised.
        ["auth", "v2", "probe", ref rest @ ..] | ["probe", ref rest @ ..] => {
            let (asset, rest) = split_asset(rest)?;
            let probed = match *rest {
                [] => ProbeTarget::Page(1),
                ["pages", number] => ProbeTarget::Page(number.parse().map_err(|_| NO_ROUTE)?),
                [adjunct] => ProbeTarget::Adjunct(adjunct),
                _ => return Err(NO_ROUTE),
            };
            Probe(asset, probed)
        }
        // No access service may be called `token` or `gesture`.
        ["auth", "v2", "access", customer, "token"] => Token { version: V2, customer },
        ["auth", "v2", "access", customer, "gesture"] => Confirm { customer },
        ["auth", "v2", "access", customer, service] => Access { version: V2, customer, service },
        // One session serves all of a customer's access services, so the name makes no difference.
        ["auth", "v2", "access", customer, _, "logout"] => Logout { version: V2, customer },
        ["auth", "v2", "access", customer, service, "oauth2", "callback"] => {
            OidcCallback { customer, service }
        }
        ["auth", "v1", customer, "login", service] => Access { version: V1, customer, service },
        ["auth", "v1", customer, "token"] => Token { version: V1, customer },
        ["auth", "v1", customer, "logout"] => Logout { version: V1, customer },
        _ => return Err(NO_ROUTE),
    })
}

#[cfg(test)]
mod tests;
