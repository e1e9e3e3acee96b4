//! A CSV file as spreadsheets save it: any usual delimiter, with titles above the header and blank
//! rows anywhere.

use anyhow::{Context, bail, ensure};
use encoding_rs::Encoding;
use vitrine_runtime::json;

/// How far down the header may be.
const MAX_TITLE_ROWS: usize = 50;

pub struct Table {
    /// As written.
    pub header: Vec<String>,
    /// With the number that a spreadsheet shows for each.
    pub rows: Vec<(u64, Vec<String>)>,
}

/// The form in which column names are compared.
pub fn folded(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase()
}

/// Every row that is not blank, with its cells trimmed.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = (u64, usize, Vec<String>)> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut number = 0;
    let numbered = reader.into_records().map_while(Result::ok).map(move |record| {
        // The reader passes over empty lines, which a spreadsheet counts.
        let start = record.position().map_or(0, |position| position.byte() as usize);
        number += 1 + text[start..].bytes().take_while(|&byte| byte == b'\n').count() as u64;
        (
            number,
            start,
            record
                .iter()
                .map(|cell| {
                    cell.trim_matches(|c: char| {
                        c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}')
                    })
                    .to_owned()
                })
                .collect::<Vec<_>>(),
        )
    });
    numbered.filter(|(.., cells)| cells.iter().any(|cell| !cell.is_empty()))
}

/// The header is the first row that has a cell for which `is_key` holds.
pub fn read(
    bytes: &[u8],
    encoding: Option<&str>,
    is_key: impl Fn(&str) -> bool,
) -> anyhow::Result<Table> {
    ensure!(
        !bytes.starts_with(b"PK\x03\x04") && !bytes.starts_with(b"\xd0\xcf\x11\xe0"),
        "it is a workbook or an archive; save the sheet as CSV"
    );
    let label = encoding
        .map(|name| {
            Encoding::for_label(name.as_bytes())
                .with_context(|| format!("--encoding {name} is unknown"))
        })
        .transpose()?;
    let Ok(text) = json::decode(bytes, label) else {
        let good = str::from_utf8(bytes).map_or_else(|error| error.valid_up_to(), str::len);
        let line = 1 + bytes[..good].iter().filter(|&&byte| byte == b'\n').count();
        bail!(
            "line {line} is not UTF-8; save the sheet as CSV UTF-8, or name its character set, as in --encoding windows-1252"
        );
    };
    let text = text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
    ensure!(!text.contains('\0'), "it contains a NUL character, and so is no CSV file");

    let find = |delimiter| {
        let (place, (.., header)) = rows(&text, delimiter)
            .take(MAX_TITLE_ROWS)
            .enumerate()
            .find(|(_, (.., cells))| cells.iter().any(|cell| is_key(cell)))?;
        Some((header.len(), delimiter, place, header))
    };
    // A lone column is found under every delimiter, and a tab is the least likely to be in its values.
    let (_, delimiter, place, header) = b",;|\t"
        .iter()
        .filter_map(|&delimiter| find(delimiter))
        .max_by_key(|found| found.0)
        .context("no row names a column origin")?;
    let rest: Vec<_> =
        rows(&text, delimiter).skip(place + 1).filter(|(.., cells)| *cells != header).collect();
    if let Some((number, start, cells)) = rest.last() {
        ensure!(
            text[*start..].matches('"').count().is_multiple_of(2) || !cells.concat().contains('\n'),
            "row {number} opens a quotation mark that is never closed"
        );
    }
    Ok(Table { header, rows: rest.into_iter().map(|(number, _, cells)| (number, cells)).collect() })
}
