//! Recognises the text on images, through Tesseract, and gives it as ALTO.

use std::path::PathBuf;
use std::process::Command;

use serde::{Deserialize, Serialize};

pub use crate::alto::{Line, lines};
use crate::source::{ReadOptions, Source};
use crate::{Result, program};

const PACKAGE: &str = "tesseract-ocr";
/// The name of the ALTO in the order's directory.
pub const OUTPUT: &str = "text.xml";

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
    // The ingest has judged the source. If it was published with damage, it is read with that.
    let options = ReadOptions { tolerates_damage: true, ..ReadOptions::default() };
    let mut list = String::new();
    for path in &order.sources {
        let source = Source::open(path)?.converted_if_needed(&order.directory, order.max_pixels)?;
        let pages = source.pages()?;
        for page in 0..pages.count() {
            let plan = pages.plan_page(page, order.max_pixels, &options)?;
            let mut image = pages.image(&plan, &options)?;
            // An even number of bands includes alpha, which gets white behind it.
            if image.bands().is_multiple_of(2) {
                image = image.operation(c"flatten").set(c"background", 255).image()?;
            }
            let name = format!("page-{}.png", list.lines().count() + 1);
            let grey = image.operation(c"colourspace").set(c"space", "b-w").image()?;
            grey.operation(c"pngsave")
                .file(&order.directory.join(&name))
                .set(c"compression", 1)
                .set(c"strip", true)
                .run()?;
            list += &(name + "\n");
        }
    }
    // Given a list of images, Tesseract writes one ALTO with a page for each.
    std::fs::write(order.directory.join("pages"), list)?;
    let mut command = Command::new("tesseract");
    command.current_dir(&order.directory).env("OMP_THREAD_LIMIT", "1");
    // It adds `.xml` to the name of its output.
    command.args(["pages", "text", "-l", &order.languages, "alto"]);
    program::run(&mut command, PACKAGE)?;
    Ok(order.directory.join(OUTPUT))
}
