//! Uploads a folder's files, and publishes its tree.

use std::io::Read;
use std::time::Duration;

use anyhow::ensure;
use base64::Engine;
use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::ProgressBar;
use md5::{Digest, Md5};
use serde_json::Value;
use tokio_util::io::ReaderStream;
use vitrine_client::{Method, asset_path, channels_for, entries, send, text};
use vitrine_domain::urls::encode;

use super::publish::{Book, Files, Place};
use super::report::Report;
use super::scan::{File, Folder};
use super::{Assets, FINGERPRINT, Import, progress, publish};

const ATTEMPTS: u64 = 4;

/// Whether it has content, which a failed second version leaves in place.
fn is_usable(asset: &Value) -> bool {
    asset["error"] == ""
        || [&asset["width"], &asset["duration"]].iter().any(|size| size.as_u64() > Some(0))
}

async fn md5(file: &File) -> std::io::Result<String> {
    let path = file.path.clone();
    let work = move || {
        let (mut file, mut digest, mut buffer) =
            (std::fs::File::open(path)?, Md5::new(), vec![0; 1 << 20]);
        while let length @ 1.. = file.read(&mut buffer)? {
            digest.update(&buffer[..length]);
        }
        Ok(base64::engine::general_purpose::STANDARD.encode(digest.finalize()))
    };
    tokio::task::spawn_blocking(work).await?
}

/// What someone has typed into the strings of the `stored` asset stays.
async fn upload(
    import: &Import<'_>,
    space: i64,
    (file, md5, stored): (&File, &str, &Value),
    bar: &ProgressBar,
) -> anyhow::Result<()> {
    let (client, path) = (&import.client, asset_path(space, &file.id));
    let channels = channels_for(&file.media_type)
        .map(|channels| format!("&deliveryChannels={channels}"))
        .unwrap_or_default();
    let mut url = format!("{path}/source?mediaType={}{channels}", encode(file.media_type.as_str()));
    let (folder, name) = file.name.rsplit_once('/').unwrap_or((import.title, &file.name));
    for (field, words) in
        [("string1", folder), ("string2", name), ("string3", &format!("{FINGERPRINT}{md5}"))]
    {
        if text(&stored[field]).is_empty() || text(&stored[field]).starts_with(FINGERPRINT) {
            url += &format!("&{field}={}", encode(&words.chars().take(500).collect::<String>()));
        }
    }
    for attempt in 1..=ATTEMPTS {
        let bar = if attempt == 1 { bar.clone() } else { ProgressBar::hidden() };
        let chunks =
            ReaderStream::with_capacity(tokio::fs::File::open(&file.path).await?, 256 << 10)
                .inspect_ok(move |chunk| bar.inc(chunk.len() as u64));
        let request = client
            .api(Method::PUT, &url)
            .header("content-md5", md5)
            .header("content-length", file.bytes);
        match send(request.body(reqwest::Body::wrap_stream(chunks))).await {
            Err(error) if attempt < ATTEMPTS && matches!(error.status(), 502..=504) => {
                tokio::time::sleep(Duration::from_secs(attempt)).await
            }
            sent => {
                sent?;
                break;
            }
        }
    }
    Ok(())
}

pub async fn import(import: &Import<'_>, tree: &Folder, report: &mut Report) -> anyhow::Result<()> {
    let (space, files, jobs) = (import.space().await?, tree.files(), import.options.jobs.get());
    let ids: Vec<_> = files.iter().map(|file| (space, file.id.as_str())).collect();
    let (known, reading) =
        (import.assets(&ids).await?, progress(files.len() as u64, "{pos}/{len}", "Reading"));
    let digests: Vec<_> = stream::iter(&files)
        .map(|file| md5(file))
        .buffered(jobs)
        .inspect(|_| reading.inc(1))
        .collect()
        .await;
    drop(reading);

    let (mut changed, mut unchanged, mut same, mut overwritten) = (Vec::new(), Vec::new(), 0, 0);
    for (&file, digest) in files.iter().zip(&digests) {
        let asset = known.get(&(space, file.id.clone())).unwrap_or(&Value::Null);
        let is_same = digest
            .as_ref()
            .is_ok_and(|md5| text(&asset["string3"]).strip_prefix(FINGERPRINT) == Some(md5));
        same += usize::from(is_same);
        overwritten += usize::from(!is_same && digest.is_ok() && is_usable(asset));
        match digest {
            Err(error) => report.fail(&file.name, error),
            Ok(_) if is_same && asset["error"] == "" => unchanged.push(file),
            Ok(md5) => changed.push((file, md5.as_str(), asset)),
        }
    }
    if !import.options.replace {
        let way_out = if import.options.space.is_some() { "--space" } else { "title with --name" };
        ensure!(
            overwritten <= same,
            "space {space} holds other files under {overwritten} of these names; choose another {way_out}, or give --replace"
        );
        ensure!(
            same > 0 || !Place::at(import, &format!("/{}", tree.slug)).await?.is_taken(),
            "something else has been published as {:?}; choose another title with --name, or give --replace",
            import.title
        );
    }

    let bar = progress(
        changed.iter().map(|(file, ..)| file.bytes).sum(),
        "{bytes}/{total_bytes}",
        "Uploading",
    );
    let outcomes: Vec<_> = stream::iter(changed.iter().enumerate())
        .map(async |(place, &file)| (place, upload(import, space, file, &bar).await))
        .buffer_unordered(jobs)
        .collect()
        .await;
    drop(bar);
    let mut accepted: Vec<_> = unchanged.into_iter().map(|file| (file, false)).collect();
    for (place, outcome) in outcomes.into_iter().collect::<std::collections::BTreeMap<_, _>>() {
        match outcome {
            Ok(()) => accepted.push((changed[place].0, true)),
            Err(error) => report.fail(&changed[place].0.name, error),
        }
    }
    let assets = import.finished(&ids).await?;
    let sent =
        accepted.iter().filter(|(_, is_new)| *is_new).map(|(file, _)| file.id.clone()).collect();
    for (file, is_new) in accepted {
        report.count(&file.name, assets.get(&(space, file.id.clone())), is_new);
    }
    Tree { import, assets, files: Files { space, sent } }.publish(tree, "", report).await;
    Ok(())
}

struct Tree<'a> {
    import: &'a Import<'a>,
    assets: Assets,
    files: Files,
}

impl Tree<'_> {
    async fn place(&self, folder: &Folder, path: &str, report: &mut Report) -> Option<Place> {
        Place::at(self.import, path).await.map_err(|error| report.fail(&folder.title, error)).ok()
    }

    /// A file whose new version has failed stays in the book as it was.
    async fn book(&self, folder: &Folder, place: Place, report: &mut Report) -> Option<Value> {
        let usable = |file: &File| {
            self.assets.get(&(self.files.space, file.id.clone())).filter(|asset| is_usable(asset))
        };
        let pages: Vec<_> = folder
            .files
            .iter()
            .filter_map(|file| Some(entries(usable(file)?, &file.title)))
            .flatten()
            .collect();
        if pages.is_empty() {
            return None;
        }
        let book = Book {
            title: &folder.title,
            entries: pages,
            assets: &self.assets,
            files: Some(&self.files),
        };
        publish::manifest(self.import, place, &book, report)
            .await
            .map_err(|error| report.fail(&folder.title, error))
            .ok()
    }

    /// Returns what lists the folder in its parent.
    async fn publish(&self, folder: &Folder, parent: &str, report: &mut Report) -> Option<Value> {
        let path = format!("{parent}/{}", folder.slug);
        let place = self.place(folder, &path, report).await?;
        // A folder that has lost its subfolders stays a Collection, so that its URLs go on working.
        if folder.folders.is_empty() && !place.has_collection() {
            return self.book(folder, place, report).await;
        }
        let reference = publish::collection(self.import, place, &folder.title, report)
            .await
            .map_err(|error| report.fail(&folder.title, error))
            .ok()?;
        let mut items = Vec::new();
        if !folder.files.is_empty()
            && let Some(own) = self.place(folder, &format!("{path}/{}", folder.slug), report).await
        {
            items.extend(self.book(folder, own, report).await);
        }
        for inner in &folder.folders {
            items.extend(Box::pin(self.publish(inner, &path, report)).await);
        }
        publish::list_in(self.import, &path, &items, report)
            .await
            .map_err(|error| report.fail(&folder.title, error))
            .ok()?;
        Some(reference)
    }
}
