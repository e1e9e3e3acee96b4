//! Reads the lines of text in ALTO, and writes them as a IIIF annotation page.
//!
//! ALTO is the XML format in which OCR programs give each word of a page with its position.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use roxmltree::Node;
use serde::{Deserialize, Serialize};
use serde_json::json;
use vitrine_iiif::{Dimensions, Rect, Version, presentation};

use crate::{Error, Result};

/// The name of the annotation page in the order's directory.
pub const OUTPUT: &str = "annotations";
const MAX_NODES: u32 = 20_000_000;
/// Real ALTO nests about ten levels deep. The parser uses stack for each.
const MAX_DEPTH: usize = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    pub source: PathBuf,
    pub directory: PathBuf,
    /// The URL of the annotation page.
    pub id: String,
    /// The id of each page's canvas is this, followed by the page's number.
    pub canvas_prefix: String,
    pub page_sizes: Vec<Dimensions>,
}

/// A line of text, and where it lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    /// From 1.
    pub page: usize,
    pub area: Rect,
    pub text: String,
}

/// Writes the annotation page into the order's directory. `alto` is the text of the order's source.
pub fn annotate(alto: &str, order: &Order) -> Result<()> {
    let lines = lines(alto, |page| order.page_sizes.get(page - 1).copied())?;
    let mut file = BufWriter::new(File::create(order.directory.join(OUTPUT))?);
    let context = json!(presentation::context(Version::V3));
    let id = json!(order.id);
    // The items are written one at a time, so that a long book is never held as one JSON value.
    write!(file, r#"{{"@context":{context},"id":{id},"type":"AnnotationPage","items":["#)?;
    for (number, line) in (1..).zip(lines) {
        let Rect { x, y, width, height } = line.area;
        let annotation = json!({
            "id": format!("{}#line-{number}", order.id),
            "type": "Annotation",
            "motivation": "supplementing",
            "body": { "type": "TextualBody", "value": line.text, "format": "text/plain" },
            "target": format!("{}{}#xywh={x},{y},{width},{height}", order.canvas_prefix, line.page),
        });
        let separator = if number == 1 { "" } else { "," };
        write!(file, "{separator}{annotation}")?;
    }
    write!(file, "]}}")?;
    Ok(file.flush()?)
}

fn is_named(node: Node<'_, '_>, name: &str) -> bool {
    node.tag_name().name() == name
}

fn number(node: Node<'_, '_>, attribute: &str) -> Option<f64> {
    node.attribute(attribute)?.trim().parse().ok()
}

/// Follows the tags without parsing them, which is exact enough for a limit far above real use.
fn check_depth(xml: &str) -> Result<()> {
    let mut depth = 0_usize;
    for tag in xml.split('<').skip(1) {
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with(['!', '?']) && !tag.contains("/>") {
            depth += 1;
        }
        if depth > MAX_DEPTH {
            let reason = format!("the ALTO is nested more than {MAX_DEPTH} levels deep");
            return Err(Error::Unsuitable(reason));
        }
    }
    Ok(())
}

/// The lines of any version of ALTO. Whatever its units, each page is scaled to its `size`, if known.
pub fn lines(alto: &str, size: impl Fn(usize) -> Option<Dimensions>) -> Result<Vec<Line>> {
    check_depth(alto)?;
    let options = roxmltree::ParsingOptions { nodes_limit: MAX_NODES, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(alto, options)
        .map_err(|error| Error::Unsuitable(format!("the ALTO is not XML: {error}")))?;
    if !is_named(document.root_element(), "alto") {
        return Err(Error::Unsuitable("the source is XML, but not ALTO".into()));
    }
    let mut lines = Vec::new();
    let pages = document.descendants().filter(|&node| is_named(node, "Page"));
    for (page, element) in (1..).zip(pages) {
        let scale = |attribute, edge: Option<u32>| match (edge, number(element, attribute)) {
            (Some(edge), Some(stated)) if stated > 0.0 => f64::from(edge) / stated,
            _ => 1.0,
        };
        let across = scale("WIDTH", size(page).map(|size| size.width));
        let down = scale("HEIGHT", size(page).map(|size| size.height));
        // The first of a node's descendants is the node itself.
        for node in element.descendants().skip(1) {
            if is_named(node, "Page") {
                return Err(Error::Unsuitable("the ALTO has a Page inside a Page".into()));
            }
            if is_named(node, "TextLine") {
                lines.extend(line(node, page, across, down));
            }
        }
    }
    Ok(lines)
}

/// A `TextLine`, unless it has no words or no area.
fn line(element: Node<'_, '_>, page: usize, across: f64, down: f64) -> Option<Line> {
    let words: Vec<_> = element
        .children()
        .filter(|&child| is_named(child, "String"))
        .filter_map(|word| word.attribute("CONTENT"))
        .map(str::trim)
        .filter(|word| !word.is_empty())
        .collect();
    let scaled = |attribute, by: f64| Some((number(element, attribute)? * by).round() as u32);
    let area = Rect::new(
        scaled("HPOS", across)?,
        scaled("VPOS", down)?,
        scaled("WIDTH", across)?,
        scaled("HEIGHT", down)?,
    );
    let is_empty = words.is_empty() || area.size().area() == 0;
    (!is_empty).then(|| Line { page, area, text: words.join(" ") })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn page(content: &str) -> String {
        format!(
            r#"<alto><Layout><Page WIDTH="1000" HEIGHT="2000">{content}</Page></Layout></alto>"#
        )
    }

    #[test]
    fn a_line_is_its_words_in_the_pixels_of_its_page() {
        let alto = page(
            r#"<TextLine HPOS="100" VPOS="200" WIDTH="300" HEIGHT="40">
                 <String CONTENT="Dear"/><SP/><String CONTENT=" Sir "/>
               </TextLine>
               <TextLine HPOS="1" VPOS="1" WIDTH="9" HEIGHT="9"><String CONTENT=" "/></TextLine>"#,
        );
        let cases = [
            (None, Rect::new(100, 200, 300, 40)),
            (Some(Dimensions::new(500, 500)), Rect::new(50, 50, 150, 10)),
        ];
        for (size, area) in cases {
            let expected = Line { page: 1, area, text: "Dear Sir".into() };
            assert_eq!(lines(&alto, |_| size).unwrap(), [expected]);
        }
    }

    #[test]
    fn xml_that_is_not_sound_alto_is_refused() {
        let cases = [
            ("<html/>".to_owned(), "the source is XML, but not ALTO"),
            (page("<Page/>"), "the ALTO has a Page inside a Page"),
            ("<a>".repeat(101), "the ALTO is nested more than 100 levels deep"),
        ];
        for (xml, reason) in cases {
            assert_eq!(lines(&xml, |_| None).unwrap_err().to_string(), reason);
        }
    }
}
