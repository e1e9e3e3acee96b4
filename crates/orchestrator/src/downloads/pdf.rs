//! Writes a PDF of JPEGs, which are copied in as they are.
//!
//! A decoder process writes the *skeleton*, which is everything but the images, since the cover is a
//! customer's file. The images are then appended one at a time, as what the PDF format calls an
//! incremental update: new objects, a table of their offsets, and a trailer.

use std::fs::File;
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use vitrine_decoder::{Limit, Pool, Request, Work};
use vitrine_domain::CustomerId;
use vitrine_iiif::Dimensions;
use vitrine_media::pdf_skeleton::{Order, Skeleton};
use vitrine_runtime::Platform;
use vitrine_settings::Megabytes;

use crate::error::{Error, Result};

const SKELETON_TIMEOUT: Duration = Duration::from_secs(60);

/// What an honest cover of this size, and this many pages, can need.
fn memory_for(cover_bytes: u64, pages: usize) -> Megabytes {
    let bytes = (96 << 20) + 4 * cover_bytes + 8000 * pages as u64;
    Megabytes(u32::try_from(bytes >> 20).unwrap_or(u32::MAX))
}

/// Has a decoder write the skeleton into the order's directory.
pub async fn write_skeleton(
    platform: &Platform,
    customer: CustomerId,
    order: Order,
) -> Result<Skeleton> {
    let cover_bytes = match &order.cover {
        Some(path) => tokio::fs::metadata(path).await?.len(),
        None => 0,
    };
    // An error calls either limit by this name.
    let name = "a cover page of that size";
    let memory = Limit { value: memory_for(cover_bytes, order.pages.len()), name };
    let directory = order.directory.clone();
    let request = Request {
        customer,
        work: Work::PdfSkeleton(order),
        directory: &directory,
        time: Limit { value: SKELETON_TIMEOUT, name },
        progress: None,
    };
    // A pool has one limit on memory, and this one depends on the cover, so the pool is its own.
    let pool = Pool::start(platform, memory);
    pool.run(request).await.map_err(|error| match error {
        vitrine_decoder::Error::Io(cause) => cause.into(),
        other => Error::DownloadFailed(other.to_string()),
    })
}

/// Appends the images to the skeleton at `path`. They are those of the pages that have a size, in order.
pub fn append_images(
    path: &Path,
    skeleton: &Skeleton,
    images: impl Iterator<Item = (Dimensions, Bytes)>,
) -> Result<()> {
    let mut file = BufWriter::with_capacity(1 << 20, File::options().write(true).open(path)?);
    file.seek(SeekFrom::End(0))?;
    // The cross-reference table starts with object 0, which is always free.
    let mut table = String::from("xref\n0 1\n0000000000 65535 f \n");
    // The skeleton's pages already refer to their images by these object numbers.
    for (number, (Dimensions { width, height }, jpeg)) in skeleton.images.iter().zip(images) {
        writeln!(file)?;
        let offset = file.stream_position()?;
        // An entry must be exactly 20 bytes, hence the padding and the trailing space.
        table += &format!("{number} 1\n{offset:010} 00000 n \n");
        let colour_space =
            if vitrine_media::is_grey_jpeg(&jpeg)? { "DeviceGray" } else { "DeviceRGB" };
        let length = jpeg.len();
        write!(
            file,
            "{number} 0 obj\n<</Type/XObject/Subtype/Image/Width {width}/Height {height}\
             /ColorSpace/{colour_space}/BitsPerComponent 8/Filter/DCTDecode/Length {length}>>\nstream\n"
        )?;
        file.write_all(&jpeg)?;
        write!(file, "\nendstream\nendobj")?;
    }
    writeln!(file)?;
    let new_table_offset = file.stream_position()?;
    let Skeleton { root, info, object_count, table_offset, .. } = skeleton;
    // `Prev` leads a reader on to the skeleton's own table, for every other object.
    write!(
        file,
        "{table}trailer\n<</Size {object_count}/Root {root} 0 R/Info {info} 0 R\
         /Prev {table_offset}>>\nstartxref\n{new_table_offset}\n%%EOF\n"
    )?;
    Ok(file.flush()?)
}
