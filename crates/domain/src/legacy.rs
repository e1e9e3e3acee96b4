//! The fields that clients sent before delivery channels existed, translated into channels and
//! policies.

use crate::channel::{Channel, DEFAULT};
use crate::{Invalid, MediaKind, MediaType, urls};

/// The `imageOptimisationPolicy` names that are listed, each with its description.
pub const OPTIMISATION_POLICIES: [(&str, &str); 5] = [
    ("fast-higher", "The iiif-img channel with its default policy"),
    ("use-original", "The iiif-img channel, served from the source"),
    ("video-max", "The iiif-av channel with the default-video policy"),
    ("audio-max", "The iiif-av channel with the default-audio policy"),
    ("none", "No processing"),
];

/// The channels in a comma-separated `deliveryChannel`, under their current names.
pub(crate) fn channel_names(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|name| !name.is_empty()).map(|name| match name {
        "timebased" => Channel::Av.name(),
        "image" => Channel::Image.name(),
        other => other,
    })
}

/// The name that ends a legacy policy field, unless it is empty.
pub(crate) fn policy_name(reference: &str) -> Option<String> {
    let name = urls::decode(reference.trim().rsplit('/').next()?)?;
    (!name.is_empty()).then(|| name.into_owned())
}

/// The channel and policy that an `imageOptimisationPolicy` stands for.
pub(crate) fn optimisation(
    name: &str,
    media_type: &MediaType,
) -> Result<Option<(Channel, &'static str)>, Invalid> {
    let (channel, policy, suits) = match name {
        "none" => return Ok(None),
        "fast-higher" | "faster-higher" => {
            (Channel::Image, DEFAULT, Channel::Image.suits(media_type))
        }
        "use-original" => (Channel::Image, "use-original", Channel::Image.suits(media_type)),
        "video-max" => (Channel::Av, "default-video", media_type.kind() == MediaKind::Video),
        "audio-max" => (Channel::Av, "default-audio", media_type.kind() == MediaKind::Audio),
        _ => return Err(Invalid(format!("imageOptimisationPolicy {name:?} is unknown"))),
    };
    if !suits {
        return Err(Invalid(format!("imageOptimisationPolicy {name} does not suit {media_type}")));
    }
    Ok(Some((channel, policy)))
}

/// The media type of a legacy-mode asset that was sent without one.
pub(crate) fn guess_media_type(origin: &str, stored: Option<&MediaType>) -> MediaType {
    let path = origin.split(['?', '#']).next().unwrap_or_default();
    MediaType::guess(path)
        .or_else(|| stored.cloned())
        .unwrap_or_else(|| MediaType::stored("image/unknown".into()))
}
