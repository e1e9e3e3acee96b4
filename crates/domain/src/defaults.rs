//! Default delivery channels, and how they are matched to an asset's media type.

use crate::channel::{Channel, Channels, NONE};
use crate::{Invalid, MediaKind, MediaType, SpaceId};

/// The defaults of every new customer: media type pattern, channel and policy.
pub const STARTER_DEFAULTS: [(&str, Channel, &str); 5] = [
    ("image/*", Channel::Image, "default"),
    ("image/*", Channel::Thumbs, "default"),
    ("audio/*", Channel::Av, "default-audio"),
    ("video/*", Channel::Av, "default-video"),
    ("application/*", Channel::File, NONE),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DefaultChannel {
    /// Absent on a customer's own entry.
    pub space: Option<SpaceId>,
    pub pattern: String,
    /// Absent for the `none` marker.
    pub channel: Option<Channel>,
    pub policy: String,
}

pub fn check_pattern(pattern: &str) -> Result<(), Invalid> {
    if pattern.contains('?') {
        return Err(Invalid::new("mediaType must not contain ?; the only wildcard is *"));
    }
    Ok(())
}

/// Whether `text` fits `pattern`, in which `*` is any run of characters.
fn fits(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == text };
    // The ends are anchored. Each part between them is taken at its first place after the last.
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(start).and_then(|text| text.strip_suffix(end));
    between.is_some_and(|text| {
        middle.split('*').try_fold(text, |text, part| Some(text.split_once(part)?.1)).is_some()
    })
}

/// The defaults as they apply to one asset.
#[derive(Clone, Copy, Debug)]
pub struct Matcher<'a> {
    pub defaults: &'a [DefaultChannel],
    pub space: SpaceId,
    pub media_type: &'a MediaType,
}

impl<'a> Matcher<'a> {
    fn best(self, channel: Option<Channel>) -> Option<&'a DefaultChannel> {
        let essence = self.media_type.essence();
        self.defaults
            .iter()
            .filter(|entry| {
                entry.channel == channel && channel.is_none_or(|c| c.suits(self.media_type))
            })
            .filter(|entry| entry.space.is_none_or(|space| space == self.space))
            // Media types ignore case, and the essence is already in lower case.
            .filter(|entry| fits(&entry.pattern.to_ascii_lowercase(), &essence))
            // A space's entry beats the customer's, then the longer pattern wins, then the exact
            // one.
            .max_by_key(|entry| {
                (entry.space.is_some(), entry.pattern.len(), !entry.pattern.contains('*'))
            })
    }

    /// Whether the asset gets the `file` channel when no default matches it.
    fn falls_back_to_file(self) -> bool {
        matches!(self.media_type.kind(), MediaKind::Pdf | MediaKind::Other)
    }

    /// The policy for a channel that was named without one.
    pub fn policy_for(self, channel: Channel) -> Result<String, Invalid> {
        match self.best(Some(channel)) {
            Some(entry) => Ok(entry.policy.clone()),
            None if channel == Channel::File && self.falls_back_to_file() => Ok(NONE.into()),
            None => Err(Invalid(format!(
                "channel {channel} needs a policy, since no default delivery channel gives it one for {}",
                self.media_type
            ))),
        }
    }

    /// The channels of an asset that named none.
    pub fn channels(self) -> Result<Channels, Invalid> {
        let mut channels = Channels::default();
        for channel in Channel::ALL {
            if let Some(entry) = self.best(Some(channel)) {
                channels.set(channel, &entry.policy);
            }
        }
        // `best(None)` is a default whose channel is the `none` marker.
        match (self.best(None), channels.is_empty()) {
            (Some(_), true) => channels = Channels::marked_none(),
            (Some(_), false) => {
                return Err(Invalid(format!(
                    "the default delivery channels for {} include both none and another channel",
                    self.media_type
                )));
            }
            (None, true) if self.falls_back_to_file() => channels.set(Channel::File, NONE),
            (None, _) => {}
        }
        Ok(channels)
    }
}

#[cfg(test)]
mod tests {
    use super::fits;

    #[test]
    fn a_star_is_any_run_of_characters() {
        for pattern in ["*", "image/*", "*/tiff", "i*/*f*f", "image/tiff", "image/tiff*", "**"] {
            assert!(fits(pattern, "image/tiff"), "{pattern}");
        }
        for pattern in ["image", "image/tif", "*/png", "image/tiff*f", "*f*f*f"] {
            assert!(!fits(pattern, "image/tiff"), "{pattern}");
        }
    }
}
