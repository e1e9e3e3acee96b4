//! `vitrine import`: from a folder or a sheet to published Manifests, as an ordinary client.
//!
//! A folder is listed by [`scan`], uploaded by [`upload`] and published by [`tree`]. A sheet is read
//! by [`sheet`], and registered and published by [`register`]. Both save Manifests through
//! [`publish`]. An import keeps no state of its own: running it again compares the source with what
//! the server holds.

mod canvases;
mod importer;
mod location;
mod options;
mod publish;
mod register;
mod report;
mod row;
mod scan;
mod sheet;
mod table;
mod tree;
mod upload;

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};

use self::importer::Importer;
pub use self::options::{EXAMPLES, Options};
use self::report::Report;

pub async fn run(options: Options, data: Option<PathBuf>) -> anyhow::Result<()> {
    // The title comes from the real name, which a path such as `.` does not show.
    let path = options.path.canonicalize();
    let path = path.with_context(|| format!("{} cannot be read", options.path.display()))?;
    let title = options.name.clone().unwrap_or_else(|| scan::stem(&path));

    let mut report = Report::default();
    if path.is_dir() {
        import_folder(&options, data, &path, &title, &mut report).await?;
    } else {
        import_sheet(&options, data, &path, &title, &mut report).await?;
    }
    report.print(options.json)?;
    if !report.failures.is_empty() {
        bail!("{} failed", report.failures.len());
    }
    Ok(())
}

async fn import_folder(
    options: &Options,
    data: Option<PathBuf>,
    path: &Path,
    title: &str,
    report: &mut Report,
) -> anyhow::Result<()> {
    let folder = scan::scan(path, title, report)?;
    if options.dry_run {
        report.planned.extend(folder.all_files().into_iter().map(scan::File::plan));
        return Ok(());
    }
    let importer = Importer::connect(options, data, title).await?;
    let uploaded = upload::upload_folder(&importer, &folder, report).await?;
    tree::publish(&importer, &folder, &uploaded, report).await;
    Ok(())
}

async fn import_sheet(
    options: &Options,
    data: Option<PathBuf>,
    path: &Path,
    title: &str,
    report: &mut Report,
) -> anyhow::Result<()> {
    let rows = sheet::read(path, options.encoding.as_deref(), report)?;
    if options.dry_run {
        report.planned.extend(rows.iter().map(row::Row::plan));
        return Ok(());
    }
    if !report.failures.is_empty() {
        report.notes.push("Nothing was imported.".into());
        return Ok(());
    }
    let importer = Importer::connect(options, data, title).await?;
    register::import_rows(&importer, rows, report).await
}
