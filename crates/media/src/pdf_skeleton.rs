//! All of a named query's PDF but its images: the customer's cover, and a page for each image.
//!
//! lopdf keeps a whole document in memory, so the images are left for the caller to append.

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

fn cover(bytes: &[u8]) -> lopdf::Result<(Document, ObjectId, i64)> {
    let document = Document::load_mem_with_options(
        bytes,
        LoadOptions { max_decompressed_size: Some(MAX_COVER_STREAM), ..LoadOptions::default() },
    )?;
    let root = document.catalog()?.get(b"Pages")?.as_reference()?;
    let count = document.get_pages().len() as i64;
    document.get_dictionary(root)?;
    Ok((document, root, count))
}

/// In Helvetica, which has only the letters of Windows-1252.
fn message(text: &str) -> Vec<Operation> {
    let mut lines = vec![String::new()];
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line)
                if line.is_empty()
                    || line.chars().count() + word.chars().count() < LINE_LETTERS =>
            {
                *line += &format!("{word} ")
            }
            _ => lines.push(format!("{word} ")),
        }
    }
    let encode =
        |letter: char| match encoding_rs::WINDOWS_1252.encode(letter.encode_utf8(&mut [0; 4])) {
            (bytes, _, false) => bytes[0],
            _ => b'?',
        };
    let mut operations = vec![
        Operation::new("BT", vec![]),
        Operation::new("Tf", vec!["Text".into(), 14.into()]),
        Operation::new("TL", vec![20.into()]),
        Operation::new("Td", vec![72.into(), 620.into()]),
    ];
    operations.extend(lines.iter().map(|line| {
        Operation::new(
            "'",
            vec![Object::string_literal(line.chars().map(encode).collect::<Vec<_>>())],
        )
    }));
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
    let contents =
        document.add_object(Stream::new(dictionary! {}, Content { operations }.encode()?));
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

/// The document, and the number of the object that stands in for each image.
fn document(order: &Order) -> Result<(Document, Vec<u32>)> {
    let cover_file = order.cover.as_ref().map(std::fs::read).transpose()?;
    let cover = cover_file.as_deref().map(cover).transpose().map_err(|error| {
        Error::Unsuitable(format!("the cover page is not a PDF that can be read: {error}"))
    })?;
    let (mut document, cover_root, cover_pages) = cover
        .map_or((Document::with_version("1.7"), None, 0), |(document, root, count)| {
            (document, Some(root), count)
        });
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
                let [width, height] = [size.width, size.height]
                    .map(|edge| (edge as f32 * PAGE_POINTS / size.longer_edge() as f32).max(3.0));
                let place = Operation::new(
                    "cm",
                    vec![width.into(), 0.into(), 0.into(), height.into(), 0.into(), 0.into()],
                );
                add_page(
                    &mut document,
                    root,
                    [width, height],
                    dictionary! { "XObject" => dictionary! { "Image" => image } },
                    vec![place, Operation::new("Do", vec!["Image".into()])],
                )
            }
            None => {
                let font = dictionary! {
                    "Type" => "Font",
                    "Subtype" => "Type1",
                    "BaseFont" => "Helvetica",
                    "Encoding" => "WinAnsiEncoding",
                };
                let text = message(order.withheld.as_deref().unwrap_or("This page is restricted."));
                add_page(
                    &mut document,
                    root,
                    [595.0, PAGE_POINTS],
                    dictionary! { "Font" => dictionary! { "Text" => font } },
                    text,
                )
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
    document.reference_table.cross_reference_type = XrefType::CrossReferenceTable;
    Ok((document, images))
}
