//! The former names of items that this crate exports. New code uses the current ones.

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
