//! The handlers, in a file for each page. `show` draws a page, and `submit` acts on its forms.
//!
//! A form that succeeds redirects, so that reloading does not send it again. One that is refused
//! comes back on its own page, with what was typed and the reason.
//!
//! `portal.js` fetches a page again every moment while a part of it has `data-live`.

pub mod asset;
mod asset_form;
pub mod batches;
pub mod collection;
pub mod files;
pub mod manifest;
mod repository;
pub mod settings;
pub mod sign_in;
pub mod space;
pub mod spaces;
pub mod storage;
pub mod upload;
pub mod viewer;
