//! Text recognition through Tesseract, and the reading of ALTO.

use std::path::PathBuf;
use std::process::Command;

use serde::{Deserialize, Serialize};
use vitrine_iiif::{Dimensions, Rect};

use crate::source::Source;
use crate::{Error, Result, tool};

const PACKAGE: &str = "tesseract-ocr";
const MAX_ALTO_NODES: u32 = 20_000_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    /// Every page of each is read, in order.
    pub sources: Vec<PathBuf>,
    pub directory: PathBuf,
    /// Tesseract's names, such as `eng+deu`.
    pub languages: String,
    pub max_pixels: u64,
}

/// Returns the path of one ALTO file, whose pages have the sizes that the image service has.
pub fn recognise(order: &Order) -> Result<PathBuf> {
    let mut list = String::new();
    for path in &order.sources {
        let mut source = Source::open(path)?;
        if let Some(conversion) = source.needed_conversion() {
            source = source.converted(
                conversion,
                &order.directory.join("converted"),
                order.max_pixels,
            )?;
        }
        for page in 0..source.page_count()? {
            let mut image = source.inspect(page, order.max_pixels)?.open(source.path(), 0)?;
            if image.bands().is_multiple_of(2) {
                image = image.call(c"flatten").set(c"background", 255).image()?;
            }
            let name = format!("page-{}.png", list.lines().count() + 1);
            let grey = image.call(c"colourspace").set(c"space", "b-w").image()?;
            grey.call(c"pngsave")
                .file(&order.directory.join(&name))
                .set(c"compression", 1)
                .set(c"strip", true)
                .run()?;
            list += &(name + "\n");
        }
    }
    std::fs::write(order.directory.join("pages"), list)?;
    let mut command = Command::new("tesseract");
    tool::run(
        command.current_dir(&order.directory).env("OMP_THREAD_LIMIT", "1").args([
            "pages",
            "text",
            "-l",
            &order.languages,
            "alto",
        ]),
        PACKAGE,
    )?;
    Ok(order.directory.join("text.xml"))
}

/// A line of text, and where it lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    /// From 1.
    pub page: usize,
    pub area: Rect,
    pub text: String,
}

/// The lines of any version of ALTO. Whatever its units, each page is scaled to its `size`, if known.
pub fn lines(alto: &str, size: impl Fn(usize) -> Option<Dimensions>) -> Result<Vec<Line>> {
    let options = roxmltree::ParsingOptions { nodes_limit: MAX_ALTO_NODES, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(alto, options)
        .map_err(|error| Error::Unsuitable(format!("the ALTO is not XML: {error}")))?;
    let named =
        |name: &'static str| move |node: &roxmltree::Node<'_, '_>| node.tag_name().name() == name;
    if !named("alto")(&document.root_element()) {
        return Err(Error::Unsuitable("the source is XML, but not ALTO".into()));
    }
    let number = |node: roxmltree::Node<'_, '_>, name: &str| {
        node.attribute(name)?.trim().parse::<f64>().ok()
    };
    let mut lines = Vec::new();
    for (page, node) in (1..).zip(document.descendants().filter(named("Page"))) {
        let scale = |name, edge: fn(Dimensions) -> u32| {
            size(page)
                .zip(number(node, name).filter(|&stated| stated > 0.0))
                .map_or(1.0, |(size, stated)| f64::from(edge(size)) / stated)
        };
        let (across, down) =
            (scale("WIDTH", |size| size.width), scale("HEIGHT", |size| size.height));
        for line in node.descendants().filter(named("TextLine")) {
            let words: Vec<_> = line
                .children()
                .filter(named("String"))
                .filter_map(|word| word.attribute("CONTENT"))
                .map(str::trim)
                .filter(|word| !word.is_empty())
                .collect();
            let scaled =
                |name, by: f64| number(line, name).map(|value| (value * by).round() as u32);
            if let (Some(x), Some(y), Some(width @ 1..), Some(height @ 1..), false) = (
                scaled("HPOS", across),
                scaled("VPOS", down),
                scaled("WIDTH", across),
                scaled("HEIGHT", down),
                words.is_empty(),
            ) {
                lines.push(Line {
                    page,
                    area: Rect::new(x, y, width, height),
                    text: words.join(" "),
                });
            }
        }
    }
    Ok(lines)
}
