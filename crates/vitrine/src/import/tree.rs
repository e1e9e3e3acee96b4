//! Publishes an uploaded folder. A folder of files becomes a Manifest, and one with subfolders a
//! Collection. A failure is noted in the report, and the other folders go on.

use vitrine_wire::presentation::{Item, PaintedResourceInput};

use super::importer::Importer;
use super::location::Location;
use super::publish::{self, Book, BookSource};
use super::report::Report;
use super::scan::Folder;
use super::upload::{Uploaded, has_content};

pub async fn publish(
    importer: &Importer<'_>,
    root: &Folder,
    uploaded: &Uploaded,
    report: &mut Report,
) {
    TreePublisher { importer, uploaded, report }.publish_folder(root, "").await;
}

struct TreePublisher<'a> {
    importer: &'a Importer<'a>,
    uploaded: &'a Uploaded,
    report: &'a mut Report,
}

impl TreePublisher<'_> {
    /// Returns the entry that lists the folder in its parent.
    async fn publish_folder(&mut self, folder: &Folder, parent_path: &str) -> Option<Item> {
        let client = &self.importer.client;
        let path = format!("{parent_path}/{}", folder.slug);
        let location = self.locate(folder, &path).await?;
        // A folder that has lost its subfolders stays a Collection, so that its URLs go on working.
        if folder.subfolders.is_empty() && !location.has_collection() {
            return self.publish_files(folder, location).await;
        }
        // The Collection must be there before anything can be put in it.
        let created = publish::collection(client, location, &folder.title, self.report).await;
        let reference = self.report.ok_or_fail(&folder.title, created)?;

        let mut members = Vec::new();
        // Files beside subfolders make a Manifest inside the Collection, under the same slug.
        if !folder.files.is_empty()
            && let Some(inside) = self.locate(folder, &format!("{path}/{}", folder.slug)).await
        {
            members.extend(self.publish_files(folder, inside).await);
        }
        for subfolder in &folder.subfolders {
            members.extend(Box::pin(self.publish_folder(subfolder, &path)).await);
        }
        let listed = publish::list_members(client, &path, &members, self.report).await;
        self.report.ok_or_fail(&folder.title, listed)?;
        Some(reference)
    }

    async fn locate(&mut self, folder: &Folder, path: &str) -> Option<Location> {
        let location = Location::fetch(&self.importer.client, path).await;
        self.report.ok_or_fail(&folder.title, location)
    }

    /// Makes a Manifest of the folder's own files, if any of them has something to show.
    async fn publish_files(&mut self, folder: &Folder, location: Location) -> Option<Item> {
        let Uploaded { space, assets, sent } = self.uploaded;
        let mut entries = Vec::new();
        for file in &folder.files {
            // A file whose new version has failed stays in the book as it was.
            if let Some(asset) = assets.get(&file.asset(*space))
                && has_content(asset)
            {
                entries.extend(PaintedResourceInput::for_each_page(asset, &file.title));
            }
        }
        if entries.is_empty() {
            return None;
        }
        let source = BookSource::Folder { space: *space, sent };
        let book = Book { title: &folder.title, entries, assets, source };
        let saved = publish::manifest(self.importer, location, &book, self.report).await;
        self.report.ok_or_fail(&folder.title, saved)
    }
}
