//! Cuts a part out of a JPEG without decoding it.
//!
//! Most of a decoder's time goes on Huffman codes, which it cannot skip. But the codes between two
//! restart markers, which are called a *stretch* here, stand alone. So the stretches that are needed
//! can be joined into a smaller JPEG.

use std::borrow::Cow;

use vitrine_iiif::{Dimensions, Rect};

/// In a process's environment, has TurboJPEG 2 put a marker after every 8 units, which is 128 by 16
/// pixels at half-size colour. It has no other way to ask. A JPEG without them is decoded whole.
pub const WRITE_RESTART_MARKERS: (&str, &str) = ("TJ_RESTART", "8B");

const BASELINE_FRAME: u8 = 0xC0;
const FIRST_RESTART: u8 = 0xD0;
const LAST_RESTART: u8 = 0xD7;
const END: u8 = 0xD9;
const SCAN: u8 = 0xDA;
const RESTART_INTERVAL: u8 = 0xDD;

/// A JPEG that has at least the pixels `wanted` of one of `size`, and where it lies in that one.
pub fn covering(jpeg: &[u8], size: Dimensions, wanted: Rect) -> (Cow<'_, [u8]>, Rect) {
    let header = Header::read(jpeg).filter(|header| header.size == size);
    match header.and_then(|header| header.cut(jpeg, wanted)) {
        Some((part, bounds)) => (part.into(), bounds),
        None => (jpeg.into(), Rect::whole(size)),
    }
}

/// What comes before the codes of a baseline JPEG whose stretches form a grid.
struct Header {
    length: usize,
    /// The offset of the height, which the width follows.
    size_at: usize,
    size: Dimensions,
    /// The pixels that one stretch covers.
    stretch: Dimensions,
}

fn number(bytes: &[u8]) -> Option<u32> {
    Some(u16::from_be_bytes(*bytes.first_chunk()?).into())
}

impl Header {
    fn read(jpeg: &[u8]) -> Option<Self> {
        // Segments follow the two bytes that start a JPEG. Each is a marker, a length and a body.
        let mut at = 2;
        let mut frame = None;
        let mut interval = 0;
        let scan = loop {
            let [0xFF, marker, ref rest @ ..] = *jpeg.get(at..)? else { return None };
            let body = rest.get(2..number(rest)? as usize)?;
            let body_at = at + 4;
            at = body_at + body.len();
            match marker {
                BASELINE_FRAME => frame = Some((body_at, body)),
                RESTART_INTERVAL => interval = number(body)?,
                SCAN => break body,
                _ => {}
            }
        };
        let (frame_at, frame) = frame?;
        // A frame header has the precision, the height, the width, a count, and 3 bytes per component.
        let size = Dimensions::new(number(frame.get(3..)?)?, number(frame.get(1..)?)?);
        let components = frame.get(6..)?.as_chunks::<3>().0;
        // A unit is 8 pixels times the largest sampling factor. A lone component's factor is ignored.
        let edge = |shift: u8| {
            let factors = components.iter().map(|[_, sampling, _]| sampling >> shift & 0xF);
            8 * u32::from(factors.max().filter(|_| components.len() > 1).unwrap_or(1))
        };
        let stretch = Dimensions::new(interval * edge(4), edge(0));
        // One scan must hold every component, and no stretch may wrap round to the next row.
        let is_grid = usize::from(*scan.first()?) == components.len()
            && stretch.area() > 0
            && size.width.is_multiple_of(stretch.width)
            && size.height.is_multiple_of(stretch.height);
        is_grid.then_some(Self { length: at, size_at: frame_at + 1, size, stretch })
    }

    /// The JPEG of the stretches under `wanted`, and where it lies. `None` if that would be all of it,
    /// or if its markers are not as the head says.
    fn cut(&self, jpeg: &[u8], wanted: Rect) -> Option<(Vec<u8>, Rect)> {
        let wanted = wanted.clipped_to(self.size)?;
        let Dimensions { width, height } = self.stretch;
        let columns = wanted.x / width..wanted.right().div_ceil(width);
        let rows = wanted.y / height..wanted.bottom().div_ceil(height);
        let x = columns.start * width;
        let y = rows.start * height;
        let bounds = Rect::new(x, y, columns.end * width - x, rows.end * height - y);
        if bounds.size() == self.size {
            return None;
        }
        let (header, codes) = jpeg.split_at(self.length);
        let mut part = Vec::with_capacity(jpeg.len());
        part.extend_from_slice(header);
        let new_size = [bounds.height, bounds.width].map(|edge| (edge as u16).to_be_bytes());
        part[self.size_at..][..4].copy_from_slice(new_size.as_flattened());

        let mut stretches = stretches(codes);
        let across = self.size.width / width;
        // Decoders expect the markers to count from 0 to 7 and round again, so they are numbered afresh.
        let mut markers = (FIRST_RESTART..=LAST_RESTART).cycle();
        for (row, column) in (0..rows.end).flat_map(|row| (0..across).map(move |at| (row, at))) {
            let stretch = stretches.next()?;
            if rows.contains(&row) && columns.contains(&column) {
                part.extend_from_slice(stretch);
                part.extend([0xFF, markers.next()?]);
            }
        }
        // The marker after the last stretch ends the image instead.
        *part.last_mut()? = END;
        Some((part, bounds))
    }
}

/// The codes between markers, for as long as those come in their order.
fn stretches(codes: &[u8]) -> impl Iterator<Item = &[u8]> {
    // Within codes, a zero follows each 0xFF.
    let markers = memchr::memchr_iter(0xFF, codes).filter(|at| codes.get(at + 1) != Some(&0));
    markers.zip((FIRST_RESTART..=LAST_RESTART).cycle()).scan(0, |start, (at, expected)| {
        codes.get(at + 1).filter(|&&marker| marker == expected || marker == END)?;
        codes.get(std::mem::replace(start, at + 2)..at)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::vips::Image;
    use crate::{Pixels, jpeg};

    const SIZE: Dimensions = Dimensions::new(256, 64);

    fn saved(bands: usize, quality: u8, interval: u32, progressive: bool) -> Vec<u8> {
        let noise = (0..SIZE.area() as u32 * bands as u32).map(|n| (n.wrapping_mul(n) / 7) as u8);
        let image = Image::from_pixels(Pixels::from_data(SIZE, bands, noise.collect())).unwrap();
        let call = image.operation(c"jpegsave_buffer").set(c"Q", quality).set(c"strip", true);
        call.set(c"restart_interval", interval).set(c"interlace", progressive).buffer().unwrap()
    }

    fn rects() -> impl Strategy<Value = Rect> {
        (0..SIZE.width, 0..SIZE.height, 1..100_u32, 1..30_u32).prop_map(|(x, y, width, height)| {
            Rect::new(x, y, width, height).clipped_to(SIZE).unwrap()
        })
    }

    #[test]
    fn a_jpeg_without_a_grid_of_stretches_stays_whole() {
        for jpeg in [saved(3, 85, 0, false), saved(3, 85, 3, false), saved(3, 85, 4, true)] {
            assert_eq!(
                covering(&jpeg, SIZE, Rect::new(1, 1, 1, 1)),
                (Cow::from(&jpeg), Rect::whole(SIZE))
            );
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_part_has_the_pixels_of_the_whole(
            (bands, quality, unit) in prop::sample::select(&[(1, 85, 8), (3, 85, 16), (3, 95, 8)][..]),
            interval in prop::sample::select(&[1, 4, 8][..]),
            wanted in rects(),
        ) {
            let whole = saved(bands, quality, interval, false);

            let (part, bounds) = covering(&whole, SIZE, wanted);
            let (pixels, at) = jpeg::decode_part(&whole, SIZE, bands, wanted).unwrap();

            prop_assert!(part.len() < whole.len() && bounds.height < wanted.height + 2 * unit);
            prop_assert!(bounds.width < wanted.width + 2 * unit * interval);
            let found = pixels.crop(Rect { x: wanted.x - at.x, y: wanted.y - at.y, ..wanted });
            prop_assert!(found == jpeg::decode(&whole, SIZE, bands).unwrap().crop(wanted));
        }

        #[test]
        fn a_damaged_jpeg_still_gives_a_place_that_covers_what_is_wanted(
            damage in prop::collection::vec((0..900_usize, prop_oneof![Just(0), Just(0xFF), any::<u8>()]), 0..12),
            length in 0..12_000_usize,
            wanted in rects(),
        ) {
            let mut jpeg = saved(3, 85, 4, false);
            damage.into_iter().for_each(|(at, byte)| jpeg[at] = byte);
            jpeg.truncate(length);

            let (_, bounds) = covering(&jpeg, SIZE, wanted);

            prop_assert!(bounds.x <= wanted.x && (wanted.right()..=SIZE.width).contains(&bounds.right()));
            prop_assert!(bounds.y <= wanted.y && (wanted.bottom()..=SIZE.height).contains(&bounds.bottom()));
        }
    }
}
