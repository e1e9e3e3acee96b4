//! Collections, of which there are two kinds.
//!
//! A *Storage Collection* has the behavior `storage-collection`. It is like a folder: its `items` are
//! always its children. A *IIIF Collection* holds any IIIF. It lists its children until a client edits
//! its `items`, and from then on it has the items that the client gave it.

pub mod items;
pub mod links;
pub mod paging;
pub mod save;
pub mod view;
