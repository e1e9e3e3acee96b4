//! Blobs as files.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, stream};

use crate::{ByteStream, Error, Metadata, Permission, Result};

const STREAM_CHUNK: u64 = 256 << 10;

fn missing(error: io::Error) -> Error {
    if error.kind() == io::ErrorKind::NotFound { Error::NotFound } else { error.into() }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await?
}

/// Nothing reads a key before a transaction names it, so the file needs no atomic rename.
pub async fn put(root: PathBuf, key: String, source: PathBuf) -> Result<()> {
    let work = move || {
        let target = root.join(&key);
        fs::create_dir_all(target.parent().unwrap_or(&root))?;
        if fs::hard_link(&source, &target).is_err() {
            fs::copy(&source, &target)?;
        }
        target
            .ancestors()
            .take_while(|path| path.starts_with(&root))
            .try_for_each(|path| File::open(path)?.sync_all())
    };
    Ok(blocking(work).await?)
}

pub async fn delete(folder: &Path) -> Result<()> {
    match tokio::fs::remove_dir_all(folder).await {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
        _ => Ok(()),
    }
}

pub async fn try_permission(root: &Path, tried: Permission) -> Result<()> {
    let root = root.to_owned();
    let attempt = move || match tried {
        Permission::Put | Permission::Delete => {
            fs::create_dir_all(&root)?;
            tempfile::tempfile_in(root).map(drop)
        }
        _ => fs::read_dir(root).map(drop),
    };
    Ok(blocking(attempt).await?)
}

/// Blocks. What vanishes meanwhile is left out.
pub fn list(directory: &Path, found: &mut dyn FnMut(&str, u64)) -> io::Result<()> {
    for entry in walkdir::WalkDir::new(directory) {
        match entry.and_then(|entry| Ok((entry.metadata()?, entry))) {
            Ok((about, entry)) if about.is_file() => {
                found(&entry.path().to_string_lossy(), about.len())
            }
            Err(error)
                if error.io_error().is_none_or(|cause| cause.kind() != io::ErrorKind::NotFound) =>
            {
                return Err(error.into());
            }
            _ => {}
        }
    }
    Ok(())
}

pub async fn metadata(path: &Path) -> Result<Metadata> {
    Ok(Metadata { size: tokio::fs::metadata(path).await.map_err(missing)?.len(), etag: None })
}

pub async fn read(path: &Path, range: Range<u64>) -> Result<Bytes> {
    read_at(&Arc::new(open(path).await?), range).await
}

pub async fn stream(path: &Path, range: Range<u64>) -> Result<ByteStream> {
    let file = Arc::new(open(path).await?);
    let end = range.end;
    let chunks = stream::iter(range.step_by(STREAM_CHUNK as usize)).then(move |start| {
        let file = file.clone();
        async move { read_at(&file, start..end.min(start + STREAM_CHUNK)).await }
    });
    Ok(chunks.boxed())
}

async fn open(path: &Path) -> Result<File> {
    if let Some(file) = cached::open(path) {
        return Ok(file);
    }
    let path = path.to_owned();
    blocking(move || File::open(path)).await.map_err(missing)
}

async fn read_at(file: &Arc<File>, range: Range<u64>) -> Result<Bytes> {
    let mut buffer = vec![0; (range.end - range.start) as usize];
    if cached::read(file, &mut buffer, range.start) {
        return Ok(buffer.into());
    }
    let file = file.clone();
    Ok(blocking(move || file.read_exact_at(&mut buffer, range.start).map(|()| buffer.into()))
        .await?)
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
