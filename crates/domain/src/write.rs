//! What a PUT, PATCH or batch member does to an asset.
//!
//! To *process* an asset is to ingest it again. *Legacy mode* is an operator's setting under which
//! a PUT is read as clients from before delivery channels meant it.

mod change;
mod channels;

pub use self::change::{AssetChange, ChannelChoice, LegacyChange, Verb, WriteContext};
use crate::asset::Asset;
pub use crate::compat::write::*;
use crate::replacement::{Access, Replaced};
use crate::{AssetId, Invalid, MediaKind, MediaType, Problems, legacy, origin};

/// The most characters in an asset's or a space's `tags`, and in its `roles`.
pub const MAX_LIST_LENGTH: usize = 1000;
/// The most entries in an asset's `manifests`.
pub const MAX_MANIFESTS: usize = 10_000;

#[derive(Clone, Debug)]
pub struct Written {
    pub asset: Asset,
    /// Whether the write started processing, which supersedes any that was under way.
    pub processed: bool,
}

impl AssetChange {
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
        context: WriteContext<'_>,
    ) -> Result<Written, Invalid> {
        // Legacy mode does not apply to a PATCH.
        let context =
            WriteContext { legacy_mode: context.legacy_mode && verb == Verb::Put, ..context };
        let mut problems = Problems::default();
        let media_type = problems.keep(self.media_type(verb, before, context));
        // Only a new asset takes its space's tags and roles.
        let mut asset = before.cloned().unwrap_or_else(|| Asset {
            tags: context.default_tags.into(),
            roles: context.default_roles.into(),
            ..Asset::new(id.clone(), MediaType::stored(String::new()), context.now)
        });

        self.set_origin(&mut asset, &mut problems);
        self.set_metadata(&mut asset, &mut problems);
        self.set_limits(&mut asset, before, context, &mut problems);
        let mut is_reset_to_defaults = false;
        // Channels and dimensions are judged against the media type, so they need a valid one.
        if let Some(media_type) = media_type {
            asset.media_type = media_type;
            is_reset_to_defaults = channels::set(self, &mut asset, before, context, &mut problems);
            self.set_measures(&mut asset, &mut problems);
        }

        let needs_other_outputs = |was: &Asset| {
            was.origin != asset.origin
                || was.channels != asset.channels
                || was.limits != asset.limits
        };
        let processed =
            verb == Verb::Put || is_reset_to_defaults || before.is_none_or(needs_other_outputs);
        let supplies_origin =
            self.upload.is_some() || self.origin.as_deref().is_some_and(|text| !text.is_empty());
        let has_nothing_to_ingest =
            processed && !asset.channels.is_empty() && asset.origin.is_empty();
        // Legacy mode wants an origin in every write, even when the asset already has one.
        if (context.legacy_mode && !supplies_origin) || has_nothing_to_ingest {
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
        replaced_between(before, after)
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

        // Content behind an origin counts as there, since its size is not known without a fetch.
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
        context: WriteContext<'_>,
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
            // The origin may name an upload that the asset still holds, to go back to it.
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
        context: WriteContext<'_>,
        problems: &mut Problems,
    ) {
        // Zero and negative limits all mean "unset".
        let stored = |sent: i32| sent.max(0).unsigned_abs();
        let limits = &mut asset.limits;
        let has_newer_limits =
            self.max_width.or(self.open_full_max).or(self.open_max_width).is_some();
        match self.legacy.max_unauthorised {
            None => {}
            // An asset that was read and sent back whole has both forms, with this one unchanged.
            Some(sent) if has_newer_limits && (sent == -1 || sent == asset.max_unauthorised) => {}
            Some(_) if has_newer_limits => {
                problems.add(
                    "maxUnauthorised cannot change together with \
                     maxWidth, openFullMax or openMaxWidth",
                );
            }
            Some(sent) => {
                // In legacy mode, 0 without roles means an open asset.
                let means_open = sent == 0 && context.legacy_mode && asset.roles.is_empty();
                asset.max_unauthorised = if means_open { -1 } else { sent };
                // `maxUnauthorised` is the older spelling of `openFullMax`, so it sets that too.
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
                // An asset that was read and sent back whole has 0, or what was measured.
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
        // A PDF keeps the size that its ingest measured, though a client cannot state one.
        if !spatial && kind != MediaKind::Pdf {
            measures.width = 0;
            measures.height = 0;
        }
        if !temporal {
            measures.duration = 0;
        }
    }
}

/// What is left to protect once a write has turned `before` into `after`.
fn replaced_between(before: &Asset, after: &Asset) -> Option<Replaced> {
    let earlier = before.replaced.as_ref();
    let displaced = before.upload.filter(|_| after.upload.is_none());
    let upload = displaced.or(earlier.and_then(|earlier| earlier.upload));
    if before.outputs.is_none() && upload.is_none() {
        return None;
    }
    Some(Replaced {
        // After several writes with no ingest between them, the first one's content is still served.
        origin: earlier.map_or(&before.origin, |earlier| &earlier.origin).clone(),
        access: before.access().narrowed_to(&Access::stated_by(after)),
        upload,
    })
}

pub fn check_manifests(manifests: &[String]) -> Result<(), Invalid> {
    if manifests.len() > MAX_MANIFESTS || manifests.iter().any(|id| id.chars().count() > 500) {
        return Err(Invalid(format!(
            "manifests holds at most {MAX_MANIFESTS} ids of at most 500 characters"
        )));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{CUSTOMER, NOW, asset_id, image};
    use crate::policy::PolicyNames;

    fn patch(change: &AssetChange, before: &Asset) -> Result<Written, Invalid> {
        let context = WriteContext {
            policies: &PolicyNames { customer: CUSTOMER, names: Vec::new() },
            defaults: &[],
            default_tags: &[],
            default_roles: &[],
            legacy_mode: false,
            now: NOW,
        };
        change.apply(Verb::Patch, &asset_id(), Some(before), context)
    }

    #[test]
    fn a_patch_processes_only_when_a_trigger_field_changes() {
        let empty = AssetChange::default;
        for (change, is_processed) in [
            (AssetChange { tags: Some(vec!["map".into()]), ..empty() }, false),
            (AssetChange { origin: Some(image().origin), ..empty() }, false),
            (AssetChange { origin: Some("https://example.org/2.tif".into()), ..empty() }, true),
            (AssetChange { max_width: Some(800), ..empty() }, true),
        ] {
            assert_eq!(patch(&change, &image()).unwrap().processed, is_processed, "{change:?}");
        }
    }

    #[test]
    fn roles_that_are_removed_with_a_new_origin_still_guard_the_earlier_content() {
        let before = Asset { roles: vec!["staff".into()], ..image() };
        let change = AssetChange {
            origin: Some("https://example.org/open.tif".into()),
            roles: Some(Vec::new()),
            ..AssetChange::default()
        };

        let after = patch(&change, &before).unwrap().asset;

        assert!(after.roles.is_empty());
        assert_eq!(after.guard(), Some(&before.roles[..]));
    }
}
