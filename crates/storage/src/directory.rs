//! A store that is a local directory. A blob's key is its path under that directory.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, stream};

use crate::content::{ByteStream, Metadata};
use crate::error::{Error, Result};
use crate::permission::Permission;

const STREAM_CHUNK_BYTES: u64 = 256 << 10;

fn from_open_error(error: io::Error) -> Error {
    if error.kind() == io::ErrorKind::NotFound { Error::NotFound } else { error.into() }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await?
}

/// Puts the file `source` at `key`, and returns once it would survive a loss of power.
pub async fn put(root: PathBuf, key: String, source: PathBuf) -> Result<()> {
    let work = move || {
        // Nothing reads a key before a transaction names it, so the file needs no atomic rename.
        let target = root.join(&key);
        fs::create_dir_all(target.parent().unwrap_or(&root))?;
        // A link copies nothing, but cannot be made from another file system.
        if fs::hard_link(&source, &target).is_err() {
            fs::copy(&source, &target)?;
        }
        // A new name is durable only once its directory is synced, and each directory may be new.
        for path in target.ancestors().take_while(|path| path.starts_with(&root)) {
            File::open(path)?.sync_all()?;
        }
        Ok(())
    };
    Ok(blocking(work).await?)
}

pub async fn delete(folder: &Path) -> Result<()> {
    match tokio::fs::remove_dir_all(folder).await {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
        _ => Ok(()),
    }
}

pub async fn try_permission(root: &Path, permission: Permission) -> Result<()> {
    let root = root.to_owned();
    let attempt = move || match permission {
        Permission::Put | Permission::Delete => {
            fs::create_dir_all(&root)?;
            // This file has no name, so nothing is left behind.
            tempfile::tempfile_in(root).map(drop)
        }
        _ => fs::read_dir(root).map(drop),
    };
    Ok(blocking(attempt).await?)
}

/// Passes the path and size of each file under `directory` to `found`. It blocks the thread.
pub fn list(directory: &Path, found: &mut dyn FnMut(&str, u64)) -> io::Result<()> {
    for entry in walkdir::WalkDir::new(directory) {
        match entry.and_then(|entry| Ok((entry.metadata()?, entry))) {
            Ok((metadata, entry)) if metadata.is_file() => {
                found(&entry.path().to_string_lossy(), metadata.len());
            }
            Ok(_) => {}
            // A folder can be deleted during the walk, or may never have existed.
            Err(error) if is_not_found(&error) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

fn is_not_found(error: &walkdir::Error) -> bool {
    error.io_error().is_some_and(|cause| cause.kind() == io::ErrorKind::NotFound)
}

pub async fn metadata(path: &Path) -> Result<Metadata> {
    let metadata = tokio::fs::metadata(path).await.map_err(from_open_error)?;
    Ok(Metadata { size: metadata.len(), etag: None })
}

pub async fn read(path: &Path, range: Range<u64>) -> Result<Bytes> {
    let file = Arc::new(open(path).await?);
    read_at(&file, range).await
}

pub async fn stream(path: &Path, range: Range<u64>) -> Result<ByteStream> {
    // It stays open, so the stream can be finished even if the folder is deleted meanwhile.
    let file = Arc::new(open(path).await?);
    let end = range.end;
    let chunks = stream::iter(range.step_by(STREAM_CHUNK_BYTES as usize)).then(move |start| {
        let file = file.clone();
        async move { read_at(&file, start..end.min(start + STREAM_CHUNK_BYTES)).await }
    });
    Ok(chunks.boxed())
}

async fn open(path: &Path) -> Result<File> {
    if let Some(file) = cached::open(path) {
        return Ok(file);
    }
    let path = path.to_owned();
    blocking(move || File::open(path)).await.map_err(from_open_error)
}

async fn read_at(file: &Arc<File>, range: Range<u64>) -> Result<Bytes> {
    let mut buffer = vec![0; (range.end - range.start) as usize];
    if cached::read(file, &mut buffer, range.start) {
        return Ok(buffer.into());
    }
    let file = file.clone();
    let read = move || {
        file.read_exact_at(&mut buffer, range.start)?;
        Ok(buffer.into())
    };
    Ok(blocking(read).await?)
}

/// Calls that succeed only when the kernel can answer from memory. They are safe on an async
/// thread, and save the hand-over to a blocking one, which costs more than the read.
#[cfg(target_os = "linux")]
mod cached {
    use std::fs::File;
    use std::io::IoSliceMut;
    use std::path::Path;

    use rustix::fs::{CWD, Mode, OFlags, ResolveFlags, openat2};
    use rustix::io::{ReadWriteFlags, preadv2};

    pub fn open(path: &Path) -> Option<File> {
        openat2(CWD, path, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty(), ResolveFlags::CACHED)
            .ok()
            .map(File::from)
    }

    pub fn read(file: &File, buffer: &mut [u8], offset: u64) -> bool {
        let length = buffer.len();
        // A short read means that only a part was in memory. The caller then reads all of it again.
        preadv2(file, &mut [IoSliceMut::new(buffer)], offset, ReadWriteFlags::NOWAIT) == Ok(length)
    }
}

#[cfg(not(target_os = "linux"))]
mod cached {
    pub fn open(_: &std::path::Path) -> Option<std::fs::File> {
        None
    }

    pub fn read(_: &std::fs::File, _: &mut [u8], _: u64) -> bool {
        false
    }
}
