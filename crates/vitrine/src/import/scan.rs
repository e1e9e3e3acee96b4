//! What a folder holds, in natural order.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use vitrine_client::{asset_id, natural_key, short_hash};
use vitrine_domain::repository::{MAX_DEPTH, slug_of};
use vitrine_domain::{MediaKind, MediaType};

use super::report::Report;

/// What operating systems and file servers leave behind, besides names that start with a dot.
const LITTER: [&str; 5] = ["thumbs.db", "ehthumbs.db", "desktop.ini", "__macosx", "@eadir"];

pub struct File {
    pub path: PathBuf,
    /// Its path within the imported folder.
    pub name: String,
    pub id: String,
    pub title: String,
    pub media_type: MediaType,
    pub bytes: u64,
}

pub struct Folder {
    pub title: String,
    pub slug: String,
    pub files: Vec<File>,
    /// Those with something in them.
    pub folders: Vec<Folder>,
}

impl Folder {
    /// With those of its subfolders.
    pub fn files(&self) -> Vec<&File> {
        self.files.iter().chain(self.folders.iter().flat_map(Self::files)).collect()
    }
}

/// The slug of `title`, unless a sibling has that.
pub fn unique_slug(title: &str, used: &mut HashSet<String>) -> String {
    let mut slug = slug_of(title);
    while !used.insert(slug.clone()) {
        slug = format!("{slug}-{}", short_hash(title.as_bytes()));
    }
    slug
}

fn read(
    root: &Path,
    path: &Path,
    mut folder: Folder,
    above: &mut Vec<PathBuf>,
    report: &mut Report,
) -> std::io::Result<Folder> {
    let real = path.canonicalize()?;
    if above.contains(&real) || above.len() + 1 >= MAX_DEPTH {
        return Err(std::io::Error::other(format!(
            "it links to a folder above it, or lies more than {MAX_DEPTH} deep"
        )));
    }
    let mut entries = std::fs::read_dir(path)?
        .map(|entry| {
            entry.map(|entry| (entry.file_name().to_string_lossy().into_owned(), entry.path()))
        })
        .collect::<Result<Vec<_>, _>>()?;
    entries.retain(|(name, _)| {
        !name.starts_with('.') && !LITTER.contains(&name.to_lowercase().as_str())
    });
    // By stem, so that `page.jpg` comes before `page 2.jpg`.
    let key = |path: &Path| {
        if path.is_dir() { path.file_name() } else { path.file_stem() }
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    let mut entries: Vec<_> =
        entries.into_iter().map(|(name, path)| (natural_key(&key(&path)), name, path)).collect();
    entries.sort();

    above.push(real);
    // Its own files go into a Manifest under its own slug.
    let mut slugs = HashSet::from([folder.slug.clone()]);
    for (_, own_name, path) in entries {
        let relative = path.strip_prefix(root).unwrap_or(&path);
        let name = relative.to_string_lossy().into_owned();
        let media_type = MediaType::guess(&own_name.replace(['#', '?'], "_"))
            .filter(|guess| guess.kind() != MediaKind::Other);
        match (std::fs::metadata(&path), media_type) {
            (Ok(about), _) if about.is_dir() => {
                let inner = Folder {
                    slug: unique_slug(&own_name, &mut slugs),
                    title: own_name,
                    files: Vec::new(),
                    folders: Vec::new(),
                };
                match read(root, &path, inner, above, report) {
                    Ok(inner) => folder.folders.extend(
                        (!inner.files.is_empty() || !inner.folders.is_empty()).then_some(inner),
                    ),
                    Err(error) => report.fail(&name, error),
                }
            }
            (Ok(about), Some(media_type)) if about.is_file() => {
                let (id, title) = (
                    asset_id(&name, relative.as_os_str().as_encoded_bytes()),
                    path.file_stem().unwrap_or_default().to_string_lossy().into(),
                );
                folder.files.push(File { name, id, title, media_type, bytes: about.len(), path });
            }
            (Ok(_), _) => report.notes.push(format!(
                "Skipped {name}: by its name it is in no format that Vitrine reads."
            )),
            (Err(error), _) => report.fail(&name, error),
        }
    }
    above.pop();
    Ok(folder)
}

pub fn scan(path: &Path, title: &str, report: &mut Report) -> anyhow::Result<Folder> {
    let empty = Folder {
        title: title.into(),
        slug: slug_of(title),
        files: Vec::new(),
        folders: Vec::new(),
    };
    let folder = read(path, path, empty, &mut Vec::new(), report)?;
    ensure!(!folder.files().is_empty(), "{} holds no image, recording or PDF", path.display());
    Ok(folder)
}
