//! A client of the management API and the presentation service. `vitrine import` and the portal do
//! their work through it, and so under the same rules as any other program.
//!
//! A [`Client`] acts for one customer. It has a method for each request, which takes and gives the
//! types of `vitrine-wire`. The methods are in one file for each kind of resource.
//!
//! A space or a batch is named by anything that can be displayed. The portal passes on the text in
//! its own URL, and leaves it to the API to say what is wrong with it.

mod assets;
mod client;
mod compat;
mod error;
mod naming;
mod queue;
mod repository;
mod settings;
mod spaces;
mod transport;

pub use assets::{Upload, asset_path, channels_for};
pub use client::{Client, PageRequest};
pub use compat::*;
pub use error::{Error, Result, optional};
pub use naming::{asset_id, natural_key, short_hash};
pub use repository::Fetched;
pub use settings::SettingsList;
pub use transport::{http, without_nulls};
