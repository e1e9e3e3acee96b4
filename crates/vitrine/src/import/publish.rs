//! Creates and updates the Manifests and Collections of an import. What someone has edited since is
//! kept where it can be.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::ensure;
use serde_json::{Value, json};
use vitrine_client::{Error, Method, Reply, Result, label, list, optional, send, text, with_json};
use vitrine_domain::urls::encode;

use super::canvases::{Changes, Comparison, asset_of};
use super::report::{Published, Report};
use super::{Assets, FINGERPRINT, Import};

const WRITE_ATTEMPTS: u32 = 10;

/// Where a Manifest or Collection belongs, and what is there now.
pub struct Place {
    path: String,
    /// The API view.
    found: Option<Reply>,
}

impl Place {
    pub async fn at(import: &Import<'_>, path: &str) -> Result<Self> {
        let found = optional(send(import.client.iiif(Method::GET, path)).await)?;
        Ok(Self { path: path.into(), found })
    }

    pub fn is_taken(&self) -> bool {
        self.found.is_some()
    }

    pub fn has_collection(&self) -> bool {
        self.found.as_ref().is_some_and(|found| found.json["type"] == "Collection")
    }

    /// Refuses a place that holds anything but a `kind`.
    fn suits(&self, kind: &str) -> anyhow::Result<()> {
        let Some(Reply { json: view, .. }) = &self.found else { return Ok(()) };
        let held = if list(&view["behavior"]).contains(&json!("storage-collection")) {
            "Storage Collection"
        } else {
            text(&view["type"])
        };
        let why = if kind == "Collection" { "a folder with subfolders" } else { "a book" };
        ensure!(
            held == kind,
            "{} is a {held}, and {why} needs a IIIF {kind} there; move that, or choose another title with --name",
            self.path
        );
        Ok(())
    }
}

async fn write(
    import: &Import<'_>,
    path: &str,
    existing: Option<&Reply>,
    body: Value,
) -> Result<Reply> {
    let request = match existing {
        Some(existing) => {
            import.client.iiif(Method::PATCH, path).header("if-match", &existing.etag)
        }
        None => import.client.iiif(Method::PUT, path),
    };
    send(with_json(request, &body)).await
}

/// Repeats a read and a write when something has come between them. That need not be a person: the
/// service itself rewrites a Manifest soon after one of its assets has changed.
async fn until_current<T>(
    report: &mut Report,
    mut attempt: impl AsyncFnMut(&mut Report) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let notes = report.notes.len();
    for _ in 1..WRITE_ATTEMPTS {
        match attempt(report).await {
            Err(error)
                if error.downcast_ref().is_some_and(|error: &Error| error.status() == 412) =>
            {
                report.notes.truncate(notes);
            }
            outcome => return outcome,
        }
    }
    attempt(report).await
}

/// The key of an entry's asset in [`Assets`].
fn key(entry: &Value) -> (i64, String) {
    let (space, id) = asset_of(entry);
    (space, id.into())
}

/// Where a Manifest with the slug of `path`, which paints these `entries`, has been moved to.
async fn moved(
    import: &Import<'_>,
    path: &str,
    entries: &[Value],
    assets: &Assets,
) -> Result<Option<Place>> {
    let painted = entries.iter().filter_map(|entry| assets.get(&key(entry)));
    let users = painted.map(|asset| list(&asset["manifests"])).find(|users| !users.is_empty());
    for id in users.unwrap_or_default() {
        let place = Place::at(import, &format!("/manifests/{}", encode(text(id)))).await?;
        if place
            .found
            .as_ref()
            .is_some_and(|found| found.json["slug"].as_str() == path.rsplit('/').next())
        {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

/// Notes the resource, and returns what lists it in a Collection.
fn announce(import: &Import<'_>, view: &Value, title: &str, report: &mut Report) -> Value {
    let (kind, client) = (text(&view["type"]), &import.client);
    let page = format!(
        "{}/portal/view/{}/{}s/{}",
        client.api,
        client.customer,
        kind.to_lowercase(),
        text(&view["flatId"])
    );
    report.published.push(Published {
        kind: kind.into(),
        label: title.into(),
        url: text(&view["publicId"]).into(),
        view: page,
    });
    json!({ "id": view["publicId"], "type": kind, "label": view["label"] })
}

/// Where a folder's files go, those of its subfolders included.
pub struct Files {
    pub space: i64,
    /// The ids of those that this run has sent.
    pub sent: HashSet<String>,
}

/// Follows the files that have come and gone since the Manifest was saved, and nothing else.
async fn follow(
    import: &Import<'_>,
    assets: &Assets,
    files: &Files,
    view: &Value,
    comparison: Comparison<'_>,
) -> anyhow::Result<Changes> {
    let own: HashSet<_> = comparison.entries().map(key).collect();
    let mut gone = comparison.others();
    let others =
        import.assets(&gone.iter().map(|entry| asset_of(entry)).collect::<Vec<_>>()).await?;
    gone.retain(|entry| {
        let key = key(entry);
        let was_imported =
            others.get(&key).is_some_and(|asset| text(&asset["string3"]).starts_with(FINGERPRINT));
        // The first is a page that its document no longer has.
        own.contains(&key) || was_imported && key.0 == files.space && !assets.contains_key(&key)
    });
    // Both times are UTC, and agree in form as far as the seconds.
    let is_later =
        |asset: &Value| text(&asset["created"]).get(..19) >= text(&view["modified"]).get(..19);
    Ok(comparison.merge(&gone, |entry| {
        files.sent.contains(asset_of(entry).1) || assets.get(&key(entry)).is_some_and(is_later)
    }))
}

/// What a Manifest is made from.
pub struct Book<'a> {
    pub title: &'a str,
    pub entries: Vec<Value>,
    pub assets: &'a Assets,
    /// A sheet has none, and sets the pages and their order and labels each time.
    pub files: Option<&'a Files>,
}

pub async fn manifest(
    import: &Import<'_>,
    place: Place,
    book: &Book<'_>,
    report: &mut Report,
) -> anyhow::Result<Value> {
    let (path, mut unused) = (place.path.clone(), Some(place));
    until_current(report, async |report| {
        let place = match unused.take() {
            Some(place) => place,
            None => Place::at(import, &path).await?,
        };
        save_manifest(import, place, book, report).await
    })
    .await
}

async fn save_manifest(
    import: &Import<'_>,
    mut place: Place,
    &Book { title, ref entries, assets, files }: &Book<'_>,
    report: &mut Report,
) -> anyhow::Result<Value> {
    place.suits("Manifest")?;
    if !place.is_taken() {
        place = moved(import, &place.path, entries, assets).await?.unwrap_or(place);
    }
    let (path, existing, replace) = (place.path.as_str(), place.found, import.options.replace);
    let body = match &existing {
        None => json!({ "type": "Manifest", "label": label(title), "paintedResources": entries }),
        Some(Reply { json: view, .. }) => {
            let comparison = Comparison::new(view, entries.clone());
            let (shared, before) = (comparison.shared().len(), list(&view["items"]));
            let Changes { items, entries, left_out } = match files {
                Some(files) if !replace => follow(import, assets, files, view, comparison).await?,
                _ => comparison.rebuild(files.is_none()),
            };
            let lost = before.len() + entries.len() - items.len();
            ensure!(
                replace || before.is_empty() || shared > 0 && lost <= shared,
                "{path} has {} pages, of which only {shared} are in this import; choose another title, or give --replace",
                before.len()
            );
            report.notes.extend(left_out.iter().map(|entry| {
                format!(
                    "{} was taken out of {path}, and stays out; --replace puts it back.",
                    asset_of(entry).1
                )
            }));
            if items == before {
                return Ok(announce(import, view, title, report));
            }
            json!({ "items": items, "paintedResources": entries })
        }
    };
    let mut saved = write(import, path, existing.as_ref(), body).await?;
    while saved.json["ingesting"]["finished"] != saved.json["ingesting"]["total"] {
        tokio::time::sleep(Duration::from_millis(500)).await;
        saved = send(import.client.iiif(Method::GET, path)).await?;
    }
    Ok(announce(import, &saved.json, title, report))
}

pub async fn collection(
    import: &Import<'_>,
    place: Place,
    title: &str,
    report: &mut Report,
) -> anyhow::Result<Value> {
    place.suits("Collection")?;
    let view = match place.found {
        Some(found) => found,
        None => {
            write(import, &place.path, None, json!({ "type": "Collection", "label": label(title) }))
                .await?
        }
    };
    Ok(announce(import, &view.json, title, report))
}

/// Puts `items` first in a Collection, in their order.
pub async fn list_in(
    import: &Import<'_>,
    path: &str,
    items: &[Value],
    report: &mut Report,
) -> anyhow::Result<()> {
    let client = &import.client;
    let url = format!("{}/{}{path}", client.presentation, client.customer);
    until_current(report, async |report| {
        let plain =
            send(client.http.get(&url).header("authorization", &client.authorization)).await?;
        let others = list(&plain.json["items"])
            .iter()
            .filter(|held| items.iter().all(|item| item["id"] != held["id"]));
        report.notes.extend(others.clone().map(|other| {
            format!("{} is in {path} but not in the folder, and stays.", text(&other["id"]))
        }));
        let all: Vec<_> = items.iter().chain(others).collect();
        write(import, path, Some(&plain), json!({ "items": all })).await?;
        Ok(())
    })
    .await
}
