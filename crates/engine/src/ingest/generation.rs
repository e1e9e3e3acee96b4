//! Gathers the files that one ingest has made, counts their bytes by channel, and stores them.

use std::path::{Path, PathBuf};

use futures_util::{StreamExt, TryStreamExt, stream};
use vitrine_domain::outputs::{Blob, Folder, Original, OriginalLocation};
use vitrine_domain::usage::StoredBytes;
use vitrine_media::derive::Derived;
use vitrine_storage::Store;

use crate::fault::Fault;
use crate::fetch::Source;

const UPLOADS_AT_ONCE: usize = 4;

pub struct Generation<'a> {
    folder: Folder,
    directory: &'a Path,
    blobs: Vec<(Blob, PathBuf)>,
    bytes: StoredBytes,
}

impl<'a> Generation<'a> {
    pub fn new(folder: Folder, directory: &'a Path) -> Self {
        Self { folder, directory, blobs: Vec::new(), bytes: StoredBytes::default() }
    }

    /// Takes a blob that was written into the directory, and returns its size.
    async fn add(&mut self, blob: Blob) -> Result<i64, Fault> {
        let path = self.directory.join(blob.file_name());
        let size = tokio::fs::metadata(&path).await?.len();
        self.blobs.push((blob, path));
        Ok(size as i64)
    }

    pub async fn add_transcodes(&mut self, count: usize) -> Result<(), Fault> {
        for number in 0..count as u32 {
            self.bytes.av += self.add(Blob::Transcode(number)).await?;
        }
        Ok(())
    }

    pub async fn add_pages(&mut self, derived: &Derived) -> Result<(), Fault> {
        for (number, page) in (1..).zip(&derived.pages) {
            // Thumbnails share the prepared blob with tiles, but count towards their own channel.
            let thumbnail_bytes: i64 =
                page.thumbnails.iter().map(|thumbnail| i64::from(thumbnail.span.length)).sum();
            let prepared_bytes = self.add(Blob::Prepared(number)).await?;
            self.bytes.thumbs += thumbnail_bytes;
            self.bytes.image += prepared_bytes - thumbnail_bytes;
            // There is no pyramid for thumbnails alone, or if tiles come from the customer's file.
            if page.index.is_some() && !derived.uses_original {
                self.bytes.image += self.add(Blob::Pyramid(number)).await?;
            }
        }
        Ok(())
    }

    /// Keeps the source itself. It counts towards the file channel if there is one, or else the image.
    pub async fn add_original(
        &mut self,
        source: &mut Source<'_>,
        has_file_channel: bool,
    ) -> Result<Original, Fault> {
        if let Some(original) = source.in_place() {
            return Ok(original);
        }
        let path = source.local_path().await?;
        let bytes = tokio::fs::metadata(&path).await?.len();
        if has_file_channel {
            self.bytes.file += bytes as i64;
        } else {
            self.bytes.image += bytes as i64;
        }
        self.blobs.push((Blob::Original, path));
        Ok(Original { place: OriginalLocation::Stored(self.folder), bytes })
    }

    #[tracing::instrument(skip_all)]
    pub async fn store(self, store: &Store) -> Result<StoredBytes, Fault> {
        let folder = self.folder;
        let put =
            |(blob, path): (Blob, PathBuf)| async move { store.put(folder, blob, &path).await };
        stream::iter(self.blobs)
            .map(put)
            .buffer_unordered(UPLOADS_AT_ONCE)
            .try_collect::<()>()
            .await?;
        Ok(self.bytes)
    }
}
