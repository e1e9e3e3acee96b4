//! What an asset keeps of its earlier content while new content is on its way.
//!
//! A write that brings content takes effect in two steps: its fields are stored at once, and its
//! content is served once an ingest succeeds. In between, and for good if the ingest fails, the
//! earlier content is still there. It must not be opened by roles that were meant for its
//! successor, nor deleted.

use serde::{Deserialize, Serialize};

use crate::channel::Channel;
use crate::outputs::Upload;
use crate::role;
use crate::size_limits::SizeLimits;

/// Who may have what of an asset.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Access {
    /// A caller needs one of these. Absent when anyone may have the content.
    pub roles: Option<Vec<String>>,
    pub limits: SizeLimits,
    pub channels: Vec<Channel>,
}

impl Access {
    /// What both allow.
    pub(crate) fn narrowed_to(&self, other: &Self) -> Self {
        let roles = match (&self.roles, &other.roles) {
            (Some(own), Some(others)) => Some(role::common(own, others)),
            (own, others) => own.clone().or(others.clone()),
        };
        // A `maxWidth` of 0 sets no limit.
        let widths = [self.limits.max_width, other.limits.max_width];
        let max_width = widths.into_iter().filter(|&width| width > 0).min().unwrap_or(0);
        // An open size of 0 opens nothing, and means something only beside roles.
        let open_size = |of: fn(&SizeLimits) -> u32| {
            let restricted = [self, other].into_iter().filter(|access| access.roles.is_some());
            restricted.map(|access| of(&access.limits)).min().unwrap_or(of(&other.limits))
        };
        let limits = SizeLimits {
            max_width,
            open_full_max: open_size(|limits| limits.open_full_max),
            open_max_width: open_size(|limits| limits.open_max_width),
        };
        let mut channels = self.channels.clone();
        channels.retain(|channel| other.channels.contains(channel));
        Self { roles, limits, channels }
    }
}

/// The content that a write has replaced, until an ingest of the new content succeeds. It is kept
/// as JSON in the catalogue, so a field added later needs a default.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Replaced {
    /// Where the content that is served came from.
    pub origin: String,
    /// What it is served under. Each later write can only narrow this.
    pub access: Access,
    /// The last upload that an origin has displaced, which may be an only copy.
    pub upload: Option<Upload>,
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn any_access() -> impl Strategy<Value = Access> {
        let roles = prop::option::of(prop::collection::vec("[abc]", 0..3));
        (roles, [0..4_u32, 0..4, 0..4]).prop_map(|(roles, [max, full, region])| Access {
            roles,
            limits: SizeLimits { max_width: max, open_full_max: full, open_max_width: region },
            channels: Vec::new(),
        })
    }

    /// Whether a caller with `role` gets an image whose longer edge is `edge`.
    fn allows(access: &Access, role: &String, edge: u32, is_whole: bool) -> bool {
        let SizeLimits { max_width, open_full_max, open_max_width } = access.limits;
        let is_holder = access.roles.as_ref().is_none_or(|roles| roles.contains(role));
        let is_open = edge <= open_max_width || is_whole && edge <= open_full_max;
        (max_width == 0 || edge <= max_width) && (is_holder || is_open)
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(5),
            failure_persistence: None,
            ..ProptestConfig::with_cases(2000)
        })]

        #[test]
        fn narrowing_allows_nothing_that_either_side_refuses(
            first in any_access(),
            second in any_access(),
            role in "[abcd]",
            edge in 1..5_u32,
            is_whole: bool,
        ) {
            let allowed = |access: &Access| allows(access, &role, edge, is_whole);

            let narrowed = first.narrowed_to(&second);

            prop_assert!(!allowed(&narrowed) || allowed(&first) && allowed(&second));
            prop_assert_eq!(first.narrowed_to(&first), first);
        }
    }
}
