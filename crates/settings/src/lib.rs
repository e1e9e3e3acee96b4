//! The operator's settings, which every Vitrine binary reads in the same way.
//!
//! They come from an optional TOML file, and then from `VITRINE_SECTION__KEY` variables. Start at
//! [`Settings::load`]. Each setting is declared once, in `sections.rs`, and [`reference()`] makes
//! the manual's page of settings from those declarations.

mod clients;
mod compat;
mod load;
mod reference;
mod schema;
mod sections;
mod settings;
mod validate;
mod values;

pub use reference::reference;
pub use sections::*;
pub use settings::Settings;
pub use values::{List, Megabytes, PublicUrl, Seconds, Secret};
