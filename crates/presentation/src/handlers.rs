//! The handlers of the routes that `routes` lists. Each one's arguments say what its route takes.

pub mod assets;
pub mod canvases;
pub mod configuration;
pub mod entries;
pub mod lists;
pub mod read;
pub mod write;
