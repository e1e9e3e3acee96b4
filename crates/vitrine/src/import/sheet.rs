//! Registers the rows of a sheet by their origins, and publishes them if they have labels.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Context, bail, ensure};
use serde_json::{Value, json};
use vitrine_client::{Method, asset_id, channels_for, entries, list, text};
use vitrine_domain::{MediaType, check_path_element, near_miss, origin, urls};

use super::report::Report;
use super::scan::unique_slug;
use super::table::{self, folded};
use super::{Import, progress, publish};

const MAX_BYTES: u64 = 500 << 20;
const BATCH: usize = 100;
const TEXTS: [&str; 8] =
    ["id", "origin", "mediaType", "string1", "string2", "string3", "label", "manifest"];
const NUMBERS: [&str; 7] =
    ["space", "number1", "number2", "number3", "maxWidth", "openFullMax", "openMaxWidth"];
const LISTS: [&str; 3] = ["tags", "roles", "deliveryChannels"];

pub struct Row {
    source: String,
    /// As the API takes it.
    asset: Value,
    label: Option<String>,
    manifest: Option<String>,
    has_own_id: bool,
}

fn column(name: &str) -> Option<&'static str> {
    let name = folded(name);
    TEXTS
        .into_iter()
        .chain(NUMBERS)
        .chain(LISTS)
        .find(|known| known.eq_ignore_ascii_case(&name))
        .or((name == "url").then_some("origin"))
}

fn value(column: &str, cell: &str) -> Result<Value, String> {
    if LISTS.contains(&column) {
        return Ok(cell
            .split([',', ';', '|', '\n'])
            .map(str::trim)
            .filter(|part| !part.is_empty())
            .collect());
    }
    if !NUMBERS.contains(&column) {
        return Ok(cell.into());
    }
    // 1.000 may be a thousand, and 1.0 cannot.
    let whole = [".0", ".00", ",0", ",00"]
        .iter()
        .find_map(|zeros| cell.strip_suffix(zeros))
        .unwrap_or(cell);
    whole
        .parse::<i32>()
        .map(Into::into)
        .map_err(|_| format!("{column} is {cell:?}; write a whole number, with no separators"))
}

impl Row {
    fn read(source: String, columns: &[Option<&str>], cells: &[String]) -> Result<Self, String> {
        if cells.iter().skip(columns.len()).any(|cell| !cell.is_empty()) {
            return Err("it has more cells than the header; put a value that holds the delimiter in quotation marks".into());
        }
        let filled = columns.iter().zip(cells).filter(|(_, cell)| !cell.is_empty());
        let mut fields: serde_json::Map<_, _> = filled
            .filter_map(|(column, cell)| column.map(|name| Ok((name.into(), value(name, cell)?))))
            .collect::<Result<_, String>>()?;
        let [label, manifest] = ["label", "manifest"]
            .map(|name| fields.shift_remove(name).map(|words| text(&words).into()));
        let url = fields.get("origin").map(text).ok_or("origin is empty")?.to_owned();
        origin::check("origin", &url).map_err(|reason| reason.0)?;
        let name = urls::without_ending(&url)
            .rsplit('/')
            .next()
            .and_then(urls::decode)
            .unwrap_or_default();
        let has_own_id = fields.contains_key("id");
        check_path_element(
            "id",
            text(fields.entry("id").or_insert_with(|| asset_id(&name, url.as_bytes()).into())),
            480,
        )
        .map_err(|reason| reason.0)?;
        match fields.get("mediaType") {
            Some(stated) => drop(text(stated).parse::<MediaType>().map_err(|reason| reason.0)?),
            None => drop(
                fields.insert(
                    "mediaType".into(),
                    MediaType::guess(&name)
                        .ok_or("mediaType is empty, and the origin's name does not tell it")?
                        .as_str()
                        .into(),
                ),
            ),
        }
        Ok(Self { source, asset: fields.into(), label, manifest, has_own_id })
    }

    pub fn plan(&self) -> Value {
        let mut plan = self.asset.clone();
        for (name, words) in [("label", &self.label), ("manifest", &self.manifest)] {
            words.iter().for_each(|words| plan[name] = words.as_str().into());
        }
        plan.sort_all_objects();
        plan
    }

    fn id(&self) -> (i64, &str) {
        (self.asset["space"].as_i64().unwrap_or(0), text(&self.asset["id"]))
    }

    /// Gives a page of a book the channels that an upload would get, unless it names its own.
    fn show_in_viewers(&mut self) {
        let wanted = channels_for(&MediaType::stored(text(&self.asset["mediaType"]).into()));
        let is_page = self.label.is_some() || self.manifest.is_some();
        if let Some(wanted) = wanted.filter(|_| is_page && self.asset["deliveryChannels"].is_null())
        {
            let choice = |entry: &str| {
                let mut words = entry.split(':');
                json!({ "channel": words.next(), "policy": words.next() })
            };
            self.asset["deliveryChannels"] = wanted.split(',').map(choice).collect();
        }
    }

    fn is_as(&self, stored: &Value) -> bool {
        let channels = || {
            list(&stored["deliveryChannels"])
                .iter()
                .map(|entry| &entry["channel"])
                .collect::<HashSet<_>>()
        };
        let same = |(name, value): (&String, &Value)| {
            if name == "deliveryChannels" {
                channels() == list(value).iter().collect()
            } else {
                stored[name] == *value
            }
        };
        stored["error"] == ""
            && self.asset.as_object().is_some_and(|fields| fields.iter().all(same))
    }
}

pub fn read(path: &Path, encoding: Option<&str>, report: &mut Report) -> anyhow::Result<Vec<Row>> {
    ensure!(
        std::fs::metadata(path)?.len() <= MAX_BYTES,
        "{} is larger than the limit of {} MB",
        path.display(),
        MAX_BYTES >> 20
    );
    let table = table::read(&std::fs::read(path)?, encoding, |cell| column(cell) == Some("origin"))
        .with_context(|| format!("{} cannot be read as a sheet", path.display()))?;
    let columns: Vec<_> = table.header.iter().map(|name| column(name)).collect();
    for (place, (name, known)) in table.header.iter().zip(&columns).enumerate() {
        ensure!(
            known.is_none() || !columns[..place].contains(known),
            "the column {name} is there twice"
        );
        if known.is_none() && near_miss::restricts(name) {
            let instead = near_miss::meant(name, NUMBERS.into_iter().chain(LISTS));
            let refusal = near_miss::refusal(name, instead.unwrap_or("roles and openFullMax"));
            bail!("the column {refusal}");
        }
        report.notes.extend((known.is_none() && !name.is_empty()).then(|| {
            format!("The column {name:?} is not one that Vitrine knows, and is ignored.")
        }));
    }
    ensure!(!table.rows.is_empty(), "{} has no rows below its header", path.display());
    let (mut rows, mut seen) = (Vec::new(), HashMap::new());
    for (number, cells) in &table.rows {
        let source = format!("row {number}");
        match Row::read(source.clone(), &columns, cells) {
            Err(reason) => report.fail(&source, reason),
            Ok(row) => match seen.insert((row.id().0, row.id().1.to_owned()), number) {
                Some(earlier) => {
                    report.fail(&source, format!("row {earlier} has the id {} too", row.id().1))
                }
                None => rows.push(row),
            },
        }
    }
    // A merged cell is saved in its first row alone.
    if rows.iter().any(|row| row.manifest.is_some()) {
        let (labelled, bare): (Vec<_>, Vec<_>) =
            rows.iter().filter(|row| row.manifest.is_none()).partition(|row| row.label.is_some());
        for row in labelled {
            report
                .fail(&row.source, "it has a label but no manifest; repeat the title in each row");
        }
        report.notes.extend(bare.first().map(|first| {
            format!("Rows that go into no Manifest: {}, from {}.", bare.len(), first.source)
        }));
    }
    Ok(rows)
}

/// Submits rows as one batch. A batch that is refused is halved, until the rows at fault stand alone.
async fn submit<'a>(
    import: &Import<'_>,
    rows: &[&'a Row],
    accepted: &mut Vec<&'a Row>,
    report: &mut Report,
) -> anyhow::Result<()> {
    match import
        .client
        .write(
            Method::POST,
            "/queue",
            &json!({ "member": rows.iter().map(|row| &row.asset).collect::<Vec<_>>() }),
        )
        .await
    {
        Ok(_) => accepted.extend(rows),
        Err(error) if !matches!(error.status(), 400 | 507) => return Err(error.into()),
        Err(error) if rows.len() == 1 => {
            report.fail(&rows[0].source, error.to_string().replace("member[0]: ", ""))
        }
        Err(_) => {
            for half in rows.chunks(rows.len().div_ceil(2)) {
                Box::pin(submit(import, half, accepted, report)).await?;
            }
        }
    }
    Ok(())
}

pub async fn import(
    import: &Import<'_>,
    mut rows: Vec<Row>,
    report: &mut Report,
) -> anyhow::Result<()> {
    if rows.iter().any(|row| row.asset["space"].is_null()) {
        let space = import.space().await?;
        rows.iter_mut()
            .filter(|row| row.asset["space"].is_null())
            .for_each(|row| row.asset["space"] = space.into());
    }
    let key = |row: &Row| (row.id().0, row.id().1.to_owned());
    let known = import.assets(&rows.iter().map(Row::id).collect::<Vec<_>>()).await?;
    for row in &mut rows {
        match known.get(&key(row)) {
            Some(stored) => ensure!(
                import.options.replace
                    || row.has_own_id
                    || stored["origin"] == row.asset["origin"]
                    || stored["error"] != "",
                "{} would overwrite {}, which has another origin; give it an id, choose another space, or give --replace",
                row.source,
                row.id().1
            ),
            None => row.show_in_viewers(),
        }
    }
    let ids: Vec<_> = rows.iter().map(Row::id).collect();
    let (unchanged, changed): (Vec<_>, Vec<_>) =
        rows.iter().partition(|row| known.get(&key(row)).is_some_and(|stored| row.is_as(stored)));
    let (mut accepted, bar) =
        (Vec::new(), progress(changed.len() as u64, "{pos}/{len}", "Registering"));
    for some in changed.chunks(BATCH) {
        submit(import, some, &mut accepted, report).await?;
        bar.inc(some.len() as u64);
    }
    drop(bar);
    let assets = import.finished(&ids).await?;
    for (row, is_new) in accepted
        .into_iter()
        .map(|row| (row, true))
        .chain(unchanged.into_iter().map(|row| (row, false)))
    {
        report.count(&row.source, assets.get(&key(row)), is_new);
    }

    // An asset that has failed keeps its place, and its Canvas fills in when it succeeds.
    let is_one_book =
        rows.iter().all(|row| row.manifest.is_none()) && rows.iter().any(|row| row.label.is_some());
    let (mut books, mut places, mut slugs) =
        (Vec::<(&str, Vec<Value>)>::new(), HashMap::new(), HashSet::new());
    for row in &rows {
        if let Some((title, asset)) = row
            .manifest
            .as_deref()
            .or(is_one_book.then_some(import.title))
            .zip(assets.get(&key(row)))
        {
            let place = *places.entry(title).or_insert_with(|| {
                books.push((title, Vec::new()));
                books.len() - 1
            });
            books[place].1.extend(entries(asset, row.label.as_deref().unwrap_or_default()));
        }
    }
    for (title, pages) in books {
        let path = format!("/{}", unique_slug(title, &mut slugs));
        let save = async {
            let place = publish::Place::at(import, &path).await?;
            let book = publish::Book { title, entries: pages, assets: &assets, files: None };
            publish::manifest(import, place, &book, report).await
        };
        if let Err(error) = save.await {
            report.fail(title, error);
        }
    }
    Ok(())
}
