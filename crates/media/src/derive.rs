//! Makes everything that an image is served from, in one pass over its pixels.
//!
//! Each page gives a pyramidal TIFF, and a *prepared* file of ready-made tiles and thumbnails that
//! ends with the tile index.

mod levels;
mod order;
mod page;
mod prepared;
mod pyramid_file;

use serde::{Deserialize, Serialize};
use vitrine_domain::channel::ImagePolicy;
use vitrine_domain::outputs::Page;

pub use self::order::Order;
use crate::source::{Container, Pages, ReadOptions, Source};
use crate::warnings::Warnings;
use crate::{Error, Result};

/// The most memory that decoding a whole source may take, each time that it is rendered from.
const MAX_WHOLE_DECODE_BYTES: u64 = 64 << 20;

/// What was made of one image or PDF.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Derived {
    pub pages: Vec<Page>,
    /// Whether the image service reads the source, so that there are no pyramids to store.
    pub uses_original: bool,
    pub warnings: Vec<String>,
}

/// Writes the files of every page into the order's directory.
pub fn derive(order: &Order) -> Result<Derived> {
    let container = Container::of(&order.source)?;
    derive_source(order).map_err(|error| error.about(container.name()))
}

fn derive_source(order: &Order) -> Result<Derived> {
    let source =
        Source::open(&order.source)?.converted_if_needed(&order.directory, order.max_pixels)?;
    let pages = source.pages()?;
    let count = pages.count();
    if count > order.max_pages {
        return Err(Error::Unsuitable(format!(
            "the source has {count} pages; the limit VITRINE_ENGINE__MAX_PAGES is {}",
            order.max_pages
        )));
    }
    let warnings = Warnings::default();
    if let Some(loss) = source.loss() {
        warnings.refuse_or_warn(loss.into(), order.publishes_damaged)?;
    }

    // A PDF has no pixels to serve from. Nor can a large source that must be decoded whole be
    // rendered within the orchestrator's memory, so it gets a pyramid under every policy.
    let is_too_large = || match source.whole_decode_exceeds(MAX_WHOLE_DECODE_BYTES) {
        // The pass that follows reports the damage, or saves what it can in a pyramid.
        Err(Error::Codec(_)) => Ok(true),
        known => known,
    };
    let uses_original = order.image == Some(ImagePolicy::UseOriginal)
        && source.container() != Container::Pdf
        && !is_too_large()?;
    let pass =
        PagePass { order, source: &source, pages: &pages, warnings: &warnings, uses_original };
    match pass.run() {
        // What could be saved of a damaged source is kept as a pyramid, so no request meets the damage.
        Err(Error::Codec(_)) if uses_original && order.publishes_damaged => {
            PagePass { uses_original: false, ..pass }.run()
        }
        derived => derived,
    }
}

/// One pass over all pages.
struct PagePass<'a> {
    order: &'a Order,
    source: &'a Source,
    pages: &'a Pages<'a>,
    warnings: &'a Warnings,
    uses_original: bool,
}

impl PagePass<'_> {
    fn run(&self) -> Result<Derived> {
        let pages = (0..self.pages.count()).map(|page| self.page(page)).collect::<Result<_>>()?;
        Ok(Derived { pages, uses_original: self.uses_original, warnings: self.warnings.texts() })
    }

    fn page(&self, page: usize) -> Result<Page> {
        let Self { order, source, pages, uses_original, .. } = *self;
        let is_one_of_many = pages.count() > 1;
        let warnings = match is_one_of_many {
            true => self.warnings.for_page(page + 1),
            false => self.warnings.clone(),
        };
        let attempt = |tolerates_damage| {
            let options =
                ReadOptions { tolerates_damage, warnings: warnings.clone(), window: None };
            page::derive(order, source, pages, page, uses_original, &options)
        };
        // The strict attempt comes first, because its error says how much is lost.
        let mut outcome = attempt(false);
        if let Err(Error::Codec(loss)) = &outcome
            && order.publishes_damaged
            && !uses_original
            && let Ok(saved) = attempt(true)
        {
            warnings.refuse_or_warn(loss.clone(), true)?;
            outcome = Ok(saved);
        }
        let which = format!("page {} of {}", page + 1, pages.count());
        outcome.map_err(|error| match error {
            Error::Codec(cause) if is_one_of_many => Error::Codec(format!("{which}: {cause}")),
            Error::Unsupported(cause) if is_one_of_many => {
                Error::Unsupported(format!("{which}: {cause}"))
            }
            other => other,
        })
    }
}
