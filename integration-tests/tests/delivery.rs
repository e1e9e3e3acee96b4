//! What the public fetches.

mod conformance;
mod descriptions;
mod http;
mod pixels;
mod rendering;
mod thumbnails;
