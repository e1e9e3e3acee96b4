//! Finds the source of an asset or an adjunct, and brings it to local disk when that is needed.
//!
//! A source is an upload, or lies at an *origin*, which is a URL. A customer's *origin strategies*
//! say how origins that match a pattern are fetched: with HTTP Basic, by SFTP or from S3. Any other
//! origin is fetched by plain HTTP.

mod sftp;

use std::path::{Path, PathBuf};
use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use url::Url;
use vitrine_catalog::origin_strategies::{self, OriginStrategy};
use vitrine_catalog::usage;
use vitrine_domain::CustomerId;
use vitrine_domain::asset::Asset;
use vitrine_domain::origin::{self, Credentials, Pattern, S3Object, Strategy};
use vitrine_domain::outputs::{Original, OriginalLocation, Upload};
use vitrine_domain::usage::{SourceLimit, Usage};
use vitrine_storage::{Object, Permission};

use crate::context::Engine;
use crate::fault::Fault;

/// Three more tries, after 0.25, 0.75 and 2.25 seconds.
const RETRIES: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(Duration::from_millis(250))
    .with_factor(3.0)
    .with_max_times(3);

/// Where a source is, and how it is fetched.
enum Location {
    Http {
        url: Url,
        credentials: Option<Credentials>,
    },
    Sftp {
        url: Url,
        credentials: Credentials,
        /// The origin strategy, which remembers the host's key.
        strategy: uuid::Uuid,
    },
    /// In our own store, or in a customer's bucket.
    Object {
        original: Original,
        /// Whether it will be readable there for as long as the asset needs it.
        is_permanent: bool,
    },
}

/// A source that has been located, and that is downloaded at most once.
pub struct Source<'a> {
    engine: &'a Engine,
    location: Location,
    size_limit: SourceLimit,
    download_path: PathBuf,
    is_downloaded: bool,
}

impl<'a> Source<'a> {
    pub async fn of_asset(
        engine: &'a Engine,
        asset: &Asset,
        directory: &Path,
    ) -> Result<Self, Fault> {
        Self::locate(engine, asset.id.customer, &asset.origin, asset.upload, directory).await
    }

    /// Finds out how the source can be fetched. A download will go into `directory`.
    pub async fn locate(
        engine: &'a Engine,
        customer: CustomerId,
        origin: &str,
        upload: Option<Upload>,
        directory: &Path,
    ) -> Result<Self, Fault> {
        let location = match (upload, origin::parse_upload_uri(origin)) {
            (Some(Upload { folder, bytes }), _) => Location::Object {
                original: Original { place: OriginalLocation::Stored(folder), bytes },
                is_permanent: true,
            },
            // This upload lasts only while some asset holds it, so it is not served in place.
            (None, Some(folder)) if folder.customer == customer => {
                let original = inspect_object(engine, OriginalLocation::Stored(folder)).await?;
                Location::Object { original, is_permanent: false }
            }
            (None, Some(_)) => return Err(Fault::input("the origin is another customer's upload")),
            (None, None) => locate_by_strategy(engine, customer, origin).await?,
        };
        let quota = engine.platform.settings.customer_settings(customer).quota;
        Ok(Self {
            engine,
            location,
            size_limit: SourceLimit::whole(quota),
            download_path: directory.join("source"),
            is_downloaded: false,
        })
    }

    /// Makes the download stop at what is left of the customer's quota. This is for a source of
    /// which a copy will be stored, in place of what takes up `replaced`.
    pub async fn limit_to_remaining_quota(
        &mut self,
        customer: CustomerId,
        replaced: Usage,
    ) -> Result<(), Fault> {
        let platform = &self.engine.platform;
        let mut conn = platform.database.get().await?;
        let (used, _) = usage::get(&mut conn, customer, None).await?;
        let quota = platform.settings.customer_settings(customer).quota;
        self.size_limit = SourceLimit::remaining(quota, used, replaced);
        Ok(())
    }

    /// Where the source can be served from without a copy, if it can.
    pub fn in_place(&self) -> Option<Original> {
        match &self.location {
            Location::Object { original, is_permanent: true } => Some(original.clone()),
            _ => None,
        }
    }

    /// A local file with the source's bytes, which must not be changed.
    #[tracing::instrument(name = "fetch", skip_all)]
    pub async fn local_path(&mut self) -> Result<PathBuf, Fault> {
        // If the store is a directory, an upload is a local file already.
        if let Location::Object { original, is_permanent: true } = &self.location
            && let Object::File(path) = self.engine.platform.original_object(&original.place)?
        {
            return Ok(path);
        }
        if !self.is_downloaded {
            let scratch = &self.engine.platform.scratch;
            let directory = self.download_path.parent().expect("it is in a directory");
            scratch.within_limit(&[directory], self.download_with_retries()).await??;
            self.is_downloaded = true;
        }
        Ok(self.download_path.clone())
    }

    async fn download_with_retries(&self) -> Result<(), Fault> {
        let download = || self.download_once();
        let attempts = download
            .retry(RETRIES)
            .when(|fault| matches!(fault, Fault::Temporary { .. }))
            .adjust(|fault, delay| match fault {
                // A server's `Retry-After` can lengthen a wait, but adds no attempt.
                Fault::Temporary { retry_after: Some(asked), .. } => {
                    delay.map(|delay| delay.max(*asked))
                }
                _ => delay,
            });
        // One limit covers all of the attempts, and the waits between them.
        let limit = self.engine.platform.settings.origins.timeout_seconds.0;
        if let Ok(outcome) = tokio::time::timeout(limit, attempts).await {
            return outcome;
        }
        let reason =
            format!("the origin took more than the {limit:?} of VITRINE_ORIGINS__TIMEOUT_SECONDS");
        match self.location {
            // The operator chose the S3 server.
            Location::Object { .. } => Err(Fault::Platform(reason)),
            Location::Http { .. } | Location::Sftp { .. } => Err(Fault::Origin(reason)),
        }
    }

    async fn download_once(&self) -> Result<(), Fault> {
        let engine = self.engine;
        let scratch = &engine.platform.scratch;
        let path = &self.download_path;
        match &self.location {
            Location::Http { url, credentials } => {
                let check_size = |size| {
                    self.size_limit.check(size)?;
                    Ok(scratch.check_size(size)?)
                };
                engine.outbound.download(url, credentials.as_ref(), path, check_size).await
            }
            Location::Sftp { url, credentials, strategy } => {
                sftp::download(engine, url, credentials, *strategy, path, self.size_limit).await
            }
            Location::Object { original, is_permanent } => {
                // A permanent one is counted already, or is in the customer's own bucket.
                if !is_permanent {
                    self.size_limit.check(original.bytes)?;
                }
                scratch.check_size(original.bytes)?;
                let object = engine.platform.original_object(&original.place)?;
                match object.download(original.bytes, path).await {
                    Ok(()) => Ok(()),
                    Err(error) => Err(unreadable_object(engine, &original.place, error).await),
                }
            }
        }
    }
}

/// Whose fault it is that an object cannot be read.
pub async fn unreadable_object(
    engine: &Engine,
    place: &OriginalLocation,
    error: vitrine_storage::Error,
) -> Fault {
    use vitrine_storage::Error::{Changed, Io, NotFound, Refused, Unavailable};
    let reason = format!("the origin cannot be read: {error}");
    match (place, &error) {
        (_, Unavailable(_) | Io(_)) | (OriginalLocation::Stored(_), Refused(_)) => error.into(),
        (_, NotFound) => Fault::Origin(reason),
        (_, Changed) => Fault::SourceChanged(reason),
        // Some servers give the same answer to bad credentials as to a closed bucket. Our own
        // bucket tells them apart.
        (OriginalLocation::Bucket { .. }, Refused(_)) => {
            match engine.platform.store.try_permission(Permission::List).await {
                Ok(()) => Fault::Origin(reason),
                Err(ours) => ours.into(),
            }
        }
    }
}

/// Checks that an object exists and is not too large, and notes its size and its version.
async fn inspect_object(engine: &Engine, mut place: OriginalLocation) -> Result<Original, Fault> {
    let object = engine.platform.original_object(&place)?;
    let metadata = match object.metadata().await {
        Ok(metadata) => metadata,
        Err(error) => return Err(unreadable_object(engine, &place, error).await),
    };
    engine.platform.settings.origins.check_size(metadata.size)?;
    // A customer can overwrite its object. With the tag, a later read notices that.
    if let OriginalLocation::Bucket { etag, .. } = &mut place {
        *etag = metadata.etag;
    }
    Ok(Original { place, bytes: metadata.size })
}

async fn locate_by_strategy(
    engine: &Engine,
    customer: CustomerId,
    origin: &str,
) -> Result<Location, Fault> {
    const HTTP: &[&str] = &["http", "https"];
    let platform = &engine.platform;
    let Some(matched) = matching_strategy(engine, customer, origin).await? else {
        let complaint = "is not supported without a matching sftp or s3-ambient origin strategy";
        let url = parse_origin(origin, HTTP, complaint)?;
        return Ok(Location::Http { url, credentials: None });
    };
    let open_credentials = || -> Result<Credentials, Fault> {
        let sealed = matched.sealed_credentials.as_deref().unwrap_or_default();
        let plain = platform.vault.open(customer, sealed)?;
        Ok(String::from_utf8_lossy(&plain).parse()?)
    };
    let name = matched.strategy.name();
    let complaint = format!("cannot be fetched by the {name} origin strategy that it matches");
    match matched.strategy {
        Strategy::BasicHttp => {
            let url = parse_origin(origin, HTTP, &complaint)?;
            Ok(Location::Http { url, credentials: Some(open_credentials()?) })
        }
        Strategy::Sftp => {
            let url = parse_origin(origin, &["sftp"], &complaint)?;
            Ok(Location::Sftp { url, credentials: open_credentials()?, strategy: matched.id })
        }
        Strategy::S3Ambient => {
            let object = S3Object::parse(origin, platform.origin_s3_endpoint())?;
            check_bucket_is_granted(engine, customer, &object)?;
            let place =
                OriginalLocation::Bucket { bucket: object.bucket, key: object.key, etag: None };
            let original = inspect_object(engine, place).await?;
            // With an `optimised` strategy, the original stays in the bucket and is not copied.
            Ok(Location::Object { original, is_permanent: matched.optimised })
        }
    }
}

/// The first of the customer's origin strategies whose pattern is found in `origin`.
async fn matching_strategy(
    engine: &Engine,
    customer: CustomerId,
    origin: &str,
) -> Result<Option<OriginStrategy>, Fault> {
    let mut conn = engine.platform.database.get().await?;
    let strategies = origin_strategies::list(&mut conn, customer).await?;
    drop(conn);
    let origin = origin.to_owned();
    // The patterns are the customer's, and one that backtracks can be slow.
    let search = tokio::task::spawn_blocking(move || {
        for strategy in strategies {
            if Pattern::compile(&strategy.regex)?.is_found_in(&origin)? {
                return Ok(Some(strategy));
            }
        }
        Ok(None)
    });
    search.await?
}

/// `origin` as a URL with one of these `schemes`. `complaint` ends the error for any other scheme.
fn parse_origin(origin: &str, schemes: &[&str], complaint: &str) -> Result<Url, Fault> {
    let url = Url::parse(origin).map_err(Fault::input)?;
    if !schemes.contains(&url.scheme()) {
        return Err(Fault::Input(format!("an origin that starts {}: {complaint}", url.scheme())));
    }
    Ok(url)
}

/// `s3-ambient` reads with the platform's own credentials, so it may read only what the operator
/// has granted to this customer.
fn check_bucket_is_granted(
    engine: &Engine,
    customer: CustomerId,
    object: &S3Object,
) -> Result<(), Fault> {
    let platform = &engine.platform;
    // Our own storage has every customer's content, so no grant opens it.
    if platform.store.s3_area().is_some_and(|area| object.is_within(&area)) {
        let reason = "the origin lies in the platform's own storage, which s3-ambient never reads";
        return Err(Fault::input(reason));
    }
    let granted = platform.settings.customer(customer).s3_buckets;
    if !granted.iter().any(|area| object.is_within(area)) {
        let bucket = &object.bucket;
        let setting = format!("VITRINE_CUSTOMERS__{customer}__S3_BUCKETS");
        return Err(Fault::Input(format!(
            "the operator has not granted this part of the bucket {bucket} in {setting}"
        )));
    }
    Ok(())
}
