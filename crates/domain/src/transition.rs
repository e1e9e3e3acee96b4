//! What one transaction does to an asset or an adjunct, and what must follow from that.

use crate::adjunct::Adjunct;
use crate::asset::Asset;
use crate::outputs::{Folder, Upload};
use crate::usage::Usage;

/// Something before and after a transaction. A side is absent when it does not exist then.
#[derive(Debug)]
pub struct Transition<'a, T> {
    pub before: Option<&'a T>,
    pub after: Option<&'a T>,
}

// A derive would ask for `T: Copy`.
impl<T> Copy for Transition<'_, T> {}

impl<T> Clone for Transition<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<'a, T> Transition<'a, T> {
    /// A creation or, if there is something `before`, an update.
    pub fn write(before: Option<&'a T>, after: &'a T) -> Self {
        Self { before, after: Some(after) }
    }

    pub fn update(before: &'a T, after: &'a T) -> Self {
        Self::write(Some(before), after)
    }

    pub fn deletion(before: &'a T) -> Self {
        Self { before: Some(before), after: None }
    }

    /// The thing as it is afterwards or, if it is deleted, as it was.
    pub fn latest(self) -> Option<&'a T> {
        self.after.or(self.before)
    }

    fn change_in(self, usage: fn(&T) -> Usage) -> Usage {
        self.after.map(usage).unwrap_or_default() - self.before.map(usage).unwrap_or_default()
    }
}

impl Transition<'_, Asset> {
    /// What it adds to the customer's totals. It may be negative.
    pub fn growth(self) -> Usage {
        self.change_in(Asset::usage)
    }

    /// Whether a stored Manifest that paints the asset would come out differently.
    pub fn changes_painting(self) -> bool {
        match (self.before, self.after) {
            (Some(before), Some(after)) => !after.paints_as(before),
            _ => true,
        }
    }

    /// Whether a CDN, a PDF or a zip may have something of the asset that is no longer served.
    pub fn outdates_copies(self) -> bool {
        match (self.before, self.after) {
            (None, _) => false,
            (Some(_), None) => true,
            (Some(before), Some(after)) => {
                // Before the first ingest there was nothing to copy.
                let has_other_outputs = before.outputs.is_some() && after.outputs != before.outputs;
                has_other_outputs || !after.is_as_open_as(before)
            }
        }
    }

    /// Whether the asset's generated adjuncts describe content that has gone.
    pub fn replaces_content(self) -> bool {
        self.before.zip(self.after).is_some_and(|(before, after)| after.ends_replacement(before))
    }

    /// The upload that has become the asset's origin.
    pub fn adopted_upload(self) -> Option<Upload> {
        let upload = self.after?.upload?;
        let earlier = self.before.and_then(|before| before.upload);
        (earlier != Some(upload)).then_some(upload)
    }

    /// The folders that the asset has stopped needing.
    pub fn retired_folders(self) -> Vec<Folder> {
        let kept = self.after.map(Asset::folders).unwrap_or_default();
        let mut retired = self.before.map(Asset::folders).unwrap_or_default();
        retired.retain(|folder| !kept.contains(folder));
        retired
    }
}

impl Transition<'_, Adjunct> {
    /// What it adds to the customer's totals. It may be negative.
    pub fn growth(self) -> Usage {
        self.change_in(Adjunct::usage)
    }

    /// The folder that the adjunct has stopped needing.
    pub fn retired_folder(self) -> Option<Folder> {
        let folder = self.before?.folder()?;
        let kept = self.after.and_then(Adjunct::folder);
        (kept != Some(folder)).then_some(folder)
    }

    /// Whether content that annotations can be made from has come, changed or gone.
    pub fn changes_source_content(self) -> bool {
        let version = |adjunct: Option<&Adjunct>| Some(adjunct?.content.as_ref()?.version);
        let can_be_source = self.latest().is_some_and(|adjunct| !adjunct.reads_alto());
        can_be_source && version(self.before) != version(self.after)
    }

    /// Whether `sibling` must be made again, given that [`Self::changes_source_content`].
    pub fn outdates_annotations(self, sibling: &Adjunct) -> bool {
        let Some(source) = self.latest() else { return false };
        let is_made_from_it = sibling.source_id().as_deref() == Some(&source.id);
        // Annotations outlive a deleted source whose roles they did not depend on.
        let stands_alone = self.after.is_none()
            && !sibling.is_ingesting()
            && source.content.as_ref().is_some_and(|content| content.superseded.is_none())
            && source.roles.is_none()
            && sibling.roles.is_none();
        let awaits_a_source = sibling.content.is_none() && self.after.is_some();
        sibling.reads_alto() && (is_made_from_it && !stands_alone || awaits_a_source)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adjunct::{AdjunctKind, Pipeline};
    use crate::fixtures::{NOW, adjunct, image, outputs, upload};

    #[test]
    fn copies_are_outdated_by_other_outputs_or_access_and_not_by_metadata() {
        let before = image();
        for (after, is_outdated) in [
            (Asset { tags: vec!["map".into()], ..before.clone() }, false),
            (Asset { roles: vec!["staff".into()], ..before.clone() }, true),
            (Asset { outputs: Some(outputs(100)), ..before.clone() }, true),
        ] {
            let transition = Transition::update(&before, &after);
            assert_eq!(transition.outdates_copies(), is_outdated, "{after:?}");
            assert_eq!(transition.changes_painting(), is_outdated, "{after:?}");
        }
        let never_ingested = Asset { outputs: None, ..before.clone() };
        assert!(!Transition::update(&never_ingested, &before).outdates_copies());
        assert!(!Transition::write(None, &before).outdates_copies());
        assert!(Transition::deletion(&before).outdates_copies());
    }

    #[test]
    fn new_outputs_retire_the_old_folder_and_keep_the_upload() {
        let before = Asset { upload: Some(upload(10)), ..image() };
        let after = Asset { outputs: Some(outputs(130)), ..before.clone() };

        let transition = Transition::update(&before, &after);

        assert_eq!(transition.retired_folders(), [before.outputs.as_ref().unwrap().folder]);
        assert_eq!(transition.growth().bytes.limited(), 30);
        assert_eq!(transition.adopted_upload(), None);
        assert_eq!(Transition::write(None, &before).adopted_upload(), before.upload);
    }

    #[test]
    fn annotations_outlive_a_deleted_source_unless_it_had_roles() {
        let source = adjunct("alto").with_upload(upload(5), NOW);
        let restricted = Adjunct { roles: Some(vec!["staff".into()]), ..source.clone() };
        let replacement = source.with_upload(upload(6), NOW);
        let annotations = Adjunct {
            kind: AdjunctKind::Generated(Pipeline::AnnotationsFromOcr),
            source: Some("alto".into()),
            ..adjunct("lines").with_upload(upload(7), NOW)
        };

        assert!(!Transition::deletion(&source).outdates_annotations(&annotations));
        assert!(Transition::deletion(&restricted).outdates_annotations(&annotations));
        assert!(Transition::update(&source, &replacement).outdates_annotations(&annotations));
        assert!(!Transition::update(&source, &restricted).changes_source_content());
    }
}
