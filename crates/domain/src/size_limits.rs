//! The limits that a client sets on the size of an asset's images.

/// The three size limits as the client set them. Each bounds the longer edge, and 0 is unset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SizeLimits {
    /// The largest image that anyone may have.
    pub max_width: u32,
    /// The largest whole image that a caller without a role may have.
    pub open_full_max: u32,
    /// The largest image of any region that a caller without a role may have.
    pub open_max_width: u32,
}
