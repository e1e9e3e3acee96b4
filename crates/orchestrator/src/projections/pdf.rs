//! A PDF of JPEGs, which are copied in as they are.
//!
//! A decoder writes everything but the images, since the cover is a customer's file. The images
//! follow as an incremental update, one at a time.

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
use vitrine_runtime::settings::Megabytes;

use crate::error::{Error, Result};

const SKELETON_TIME: Duration = Duration::from_secs(60);

/// What an honest cover of this size, and this many pages, can need.
fn memory_for(cover_bytes: u64, pages: usize) -> Megabytes {
    let bytes = (96 << 20) + 4 * cover_bytes + 8000 * pages as u64;
    Megabytes(u32::try_from(bytes >> 20).unwrap_or(u32::MAX))
}

pub async fn skeleton(platform: &Platform, customer: CustomerId, order: Order) -> Result<Skeleton> {
    let cover_bytes = match &order.cover {
        Some(path) => tokio::fs::metadata(path).await?.len(),
        None => 0,
    };
    let name = "a cover page of that size";
    let memory = Limit { value: memory_for(cover_bytes, order.pages.len()), name };
    let directory = order.directory.clone();
    let request = Request {
        customer,
        work: Work::PdfSkeleton(order),
        directory: &directory,
        time: Limit { value: SKELETON_TIME, name },
        progress: None,
    };
    Pool::start(platform, memory).run(request).await.map_err(|error| match error {
        vitrine_decoder::Error::Io(cause) => cause.into(),
        other => Error::Build(other.to_string()),
    })
}

/// `images` are those of the pages that have a size, in order.
pub fn append_images(
    path: &Path,
    skeleton: &Skeleton,
    images: impl Iterator<Item = (Dimensions, Bytes)>,
) -> Result<()> {
    let mut file = BufWriter::with_capacity(1 << 20, File::options().write(true).open(path)?);
    file.seek(SeekFrom::End(0))?;
    let mut table = String::from("xref\n0 1\n0000000000 65535 f \n");
    for (number, (Dimensions { width, height }, jpeg)) in skeleton.images.iter().zip(images) {
        writeln!(file)?;
        table += &format!("{number} 1\n{:010} 00000 n \n", file.stream_position()?);
        let space = if vitrine_media::is_grey_jpeg(&jpeg)? { "DeviceGray" } else { "DeviceRGB" };
        let length = jpeg.len();
        write!(
            file,
            "{number} 0 obj\n<</Type/XObject/Subtype/Image/Width {width}/Height {height}\
             /ColorSpace/{space}/BitsPerComponent 8/Filter/DCTDecode/Length {length}>>\nstream\n"
        )?;
        file.write_all(&jpeg)?;
        write!(file, "\nendstream\nendobj")?;
    }
    writeln!(file)?;
    let position = file.stream_position()?;
    let Skeleton { root, info, object_count, table_offset, .. } = skeleton;
    write!(
        file,
        "{table}trailer\n<</Size {object_count}/Root {root} 0 R/Info {info} 0 R\
         /Prev {table_offset}>>\nstartxref\n{position}\n%%EOF\n"
    )?;
    Ok(file.flush()?)
}
