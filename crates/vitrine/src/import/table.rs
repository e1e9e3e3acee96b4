//! Reads a CSV file as spreadsheets save it: with any usual delimiter, titles above the header, and
//! blank rows anywhere.

use anyhow::{Context, bail, ensure};
use encoding_rs::Encoding;

/// How far down the header may be.
const MAX_TITLE_ROWS: usize = 50;
/// A lone column is found under every delimiter. The last then wins, and a tab is the least likely
/// to be in its values.
const DELIMITERS: [u8; 4] = *b",;|\t";
/// How .xlsx and .ods files begin, being zips, and how .xls files do.
const WORKBOOK_SIGNATURES: [&[u8]; 2] = [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"];

pub struct Table {
    pub header: Vec<String>,
    pub records: Vec<Record>,
}

/// A row that is not blank, with its cells trimmed.
pub struct Record {
    /// The number that a spreadsheet shows for it.
    pub number: u64,
    pub cells: Vec<String>,
    /// Where it starts in the text.
    offset: usize,
}

struct Header {
    delimiter: u8,
    /// How many records are above it.
    index: usize,
    cells: Vec<String>,
}

/// The header is the first row that has a cell for which `is_key` holds.
pub fn read(
    bytes: &[u8],
    encoding: Option<&str>,
    is_key: impl Fn(&str) -> bool,
) -> anyhow::Result<Table> {
    let text = decode(bytes, encoding)?;
    // The delimiter is the one that gives the header the most columns.
    let candidates =
        DELIMITERS.into_iter().filter_map(|delimiter| find_header(&text, delimiter, &is_key));
    let header = candidates.max_by_key(|header| header.cells.len());
    let header = header.context("no row names a column origin")?;

    // Sheets that have been pasted together repeat the header.
    let below = records(&text, header.delimiter).skip(header.index + 1);
    let records: Vec<_> = below.filter(|record| record.cells != header.cells).collect();
    // The reader does not refuse an open quotation mark: it takes the rest of the file as one cell.
    if let Some(last) = records.last() {
        let quotes_are_paired = text[last.offset..].matches('"').count().is_multiple_of(2);
        let spans_lines = last.cells.iter().any(|cell| cell.contains('\n'));
        ensure!(
            quotes_are_paired || !spans_lines,
            "row {} opens a quotation mark that is never closed",
            last.number
        );
    }
    Ok(Table { header: header.cells, records })
}

/// The file as text, with `\n` for every line break.
fn decode(bytes: &[u8], encoding_name: Option<&str>) -> anyhow::Result<String> {
    let is_workbook = WORKBOOK_SIGNATURES.iter().any(|signature| bytes.starts_with(signature));
    ensure!(!is_workbook, "it is a workbook or an archive; save the sheet as CSV");
    let encoding = encoding_name.map(encoding_named).transpose()?;
    let Ok(text) = vitrine_json::decode(bytes, encoding) else {
        let valid_length = str::from_utf8(bytes).map_or_else(|error| error.valid_up_to(), str::len);
        let line = 1 + bytes[..valid_length].iter().filter(|&&byte| byte == b'\n').count();
        bail!(
            "line {line} is not UTF-8; save the sheet as CSV UTF-8, or name its character set, as in --encoding windows-1252"
        );
    };
    // Ctrl-Z marks the end of a file in DOS.
    let text = text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
    ensure!(!text.contains('\0'), "it contains a NUL character, and so is no CSV file");
    Ok(text)
}

fn encoding_named(name: &str) -> anyhow::Result<&'static Encoding> {
    Encoding::for_label(name.as_bytes()).with_context(|| format!("--encoding {name} is unknown"))
}

fn find_header(text: &str, delimiter: u8, is_key: impl Fn(&str) -> bool) -> Option<Header> {
    let mut top = records(text, delimiter).take(MAX_TITLE_ROWS).enumerate();
    let (index, record) = top.find(|(_, record)| record.cells.iter().any(|cell| is_key(cell)))?;
    Some(Header { delimiter, index, cells: record.cells })
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Record> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut number = 0;
    let numbered = reader.into_records().map_while(Result::ok).map(move |record| {
        // The reader passes over empty lines, which a spreadsheet counts.
        let offset = record.position().map_or(0, |position| position.byte() as usize);
        let empty_lines = text[offset..].bytes().take_while(|&byte| byte == b'\n').count();
        number += 1 + empty_lines as u64;
        Record { number, cells: record.iter().map(trim_cell).collect(), offset }
    });
    numbered.filter(|record| record.cells.iter().any(|cell| !cell.is_empty()))
}

fn trim_cell(cell: &str) -> String {
    // A zero-width space and a byte order mark cannot be seen, but are not white space to Rust.
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}')).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(text: &str) -> anyhow::Result<Table> {
        read(text.as_bytes(), None, |cell| cell == "origin")
    }

    #[test]
    fn rows_have_the_numbers_that_a_spreadsheet_shows() {
        let table =
            table("Scans, 1999\r\n\r\nid;origin\r\n\r\n a ;b,c\r\nid;origin\r\n;\r\n").unwrap();
        assert_eq!(table.header, ["id", "origin"]);
        let [record] = &table.records[..] else { panic!("there should be one record") };
        assert_eq!(record.number, 5);
        assert_eq!(record.cells, ["a", "b,c"]);
    }

    #[test]
    fn a_quotation_mark_that_swallows_the_rest_is_refused() {
        let error = table("id,origin\na,\"b\nc,d\n").err().unwrap();
        assert_eq!(error.to_string(), "row 2 opens a quotation mark that is never closed");
    }
}
