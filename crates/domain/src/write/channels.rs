//! Turns each way of asking for delivery channels into channels with policies.

use super::change::{AssetChange, ChannelChoice, WriteContext};
use crate::asset::Asset;
use crate::channel::{Channel, Channels, DEFAULT, Family, NONE};
use crate::defaults::Matcher;
use crate::{Invalid, MediaKind, MediaType, Problems, legacy};

const MAX_CHOICES: usize = 16;

/// Sets the asset's channels, and says whether the `default` marker asked for that.
pub(super) fn set(
    change: &AssetChange,
    asset: &mut Asset,
    before: Option<&Asset>,
    context: WriteContext<'_>,
    problems: &mut Problems,
) -> bool {
    let family = change.legacy.family.as_deref().filter(|text| !text.is_empty());
    let family = family.and_then(|text| problems.keep(text.parse::<Family>()));
    if let (Some(sent), Some(stored)) = (family, before.map(Asset::family))
        && sent != stored
    {
        problems.add(format!("family is {} and cannot be changed", stored.letter()));
    }

    let media_type = &asset.media_type;
    let matcher = Matcher { defaults: context.defaults, space: asset.id.space, media_type };
    let mut resolver = Resolver { context, matcher, problems, is_reset_to_defaults: false };
    let channels = match change.channels.as_deref() {
        // On a new asset an empty list means "use the defaults". On one with channels it would
        // remove them.
        Some([]) if before.is_some_and(|asset| asset.channels != Channels::default()) => {
            resolver
                .problems
                .add("deliveryChannels must not be empty on an update; use the none channel");
            return false;
        }
        None | Some([]) => resolver.without_choices(change, family, before),
        Some(choices) => resolver.choices(choices),
    };
    // Channels that were kept from before may not suit a new media type.
    for (channel, _) in channels.iter() {
        resolver.check_suits(channel);
    }
    let is_reset_to_defaults = resolver.is_reset_to_defaults;
    asset.channels = channels;
    is_reset_to_defaults
}

struct Resolver<'a> {
    context: WriteContext<'a>,
    matcher: Matcher<'a>,
    problems: &'a mut Problems,
    is_reset_to_defaults: bool,
}

impl Resolver<'_> {
    fn check_suits(&mut self, channel: Channel) -> bool {
        let media_type = self.matcher.media_type;
        if !channel.suits(media_type) {
            self.problems.add(format!("channel {channel} does not suit mediaType {media_type}"));
        }
        channel.suits(media_type)
    }

    fn defaults(&mut self) -> Channels {
        self.problems.keep(self.matcher.channels()).unwrap_or_default()
    }

    fn choices(&mut self, choices: &[ChannelChoice]) -> Channels {
        match choices {
            [only] if only.channel == NONE => return Channels::marked_none(),
            [only] if only.channel == DEFAULT => {
                self.is_reset_to_defaults = true;
                return self.defaults();
            }
            _ if choices.len() > MAX_CHOICES => {
                self.problems.add(format!("more than {MAX_CHOICES} delivery channels are listed"));
                return Channels::default();
            }
            _ => {}
        }
        let mut channels = Channels::default();
        let mut seen = Vec::new();
        for choice in choices {
            let channel = match choice.channel.as_str() {
                marker @ (NONE | DEFAULT) => {
                    Err(Invalid(format!("channel {marker} must be the only channel")))
                }
                name => name.parse::<Channel>(),
            };
            let Some(channel) = self.problems.keep(channel).filter(|&c| self.check_suits(c)) else {
                continue;
            };
            if seen.contains(&channel) {
                self.problems.add(format!("channel {channel} is repeated"));
            }
            seen.push(channel);
            let policy = match choice.policy.as_deref() {
                None | Some("") => self.matcher.policy_for(channel),
                Some(reference) => self.context.policies.resolve(channel, reference),
            };
            if let Some(policy) = self.problems.keep(policy) {
                channels.set(channel, policy);
            }
        }
        channels
    }

    /// The channels when `deliveryChannels` is absent, which lets the legacy fields speak.
    fn without_choices(
        &mut self,
        change: &AssetChange,
        family: Option<Family>,
        before: Option<&Asset>,
    ) -> Channels {
        let policies = self.legacy_policies(change);
        let mut names: Vec<&str> = change
            .legacy
            .delivery_channel
            .iter()
            .flat_map(|list| legacy::channel_names(list))
            // One past the limit is enough for `choices` to refuse the list.
            .take(MAX_CHOICES + 1)
            .collect();
        if names.is_empty() && before.is_none() && self.context.legacy_mode {
            let guessed = change.media_type.as_deref().is_none_or(str::is_empty);
            names = family_channels(family, self.matcher.media_type, guessed)
                .iter()
                .map(|c| c.name())
                .collect();
        }
        if !names.is_empty() {
            let choice = |name: &str| {
                let policy = name.parse().ok().and_then(|channel| policies.policy(channel));
                ChannelChoice { channel: name.into(), policy: policy.map(Into::into) }
            };
            let choices: Vec<_> = names.into_iter().map(choice).collect();
            return self.choices(&choices);
        }
        let mut channels = match before {
            Some(asset) => asset.channels.clone(),
            None => self.defaults(),
        };
        // A legacy policy field changes the policy of a channel, and never adds the channel.
        for (channel, policy) in policies.iter() {
            if channels.has(channel) {
                channels.set(channel, policy);
            }
        }
        channels
    }

    /// The policy that the legacy fields give to each channel, should the asset have it.
    fn legacy_policies(&mut self, change: &AssetChange) -> Channels {
        let named = |field: &Option<String>| field.as_deref().and_then(legacy::policy_name);
        let optimisation = named(&change.legacy.image_optimisation_policy)
            .and_then(|name| {
                self.problems.keep(legacy::optimisation(&name, self.matcher.media_type))?
            })
            .map(|(channel, policy)| (channel, policy.to_owned()));
        let thumbs = named(&change.legacy.thumbnail_policy).map(|name| (Channel::Thumbs, name));

        let mut policies = Channels::default();
        // No legacy field names a policy for `file`, which has only this one.
        policies.set(Channel::File, NONE);
        for (channel, name) in optimisation.into_iter().chain(thumbs) {
            if let Some(policy) = self.problems.keep(self.context.policies.resolve(channel, &name))
            {
                policies.set(channel, policy);
            }
        }
        policies
    }
}

/// The channels that legacy mode gives a new asset. With none, the defaults decide.
fn family_channels(
    family: Option<Family>,
    media_type: &MediaType,
    guessed: bool,
) -> &'static [Channel] {
    let image =
        media_type.kind() == MediaKind::Image || guessed && Channel::Image.suits(media_type);
    match family.or(image.then_some(Family::Image)) {
        Some(Family::Image) => &[Channel::Image, Channel::Thumbs],
        Some(Family::Timebased) => &[Channel::Av],
        Some(Family::File) => &[Channel::File],
        None => &[],
    }
}
