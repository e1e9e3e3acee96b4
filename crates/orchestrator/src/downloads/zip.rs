//! Writes a zip of JPEGs.

use std::collections::HashSet;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use bytes::Bytes;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::error::{Error, Result};

/// The file name of each page, given its asset's name and its number.
pub fn entry_names<'a>(pages: impl Iterator<Item = (&'a str, u32)>) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut names = Vec::new();
    for (asset_name, number) in pages {
        let stem =
            if number == 1 { asset_name.to_owned() } else { format!("{asset_name}-page-{number}") };
        let mut name = format!("{stem}.jpg");
        // Assets in different spaces can have the same name.
        let mut copy = 1;
        while !taken.insert(name.clone()) {
            copy += 1;
            name = format!("{stem} ({copy}).jpg");
        }
        names.push(name);
    }
    names
}

pub fn write(path: &Path, names: Vec<String>, jpegs: impl Iterator<Item = Bytes>) -> Result<()> {
    let mut zip = ZipWriter::new(BufWriter::new(File::create(path)?));
    for (name, jpeg) in names.into_iter().zip(jpegs) {
        // A JPEG is compressed already.
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        zip.start_file(name, options).map_err(Error::internal)?;
        zip.write_all(&jpeg)?;
    }
    let mut file = zip.finish().map_err(Error::internal)?;
    Ok(file.flush()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn further_pages_and_repeated_asset_names_get_names_of_their_own() {
        let pages = [("a", 1), ("a", 2), ("a", 1), ("a", 1), ("a-page-2", 1)];
        assert_eq!(
            entry_names(pages.into_iter()),
            ["a.jpg", "a-page-2.jpg", "a (2).jpg", "a (3).jpg", "a-page-2 (2).jpg"]
        );
    }
}
