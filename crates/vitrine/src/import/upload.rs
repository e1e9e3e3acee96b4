//! Uploads those of a folder's files that the server does not have as they are.

use std::collections::HashSet;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use anyhow::ensure;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::ProgressBar;
use md5::{Digest, Md5};
use tokio_util::io::ReaderStream;
use vitrine_client::{Upload, channels_for};
use vitrine_wire::asset::Image;
use vitrine_wire::presentation::AssetReference;

use super::importer::{Assets, FINGERPRINT_PREFIX, Importer, progress_bar};
use super::location::Location;
use super::report::{Report, Sent};
use super::scan::{File, Folder};

const UPLOAD_ATTEMPTS: u64 = 4;
const UPLOAD_CHUNK_BYTES: usize = 256 << 10;
/// The API's limit for `string1` to `string3`.
const MAX_STRING_CHARACTERS: usize = 500;

/// What the server holds once a folder has been uploaded and ingested.
pub struct Uploaded {
    pub space: i64,
    /// Those of the subfolders too.
    pub assets: Assets,
    /// The ids of the files that this run has sent.
    pub sent: HashSet<String>,
}

struct ChangedFile<'a> {
    file: &'a File,
    md5: String,
    /// The asset that has its id.
    stored: Option<&'a Image>,
}

/// A folder's files, sorted by what the server has under their ids.
#[derive(Default)]
struct UploadPlan<'a> {
    changed: Vec<ChangedFile<'a>>,
    unchanged: Vec<&'a File>,
    /// How many the server has with the same bytes, even if their ingest failed.
    identical: usize,
    /// How many would replace other content.
    overwriting: usize,
}

/// Whether the asset has something to show. A failed second version leaves the first in place.
pub fn has_content(asset: &Image) -> bool {
    asset.error.is_empty() || asset.width > 0 || asset.duration > 0
}

pub async fn upload_folder(
    importer: &Importer<'_>,
    folder: &Folder,
    report: &mut Report,
) -> anyhow::Result<Uploaded> {
    let space = importer.default_space().await?;
    let files = folder.all_files();
    let wanted: Vec<_> = files.iter().map(|file| file.asset(space)).collect();
    let stored = importer.find_assets(&wanted).await?;

    let plan = plan_uploads(importer, space, &files, &stored, report).await;
    if !importer.options.replace {
        check_is_same_folder(importer, space, folder, &plan).await?;
    }
    let sent = upload_all(importer, space, &plan.changed, report).await;

    let assets = importer.wait_for_assets(&wanted).await?;
    for file in plan.unchanged {
        report.count(&file.name, assets.get(&file.asset(space)), Sent::Earlier);
    }
    for file in &sent {
        report.count(&file.name, assets.get(&file.asset(space)), Sent::Now);
    }
    let sent = sent.iter().map(|file| file.id.clone()).collect();
    Ok(Uploaded { space, assets, sent })
}

/// In base64, as `Content-MD5` has it.
fn md5_of(path: &Path) -> std::io::Result<String> {
    let mut file = std::fs::File::open(path)?;
    let mut digest = Md5::new();
    let mut buffer = vec![0; 1 << 20];
    while let length @ 1.. = file.read(&mut buffer)? {
        digest.update(&buffer[..length]);
    }
    Ok(STANDARD.encode(digest.finalize()))
}

async fn md5_in_background(file: &File) -> std::io::Result<String> {
    let path = file.path.clone();
    tokio::task::spawn_blocking(move || md5_of(&path)).await?
}

async fn plan_uploads<'a>(
    importer: &Importer<'_>,
    space: i64,
    files: &[&'a File],
    assets: &'a Assets,
    report: &mut Report,
) -> UploadPlan<'a> {
    let bar = progress_bar(files.len() as u64, "{pos}/{len}", "Reading");
    let digests = stream::iter(files).map(|file| md5_in_background(file));
    let digests = digests.buffered(importer.options.jobs.get()).inspect(|_| bar.inc(1));
    let digests: Vec<_> = digests.collect().await;

    let mut plan = UploadPlan::default();
    for (&file, digest) in files.iter().zip(digests) {
        let Some(md5) = report.ok_or_fail(&file.name, digest) else { continue };
        let stored = assets.get(&file.asset(space));
        let stored_md5 = stored.and_then(|asset| asset.string3.strip_prefix(FINGERPRINT_PREFIX));
        let is_identical = stored_md5 == Some(&md5);
        if is_identical {
            plan.identical += 1;
        } else if stored.is_some_and(has_content) {
            plan.overwriting += 1;
        }
        // A file whose ingest failed is sent again, even if it has not changed.
        if is_identical && stored.is_some_and(|asset| asset.error.is_empty()) {
            plan.unchanged.push(file);
        } else {
            plan.changed.push(ChangedFile { file, md5, stored });
        }
    }
    plan
}

/// Refuses what looks like another folder with the same title as one that was imported before.
async fn check_is_same_folder(
    importer: &Importer<'_>,
    space: i64,
    folder: &Folder,
    plan: &UploadPlan<'_>,
) -> anyhow::Result<()> {
    let way_out = if importer.options.space.is_some() { "--space" } else { "title with --name" };
    ensure!(
        plan.overwriting <= plan.identical,
        "space {space} holds other files under {} of these names; choose another {way_out}, or give --replace",
        plan.overwriting
    );
    if plan.identical == 0 {
        let location = Location::fetch(&importer.client, &format!("/{}", folder.slug)).await?;
        ensure!(
            !location.is_taken(),
            "something else has been published as {:?}; choose another title with --name, or give --replace",
            importer.title
        );
    }
    Ok(())
}

/// Returns the files that the server accepted.
async fn upload_all<'a>(
    importer: &Importer<'_>,
    space: i64,
    changed: &[ChangedFile<'a>],
    report: &mut Report,
) -> Vec<&'a File> {
    let bytes = changed.iter().map(|changed| changed.file.bytes).sum();
    let bar = progress_bar(bytes, "{bytes}/{total_bytes}", "Uploading");
    // They may end in any order, so that one large file does not hold up those behind it.
    let mut outcomes: Vec<_> = stream::iter(changed.iter().enumerate())
        .map(async |(index, file)| (index, upload_file(importer, space, file, &bar).await))
        .buffer_unordered(importer.options.jobs.get())
        .collect()
        .await;
    outcomes.sort_by_key(|(index, _)| *index);

    let mut accepted = Vec::new();
    for (index, outcome) in outcomes {
        let file = changed[index].file;
        match outcome {
            Ok(()) => accepted.push(file),
            Err(error) => report.fail(&file.name, error),
        }
    }
    accepted
}

/// `string1` to `string3`, which hold the file's folder, its name and its fingerprint.
fn strings(changed: &ChangedFile<'_>, title: &str) -> [Option<String>; 3] {
    let path = &changed.file.name;
    let (folder, name) = path.rsplit_once('/').unwrap_or((title, path));
    let fingerprint = format!("{FINGERPRINT_PREFIX}{}", changed.md5);
    let unless_typed = |stored: Option<&String>, ours: &str| {
        // What someone has typed there stays.
        let is_free =
            stored.is_none_or(|text| text.is_empty() || text.starts_with(FINGERPRINT_PREFIX));
        is_free.then(|| ours.chars().take(MAX_STRING_CHARACTERS).collect())
    };
    [
        unless_typed(changed.stored.map(|asset| &asset.string1), folder),
        unless_typed(changed.stored.map(|asset| &asset.string2), name),
        unless_typed(changed.stored.map(|asset| &asset.string3), &fingerprint),
    ]
}

async fn upload_file(
    importer: &Importer<'_>,
    space: i64,
    changed: &ChangedFile<'_>,
    bar: &ProgressBar,
) -> anyhow::Result<()> {
    let file = changed.file;
    let asset = AssetReference::new(space, &file.id);
    let upload = Upload {
        media_type: &file.media_type,
        channels: channels_for(&file.media_type),
        strings: strings(changed, importer.title),
        md5: &changed.md5,
        bytes: file.bytes,
    };
    let mut attempt = 1;
    loop {
        // Only the first attempt moves the bar, so that no byte is counted twice.
        let bar = if attempt == 1 { bar.clone() } else { ProgressBar::hidden() };
        let reader = tokio::fs::File::open(&file.path).await?;
        let chunks = ReaderStream::with_capacity(reader, UPLOAD_CHUNK_BYTES);
        let chunks = chunks.inspect_ok(move |chunk| bar.inc(chunk.len() as u64));
        match importer.client.upload(&asset, &upload, reqwest::Body::wrap_stream(chunks)).await {
            // These say that the server is away, and nothing about the file.
            Err(error) if attempt < UPLOAD_ATTEMPTS && matches!(error.status(), 502..=504) => {
                tokio::time::sleep(Duration::from_secs(attempt)).await;
                attempt += 1;
            }
            outcome => return Ok(outcome?),
        }
    }
}
