//! Renders a whole image request from a customer's own file, as work for a decoder process.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use vitrine_iiif::{Dimensions, Rect};

use super::{FinishOptions, finish, from_source};
use crate::Result;
use crate::source::DecodePlan;

/// The name of the response's body in the order's directory.
pub const OUTPUT: &str = "rendered";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    pub source: PathBuf,
    pub directory: PathBuf,
    pub recipe: DecodePlan,
    pub region: Rect,
    pub size: Dimensions,
    pub finish: FinishOptions,
}

pub fn render(order: &Order) -> Result<()> {
    let pixels = from_source(&order.source, &order.recipe, order.region, order.size)?;
    let body = finish(pixels, order.finish)?;
    Ok(std::fs::write(order.directory.join(OUTPUT), body)?)
}
