//! A PDF of JPEGs, which are copied in as they are.
//!
//! lopdf keeps a whole document in memory, so it writes everything but the images. They follow as
//! an incremental update, one at a time.

use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::path::Path;

use bytes::Bytes;
use lopdf::content::{Content, Operation};
use lopdf::xref::XrefType;
use lopdf::{Dictionary, Document, LoadOptions, Object, ObjectId, Stream, dictionary};
use vitrine_iiif::Dimensions;

use crate::error::{Error, Result};

/// The longer edge of a page, in points. It is that of A4.
const PAGE_POINTS: f32 = 842.0;
const LINE_LETTERS: usize = 60;
const MAX_COVER_STREAM: usize = 64 << 20;

pub struct Outline {
    pub title: Option<String>,
    pub cover: Option<Vec<u8>>,
    /// The text of a page that has no size.
    pub withheld: Option<String>,
    pub pages: Vec<Option<Dimensions>>,
}

fn cover(bytes: &[u8]) -> lopdf::Result<(Document, ObjectId, i64)> {
    let document = Document::load_mem_with_options(
        bytes,
        LoadOptions { max_decompressed_size: Some(MAX_COVER_STREAM), ..LoadOptions::default() },
    )?;
    let (root, count) =
        (document.catalog()?.get(b"Pages")?.as_reference()?, document.get_pages().len() as i64);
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
    Ok(document.add_object(dictionary! { "Type" => "Page", "Parent" => parent, "MediaBox" => area, "Resources" => resources, "Contents" => contents }).into())
}

/// The document, and the object that stands in for each image.
fn skeleton(outline: &Outline) -> Result<(Document, Vec<(ObjectId, Dimensions)>)> {
    let cover = outline.cover.as_deref().map(cover).transpose().map_err(|error| {
        Error::Build(format!("the cover page is not a PDF that can be read: {error}"))
    })?;
    let (mut document, cover_root, cover_pages) = cover
        .map_or((Document::with_version("1.7"), None, 0), |(document, root, count)| {
            (document, Some(root), count)
        });
    let root = document.new_object_id();
    let (mut kids, mut images) = (Vec::from_iter(cover_root.map(Object::from)), Vec::new());
    if let Some(pages) = cover_root.and_then(|id| document.get_dictionary_mut(id).ok()) {
        pages.set("Parent", root);
    }
    for size in &outline.pages {
        let page = match *size {
            Some(size) => {
                let image = document.add_object(Object::Null);
                images.push((image, size));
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
                let font = dictionary! { "Type" => "Font", "Subtype" => "Type1", "BaseFont" => "Helvetica", "Encoding" => "WinAnsiEncoding" };
                let text =
                    message(outline.withheld.as_deref().unwrap_or("This page is restricted."));
                add_page(
                    &mut document,
                    root,
                    [595.0, PAGE_POINTS],
                    dictionary! { "Font" => dictionary! { "Text" => font } },
                    text,
                )
            }
        };
        kids.push(page.map_err(Error::internal)?);
    }
    document.set_object(root, dictionary! { "Type" => "Pages", "Kids" => kids, "Count" => cover_pages + outline.pages.len() as i64 });
    let catalog = document.add_object(dictionary! { "Type" => "Catalog", "Pages" => root });
    let info = document.add_object(dictionary! { "Title" => lopdf::text_string(outline.title.as_deref().unwrap_or_default()), "Producer" => Object::string_literal("Vitrine") });
    document.trailer = dictionary! { "Root" => catalog, "Info" => info };
    document.reference_table.cross_reference_type = XrefType::CrossReferenceTable;
    Ok((document, images))
}

/// `images` are those of the pages that have a size, in order.
pub fn write(path: &Path, outline: Outline, images: impl Iterator<Item = Bytes>) -> Result<()> {
    let (mut document, places) = skeleton(&outline)?;
    let mut start = Vec::new();
    document.save_to(&mut start)?;
    let mut file = BufWriter::with_capacity(1 << 20, File::create(path)?);
    file.write_all(&start)?;
    let ending = String::from_utf8_lossy(&start[start.len().saturating_sub(40)..]).into_owned();
    let previous = ending
        .rsplit("startxref")
        .next()
        .and_then(|rest| rest.split_whitespace().next())
        .ok_or_else(|| Error::internal("a PDF has no startxref"))?;

    let mut table = String::from("xref\n0 1\n0000000000 65535 f \n");
    for (((number, _), Dimensions { width, height }), jpeg) in places.into_iter().zip(images) {
        writeln!(file)?;
        table += &format!("{number} 1\n{:010} 00000 n \n", file.stream_position()?);
        let space = if vitrine_media::is_grey_jpeg(&jpeg)? { "DeviceGray" } else { "DeviceRGB" };
        let length = jpeg.len();
        write!(
            file,
            "{number} 0 obj\n<</Type/XObject/Subtype/Image/Width {width}/Height {height}/ColorSpace/{space}/BitsPerComponent 8/Filter/DCTDecode/Length {length}>>\nstream\n"
        )?;
        file.write_all(&jpeg)?;
        write!(file, "\nendstream\nendobj")?;
    }
    writeln!(file)?;
    let reference = |name: &[u8]| {
        document
            .trailer
            .get(name)
            .and_then(Object::as_reference)
            .map(|(number, _)| number)
            .map_err(Error::internal)
    };
    let (root, info, size, position) =
        (reference(b"Root")?, reference(b"Info")?, document.max_id + 1, file.stream_position()?);
    write!(
        file,
        "{table}trailer\n<</Size {size}/Root {root} 0 R/Info {info} 0 R/Prev {previous}>>\nstartxref\n{position}\n%%EOF\n"
    )?;
    Ok(file.flush()?)
}
