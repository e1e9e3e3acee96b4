//! Content that clients send to us.

use std::path::Path;

use actix_web::{HttpRequest, web};
use base64::Engine;
use md5::{Digest, Md5};
use tokio::io::{AsyncWriteExt, BufWriter};
use vitrine_catalog::jobs;
use vitrine_domain::outputs::{Blob, Folder, Upload};
use vitrine_domain::usage::SourceLimit;
use vitrine_domain::{CustomerId, MediaType};

use crate::Platform;
use crate::json::{BodyError, Chunks};
use crate::settings::Megabytes;

const SNIFFED_BYTES: usize = 8192;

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
pub struct Received {
    pub upload: Upload,
    /// In base64, as `Content-MD5` has it.
    pub md5: String,
    start: Vec<u8>,
}

impl Received {
    /// The media type by the first bytes, or else by the extension of `name`.
    pub fn guess_type(&self, name: &str) -> String {
        let by_name = MediaType::guess(name).map(|guess| guess.to_string());
        // Containers such as zip and XML say less than an extension does.
        let sniffed = infer::get(&self.start).map(|kind| kind.mime_type()).filter(|sniffed| {
            by_name.is_none()
                || ["image/", "application/pdf"].iter().any(|start| sniffed.starts_with(start))
        });
        sniffed.map(Into::into).or(by_name).unwrap_or_else(|| "application/octet-stream".into())
    }
}

/// The uploads of one request. When it is dropped, those that nothing has come to refer to are
/// swept; after a crash they are swept a day later.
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
    ) -> Result<Received, UploadError> {
        let scratch = &self.platform.scratch;
        let mut chunks = Chunks::new(request, payload, self.size_limit())?;
        let directory = scratch.directory()?;
        let path = directory.path().join("upload");
        let mut digest = Md5::new();
        let mut start = Vec::new();
        let limit = SourceLimit::whole(self.platform.settings.terms(self.customer).quota);
        let write = async {
            let mut file = BufWriter::with_capacity(1 << 20, tokio::fs::File::create(&path).await?);
            let mut size = 0;
            while let Some(chunk) = chunks.next().await? {
                size += chunk.len() as u64;
                limit.check(size).map_err(vitrine_catalog::Error::from)?;
                digest.update(&chunk);
                start.extend(chunk.iter().take(SNIFFED_BYTES - start.len()));
                file.write_all(&chunk).await?;
            }
            Ok::<_, UploadError>(file.flush().await?)
        };
        scratch.within_limit(&[directory.path()], write).await??;
        let md5 = base64::engine::general_purpose::STANDARD.encode(digest.finalize());
        if request.headers().get("content-md5").is_some_and(|sent| *sent != md5) {
            return Err(BodyError::Malformed(format!(
                "Content-MD5 differs from that of the body received, which is {md5}"
            ))
            .into());
        }
        Ok(Received { upload: self.store_file(&path).await?, md5, start })
    }

    /// The largest source, or less if the scratch volume could not hold that.
    fn size_limit(&self) -> Megabytes {
        let largest = self.platform.settings.origins.max_size_mb;
        let fitting =
            self.platform.scratch.capacity().map_or(u32::MAX, |bytes| (bytes >> 20) as u32);
        Megabytes(largest.0.min(fitting))
    }

    async fn store_file(&mut self, path: &Path) -> Result<Upload, UploadError> {
        let folder =
            jobs::reserve_folder(&mut *self.platform.database.get().await?, self.customer).await?;
        self.folders.push(folder);
        self.platform.store.put(folder, Blob::Original, path).await?;
        Ok(Upload { folder, bytes: tokio::fs::metadata(path).await?.len() })
    }
}

impl Drop for Uploads {
    fn drop(&mut self) {
        let (database, folders) =
            (self.platform.database.clone(), std::mem::take(&mut self.folders));
        if !folders.is_empty() {
            tokio::spawn(async move {
                jobs::abandon_folders(&mut *database.get().await?, &folders).await
            });
        }
    }
}
