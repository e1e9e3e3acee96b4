//! Takes the files that clients upload, and puts them in the store.
//!
//! Each goes into a folder that is *reserved*: a job will delete it, unless an asset or an adjunct
//! comes to refer to it first. So a request that fails after its upload leaves nothing behind.

use std::path::Path;

use actix_web::{HttpRequest, web};
use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};
use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};
use vitrine_catalog::jobs;
use vitrine_domain::outputs::{Blob, Folder, Upload};
use vitrine_domain::usage::SourceLimit;
use vitrine_domain::{CustomerId, MediaType};
use vitrine_http::{BodyError, BodyReader};
use vitrine_settings::Megabytes;

use crate::platform::Platform;

/// How much of the start of a file is kept, to guess its media type from.
const SNIFFED_BYTES: usize = 8192;
const WRITE_BUFFER_BYTES: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub enum UploadError {
    #[error(transparent)]
    Body(#[from] BodyError),
    #[error(transparent)]
    Catalog(#[from] vitrine_catalog::Error),
    #[error(transparent)]
    Storage(#[from] vitrine_storage::Error),
}

impl From<std::io::Error> for UploadError {
    fn from(error: std::io::Error) -> Self {
        Self::Storage(error.into())
    }
}

/// A request body that has been stored.
pub struct ReceivedUpload {
    pub upload: Upload,
    /// In base64, as `Content-MD5` has it.
    pub md5: String,
    first_bytes: Vec<u8>,
}

impl ReceivedUpload {
    /// The media type by the first bytes, or else by the extension of `name`.
    pub fn guess_type(&self, name: &str) -> String {
        guess_media_type(&self.first_bytes, name)
    }
}

fn guess_media_type(first_bytes: &[u8], name: &str) -> String {
    let by_content = infer::get(first_bytes).map(|kind| kind.mime_type());
    match (by_content, MediaType::guess(name)) {
        (Some(sniffed), _) if sniffed.starts_with("image/") || sniffed == "application/pdf" => {
            sniffed.into()
        }
        // Containers such as zip and XML say less than an extension does.
        (_, Some(by_name)) => by_name.to_string(),
        (Some(sniffed), None) => sniffed.into(),
        (None, None) => "application/octet-stream".into(),
    }
}

/// What is learnt of a body on its way to disk.
struct BodySummary {
    md5: String,
    first_bytes: Vec<u8>,
}

async fn write_to_file(
    chunks: &mut BodyReader,
    path: &Path,
    quota_limit: SourceLimit,
) -> Result<BodySummary, UploadError> {
    let file = File::create(path).await?;
    let mut file = BufWriter::with_capacity(WRITE_BUFFER_BYTES, file);
    let mut digest = Md5::new();
    let mut first_bytes = Vec::new();
    let mut size = 0;
    while let Some(chunk) = chunks.next().await? {
        size += chunk.len() as u64;
        quota_limit.check(size).map_err(vitrine_catalog::Error::from)?;
        digest.update(&chunk);
        first_bytes.extend(chunk.iter().take(SNIFFED_BYTES - first_bytes.len()));
        file.write_all(&chunk).await?;
    }
    file.flush().await?;
    Ok(BodySummary { md5: BASE64_STANDARD.encode(digest.finalize()), first_bytes })
}

/// The uploads of one request. When it is dropped, those that nothing has come to refer to are
/// deleted; after a crash they are deleted a day later.
pub struct Uploads {
    platform: Platform,
    customer: CustomerId,
    folders: Vec<Folder>,
}

impl Uploads {
    pub fn new(platform: &Platform, customer: CustomerId) -> Self {
        Self { platform: platform.clone(), customer, folders: Vec::new() }
    }

    /// Leaves the uploads to a job that has taken them over.
    pub fn hand_over(mut self) {
        self.folders.clear();
    }

    /// Stores content that is already in memory.
    pub async fn store_bytes(&mut self, bytes: Vec<u8>) -> Result<Upload, UploadError> {
        let directory = self.platform.scratch.directory()?;
        let path = directory.path().join("upload");
        tokio::fs::write(&path, bytes).await?;
        self.store_file(&path).await
    }

    /// Streams a request's body into the store, by way of scratch disk, and checks any `Content-MD5`.
    pub async fn receive(
        &mut self,
        request: &HttpRequest,
        payload: web::Payload,
    ) -> Result<ReceivedUpload, UploadError> {
        let scratch = &self.platform.scratch;
        let mut chunks = BodyReader::new(request, payload, self.size_limit())?;
        let directory = scratch.directory()?;
        let path = directory.path().join("upload");
        // At this stage a file is refused only if it is larger than the whole quota.
        let quota_limit =
            SourceLimit::whole(self.platform.settings.customer_settings(self.customer).quota);
        let writing = write_to_file(&mut chunks, &path, quota_limit);
        // The outer error is for want of scratch space, and the inner one is the write's own.
        let BodySummary { md5, first_bytes } =
            scratch.within_limit(&[directory.path()], writing).await??;

        if request.headers().get("content-md5").is_some_and(|sent| *sent != md5) {
            let reason =
                format!("Content-MD5 differs from that of the body received, which is {md5}");
            return Err(BodyError::Malformed(reason).into());
        }
        let upload = self.store_file(&path).await?;
        Ok(ReceivedUpload { upload, md5, first_bytes })
    }

    /// The largest source, or less if the scratch volume could not hold that.
    fn size_limit(&self) -> Megabytes {
        let largest = self.platform.settings.origins.max_size_mb;
        match self.platform.scratch.capacity() {
            Some(bytes) => Megabytes(largest.0.min((bytes >> 20) as u32)),
            None => largest,
        }
    }

    async fn store_file(&mut self, path: &Path) -> Result<Upload, UploadError> {
        // The folder is reserved before anything is in it, so that a crash leaves no orphan.
        let mut conn = self.platform.database.get().await?;
        let folder = jobs::reserve_folder(&mut conn, self.customer).await?;
        // Storing can take minutes, and must not keep a connection from the pool.
        drop(conn);
        self.folders.push(folder);
        self.platform.store.put(folder, Blob::Original, path).await?;
        let bytes = tokio::fs::metadata(path).await?.len();
        Ok(Upload { folder, bytes })
    }
}

impl Drop for Uploads {
    fn drop(&mut self) {
        let folders = std::mem::take(&mut self.folders);
        if folders.is_empty() {
            return;
        }
        let database = self.platform.database.clone();
        // If this task fails, the folders still go when their reservations run out.
        tokio::spawn(async move {
            let mut conn = database.get().await?;
            jobs::abandon_folders(&mut conn, &folders).await
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bytes_of_an_image_or_a_pdf_outrank_its_name_and_other_bytes_do_not() {
        let cases: [(&[u8], _, _); 6] = [
            (b"\x89PNG\r\n\x1a\n", "scan.jpg", "image/png"),
            (b"%PDF-1.7", "scan.jpg", "application/pdf"),
            (b"PK\x03\x04", "song.mp3", "audio/mpeg"),
            (b"PK\x03\x04", "unnamed", "application/zip"),
            (b"words", "scan.jpg", "image/jpeg"),
            (b"words", "unnamed", "application/octet-stream"),
        ];
        for (first_bytes, name, expected) in cases {
            assert_eq!(guess_media_type(first_bytes, name), expected);
        }
    }
}
