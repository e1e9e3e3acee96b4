//! What a PUT, PATCH or batch member does to an asset.

mod channels;

use crate::asset::Asset;
use crate::defaults::DefaultChannel;
use crate::outputs::Upload;
use crate::policy::PolicyNames;
use crate::replacement::Replaced;
use crate::{AssetId, Invalid, MediaKind, MediaType, Problems, Timestamp, legacy, origin};

/// The most characters in an asset's or a space's `tags`, and in its `roles`.
pub const MAX_LIST_LENGTH: usize = 1000;
/// The most entries in an asset's `manifests`.
pub const MAX_MANIFESTS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    /// Creates or updates, and always processes.
    Put,
    /// Updates, and processes when something that shapes the outputs changes.
    Patch,
}

/// One entry of `deliveryChannels`, as sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChannelChoice {
    pub channel: String,
    pub policy: Option<String>,
}

/// The fields that a client supplied. An absent one keeps its value.
#[derive(Clone, Debug, Default)]
pub struct Change {
    pub media_type: Option<String>,
    pub origin: Option<String>,
    /// Content that came with the request and is already stored.
    pub upload: Option<Upload>,
    pub channels: Option<Vec<ChannelChoice>>,
    pub width: Option<i32>,
    pub height: Option<i32>,
    pub duration: Option<i64>,
    pub roles: Option<Vec<String>>,
    pub max_width: Option<i32>,
    pub open_full_max: Option<i32>,
    pub open_max_width: Option<i32>,
    pub tags: Option<Vec<String>>,
    pub strings: [Option<String>; 3],
    pub numbers: [Option<i32>; 3],
    pub manifests: Option<Vec<String>>,
    pub legacy: LegacyChange,
}

#[derive(Clone, Debug, Default)]
pub struct LegacyChange {
    pub family: Option<String>,
    pub delivery_channel: Option<String>,
    pub image_optimisation_policy: Option<String>,
    pub thumbnail_policy: Option<String>,
    pub max_unauthorised: Option<i32>,
}

/// What the customer and the space contribute to a write.
#[derive(Clone, Copy, Debug)]
pub struct Context<'a> {
    pub policies: &'a PolicyNames,
    pub defaults: &'a [DefaultChannel],
    pub default_tags: &'a [String],
    pub default_roles: &'a [String],
    pub legacy_mode: bool,
    pub now: Timestamp,
}

#[derive(Clone, Debug)]
pub struct Written {
    pub asset: Asset,
    /// Whether the write started processing, which supersedes any that was under way.
    pub processed: bool,
}

impl Change {
    /// The supplied fields that can start processing.
    pub fn trigger_fields(&self) -> Vec<&'static str> {
        let legacy = &self.legacy;
        let fields = [
            ("origin", self.origin.is_some()),
            ("deliveryChannels", self.channels.is_some()),
            ("maxWidth", self.max_width.is_some()),
            ("openFullMax", self.open_full_max.is_some()),
            ("openMaxWidth", self.open_max_width.is_some()),
            ("maxUnauthorised", legacy.max_unauthorised.is_some()),
            ("deliveryChannel", legacy.delivery_channel.is_some()),
            ("imageOptimisationPolicy", legacy.image_optimisation_policy.is_some()),
            ("thumbnailPolicy", legacy.thumbnail_policy.is_some()),
        ];
        fields.into_iter().filter_map(|(name, supplied)| supplied.then_some(name)).collect()
    }

    /// The asset `id` after this change, given how it was `before`.
    pub fn apply(
        &self,
        verb: Verb,
        id: &AssetId,
        before: Option<&Asset>,
        context: Context<'_>,
    ) -> Result<Written, Invalid> {
        let context = Context { legacy_mode: context.legacy_mode && verb == Verb::Put, ..context };
        let mut problems = Problems::default();
        let media_type = problems.keep(self.media_type(verb, before, context));
        let mut asset = before.cloned().unwrap_or_else(|| Asset {
            tags: context.default_tags.into(),
            roles: context.default_roles.into(),
            ..Asset::new(id.clone(), MediaType::stored(String::new()), context.now)
        });

        self.set_origin(&mut asset, &mut problems);
        self.set_metadata(&mut asset, &mut problems);
        self.set_limits(&mut asset, before, context, &mut problems);
        let mut reset = false;
        if let Some(media_type) = media_type {
            asset.media_type = media_type;
            reset = channels::set(self, &mut asset, before, context, &mut problems);
            self.set_measures(&mut asset, &mut problems);
        }

        let reshaped = |was: &Asset| {
            (&was.origin, &was.channels, was.limits)
                != (&asset.origin, &asset.channels, asset.limits)
        };
        let processed = verb == Verb::Put || reset || before.is_none_or(reshaped);
        let supplied_origin =
            self.upload.is_some() || self.origin.as_deref().is_some_and(|o| !o.is_empty());
        if context.legacy_mode && !supplied_origin
            || processed && !asset.channels.is_empty() && asset.origin.is_empty()
        {
            problems.add("origin is required, unless the content is sent as file");
        }
        if let Some(before) = before {
            asset.replaced = self.replaced(verb, before, &asset);
            self.check_for_accidents(before, &asset, &mut problems);
        }
        if processed {
            asset.begin_processing(context.now);
        }
        problems.finish_with(Some(Written { asset, processed }))
    }

    /// What stays protected of the content that was there `before`.
    fn replaced(&self, verb: Verb, before: &Asset, after: &Asset) -> Option<Replaced> {
        // A PUT fetches again, and an origin can have changed under the same URL.
        let brings_content = verb == Verb::Put || after.origin != before.origin;
        if !brings_content {
            let earlier = before.replaced.as_ref()?;
            // This is the way to open an asset whose origin has gone. A body that has an origin
            // too was probably read and sent back whole, and its roles decide nothing.
            let decides_roles = self.roles.is_some() && self.origin.is_none();
            let is_about_served_content =
                decides_roles && !before.is_ingesting() && earlier.origin == after.origin;
            if is_about_served_content && earlier.upload.is_none() {
                return None;
            }
        }
        Replaced::between(before, after)
    }

    /// Refuses writes that would open or lose content, and are far more often slips than meant.
    fn check_for_accidents(&self, before: &Asset, after: &Asset, problems: &mut Problems) {
        let is_going_back = after.origin != before.origin
            && after.outgoing().is_some_and(|outgoing| outgoing.origin == after.origin);
        if is_going_back && after.is_held_back() && self.roles.is_none() {
            problems.add(
                "the content at this origin is more restricted than the asset now states; \
                 send roles with it, and any limits that servedUnder shows",
            );
        }

        let had_content =
            before.upload.map_or(!before.origin.is_empty(), |upload| upload.bytes > 0);
        if had_content && self.upload.is_some_and(|upload| upload.bytes == 0) {
            problems.add("the upload is empty, and would replace the asset's content");
        }
    }

    fn media_type(
        &self,
        verb: Verb,
        before: Option<&Asset>,
        context: Context<'_>,
    ) -> Result<MediaType, Invalid> {
        match (self.media_type.as_deref(), before) {
            (None | Some(""), _) if context.legacy_mode => Ok(legacy::guess_media_type(
                self.origin.as_deref().unwrap_or_default(),
                before.map(|asset| &asset.media_type),
            )),
            (Some(text), _) => text.parse(),
            (None, Some(before)) if verb == Verb::Patch => Ok(before.media_type.clone()),
            (None, _) => Err(Invalid::new("mediaType is required")),
        }
    }

    fn set_origin(&self, asset: &mut Asset, problems: &mut Problems) {
        if let Some(upload) = self.upload {
            asset.origin = origin::upload_uri(upload.folder);
            asset.upload = Some(upload);
        } else if let Some(text) = self.origin.as_deref().map(str::trim)
            && text != asset.origin
        {
            problems.keep(origin::check("origin", text));
            let own = asset.uploads().find(|upload| origin::upload_uri(upload.folder) == text);
            asset.origin = text.into();
            asset.upload = own;
        }
    }

    fn set_metadata(&self, asset: &mut Asset, problems: &mut Problems) {
        for (field, new, stored) in
            [("tags", &self.tags, &mut asset.tags), ("roles", &self.roles, &mut asset.roles)]
        {
            if let Some(new) = new {
                problems.limit_total(field, new, MAX_LIST_LENGTH);
                stored.clone_from(new);
            }
        }
        if let Some(manifests) = &self.manifests {
            problems.keep(check_manifests(manifests));
            asset.manifests.clone_from(manifests);
        }
        for index in 0..3 {
            if let Some(text) = &self.strings[index] {
                problems.limit(&format!("string{}", index + 1), text, 500);
                asset.strings[index].clone_from(text);
            }
            asset.numbers[index] = self.numbers[index].unwrap_or(asset.numbers[index]);
        }
    }

    fn set_limits(
        &self,
        asset: &mut Asset,
        before: Option<&Asset>,
        context: Context<'_>,
        problems: &mut Problems,
    ) {
        let stored = |sent: i32| sent.max(0).unsigned_abs();
        let limits = &mut asset.limits;
        let together = self.max_width.or(self.open_full_max).or(self.open_max_width).is_some();
        match self.legacy.max_unauthorised {
            None => {}
            Some(sent) if together && (sent == -1 || sent == asset.max_unauthorised) => {}
            Some(_) if together => {
                problems.add("maxUnauthorised cannot change together with maxWidth, openFullMax or openMaxWidth");
            }
            Some(sent) => {
                let means_open = sent == 0 && context.legacy_mode && asset.roles.is_empty();
                asset.max_unauthorised = if means_open { -1 } else { sent };
                limits.open_full_max = stored(sent);
            }
        }
        limits.max_width = self.max_width.map_or(limits.max_width, stored);
        limits.open_max_width = self.open_max_width.map_or(limits.open_max_width, stored);
        if let Some(value) =
            self.open_full_max.map(stored).filter(|&value| value != limits.open_full_max)
        {
            limits.open_full_max = value;
            // Where nothing but `maxUnauthorised` restricts the asset, resetting it would open all.
            let is_sole_guard = asset.max_unauthorised >= 0
                && asset.roles.is_empty()
                && before.is_some_and(|before| before.roles.is_empty());
            let stays = is_sole_guard && self.legacy.max_unauthorised != Some(-1);
            asset.max_unauthorised = if stays { value.cast_signed() } else { -1 };
        }
    }

    /// A client states dimensions only for an asset that nothing will measure.
    fn set_measures(&self, asset: &mut Asset, problems: &mut Problems) {
        let kind = asset.media_type.kind();
        let spatial = matches!(kind, MediaKind::Image | MediaKind::Video);
        let temporal = matches!(kind, MediaKind::Audio | MediaKind::Video);
        let mut accept = |field: &str, sent: Option<i64>, stored: u64, applies: bool| {
            match sent.map(u64::try_from) {
                None | Some(Ok(0)) => {}
                Some(Ok(value)) if value == stored || applies && asset.channels.is_file_only() => {
                    return value;
                }
                Some(Err(_)) => problems.add(format!("{field} must not be negative")),
                Some(Ok(_)) if applies => problems
                    .add(format!("{field} can be set only when the sole delivery channel is file")),
                Some(Ok(_)) => {
                    problems.add(format!("{field} does not apply to {}", asset.media_type))
                }
            }
            stored
        };
        let measures = &mut asset.measures;
        measures.width =
            accept("width", self.width.map(i64::from), measures.width.into(), spatial) as u32;
        measures.height =
            accept("height", self.height.map(i64::from), measures.height.into(), spatial) as u32;
        measures.duration = accept("duration", self.duration, measures.duration, temporal);
        if !spatial && kind != MediaKind::Pdf {
            (measures.width, measures.height) = (0, 0);
        }
        if !temporal {
            measures.duration = 0;
        }
    }
}

pub fn check_manifests(manifests: &[String]) -> Result<(), Invalid> {
    if manifests.len() > MAX_MANIFESTS || manifests.iter().any(|id| id.chars().count() > 500) {
        return Err(Invalid(format!(
            "manifests holds at most {MAX_MANIFESTS} ids of at most 500 characters"
        )));
    }
    Ok(())
}
