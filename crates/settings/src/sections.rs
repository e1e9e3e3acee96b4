//! Every setting, with its default and its meaning.
//!
//! The doc comments below are the words of `vitrine settings`. After a change, run `make docs` to
//! bring `docs/settings.md` up to date. A new section also needs a field in `Settings`.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use ipnet::IpNet;
use vitrine_domain::av::AvFormat;
use vitrine_domain::manifest::AuthPaths;
use vitrine_domain::paths::PathTemplate;
use vitrine_iiif::Version;
use vitrine_storage::Addressing;

use crate::schema::sections;
use crate::values::{List, Megabytes, PublicUrl, Seconds, Secret};

sections! {
    /// The management API.
    Api "api" {
        /// The address to listen on.
        listen: SocketAddr = "127.0.0.1:8081",
        /// The URL at which clients reach it; `http://` and the listening address when unset. The
        /// engine needs it too.
        public_url: Option<PublicUrl>,
        /// Lets `POST /setup` create the administrator, once.
        allow_setup: bool = "false",
        /// How long a direct write waits for its ingest before it answers with `ingesting: true`.
        wait_seconds: Seconds = "60",
        /// The most members in a batch or a bulk PATCH.
        max_batch_size: usize = "250",
        /// The most members in a list of ids.
        max_id_list_size: usize = "500",
        /// The largest JSON body.
        max_body_mb: Megabytes = "100",
        /// Legacy mode, for customers without a setting of their own.
        legacy_mode: bool = "false",
        /// Serves the portal at `/portal`.
        portal: bool = "true",
        /// A `node_modules` folder with the portal's viewers. When it is missing, pages load the
        /// same versions from jsDelivr.
        viewers_dir: PathBuf = "/usr/share/vitrine/viewers",
    }

    /// Everything that the public fetches.
    Orchestrator "orchestrator" {
        /// The address to listen on.
        listen: SocketAddr = "127.0.0.1:8080",
        /// The URL that the API writes into assets; `http://` and the listening address when unset.
        public_url: Option<PublicUrl>,
        /// The longest edge of any image response, up to 16000. The engine needs it too.
        max_width: u32 = "5000",
        /// The Image API version of URLs without `v2/` or `v3/`.
        image_version: Version = "3",
        /// The Presentation API version of generated manifests without `v2/` or `v3/`.
        presentation_version: Version = "3",
        /// How long an upload waits for its ingest before it answers 202.
        wait_seconds: Seconds = "600",
        /// The quality of rendered JPEG and WebP.
        jpeg_quality: u8 = "85",
        /// Memory for tiles, thumbnails, renders, tile indexes and asset records.
        cache_mb: Megabytes = "256",
        /// Renders that run at once; one per core when unset.
        render_threads: Option<NonZeroUsize>,
        /// Renders of one customer's images that may wait, per thread. Further ones get 503.
        render_queue: usize = "32",
        /// Renders that one client address may start in a minute; further ones get 429. Stored tiles,
        /// thumbnails and cached renders never count. No limit when unset.
        renders_per_minute: Option<NonZeroU32>,
        /// Memory for the renders that are running. A larger one takes all of it. Half as much
        /// again is kept for the small renders of customers that have none running.
        render_memory_mb: Megabytes = "128",
        /// The memory of one decoder process, which renders from a `use-original` source.
        decode_memory_mb: Megabytes = "2048",
        /// Scratch disk for copies of `use-original` sources.
        source_cache_mb: Megabytes = "10240",
        /// The most such copies.
        source_cache_entries: NonZeroUsize = "1000",
        /// Storage for one customer's named-query PDFs and zips, and never more than its storage
        /// policy allows. Those that were used longest ago make room.
        download_cache_mb: Megabytes = "10240",
        /// The most such files of one customer.
        download_cache_entries: NonZeroUsize = "1000",
        /// How long such a file is kept after its last use. The engine needs it too.
        download_kept_seconds: Seconds = "2592000",
    }

    /// Stored Manifests and Collections. Each template is a path or a full URL, and may leave out
    /// `{customerId}`; a proxy maps what it gives back to the standard path.
    Presentation "presentation" {
        /// The address to listen on.
        listen: SocketAddr = "127.0.0.1:8082",
        /// The URL at which clients reach it; `http://` and the listening address when unset.
        public_url: Option<PublicUrl>,
        /// The URL at which the portal reaches it; its public URL when unset.
        internal_url: Option<PublicUrl>,
        /// Memory for public documents.
        cache_mb: Megabytes = "256",
        /// The template of hierarchical URLs.
        resource_public: String = "/{customerId}/{hierarchyPath}",
        /// The template of a Manifest's flat URL.
        manifest_private: String = "/{customerId}/manifests/{resourceId}",
        /// The template of a Collection's flat URL.
        collection_private: String = "/{customerId}/collections/{resourceId}",
        /// The template of a Canvas's id.
        canvas: String = "/{customerId}/canvases/{resourceId}",
    }

    /// Fetches origins and makes derivatives.
    Engine "engine" {
        /// The address of its health checks. `vitrine serve` does not open it.
        listen: SocketAddr = "127.0.0.1:8083",
        /// Ingests that decode at once on each of the direct, priority and standard queues, and the
        /// most that one customer runs there; one per core, plus one, when unset. A customer that
        /// has none decoding gets one more.
        workers: Option<NonZeroUsize>,
        /// Transcodes and OCR runs at once. A customer that has none running gets one more.
        av_workers: NonZeroUsize = "1",
        /// The quality of stored tiles and thumbnails. From 90 up, colour is not subsampled.
        jpeg_quality: u8 = "85",
        /// The most pixels in one image.
        max_pixels: u64 = "4000000000",
        /// The most pages in one TIFF or PDF.
        max_pages: usize = "5000",
        /// Serves what is left of a source that has lost content, with a warning on its asset.
        /// Otherwise the asset fails.
        publish_damaged: bool = "false",
        /// How long one source may take to decode.
        decode_seconds: Seconds = "3600",
        /// How long one source may take to transcode, or to read by OCR.
        transcode_seconds: Seconds = "86400",
        /// Tesseract's languages, such as `eng+deu`. Each needs its package.
        ocr_languages: String = "eng",
        /// The memory of one decoder process.
        decode_memory_mb: Megabytes = "8192",
        /// How soon the job of an engine that has vanished is taken up by another.
        lease_seconds: Seconds = "30",
        /// How long running jobs may go on after SIGTERM, before they are handed back to start
        /// again elsewhere. A second signal ends the wait.
        grace_seconds: Seconds = "5",
        /// How long replaced and deleted files are kept for requests that are still reading them.
        sweep_delay_seconds: Seconds = "300",
    }

    /// The key of customer 1, `admin`, which the API creates at start if it is missing. Changing
    /// these replaces the key that they gave before. `vitrine serve` mints them when unset.
    Admin "admin" {
        /// The key.
        key: Option<String>,
        /// Its secret.
        secret: Option<Secret>,
    }

    /// PostgreSQL 13 or later.
    Database "database" {
        /// `postgres://…`, with `sslmode`, `sslrootcert`, `sslcert`, `sslkey` and `sslpassword` as
        /// in libpq. `vitrine serve` runs a private cluster when unset.
        url: Option<Secret>,
        /// The same database past any pooler in transaction mode, for `LISTEN` and migrations; the
        /// URL above when unset.
        direct_url: Option<Secret>,
        /// The most pooled connections of one process. It opens one more to listen on.
        pool_size: NonZeroUsize = "16",
        /// Applies pending migrations at start. Turn it off to leave that to `vitrine migrate`.
        migrate: bool = "true",
    }

    /// RabbitMQ. Only engines connect to it.
    Broker "broker" {
        /// `amqp://…` or `amqps://…`. Jobs stay within the process when unset.
        url: Option<Secret>,
        /// The start of each queue's name.
        queue_prefix: String = "vitrine",
    }

    /// Where blobs are kept. S3 credentials come from the usual `AWS_*` variables.
    Storage "storage" {
        /// `file:///path` or `s3://bucket/prefix`. `vitrine serve` uses its data folder when unset.
        url: Option<String>,
        /// The URL of an S3-compatible store; Amazon's when unset.
        endpoint: Option<PublicUrl>,
        /// The bucket's region.
        region: String = "us-east-1",
        /// `path` puts the bucket in a URL's path, and `virtual-host` in its host name.
        addressing: Addressing = "path",
        /// Server-side encryption of new blobs: `AES256`, `aws:kms` or `aws:kms:dsse`. The bucket's
        /// own when unset.
        encryption: Option<String>,
        /// The key for `aws:kms`; the store's default when unset.
        kms_key_id: Option<String>,
        /// The storage class of new blobs, such as `INTELLIGENT_TIERING`. It must be one that can
        /// be read at once.
        class: Option<String>,
        /// How long the store may be silent before a request is tried again.
        timeout_seconds: Seconds = "10",
        /// A local directory for work in progress; under the system's temporary directory, or the
        /// data folder of `vitrine serve`, when unset.
        scratch_dir: Option<PathBuf>,
    }

    /// Fetching from customers' servers, and calling their webhooks.
    Origins "origins" {
        /// CIDRs. Loopback, private and link-local addresses are refused unless listed.
        allow_networks: List<IpNet>,
        /// The largest source, whether it is fetched or uploaded.
        max_size_mb: Megabytes = "102400",
        /// How long one download may take.
        timeout_seconds: Seconds = "14400",
        /// How long an origin may be silent.
        stall_seconds: Seconds = "60",
        /// The store that `s3-ambient` reads; the storage endpoint when unset.
        s3_endpoint: Option<PublicUrl>,
        /// Its region; the storage region when unset. A bucket that is in another is followed there.
        s3_region: Option<String>,
        /// Its addressing; that of the storage when unset.
        s3_addressing: Option<Addressing>,
        /// Passes names that do not resolve here to `HTTP_PROXY` or `HTTPS_PROXY`, which must then
        /// refuse private addresses itself.
        proxy_resolves: bool = "false",
    }

    /// What one process may use of its machine or container.
    Limits "limits" {
        /// Memory for the process and its decoders together; its control group's limit when unset.
        memory_mb: Option<Megabytes>,
        /// The size of the volume of the scratch directory. Work that would fill more than nine
        /// tenths of it is stopped. No limit when unset.
        scratch_mb: Option<Megabytes>,
    }

    /// Encryption of stored credentials, and the signing of grants.
    Secrets "secrets" {
        /// Long random text, the same for every service. `vitrine serve` mints it when
        /// unset.
        key: Option<Secret>,
        /// Earlier keys, which still decrypt.
        old_keys: List<Secret>,
    }

    /// Bearer tokens on the management API.
    Jwt "jwt" {
        /// The HS256, HS384 or HS512 key: text, or `base64:` and its bytes.
        signing_key: Option<Secret>,
        /// The accepted values of `iss`.
        issuers: List<String>,
    }

    /// A reverse proxy or CDN in front of the services.
    Proxy "proxy" {
        /// CIDRs of peers whose `X-Forwarded-Proto`, `-Host` and `-For` are believed.
        trusted_networks: List<IpNet>,
        /// The path of the asset URLs that Vitrine writes. `{assetPath:3US}` turns each `___` into
        /// `/`.
        asset_path: PathTemplate = "/{prefix}/{version}/{customer}/{space}/{assetPath}",
        /// A table of other words for prefixes such as `iiif-img`.
        prefixes: HashMap<String, String>,
        /// A table of paths for `probe`, `access`, `gesture`, `callback`, `token` and `logout`, with
        /// the tokens `{customer}`, `{assetId}` and `{accessService}`.
        auth_paths: AuthPaths,
        /// Uses the asset path for content and services in generated manifests too.
        rewrite_manifests: bool = "false",
        /// A client that takes no byte of a response for this long is disconnected.
        client_stall_seconds: Seconds = "60",
    }

    /// How long responses may be cached, and how a CDN is told to drop them.
    Cdn "cdn" {
        /// For pixels, audio, video, files and adjuncts that anyone may fetch.
        content_seconds: u32 = "2419200",
        /// For descriptions, manifests, PDFs and zips that anyone may fetch.
        description_seconds: u32 = "86400",
        /// For a browser's own copy of what a role granted.
        private_seconds: u32 = "600",
        /// Gets a POST, repeated until it succeeds, when assets are replaced, restricted or deleted.
        purge_url: Option<Secret>,
        /// A header for that call, as `Name: value`.
        purge_header: Option<Secret>,
    }

    /// The public's login sessions.
    Auth "auth" {
        /// A session lapses this long after its last use.
        session_seconds: Seconds = "600",
        /// A session ends this long after its first login, however much it is used.
        max_session_seconds: Seconds = "86400",
        /// Use extends a session at most this often.
        refresh_seconds: Seconds = "120",
        /// The longest life of a signed grant.
        max_grant_seconds: u32 = "604800",
    }

    /// A transcoding preset of the operator's own, which policies can name.
    AvPreset "presets.{name}" {
        /// `mp4` (H.264, AAC), `webm` (VP9, Opus), `mp3` or `m4a` (AAC).
        format: AvFormat = "mp4",
        /// The greatest height of video.
        max_height: u32 = "720",
        /// The video encoder's constant rate factor; lower is better.
        crf: u8 = "23",
        /// The audio bit rate.
        audio_kbps: u32 = "128",
    }

    /// What one public host does differently from the `proxy` section.
    Host "hosts.{name}" {
        /// The host, with its port if requests carry one.
        host: String,
        /// As in the `proxy` section.
        asset_path: Option<PathTemplate>,
        /// As in the `proxy` section.
        prefixes: Option<HashMap<String, String>>,
        /// As in the `proxy` section.
        auth_paths: AuthPaths,
        /// As in the `proxy` section.
        rewrite_manifests: Option<bool>,
        /// As in the `presentation` section.
        resource_public: Option<String>,
        /// As in the `presentation` section.
        manifest_private: Option<String>,
        /// As in the `presentation` section.
        collection_private: Option<String>,
        /// As in the `presentation` section.
        canvas: Option<String>,
    }

    /// Logs, metrics and traces.
    Telemetry "telemetry" {
        /// A level, or `tracing` directives such as `info,vitrine_engine=debug`.
        log: String = "info,actix_server=warn,actix_http=off,lapin=off,opentelemetry=warn",
        /// A private address that serves Prometheus metrics at `/metrics`.
        metrics_listen: Option<SocketAddr>,
        /// Writes each log line as JSON.
        json_logs: bool = "false",
        /// Logs every request of the orchestrator and the presentation service. Otherwise they log
        /// only their failures and writes.
        log_reads: bool = "false",
        /// The base URL of an OTLP/HTTP collector, such as `http://collector:4318`. It gets traces.
        /// When unset, `OTEL_EXPORTER_OTLP_ENDPOINT` can name one for traces and metrics.
        otlp_url: Option<PublicUrl>,
    }

    /// A named storage allowance. `default` always exists.
    StoragePolicy "storage_policies.{name}" {
        /// The most assets.
        max_assets: i64 = "1000000000",
        /// The most bytes, not counting thumbnails.
        max_bytes: i64 = "1000000000000000",
    }

    /// What the operator decides for one customer.
    Customer "customers.{id}" {
        /// The name of its storage policy.
        storage_policy: String = "default",
        /// The buckets, each `bucket` or `bucket/folder`, that its `s3-ambient` strategies may read.
        s3_buckets: List<String>,
        /// Overrides the API's legacy mode.
        legacy_mode: Option<bool>,
        /// Spaces in which legacy mode does not apply.
        legacy_exempt_spaces: List<i32>,
        /// Overrides the engine's `publish_damaged`.
        publish_damaged: Option<bool>,
        /// Role URIs whose images may go into its named-query PDFs.
        pdf_roles: List<String>,
        /// Custom headers that it may set although they act on a proxy or on the whole origin,
        /// such as `X-Accel-Expires` or `Strict-Transport-Security`.
        allowed_headers: List<String>,
        /// Domains that its session cookie also covers, and whose pages log in without a
        /// confirmation.
        cookie_domains: List<String>,
        /// Offers IIIF Authentication 1.0 as well, so that a restricted info.json answers 401.
        auth1: bool = "false",
        /// Its own base URL for the public ids of stored Manifests, Collections and Canvases.
        presentation_url: Option<PublicUrl>,
    }
}
