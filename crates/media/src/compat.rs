//! The former names of items that this crate exports. New code uses the current ones.

#[deprecated(note = "use `clear_pending_errors`")]
pub fn forget_messages() {
    crate::clear_pending_errors();
}

#[deprecated(note = "use `set_thread_count`")]
pub fn use_threads(count: usize) {
    crate::set_thread_count(count);
}

pub mod av {
    use crate::Result;
    use crate::av::{Order, Transcoded};

    #[deprecated(note = "use `Transcoded`")]
    pub type Made = Transcoded;

    #[deprecated(note = "use `transcode`")]
    pub fn make(order: &Order, progress: &mut dyn FnMut(f64)) -> Result<Transcoded> {
        crate::av::transcode(order, progress)
    }
}

pub mod index {
    // A type alias would not let callers import the variants.
    pub use crate::index::StoredIn as Holder;

    #[deprecated(note = "use `ReadyTile`")]
    pub type Ready = crate::index::ReadyTile;
}

pub mod render {
    #[deprecated(note = "use `FinishOptions`")]
    pub type Finish = crate::render::FinishOptions;
}

pub mod source {
    #[deprecated(note = "use `DecodePlan`")]
    pub type Recipe = crate::source::DecodePlan;
}
