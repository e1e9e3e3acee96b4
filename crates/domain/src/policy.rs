//! A customer's own delivery channel policies: their names, their data, and references to them.

use crate::av::Preset;
use crate::channel::Channel;
use crate::thumbnails::ThumbnailRule;
use crate::{CustomerId, Invalid, Problems, check_path_element, urls};

const MAX_ENTRIES: usize = 100;

/// The policies that every new customer owns: channel, name, display name and data.
pub const STARTER_POLICIES: [(Channel, &str, &str, &str); 3] = [
    (
        Channel::Thumbs,
        "default",
        "Default thumbnail sizes",
        r#"[ "!1024,1024", "!400,400", "!200,200", "!100,100" ]"#,
    ),
    (Channel::Av, "default-audio", "Default audio transcode", r#"[ "audio-mp3-128" ]"#),
    (Channel::Av, "default-video", "Default video transcode", r#"[ "video-mp4-720p" ]"#),
];

pub fn check_name(name: &str) -> Result<(), Invalid> {
    check_path_element("name", name, 500)?;
    if name.chars().any(|c| c.is_uppercase() || c.is_whitespace()) {
        return Err(Invalid(format!("name {name:?} must not contain capitals or whitespace")));
    }
    Ok(())
}

/// The strings inside `policyData`.
pub fn entries(data: &str) -> Result<Vec<String>, Invalid> {
    match serde_json::from_str::<Vec<String>>(data) {
        Ok(entries) if (1..=MAX_ENTRIES).contains(&entries.len()) => Ok(entries),
        _ => Err(Invalid(format!(
            "policyData must be a string holding a JSON array of 1 to {MAX_ENTRIES} strings"
        ))),
    }
}

/// Checks `policyData` for `channel`, given the transcoding presets on offer.
pub fn check_data(channel: Channel, data: &str, presets: &[Preset]) -> Result<(), Invalid> {
    let av_presets: Vec<_> = presets.iter().map(|preset| preset.name.as_str()).collect();
    let entries = entries(data)?;
    let mut problems = Problems::default();
    problems.limit("policyData", data, 10_000);
    for (index, entry) in entries.iter().enumerate() {
        if channel == Channel::Thumbs {
            problems.keep(entry.parse::<ThumbnailRule>());
        } else if !av_presets.contains(&entry.as_str()) {
            problems
                .add(format!("policyData entry {entry:?} is not one of {}", av_presets.join(", ")));
        } else if entries[..index].contains(entry) {
            problems.add(format!("policyData entry {entry:?} is repeated"));
        }
    }
    problems.finish()
}

/// The customer, channel and name in a policy's URL, on any host.
pub fn parse_url(url: &str) -> Option<(CustomerId, Channel, String)> {
    let [customer, channel, name] =
        urls::match_tail(url, "customers/*/deliveryChannelPolicies/*/*")?;
    Some((customer.parse().ok()?, channel.to_ascii_lowercase().parse().ok()?, name))
}

/// The names of one customer's policies.
#[derive(Clone, Debug)]
pub struct PolicyNames {
    pub customer: CustomerId,
    pub names: Vec<(Channel, String)>,
}

impl PolicyNames {
    /// The name of the preset or own policy that `reference`, a name or a URL, means on `channel`.
    pub fn resolve(&self, channel: Channel, reference: &str) -> Result<String, Invalid> {
        if channel.built_in_policies().contains(&reference) {
            return Ok(reference.into());
        }
        // The URL of another customer's or channel's policy is left whole, and so matches no name.
        let name = match parse_url(reference) {
            Some((customer, named, name)) if (customer, named) == (self.customer, channel) => name,
            _ => reference.into(),
        };
        if self.names.iter().any(|(c, n)| *c == channel && *n == name) {
            return Ok(name);
        }
        Err(Invalid(format!(
            "policy {reference:?} is not a preset or one of this customer's policies for {channel}"
        )))
    }
}
