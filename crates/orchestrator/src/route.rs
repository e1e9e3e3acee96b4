//! What a public path asks for. Everything that is wrong with its syntax is found here.

use std::borrow::Cow;

use vitrine_domain::access::ImageView;
use vitrine_domain::manifest::Probed;
use vitrine_domain::projection::Format;
use vitrine_domain::{SpaceId, urls};
use vitrine_iiif::{Dialect, ImageRequest, Version};

use crate::error::{Error, Result};

/// An asset, as the request spelt it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address<'a> {
    /// An id or a name.
    pub customer: &'a str,
    pub space: SpaceId,
    pub name: &'a str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServiceKind {
    Main,
    Substitute,
    Thumbs,
}

/// One image service of an asset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Service<'a> {
    pub kind: ServiceKind,
    pub version: Option<Version>,
    pub asset: Address<'a>,
    pub page: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route<'a> {
    Alive,
    Ready,
    Base(Service<'a>),
    Info(Service<'a>),
    Pixels(Service<'a>, ImageRequest),
    /// Where source images are posted: a customer and a space.
    Space(&'a str, SpaceId),
    File(Address<'a>),
    Transcode(Address<'a>, Rest<'a>),
    Adjunct(Address<'a>, &'a str),
    InlineAnnotations(Address<'a>, Option<&'a str>),
    Manifest(Option<Version>, Address<'a>),
    QueryManifest(Option<Version>, NamedQuery<'a>),
    QueryIds(NamedQuery<'a>),
    Projection(Format, NamedQuery<'a>),
    Control(Format, NamedQuery<'a>),
    Placeholder(&'a str),
    Auth(AuthRoute<'a>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NamedQuery<'a> {
    pub customer: &'a str,
    pub name: &'a str,
    pub arguments: Rest<'a>,
}

/// Authentication 1.0, or Authorization Flow 2.0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    One,
    Two,
}

/// Text is a customer, and then the name of an access service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AuthRoute<'a> {
    Probe(Address<'a>, Probed<'a>),
    Access(Flow, &'a str, &'a str),
    Gesture(&'a str),
    Callback(&'a str, &'a str),
    Token(Flow, &'a str),
    Logout(Flow, &'a str),
}

const NO_ROUTE: Error = Error::NotFound("route");

/// Splits a path, and then decodes each segment once.
pub fn segments(path: &str) -> Result<Vec<Cow<'_, str>>> {
    let mut segments = Vec::with_capacity(12);
    for segment in path.strip_suffix('/').unwrap_or(path).split('/').skip(1) {
        let text = urls::decode(segment).filter(|text| !text.contains('\0'));
        segments.push(text.ok_or_else(|| Error::bad("the path is not UTF-8 text without NUL"))?);
    }
    Ok(segments)
}

type Rest<'a> = &'a [&'a str];

fn version(segments: Rest<'_>) -> Result<(Option<Version>, Rest<'_>)> {
    match segments.first().map(|first| first.as_bytes()) {
        Some(&[b'v', digit @ b'0'..=b'9']) => {
            Ok((Some(Version::try_from(digit - b'0').map_err(Error::bad)?), &segments[1..]))
        }
        _ => Ok((None, segments)),
    }
}

fn space(text: &str) -> Result<SpaceId> {
    text.parse().map_err(|invalid| {
        if is_number(text) { Error::NotFound("space") } else { Error::bad(invalid) }
    })
}

pub fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit())
}

fn address(segments: Rest<'_>) -> Result<(Address<'_>, Rest<'_>)> {
    match segments {
        [customer, number, name, rest @ ..] => {
            Ok((Address { customer, space: space(number)?, name }, rest))
        }
        _ => Err(NO_ROUTE),
    }
}

fn image(mut kind: ServiceKind, segments: Rest<'_>, default: Version) -> Result<Route<'_>> {
    let (version, rest) = self::version(segments)?;
    let (asset, mut rest) = address(rest)?;
    let mut page = None;
    if let ["pages", number, tail @ ..] = rest {
        if !is_number(number) {
            return Err(Error::bad(format!("page {number:?} is not a number")));
        }
        (page, rest) = (Some(number.parse().map_err(|_| Error::NotFound("page"))?), tail);
    }
    if let (ServiceKind::Main, ["substitute", tail @ ..]) = (kind, rest) {
        (kind, rest) = (ServiceKind::Substitute, tail);
    }
    let service = Service { kind, version, asset, page };
    match *rest {
        [] => Ok(Route::Base(service)),
        ["info.json"] => Ok(Route::Info(service)),
        ["canvas", ..] => Err(NO_ROUTE),
        [region, size, rotation, file] => {
            let request =
                ImageRequest::parse([region, size, rotation, file], Dialect::of(version, default))
                    .map_err(Error::bad)?;
            if kind == ServiceKind::Thumbs {
                ImageView::check_thumbnail_request(&request)?;
            }
            Ok(Route::Pixels(service, request))
        }
        _ => Err(NO_ROUTE),
    }
}

/// An asset, and at most one more segment.
fn asset_and_more<'a>(segments: Rest<'a>) -> Result<(Address<'a>, Option<&'a str>)> {
    match address(segments)? {
        (asset, more @ ([] | [_])) => Ok((asset, more.first().copied())),
        _ => Err(NO_ROUTE),
    }
}

fn asset_alone(segments: Rest<'_>) -> Result<Address<'_>> {
    asset_and_more(segments)
        .and_then(|(asset, more)| if more.is_none() { Ok(asset) } else { Err(NO_ROUTE) })
}

fn query(segments: Rest<'_>) -> Result<NamedQuery<'_>> {
    match segments {
        [customer, name, arguments @ ..] => Ok(NamedQuery { customer, name, arguments }),
        _ => Err(NO_ROUTE),
    }
}

fn auth(segments: Rest<'_>) -> Result<AuthRoute<'_>> {
    Ok(match *segments {
        ["auth", "v2", "probe", ref rest @ ..] | ["probe", ref rest @ ..] => {
            let (asset, part) = address(rest)?;
            let part = match *part {
                [] => Probed::Page(1),
                ["pages", number] => Probed::Page(number.parse().map_err(|_| NO_ROUTE)?),
                [adjunct] => Probed::Adjunct(adjunct),
                _ => return Err(NO_ROUTE),
            };
            AuthRoute::Probe(asset, part)
        }
        ["auth", "v2", "access", customer, "token"] => AuthRoute::Token(Flow::Two, customer),
        ["auth", "v2", "access", customer, "gesture"] => AuthRoute::Gesture(customer),
        ["auth", "v2", "access", customer, name] => AuthRoute::Access(Flow::Two, customer, name),
        ["auth", "v2", "access", customer, _, "logout"] => AuthRoute::Logout(Flow::Two, customer),
        ["auth", "v2", "access", customer, name, "oauth2", "callback"] => {
            AuthRoute::Callback(customer, name)
        }
        ["auth", "v1", customer, "login", name] => AuthRoute::Access(Flow::One, customer, name),
        ["auth", "v1", customer, "token"] => AuthRoute::Token(Flow::One, customer),
        ["auth", "v1", customer, "logout"] => AuthRoute::Logout(Flow::One, customer),
        _ => return Err(NO_ROUTE),
    })
}

impl<'a> Route<'a> {
    /// `default` is the Image API version of a path without one.
    pub fn parse(segments: Rest<'a>, default: Version) -> Result<Self> {
        match segments {
            ["iiif-img", customer, number] if version(&segments[1..])?.0.is_none() => {
                Ok(Self::Space(customer, space(number)?))
            }
            ["iiif-img", rest @ ..] => image(ServiceKind::Main, rest, default),
            ["thumbs", rest @ ..] => image(ServiceKind::Thumbs, rest, default),
            ["file", rest @ ..] => asset_alone(rest).map(Self::File),
            ["iiif-av", rest @ ..] => {
                address(rest).map(|(asset, rest)| Self::Transcode(asset, rest))
            }
            ["adjuncts", rest @ ..] => asset_and_more(rest)
                .and_then(|(asset, id)| Ok(Self::Adjunct(asset, id.ok_or(NO_ROUTE)?))),
            ["adjunct-annotations", rest @ ..] => {
                asset_and_more(rest).map(|(asset, id)| Self::InlineAnnotations(asset, id))
            }
            ["iiif-manifest", rest @ ..] => version(rest)
                .and_then(|(version, rest)| Ok(Self::Manifest(version, asset_alone(rest)?))),
            ["iiif-resource", rest @ ..] => version(rest)
                .and_then(|(version, rest)| Ok(Self::QueryManifest(version, query(rest)?))),
            ["raw-resource", rest @ ..] => query(rest).map(Self::QueryIds),
            ["pdf", rest @ ..] => Ok(Self::Projection(Format::Pdf, query(rest)?)),
            ["zip", rest @ ..] => Ok(Self::Projection(Format::Zip, query(rest)?)),
            ["pdf-control", rest @ ..] => Ok(Self::Control(Format::Pdf, query(rest)?)),
            ["zip-control", rest @ ..] => Ok(Self::Control(Format::Zip, query(rest)?)),
            ["static", kind, "placeholder.png"] => Ok(Self::Placeholder(kind)),
            ["auth" | "probe", ..] => auth(segments).map(Self::Auth),
            ["healthz"] => Ok(Self::Alive),
            ["readyz"] => Ok(Self::Ready),
            _ => Err(NO_ROUTE),
        }
    }

    /// Whether a signed grant can stand before it.
    pub fn takes_grant(&self) -> bool {
        match self {
            Self::Base(service) | Self::Info(service) | Self::Pixels(service, _) => {
                service.kind == ServiceKind::Main
            }
            other => matches!(other, Self::File(_) | Self::Transcode(..) | Self::Adjunct(..)),
        }
    }

    /// Its name in metrics.
    pub fn label(&self) -> &'static str {
        match self {
            Self::Alive | Self::Ready => "health",
            Self::Base(_) => "base",
            Self::Info(_) => "info",
            Self::Pixels(Service { kind: ServiceKind::Thumbs, .. }, _) => "thumbnail",
            Self::Pixels(..) => "image",
            Self::Space(..) => "source",
            Self::File(_) | Self::Placeholder(_) => "file",
            Self::Transcode(..) => "av",
            Self::Adjunct(..) | Self::InlineAnnotations(..) => "adjunct",
            Self::Manifest(..) => "manifest",
            Self::QueryManifest(..) | Self::QueryIds(_) => "query",
            Self::Projection(format, _) | Self::Control(format, _) => format.name(),
            Self::Auth(_) => "auth",
        }
    }
}
