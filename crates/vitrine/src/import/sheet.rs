//! Reads a *sheet*, which is a CSV file with a row for each asset, and checks all that can be
//! checked without a server.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Context, bail, ensure};
use vitrine_domain::near_miss;

use super::report::Report;
use super::row::{Column, Row};
use super::table::{self, Record};

const MAX_BYTES: u64 = 500 << 20;

/// A row that is at fault is noted in the report.
pub fn read(path: &Path, encoding: Option<&str>, report: &mut Report) -> anyhow::Result<Vec<Row>> {
    let name = path.display();
    let size = std::fs::metadata(path)?.len();
    ensure!(size <= MAX_BYTES, "{name} is larger than the limit of {} MB", MAX_BYTES >> 20);
    let is_origin =
        |heading: &str| Column::named(heading).is_some_and(|column| column.name == "origin");
    let table = table::read(&std::fs::read(path)?, encoding, is_origin);
    let table = table.with_context(|| format!("{name} cannot be read as a sheet"))?;

    let columns = read_header(&table.header, report)?;
    ensure!(!table.records.is_empty(), "{name} has no rows below its header");
    let rows = read_rows(&table.records, &columns, report);
    check_manifest_titles(&rows, report);
    Ok(rows)
}

fn read_header(headings: &[String], report: &mut Report) -> anyhow::Result<Vec<Option<Column>>> {
    let mut columns = Vec::new();
    let mut seen = HashSet::new();
    for heading in headings {
        let column = Column::named(heading);
        match column {
            Some(column) => {
                ensure!(seen.insert(column.name), "the column {heading} is there twice")
            }
            // Ignoring a misspelt restriction would publish what was meant to be restricted.
            None if near_miss::restricts(heading) => {
                let meant = near_miss::meant(heading, Column::names_of_numbers_and_lists());
                let refusal = near_miss::refusal(heading, meant.unwrap_or("roles and openFullMax"));
                bail!("the column {refusal}");
            }
            None if heading.is_empty() => {}
            None => report.notes.push(format!(
                "The column {heading:?} is not one that Vitrine knows, and is ignored."
            )),
        }
        columns.push(column);
    }
    Ok(columns)
}

fn read_rows(records: &[Record], columns: &[Option<Column>], report: &mut Report) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut row_numbers = HashMap::new();
    for record in records {
        let source = format!("row {}", record.number);
        let row = Row::read(source.clone(), columns, &record.cells);
        let Some(row) = report.ok_or_fail(&source, row) else { continue };
        let asset = row.asset_reference();
        match row_numbers.insert(asset.clone(), record.number) {
            Some(earlier) => {
                report.fail(&source, format!("row {earlier} has the id {} too", asset.id))
            }
            None => rows.push(row),
        }
    }
    rows
}

/// A spreadsheet saves a merged cell in its first row alone. So where some rows name a Manifest,
/// one that does not may have lost its title.
fn check_manifest_titles(rows: &[Row], report: &mut Report) {
    if rows.iter().all(|row| row.manifest.is_none()) {
        return;
    }
    let untitled = rows.iter().filter(|row| row.manifest.is_none());
    let (labelled, unlabelled): (Vec<_>, Vec<_>) = untitled.partition(|row| row.label.is_some());
    for row in labelled {
        report.fail(&row.source, "it has a label but no manifest; repeat the title in each row");
    }
    if let Some(first) = unlabelled.first() {
        let count = unlabelled.len();
        report
            .notes
            .push(format!("Rows that go into no Manifest: {count}, from {}.", first.source));
    }
}
