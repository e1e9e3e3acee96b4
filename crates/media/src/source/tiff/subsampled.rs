//! Expands YCbCr whose colour differences are shared by a *cell* of several pixels.

use vitrine_iiif::Dimensions;

use super::layout::Layout;

/// The cells that cover a chunk of `rows`.
fn cells(layout: &Layout, rows: u32) -> Dimensions {
    Dimensions::new(
        layout.chunk.width.div_ceil(layout.subsampling.width),
        rows.div_ceil(layout.subsampling.height),
    )
}

/// The bytes of a decompressed chunk, if it is one that has fewer than its pixels would take.
pub fn stored_bytes(layout: &Layout, plane: usize, rows: u32) -> Option<usize> {
    let samples_in_cell = match plane {
        _ if !layout.is_subsampled() => return None,
        // A plane of brightness alone is at full resolution.
        0 if layout.is_planar => return None,
        0 => layout.subsampling.area() + 2,
        _ => 1,
    };
    Some((cells(layout, rows).area() * samples_in_cell) as usize * usize::from(layout.bits / 8))
}

/// Gives every pixel of `full` its own samples. An interleaved cell holds the brightness of each
/// of its pixels, and then the two differences.
pub fn expand(layout: &Layout, stored: &[u8], full: &mut [u8]) {
    let sample_bytes = usize::from(layout.bits / 8);
    let across = layout.subsampling.width as usize;
    let down = layout.subsampling.height as usize;
    let cells_across = cells(layout, 1).width as usize;
    let sample = |index: usize| &stored[index * sample_bytes..][..sample_bytes];
    for (y, row) in full.chunks_exact_mut(layout.row_bytes()).enumerate() {
        for (x, pixel) in row.chunks_exact_mut(layout.samples_in_plane() * sample_bytes).enumerate()
        {
            let cell = y / down * cells_across + x / across;
            if layout.is_planar {
                pixel.copy_from_slice(sample(cell));
                continue;
            }
            let first = cell * (across * down + 2);
            let differences = first + across * down;
            let indices = [first + y % down * across + x % across, differences, differences + 1];
            for (slot, index) in pixel.chunks_exact_mut(sample_bytes).zip(indices) {
                slot.copy_from_slice(sample(index));
            }
        }
    }
}
