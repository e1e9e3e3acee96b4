//! Writes all of a named query's PDF but its images: the customer's cover, and a page for each image.
//!
//! lopdf keeps a whole document in memory, so each image is only an empty object here. The caller
//! appends the real ones as an incremental update.

use std::path::PathBuf;

use lopdf::content::{Content, Operation};
use lopdf::xref::XrefType;
use lopdf::{Dictionary, Document, LoadOptions, Object, ObjectId, Stream, dictionary};
use serde::{Deserialize, Serialize};
use vitrine_iiif::Dimensions;

use crate::{Error, Result};

/// The name of the PDF in the order's directory.
pub const OUTPUT: &str = "result";
/// The longer edge of a page, in points. It is that of A4.
const PAGE_POINTS: f32 = 842.0;
const LINE_LETTERS: usize = 60;
/// For the streams that hold a cover's objects. Its pictures and fonts are copied undecoded.
const MAX_COVER_STREAM: usize = 8 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    pub directory: PathBuf,
    pub title: Option<String>,
    pub cover: Option<PathBuf>,
    /// The text of a page that has no size.
    pub withheld: Option<String>,
    /// The size of each page's image. A page whose image is withheld has none.
    pub pages: Vec<Option<Dimensions>>,
}

/// What an incremental update of the PDF needs to know.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Skeleton {
    /// The number of the object that stands in for the image of each page that has a size.
    pub images: Vec<u32>,
    pub root: u32,
    pub info: u32,
    pub object_count: u32,
    /// Where its cross-reference table starts.
    pub table_offset: u64,
}

pub fn write(order: &Order) -> Result<Skeleton> {
    let (mut document, images) = document(order)?;
    let mut bytes = Vec::new();
    document.save_to(&mut bytes)?;
    std::fs::write(order.directory.join(OUTPUT), &bytes)?;

    // A PDF ends with `startxref`, the offset of its table, and `%%EOF`.
    let ending = String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(40)..]);
    let table_offset = ending
        .rsplit_once("startxref")
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok())
        .ok_or_else(|| Error::codec("a PDF has no startxref"))?;
    let number_of = |name: &[u8]| {
        let reference = document.trailer.get(name).and_then(Object::as_reference);
        reference.map(|(number, _)| number).map_err(Error::codec)
    };
    Ok(Skeleton {
        images,
        root: number_of(b"Root")?,
        info: number_of(b"Info")?,
        object_count: document.max_id + 1,
        table_offset,
    })
}

/// The customer's cover, to whose document the other pages are added.
struct Cover {
    document: Document,
    /// The root of its tree of pages.
    page_tree: ObjectId,
    page_count: i64,
}

fn read_cover(bytes: &[u8]) -> lopdf::Result<Cover> {
    let options =
        LoadOptions { max_decompressed_size: Some(MAX_COVER_STREAM), ..LoadOptions::default() };
    let document = Document::load_mem_with_options(bytes, options)?;
    let page_tree = document.catalog()?.get(b"Pages")?.as_reference()?;
    let page_count = document.get_pages().len() as i64;
    // It must be a dictionary, since it is given a parent later.
    document.get_dictionary(page_tree)?;
    Ok(Cover { document, page_tree, page_count })
}

/// Breaks `text` between words into lines of about [`LINE_LETTERS`]. Each word keeps a space after it.
fn wrap(text: &str) -> Vec<String> {
    let has_room = |line: &str, word: &str| {
        line.is_empty() || line.chars().count() + word.chars().count() < LINE_LETTERS
    };
    let mut lines = vec![String::new()];
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if has_room(line, word) => *line += &format!("{word} "),
            _ => lines.push(format!("{word} ")),
        }
    }
    lines
}

/// The letter's code in Windows-1252, which is all that the built-in Helvetica has, or else `?`.
fn windows_1252(letter: char) -> u8 {
    let mut buffer = [0; 4];
    let (bytes, _, is_missing) = encoding_rs::WINDOWS_1252.encode(letter.encode_utf8(&mut buffer));
    if is_missing { b'?' } else { bytes[0] }
}

/// The operations that draw `text` on a page.
fn draw_text(text: &str) -> Vec<Operation> {
    // Begin text, at 14 points on lines 20 apart, an inch from the left edge.
    let mut operations = vec![
        Operation::new("BT", vec![]),
        Operation::new("Tf", vec!["Text".into(), 14.into()]),
        Operation::new("TL", vec![20.into()]),
        Operation::new("Td", vec![72.into(), 620.into()]),
    ];
    for line in wrap(text) {
        let letters: Vec<u8> = line.chars().map(windows_1252).collect();
        // This operator moves to the next line, and shows a string.
        operations.push(Operation::new("'", vec![Object::string_literal(letters)]));
    }
    operations.push(Operation::new("ET", vec![]));
    operations
}

fn add_page(
    document: &mut Document,
    parent: ObjectId,
    [width, height]: [f32; 2],
    resources: Dictionary,
    operations: Vec<Operation>,
) -> lopdf::Result<Object> {
    let encoded = Content { operations }.encode()?;
    let contents = document.add_object(Stream::new(dictionary! {}, encoded));
    let area: Vec<Object> = vec![0.into(), 0.into(), width.into(), height.into()];
    let page = dictionary! {
        "Type" => "Page",
        "Parent" => parent,
        "MediaBox" => area,
        "Resources" => resources,
        "Contents" => contents,
    };
    Ok(document.add_object(page).into())
}

/// A page that is filled by the object `image`, which has that `size` in pixels.
fn add_image_page(
    document: &mut Document,
    parent: ObjectId,
    image: ObjectId,
    size: Dimensions,
) -> lopdf::Result<Object> {
    // PDF's smallest page is 3 points on each side.
    let points = |edge: u32| (edge as f32 * PAGE_POINTS / size.longer_edge() as f32).max(3.0);
    let width = points(size.width);
    let height = points(size.height);
    // An image is drawn into a square of one unit, which this matrix stretches to the page.
    let matrix = vec![width.into(), 0.into(), 0.into(), height.into(), 0.into(), 0.into()];
    let operations = vec![Operation::new("cm", matrix), Operation::new("Do", vec!["Image".into()])];
    let resources = dictionary! { "XObject" => dictionary! { "Image" => image } };
    add_page(document, parent, [width, height], resources, operations)
}

/// An A4 page with `text` on it.
fn add_text_page(document: &mut Document, parent: ObjectId, text: &str) -> lopdf::Result<Object> {
    let font = dictionary! {
        "Type" => "Font",
        "Subtype" => "Type1",
        "BaseFont" => "Helvetica",
        "Encoding" => "WinAnsiEncoding",
    };
    let resources = dictionary! { "Font" => dictionary! { "Text" => font } };
    add_page(document, parent, [595.0, PAGE_POINTS], resources, draw_text(text))
}

/// The document, and the number of the object that stands in for each image.
fn document(order: &Order) -> Result<(Document, Vec<u32>)> {
    let cover_file = order.cover.as_ref().map(std::fs::read).transpose()?;
    let cover = cover_file.as_deref().map(read_cover).transpose().map_err(|error| {
        Error::Unsuitable(format!("the cover page is not a PDF that can be read: {error}"))
    })?;
    let cover_root = cover.as_ref().map(|cover| cover.page_tree);
    let cover_pages = cover.as_ref().map_or(0, |cover| cover.page_count);
    let mut document = match cover {
        Some(cover) => cover.document,
        None => Document::with_version("1.7"),
    };
    // The cover's whole tree of pages becomes the first child of a new root.
    let root = document.new_object_id();
    let mut kids = Vec::from_iter(cover_root.map(Object::from));
    let mut images = Vec::new();
    if let Some(pages) = cover_root.and_then(|id| document.get_dictionary_mut(id).ok()) {
        pages.set("Parent", root);
    }
    for size in &order.pages {
        let page = match *size {
            Some(size) => {
                let image = document.add_object(Object::Null);
                images.push(image.0);
                add_image_page(&mut document, root, image, size)
            }
            None => {
                let text = order.withheld.as_deref().unwrap_or("This page is restricted.");
                add_text_page(&mut document, root, text)
            }
        };
        kids.push(page.map_err(Error::codec)?);
    }
    let count = cover_pages + order.pages.len() as i64;
    document.set_object(root, dictionary! { "Type" => "Pages", "Kids" => kids, "Count" => count });
    let catalog = document.add_object(dictionary! { "Type" => "Catalog", "Pages" => root });
    let info = document.add_object(dictionary! {
        "Title" => lopdf::text_string(order.title.as_deref().unwrap_or_default()),
        "Producer" => Object::string_literal("Vitrine"),
    });
    document.trailer = dictionary! { "Root" => catalog, "Info" => info };
    // The caller's update continues a plain table, whatever kind the cover had.
    document.reference_table.cross_reference_type = XrefType::CrossReferenceTable;
    Ok((document, images))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_wrapped_between_words() {
        let word = "x".repeat(25);
        let lines = wrap(&[&*word; 3].join(" "));
        assert_eq!(lines, [format!("{word} {word} "), format!("{word} ")]);
    }

    #[test]
    fn a_letter_that_helvetica_lacks_is_a_question_mark() {
        assert_eq!(['A', 'é', '€', 'Ж'].map(windows_1252), [0x41, 0xE9, 0x80, b'?']);
    }
}
