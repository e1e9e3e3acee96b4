//! Lists the files and subfolders of a folder, in natural order, and gives each its id or slug.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use serde_json::{Value, json};
use vitrine_client::{asset_id, natural_key, short_hash};
use vitrine_domain::repository::{MAX_DEPTH, slug_of};
use vitrine_domain::{MediaKind, MediaType};
use vitrine_wire::presentation::AssetReference;

use super::report::Report;

/// What operating systems and file servers leave behind, besides names that start with a dot.
const SYSTEM_FILES: [&str; 5] = ["thumbs.db", "ehthumbs.db", "desktop.ini", "__macosx", "@eadir"];

pub struct File {
    pub path: PathBuf,
    /// Its path within the imported folder.
    pub name: String,
    /// The id of its asset.
    pub id: String,
    /// The label of its Canvas.
    pub title: String,
    pub media_type: MediaType,
    pub bytes: u64,
}

impl File {
    pub fn asset(&self, space: i64) -> AssetReference {
        AssetReference::new(space, &self.id)
    }

    /// What a dry run prints.
    pub fn plan(&self) -> Value {
        json!({ "source": self.name, "id": self.id, "mediaType": self.media_type.as_str() })
    }
}

pub struct Folder {
    pub title: String,
    pub slug: String,
    pub files: Vec<File>,
    /// Those with something in them.
    pub subfolders: Vec<Folder>,
}

impl Folder {
    fn new(title: String, slug: String) -> Self {
        Self { title, slug, files: Vec::new(), subfolders: Vec::new() }
    }

    fn is_empty(&self) -> bool {
        self.files.is_empty() && self.subfolders.is_empty()
    }

    /// Its files, and then those of its subfolders.
    pub fn all_files(&self) -> Vec<&File> {
        self.files.iter().chain(self.subfolders.iter().flat_map(Self::all_files)).collect()
    }
}

/// The slug of `title`, with a hash after it if a sibling has that slug.
pub fn unique_slug(title: &str, used: &mut HashSet<String>) -> String {
    let mut slug = slug_of(title);
    while !used.insert(slug.clone()) {
        slug = format!("{slug}-{}", short_hash(title.as_bytes()));
    }
    slug
}

/// A folder's name, or a file's without its extension.
pub fn stem(path: &Path) -> String {
    let stem = if path.is_dir() { path.file_name() } else { path.file_stem() };
    stem.unwrap_or_default().to_string_lossy().into_owned()
}

pub fn scan(path: &Path, title: &str, report: &mut Report) -> anyhow::Result<Folder> {
    let mut scanner = Scanner { root: path, ancestors: Vec::new(), report };
    let folder = scanner.fill(Folder::new(title.into(), slug_of(title)), path)?;
    ensure!(!folder.is_empty(), "{} holds no image, recording or PDF", path.display());
    Ok(folder)
}

/// The name and the path of each thing in a folder.
fn sorted_entries(folder: &Path) -> io::Result<Vec<(String, PathBuf)>> {
    let mut entries = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.starts_with('.') && !SYSTEM_FILES.contains(&name.to_lowercase().as_str()) {
            entries.push((name, entry.path()));
        }
    }
    // By stem, so that `page.jpg` comes before `page 2.jpg`. The name and the path settle ties.
    entries
        .sort_by_cached_key(|(name, path)| (natural_key(&stem(path)), name.clone(), path.clone()));
    Ok(entries)
}

/// The media type that a file's name gives, if Vitrine reads that format.
fn readable_type(name: &str) -> Option<MediaType> {
    let guess = MediaType::guess(&name.replace(['#', '?'], "_"))?;
    (guess.kind() != MediaKind::Other).then_some(guess)
}

struct Scanner<'a> {
    root: &'a Path,
    /// The real paths of the folders that are being read, by which a circle of links is seen.
    ancestors: Vec<PathBuf>,
    report: &'a mut Report,
}

impl Scanner<'_> {
    /// Adds what is at `path` to `folder`. An entry that cannot be read is noted in the report.
    fn fill(&mut self, mut folder: Folder, path: &Path) -> io::Result<Folder> {
        let real_path = path.canonicalize()?;
        if self.ancestors.contains(&real_path) || self.ancestors.len() + 1 >= MAX_DEPTH {
            let reason =
                format!("it links to a folder above it, or lies more than {MAX_DEPTH} deep");
            return Err(io::Error::other(reason));
        }
        let entries = sorted_entries(path)?;

        self.ancestors.push(real_path);
        // Its own files go into a Manifest under its own slug, so no subfolder may have that.
        let mut slugs = HashSet::from([folder.slug.clone()]);
        for (own_name, path) in entries {
            let relative = path.strip_prefix(self.root).unwrap_or(&path);
            let name = relative.to_string_lossy().into_owned();
            let Some(metadata) = self.report.ok_or_fail(&name, std::fs::metadata(&path)) else {
                continue;
            };
            if metadata.is_dir() {
                let slug = unique_slug(&own_name, &mut slugs);
                let filled = self.fill(Folder::new(own_name, slug), &path);
                let subfolder = self.report.ok_or_fail(&name, filled);
                folder.subfolders.extend(subfolder.filter(|subfolder| !subfolder.is_empty()));
            } else if metadata.is_file()
                && let Some(media_type) = readable_type(&own_name)
            {
                // The exact bytes tell apart names that are not UTF-8.
                let id = asset_id(&name, relative.as_os_str().as_encoded_bytes());
                let title = stem(&path);
                folder.files.push(File {
                    name,
                    id,
                    title,
                    media_type,
                    bytes: metadata.len(),
                    path,
                });
            } else {
                let note =
                    format!("Skipped {name}: by its name it is in no format that Vitrine reads.");
                self.report.notes.push(note);
            }
        }
        self.ancestors.pop();
        Ok(folder)
    }
}
