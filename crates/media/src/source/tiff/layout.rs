//! How one directory's samples are stored. A chunk is a strip or a tile.

use std::path::Path;

use vitrine_iiif::Dimensions;

use super::directory::{Directory, TiffFile, tag};
use crate::file_slice::FileSlice;
use crate::libtiff::{self, DecodeSetting, Handle, LongField, ShortField};
use crate::{Error, Result};

const MAX_CHUNK_BYTES: u64 = 16 << 30;
/// Room for a strip of each row of the tallest image.
const MAX_CHUNKS: u64 = 40_000_000;

pub mod compression {
    pub const NONE: u16 = 1;
    /// Modified Huffman, Group 3, Group 4, and the first again with padding.
    pub const FAX: [u16; 4] = [2, 3, 4, 32771];
    pub const GROUP_4: u16 = 4;
    pub const OLD_JPEG: u16 = 6;
    pub const JPEG: u16 = 7;
    pub const JBIG: u16 = 34661;
    /// As slide scanners write it. The samples are YCbCr, whatever the directory says.
    pub const JPEG_2000_YCBCR: u16 = 33003;
    pub const JPEG_2000_LOSSY: u16 = 33004;
    pub const JPEG_2000: [u16; 4] = [JPEG_2000_YCBCR, JPEG_2000_LOSSY, 33005, 34712];
}

/// What the samples stand for.
pub mod photometric {
    pub const MIN_IS_WHITE: u16 = 0;
    pub const MIN_IS_BLACK: u16 = 1;
    pub const RGB: u16 = 2;
    pub const PALETTE: u16 = 3;
    pub const MASK: u16 = 4;
    pub const INKS: u16 = 5;
    pub const YCBCR: u16 = 6;
    pub const CIE_LAB: u16 = 8;
    pub const ICC_LAB: u16 = 9;
    pub const ITU_LAB: u16 = 10;
    pub const CAMERA_RAW: [u16; 2] = [32803, 34892];
    pub const LOG_L: u16 = 32844;
    pub const LOG_LUV: u16 = 32845;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NumberKind {
    Unsigned,
    Signed,
    Float,
}

/// The samples as they come out of libtiff.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub size: Dimensions,
    /// A strip is as wide as the image, and the last may have fewer rows. Tiles are padded.
    pub chunk: Dimensions,
    pub is_tiled: bool,
    /// Whether each sample of a pixel lies in chunks of its own.
    pub is_planar: bool,
    pub samples: usize,
    pub bits: u8,
    pub number: NumberKind,
    pub compression: u16,
    pub photometric: u16,
    /// Whether the directory does not say, so that `photometric` is the likeliest.
    pub is_photometric_guessed: bool,
    /// The columns and rows that share one pair of colour differences.
    pub subsampling: Dimensions,
}

/// One directory, ready to be decoded.
pub struct OpenDirectory {
    pub directory: Directory,
    pub handle: Handle,
    pub layout: Layout,
}

impl OpenDirectory {
    pub fn new(path: &Path, offset: u64) -> Result<Self> {
        let directory = TiffFile::new(FileSlice::of_file(path)?).directory(offset);
        let directory = directory.ok_or_else(|| Error::codec("a directory cannot be read"))?;
        let mut handle = Handle::open(path, offset)?;
        let mut layout = Layout::read(&handle, &directory)?;
        layout.have_libtiff_convert(&mut handle);
        layout.check()?;
        // libtiff would undo the predictor as if the planes of colour were of full width.
        let is_predicted = directory.number(tag::PREDICTOR).is_some_and(|kind| kind > 1);
        if is_predicted && layout.is_planar && layout.is_subsampled() {
            return Err(Error::unsupported("it has subsampled planes with a predictor"));
        }
        // What libtiff said while it was set up must not be blamed on the first chunk.
        handle.take_complaints();
        Ok(Self { directory, handle, layout })
    }
}

impl Layout {
    fn read(handle: &Handle, directory: &Directory) -> Result<Self> {
        let short = |field| handle.short(field).unwrap_or(1);
        let long = |field| handle.long(field).unwrap_or(0);
        let size = Dimensions::new(long(LongField::Width), long(LongField::Height));
        let chunk = match handle.is_tiled() {
            true => Dimensions::new(long(LongField::TileWidth), long(LongField::TileHeight)),
            // A file of one strip may state any larger number of rows. The default is 2³² - 1.
            false => Dimensions::new(size.width, long(LongField::RowsPerStrip).min(size.height)),
        };
        let number = match short(ShortField::SampleFormat) {
            2 => NumberKind::Signed,
            3 => NumberKind::Float,
            5 | 6 => return Err(Error::unsupported("its samples are complex numbers")),
            _ => NumberKind::Unsigned,
        };
        let samples = usize::from(short(ShortField::SamplesPerPixel));
        let compression = short(ShortField::Compression);
        let mut stated = handle.short(ShortField::Photometric);
        // libvips stores YCbCr here and calls it RGB. Other writers of this kind give their name.
        if compression == compression::JPEG_2000_LOSSY
            && stated == Some(photometric::RGB)
            && samples == 3
            && !directory.has(tag::SOFTWARE)
        {
            stated = Some(photometric::YCBCR);
        }
        let likeliest = match samples {
            _ if compression::FAX.contains(&compression) => photometric::MIN_IS_WHITE,
            3 if compression == compression::JPEG => photometric::YCBCR,
            4 if !directory.has(tag::EXTRA_SAMPLES) => photometric::INKS,
            3.. => photometric::RGB,
            _ if directory.has(tag::COLOUR_MAP) => photometric::PALETTE,
            _ => photometric::MIN_IS_BLACK,
        };
        Ok(Self {
            size,
            chunk,
            is_tiled: handle.is_tiled(),
            is_planar: samples > 1 && short(ShortField::PlanarConfiguration) == 2,
            samples,
            bits: short(ShortField::BitsPerSample).min(255) as u8,
            number,
            compression,
            photometric: stated.unwrap_or(likeliest),
            is_photometric_guessed: stated.is_none(),
            subsampling: Dimensions::square(1),
        })
    }

    /// Leaves to libtiff's codecs the conversions that they do, and notes what then comes out.
    fn have_libtiff_convert(&mut self, handle: &mut Handle) {
        const JPEG_TO_RGB: i32 = 1;
        const LOG_LUV_TO_8_BITS: i32 = 3;
        let is_interleaved_jpeg = self.compression == compression::JPEG && !self.is_planar;
        match self.photometric {
            _ if self.compression == compression::JPEG_2000_YCBCR => {
                self.photometric = photometric::YCBCR;
            }
            _ if compression::JPEG_2000.contains(&self.compression) => {}
            photometric::YCBCR if self.samples < 3 => {
                handle.set(DecodeSetting::Photometric, photometric::MIN_IS_BLACK.into());
                self.photometric = photometric::MIN_IS_BLACK;
            }
            photometric::YCBCR if is_interleaved_jpeg && self.samples == 3 => {
                handle.set(DecodeSetting::Photometric, photometric::YCBCR.into());
                handle.set(DecodeSetting::JpegColourMode, JPEG_TO_RGB);
                self.photometric = photometric::RGB;
            }
            // libtiff takes YCbCr only with three samples. As RGB, it hands them on untouched.
            photometric::YCBCR if self.samples > 3 => {
                handle.set(DecodeSetting::Photometric, photometric::RGB.into());
            }
            photometric::YCBCR => {
                let [across, down] = handle.subsampling();
                self.subsampling = Dimensions::new(across.into(), down.into());
            }
            photometric::LOG_L | photometric::LOG_LUV => {
                handle.set(DecodeSetting::LogLuvFormat, LOG_LUV_TO_8_BITS);
                let is_grey = self.photometric == photometric::LOG_L;
                self.photometric =
                    if is_grey { photometric::MIN_IS_BLACK } else { photometric::RGB };
                self.bits = 8;
                self.number = NumberKind::Unsigned;
            }
            _ => {}
        }
    }

    fn check(&self) -> Result<()> {
        let Self { compression, bits, .. } = *self;
        if photometric::CAMERA_RAW.contains(&self.photometric) {
            return Err(Error::unsupported(
                "it holds a camera's raw data, which must be developed",
            ));
        }
        if !libtiff::can_decode(compression) && !compression::JPEG_2000.contains(&compression) {
            let name = if [50002, 52546].contains(&compression) { ", JPEG XL" } else { "" };
            return Err(Error::unsupported(format!("it uses compression {compression}{name}")));
        }
        let is_known_depth = match self.number {
            NumberKind::Float => [16, 24, 32, 64].contains(&bits),
            _ => (1..=32).contains(&bits) || bits == 64,
        };
        if !is_known_depth {
            return Err(Error::unsupported(format!("its samples have {bits} bits")));
        }
        if self.is_subsampled() && ![8, 16].contains(&bits) {
            return Err(Error::unsupported(format!("it is subsampled and has {bits} bits")));
        }
        let steps = [self.subsampling.width, self.subsampling.height];
        if self.size.area() == 0
            || self.chunk.area() == 0
            || self.samples == 0
            || !steps.iter().all(|step| [1, 2, 4].contains(step))
        {
            return Err(Error::codec("its directory states an impossible size"));
        }
        let chunk_bytes = (self.row_bytes() as u64).saturating_mul(self.chunk.height.into());
        let chunks = self.grid().area().saturating_mul(self.plane_count() as u64);
        if chunk_bytes > MAX_CHUNK_BYTES || chunks > MAX_CHUNKS {
            return Err(Error::Unsuitable(format!(
                "the source has {chunks} strips or tiles of {chunk_bytes} bytes; \
                 the limits are {MAX_CHUNKS} and {MAX_CHUNK_BYTES}"
            )));
        }
        Ok(())
    }

    pub fn is_subsampled(&self) -> bool {
        self.subsampling.area() > 1
    }

    pub fn plane_count(&self) -> usize {
        if self.is_planar { self.samples } else { 1 }
    }

    /// The samples of one pixel that lie together.
    pub fn samples_in_plane(&self) -> usize {
        if self.is_planar { 1 } else { self.samples }
    }

    /// Of one row of a chunk, at full resolution.
    pub fn row_bytes(&self) -> usize {
        (self.chunk.width as usize * self.samples_in_plane() * usize::from(self.bits)).div_ceil(8)
    }

    /// The chunks across and down one plane.
    pub fn grid(&self) -> Dimensions {
        Dimensions::new(
            self.size.width.div_ceil(self.chunk.width),
            self.size.height.div_ceil(self.chunk.height),
        )
    }

    pub fn chunk_count(&self) -> u32 {
        self.grid().area() as u32 * self.plane_count() as u32
    }

    /// The rows that are stored in the chunk with this number.
    pub fn rows_in(&self, chunk: u32) -> u32 {
        if self.is_tiled {
            return self.chunk.height;
        }
        let top = chunk % self.grid().height * self.chunk.height;
        self.chunk.height.min(self.size.height - top)
    }
}
