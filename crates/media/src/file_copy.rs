//! Copies a file within a confined decoder.

use std::fs::File;
use std::path::Path;

use crate::Result;

/// Returns the copy, open for writing. `std::fs::copy` also sets permissions, which a decoder may not.
pub fn copy(from: &Path, to: &Path) -> Result<File> {
    let mut copy = File::create(to)?;
    std::io::copy(&mut File::open(from)?, &mut copy)?;
    Ok(copy)
}
