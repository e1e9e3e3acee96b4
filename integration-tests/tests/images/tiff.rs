//! Unusual TIFFs: YCbCr, odd depths, sparse tiles, missing tags and faxes.

use super::{
    HEIGHT, POLICIES, WIDTH, check_each_format, check_image, chequers, fading, make_tiff, pattern,
};
use crate::prelude::*;

#[test]
fn ycbcr_has_its_true_colours_under_any_compression() {
    let even = Picture::pattern(700, 560);
    let recompressed =
        format!("{}; mv out.tif a.tif; tiffcp -t -c lzw a.tif out.tif", make_tiff("ycbcr"));
    check_each_format(
        &even,
        &even,
        &[
            ("plain", &make_tiff("ycbcr"), 0.5),
            ("lzw-tiles", &recompressed, 0.5),
            ("subsampled", &make_tiff("ycbcr-420"), 0.5),
            ("old-jpeg", &make_tiff("old-jpeg"), 0.5),
        ],
    );
}

#[test]
fn unusual_depths_and_tiles_are_read() {
    let depth = |bits: u8| format!("convert in.png -depth {bits} out.tif");
    check_each_format(
        &pattern(),
        &pattern(),
        &[
            ("10-bit", &depth(10), 0.0),
            ("12-bit", &depth(12), 0.0),
            ("14-bit", &depth(14), 0.0),
            ("half-float", &make_tiff("half-float"), 0.0),
            ("tiled-planar-16", &make_tiff("tiled-planar-16"), 0.0),
            (
                "libvips-jpeg-2000",
                "vips copy in.png 'out.tif[tile,compression=jp2k,lossless]'",
                1.0,
            ),
            ("jpeg-2000-tiles", &make_tiff("jpeg-2000-tiles"), 0.5),
        ],
    );
    check_each_format(
        &fading(),
        &fading(),
        &[("rgba-jpeg-tiles", &make_tiff("rgba-jpeg-tiles"), 1.0)],
    );
}

#[test]
fn a_tile_that_a_sparse_file_leaves_out_is_black() {
    let source = pattern();
    let is_left_out = |x: u32, y: u32| x / 128 == 1 && y < 128;
    let expected = Picture::from_fn(WIDTH, HEIGHT, |x, y| match is_left_out(x, y) {
        true => [0, 0, 0, 255],
        false => source.at(x, y),
    });
    check_each_format(&source, &expected, &[("sparse", &make_tiff("sparse"), 0.5)]);
}

#[test]
fn a_missing_photometric_tag_is_guessed_with_a_warning() {
    let stack = Stack::start();
    let fax = "vips extract_band in.png 'out.tif[bitdepth=1,compression=ccittfax4,miniswhite]' 0";
    for (name, source, save) in
        [("fax", chequers(), fax), ("rgb", pattern(), "vips copy in.png out.tif")]
    {
        // Tag 262 is PhotometricInterpretation.
        let file = source.through(&format!("{save}; tiffset -u 262 out.tif"));
        check_image(&stack, name, &file, &source, 1.0);
        let asset = stack.api.get(&format!("S/images/{name}.default"));
        assert!(asset.at("/warnings/0").contains("guessed"), "{name}");
    }
}

#[test]
fn levels_and_thumbnails_are_not_pages() {
    let stack = Stack::start();
    let source = pattern();
    for (name, save) in [
        ("ptif", "convert in.png -define tiff:tile-geometry=128x128 ptif:out.tif"),
        (
            "ptif-jpeg",
            "convert in.png -define tiff:tile-geometry=128x128 -compress jpeg ptif:out.tif",
        ),
        ("thumbnail-first", &make_tiff("thumbnail-first")),
        ("picture-below", &make_tiff("picture-below-thumbnail")),
    ] {
        check_image(&stack, name, &source.through(save), &source, 1.5);
        for policy in POLICIES {
            let manifest = stack.public.get(&format!("/iiif-manifest/2/1/{name}.{policy}"));
            assert_eq!(manifest["items"].as_array().unwrap().len(), 1, "{name}");
        }
    }
}

#[test]
fn a_fax_with_tall_pixels_keeps_the_shape_of_its_paper() {
    let paper = Picture::from_fn(600, 816, |x, y| match (x / 150 + y / 204).is_multiple_of(2) {
        true => [255; 4],
        false => [0, 0, 0, 255],
    });
    // 816 rows at 204 to the inch are 392 at 98.
    let fax = "convert in.png -sample 600x392! -units PixelsPerInch -density 204x98 \
        -monochrome -compress Fax out.tif";
    check_each_format(&paper, &paper, &[("fax", fax, 3.0)]);
}
