//! Makes a libvips image out of one of our own readers, which decodes one block at a time.
//!
//! A *block* is the rectangle that a reader decodes at once, such as a TIFF tile or some strips.

use std::ffi::{c_int, c_void};
use std::sync::{Mutex, PoisonError};

use libvips::bindings as ffi;
use vitrine_iiif::{Dimensions, Rect};

use super::Image;
use super::messages::{self, check};
use super::startup::start;
use crate::{Error, Result};

/// libvips takes no longer edge.
const MAX_EDGE: u32 = 10_000_000;
/// Nor a cache of larger tiles.
const MAX_BLOCK_EDGE: u32 = 1_000_000;

/// One sample, in this machine's byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SampleFormat {
    U8,
    U16,
    F32,
    F64,
}

impl SampleFormat {
    pub fn bytes(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::U16 => 2,
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    fn in_libvips(self) -> ffi::VipsBandFormat {
        match self {
            Self::U8 => ffi::VipsBandFormat_VIPS_FORMAT_UCHAR,
            Self::U16 => ffi::VipsBandFormat_VIPS_FORMAT_USHORT,
            Self::F32 => ffi::VipsBandFormat_VIPS_FORMAT_FLOAT,
            Self::F64 => ffi::VipsBandFormat_VIPS_FORMAT_DOUBLE,
        }
    }
}

/// How an image is cut into blocks. Those on the right and at the bottom may be smaller.
#[derive(Clone, Copy, Debug)]
pub struct BlockGrid {
    pub size: Dimensions,
    pub block: Dimensions,
    pub bands: usize,
    pub format: SampleFormat,
    /// Whether going back to an earlier block means starting again.
    pub is_forward_only: bool,
}

type ReadBlock = dyn FnMut(Rect) -> Result<Vec<u8>> + Send;

struct Reader {
    grid: BlockGrid,
    read: Mutex<Box<ReadBlock>>,
}

impl Reader {
    /// Hands `write` each piece of a row of `area`, with the place of its first pixel.
    fn fill(&self, area: Rect, mut write: impl FnMut(u32, u32, &[u8])) -> Result<()> {
        let BlockGrid { size, block, bands, format, .. } = self.grid;
        let pixel_bytes = bands * format.bytes();
        let mut read = self.read.lock().unwrap_or_else(PoisonError::into_inner);
        for row in area.y / block.height..area.bottom().div_ceil(block.height) {
            for column in area.x / block.width..area.right().div_ceil(block.width) {
                let cell =
                    Rect::new(column * block.width, row * block.height, block.width, block.height);
                let Some(cell) = cell.clipped_to(size) else { continue };
                let samples = read(cell)?;
                let stride = cell.width as usize * pixel_bytes;
                // The copy into libvips's memory relies on this length.
                if samples.len() != stride * cell.height as usize {
                    return Err(Error::codec("a part of it has the wrong size"));
                }
                let left = area.x.max(cell.x);
                let right = area.right().min(cell.right());
                for y in area.y.max(cell.y)..area.bottom().min(cell.bottom()) {
                    let start =
                        (y - cell.y) as usize * stride + (left - cell.x) as usize * pixel_bytes;
                    write(left, y, &samples[start..][..(right - left) as usize * pixel_bytes]);
                }
            }
        }
        Ok(())
    }
}

/// libvips calls this whenever it needs the pixels of a region.
unsafe extern "C" fn generate(
    region: *mut ffi::VipsRegion,
    _sequence: *mut c_void,
    reader: *mut c_void,
    _unused: *mut c_void,
    _stop: *mut ffi::gboolean,
) -> c_int {
    // SAFETY: libvips passes a live region of our image, and the reader that the image owns.
    let (region, reader) = unsafe { (&*region, &*reader.cast::<Reader>()) };
    let ffi::VipsRect { left, top, width, height } = region.valid;
    let area = Rect::new(left as u32, top as u32, width as u32, height as u32);
    let pixel_bytes = reader.grid.bands * reader.grid.format.bytes();
    let filled = reader.fill(area, |x, y, piece| {
        let start =
            (y - area.y) as usize * region.bpl as usize + (x - area.x) as usize * pixel_bytes;
        // SAFETY: the piece lies within the area, for which the region has memory.
        unsafe { region.data.add(start).copy_from_nonoverlapping(piece.as_ptr(), piece.len()) };
    });
    match filled {
        Ok(()) => 0,
        Err(error) => {
            messages::keep_reader_failure(error);
            -1
        }
    }
}

impl Image {
    /// `read` gives the interleaved samples of one block of `grid`. Recent blocks are cached.
    pub fn from_blocks(
        grid: BlockGrid,
        read: impl FnMut(Rect) -> Result<Vec<u8>> + Send + 'static,
    ) -> Result<Self> {
        let BlockGrid { size, block, .. } = grid;
        if size.longer_edge() >= MAX_EDGE {
            return Err(Error::Unsuitable(format!(
                "the image is {size}, and the limit for one edge is {MAX_EDGE} pixels"
            )));
        }
        if size.area() == 0 || block.area() == 0 {
            return Err(Error::codec("it has no pixels"));
        }
        start()?;
        // SAFETY: the new image is ours alone while it is set up, and it keeps the reader alive.
        let image = unsafe {
            let image = Self::own(ffi::vips_image_new())?;
            let pointer = image.0.as_ptr();
            let reader = image.attach(Reader { grid, read: Mutex::new(Box::new(read)) });
            ffi::vips_image_init_fields(
                pointer,
                size.width as c_int,
                size.height as c_int,
                grid.bands as c_int,
                grid.format.in_libvips(),
                ffi::VipsCoding_VIPS_CODING_NONE,
                ffi::VipsInterpretation_VIPS_INTERPRETATION_MULTIBAND,
                1.0,
                1.0,
            );
            let style = ffi::VipsDemandStyle_VIPS_DEMAND_STYLE_THINSTRIP;
            check(ffi::vips_image_pipelinev(pointer, style, super::END_OF_OPTIONS))?;
            let unused = std::ptr::null_mut();
            check(ffi::vips_image_generate(pointer, None, Some(generate), None, reader, unused))?;
            image
        };
        image.cached(grid)
    }

    /// Puts a cache in front, since libvips asks for a few rows at a time and a block has many.
    fn cached(&self, BlockGrid { size, block, is_forward_only, .. }: BlockGrid) -> Result<Self> {
        let height = block.height.min(size.height).min(MAX_BLOCK_EDGE);
        if block.width >= size.width {
            let cache = if is_forward_only { c"sequential" } else { c"linecache" };
            return self.operation(cache).set(c"tile_height", height).image();
        }
        // Two rows of blocks, since threads work on either side of a seam.
        let count = 2 * (size.width.div_ceil(block.width) + 1);
        self.operation(c"tilecache")
            .set(c"tile_width", block.width.min(MAX_BLOCK_EDGE))
            .set(c"tile_height", height)
            .set(c"max_tiles", count.min(MAX_BLOCK_EDGE))
            .image()
    }

    /// Computes the image into a temporary file, from which any part can be read in any order.
    pub fn spooled_to_disk(&self) -> Result<Self> {
        // SAFETY: the name is NUL-terminated, and both images are live.
        unsafe {
            let file = Self::own(ffi::vips_image_new_temp_file(c"%s.v".as_ptr()))?;
            check(ffi::vips_image_write(self.0.as_ptr(), file.0.as_ptr()))?;
            Ok(file)
        }
    }
}
