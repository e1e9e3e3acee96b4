//! Finds a source by the customer's origin strategies, and brings it to local disk when needed.

mod sftp;

use std::path::{Path, PathBuf};
use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use url::Url;
use vitrine_catalog::origin_strategies::{self, OriginStrategy};
use vitrine_catalog::usage;
use vitrine_domain::CustomerId;
use vitrine_domain::origin::{self, Credentials, Pattern, S3Object, Strategy};
use vitrine_domain::outputs::{Original, Place, Upload};
use vitrine_domain::usage::{SourceLimit, Usage};
use vitrine_storage::{Object, Permission};

use crate::Engine;
use crate::fault::Fault;

/// Three more tries, after 0.25, 0.75 and 2.25 seconds.
const RETRIES: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(Duration::from_millis(250))
    .with_factor(3.0)
    .with_max_times(3);

enum Way {
    Http(Url, Option<Credentials>),
    Sftp(Url, Credentials, uuid::Uuid),
    /// `stays` when it will be readable there for as long as the asset needs it.
    Object {
        original: Original,
        stays: bool,
    },
}

pub struct Source<'a> {
    engine: &'a Engine,
    way: Way,
    limit: SourceLimit,
    path: PathBuf,
    fetched: bool,
}

impl<'a> Source<'a> {
    /// A download will go into `directory`.
    pub async fn locate(
        engine: &'a Engine,
        customer: CustomerId,
        origin: &str,
        upload: Option<Upload>,
        directory: &Path,
    ) -> Result<Self, Fault> {
        let way = match (upload, origin::parse_upload_uri(origin)) {
            (Some(Upload { folder, bytes }), _) => Way::Object {
                original: Original { place: Place::Stored(folder), bytes },
                stays: true,
            },
            (None, Some(folder)) if folder.customer == customer => {
                object(engine, Place::Stored(folder), false).await?
            }
            (None, Some(_)) => return Err(Fault::input("the origin is another customer's upload")),
            (None, None) => by_strategy(engine, customer, origin).await?,
        };
        let limit = SourceLimit::whole(engine.platform.settings.terms(customer).quota);
        Ok(Self { engine, way, limit, path: directory.join("source"), fetched: false })
    }

    /// Says that a copy will be stored, in place of what takes up `replaced`. The download then
    /// stops at what is left of the customer's quota.
    pub async fn will_be_kept(
        &mut self,
        customer: CustomerId,
        replaced: Usage,
    ) -> Result<(), Fault> {
        let platform = &self.engine.platform;
        let (held, _) = usage::get(&mut *platform.database.get().await?, customer, None).await?;
        self.limit =
            SourceLimit::remaining(platform.settings.terms(customer).quota, held, replaced);
        Ok(())
    }

    /// Where the source can be served from without a copy.
    pub fn in_place(&self) -> Option<Original> {
        match &self.way {
            Way::Object { original, stays: true } => Some(original.clone()),
            _ => None,
        }
    }

    /// A local file with the source's bytes, which must not be changed.
    #[tracing::instrument(name = "fetch", skip_all)]
    pub async fn path(&mut self) -> Result<PathBuf, Fault> {
        if let Way::Object { original, stays: true } = &self.way
            && let Object::File(path) = self.engine.platform.original(&original.place)?
        {
            return Ok(path);
        }
        if !self.fetched {
            let scratch = &self.engine.platform.scratch;
            let directory = self.path.parent().expect("it is in a directory");
            scratch.within_limit(&[directory], self.download_in_time()).await??;
            self.fetched = true;
        }
        Ok(self.path.clone())
    }

    async fn download_in_time(&self) -> Result<(), Fault> {
        let attempts = (|| self.download())
            .retry(RETRIES)
            .when(|miss| matches!(miss, Fault::Passing(..)))
            .adjust(|miss, delay| match miss {
                Fault::Passing(_, Some(asked)) => delay.map(|delay| delay.max(*asked)),
                _ => delay,
            });
        let limit = self.engine.platform.settings.origins.timeout_seconds.0;
        tokio::time::timeout(limit, attempts).await.unwrap_or_else(|_| {
            let reason = format!(
                "the origin took more than the {limit:?} of VITRINE_ORIGINS__TIMEOUT_SECONDS"
            );
            // The operator chose the S3 server.
            let is_on_s3 = matches!(self.way, Way::Object { .. });
            Err(if is_on_s3 { Fault::Platform(reason) } else { Fault::Origin(reason) })
        })
    }

    async fn download(&self) -> Result<(), Fault> {
        let scratch = &self.engine.platform.scratch;
        match &self.way {
            Way::Http(url, credentials) => {
                let check = |size| {
                    self.limit.check(size)?;
                    Ok(scratch.check_size(size)?)
                };
                self.engine.web.download_checked(url, credentials.as_ref(), &self.path, check).await
            }
            Way::Sftp(url, credentials, strategy) => {
                sftp::download(self.engine, url, credentials, *strategy, &self.path, self.limit)
                    .await
            }
            Way::Object { original, stays } => {
                // One that stays is counted already, or is in the customer's own bucket.
                if !stays {
                    self.limit.check(original.bytes)?;
                }
                scratch.check_size(original.bytes)?;
                let object = self.engine.platform.original(&original.place)?;
                match object.download(original.bytes, &self.path).await {
                    Ok(()) => Ok(()),
                    Err(error) => Err(blame(self.engine, &original.place, error).await),
                }
            }
        }
    }
}

/// Whose fault it is that an object cannot be read.
pub async fn blame(engine: &Engine, place: &Place, error: vitrine_storage::Error) -> Fault {
    use vitrine_storage::Error::{Changed, Io, NotFound, Refused, Unavailable};
    let reason = format!("the origin cannot be read: {error}");
    match (place, &error) {
        (_, Unavailable(_) | Io(_)) | (Place::Stored(_), Refused(_)) => error.into(),
        (_, NotFound) => Fault::Origin(reason),
        (_, Changed) => Fault::Unsteady(reason),
        // Some servers give the same answer to bad credentials as to a closed bucket. Our own
        // bucket tells them apart.
        (Place::Bucket { .. }, Refused(_)) => {
            match engine.platform.store.try_permission(Permission::List).await {
                Ok(()) => Fault::Origin(reason),
                Err(ours) => ours.into(),
            }
        }
    }
}

async fn object(engine: &Engine, mut place: Place, stays: bool) -> Result<Way, Fault> {
    let found = match engine.platform.original(&place)?.metadata().await {
        Ok(found) => found,
        Err(error) => return Err(blame(engine, &place, error).await),
    };
    engine.platform.settings.origins.check_size(found.size)?;
    if let Place::Bucket { etag, .. } = &mut place {
        *etag = found.etag;
    }
    Ok(Way::Object { original: Original { place, bytes: found.size }, stays })
}

fn first_match(
    strategies: Vec<OriginStrategy>,
    origin: &str,
) -> Result<Option<OriginStrategy>, Fault> {
    for strategy in strategies {
        if Pattern::compile(&strategy.regex)?.is_found_in(origin)? {
            return Ok(Some(strategy));
        }
    }
    Ok(None)
}

async fn by_strategy(engine: &Engine, customer: CustomerId, origin: &str) -> Result<Way, Fault> {
    let platform = &engine.platform;
    let strategies =
        origin_strategies::list(&mut *platform.database.get().await?, customer).await?;
    let subject = origin.to_owned();
    let matched = tokio::task::spawn_blocking(move || first_match(strategies, &subject)).await??;

    let url = |schemes: &[&str], needs: &str| {
        let url = Url::parse(origin).map_err(Fault::input)?;
        if schemes.contains(&url.scheme()) {
            Ok(url)
        } else {
            Err(Fault::Input(format!("an origin that starts {}: {needs}", url.scheme())))
        }
    };
    let Some(matched) = matched else {
        return Ok(Way::Http(
            url(
                &["http", "https"],
                "is not supported without a matching sftp or s3-ambient origin strategy",
            )?,
            None,
        ));
    };
    let credentials = || {
        let plain = platform
            .vault
            .open(customer, matched.sealed_credentials.as_deref().unwrap_or_default())?;
        Ok::<Credentials, Fault>(String::from_utf8_lossy(&plain).parse()?)
    };
    let mismatch = format!(
        "cannot be fetched by the {} origin strategy that it matches",
        matched.strategy.name()
    );
    match matched.strategy {
        Strategy::BasicHttp => {
            Ok(Way::Http(url(&["http", "https"], &mismatch)?, Some(credentials()?)))
        }
        Strategy::Sftp => Ok(Way::Sftp(url(&["sftp"], &mismatch)?, credentials()?, matched.id)),
        Strategy::S3Ambient => {
            let found = S3Object::parse(origin, platform.origin_s3_endpoint())?;
            if platform.store.s3_area().is_some_and(|area| found.is_within(&area)) {
                return Err(Fault::input(
                    "the origin lies in the platform's own storage, which s3-ambient never reads",
                ));
            }
            if !platform
                .settings
                .customer(customer)
                .s3_buckets
                .iter()
                .any(|area| found.is_within(area))
            {
                return Err(Fault::Input(format!(
                    "the operator has not granted this part of the bucket {} in VITRINE_CUSTOMERS__{customer}__S3_BUCKETS",
                    found.bucket
                )));
            }
            object(
                engine,
                Place::Bucket { bucket: found.bucket, key: found.key, etag: None },
                matched.optimised,
            )
            .await
        }
    }
}
