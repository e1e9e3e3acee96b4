//! Storage accounting and quotas.

use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

/// Bytes held, by what they are held for. A copy of the source that serves both `file` and
/// `use-original` counts under `file`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredBytes {
    pub image: i64,
    pub thumbs: i64,
    pub av: i64,
    pub file: i64,
    /// Sources that were sent to us. A channel that reads one in place adds nothing.
    pub upload: i64,
    pub adjuncts: i64,
}

impl StoredBytes {
    /// Those of the assets themselves, without thumbnails.
    pub fn of_assets(self) -> i64 {
        self.image + self.av + self.file + self.upload
    }

    /// What a storage policy limits.
    pub fn limited(self) -> i64 {
        self.of_assets() + self.adjuncts
    }
}

/// What an asset, a space or a customer holds, or a change in that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub assets: i64,
    /// Those that are not external.
    pub adjuncts: i64,
    pub bytes: StoredBytes,
}

impl Usage {
    fn combine(self, other: Self, op: fn(i64, i64) -> i64) -> Self {
        let bytes = StoredBytes {
            image: op(self.bytes.image, other.bytes.image),
            thumbs: op(self.bytes.thumbs, other.bytes.thumbs),
            av: op(self.bytes.av, other.bytes.av),
            file: op(self.bytes.file, other.bytes.file),
            upload: op(self.bytes.upload, other.bytes.upload),
            adjuncts: op(self.bytes.adjuncts, other.bytes.adjuncts),
        };
        Self {
            assets: op(self.assets, other.assets),
            adjuncts: op(self.adjuncts, other.adjuncts),
            bytes,
        }
    }
}

impl Add for Usage {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, Add::add)
    }
}

impl Sub for Usage {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, Sub::sub)
    }
}

/// The most that a customer may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Quota {
    pub max_assets: i64,
    pub max_bytes: i64,
}

impl Default for Quota {
    fn default() -> Self {
        Self { max_assets: 1_000_000_000, max_bytes: 1_000_000_000_000_000 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum OverQuota {
    #[error("the storage policy allows {limit} assets, and this would make {wanted}")]
    Assets { limit: i64, wanted: i64 },
    #[error("the storage policy allows {limit} bytes, and {held} are already used")]
    Full { limit: i64, held: i64 },
    #[error("the storage policy allows {limit} bytes, and this would make {wanted}")]
    Bytes { limit: i64, wanted: i64 },
}

/// The largest source that may be brought to our disk for a customer.
#[derive(Clone, Copy, Debug)]
pub struct SourceLimit {
    quota: Quota,
    /// What counts against the quota besides the source.
    others: i64,
    /// A source no larger than what it replaces is always allowed.
    replaced: i64,
}

impl SourceLimit {
    /// For a source of which only derivatives are kept. They may be far smaller, so it is refused
    /// only if it is larger than the whole quota.
    pub fn whole(quota: Quota) -> Self {
        Self { quota, others: 0, replaced: 0 }
    }

    /// For a source that will be kept, in place of what takes up `replaced` of `held`.
    pub fn remaining(quota: Quota, held: Usage, replaced: Usage) -> Self {
        let replaced = replaced.bytes.limited();
        Self { quota, others: held.bytes.limited() - replaced, replaced }
    }

    pub fn check(self, bytes: u64) -> Result<(), OverQuota> {
        let bytes = i64::try_from(bytes).unwrap_or(i64::MAX);
        let wanted = self.others.saturating_add(bytes);
        if bytes > self.replaced && wanted > self.quota.max_bytes {
            return Err(OverQuota::Bytes { limit: self.quota.max_bytes, wanted });
        }
        Ok(())
    }
}

impl Quota {
    /// Whether a customer that holds `held` may make `change`. Holding no more is always allowed.
    pub fn admit(self, held: Usage, change: Usage) -> Result<(), OverQuota> {
        let after = held + change;
        let limit = self.max_bytes;
        let held = held.bytes.limited();
        let wanted = after.bytes.limited();
        if change.assets > 0 && after.assets > self.max_assets {
            Err(OverQuota::Assets { limit: self.max_assets, wanted: after.assets })
        } else if change.assets > 0 && held >= limit {
            // A new asset has no bytes until it is ingested, so it is judged on what is held
            // already.
            Err(OverQuota::Full { limit, held })
        } else if wanted > held && wanted > limit {
            Err(OverQuota::Bytes { limit, wanted })
        } else {
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn usage(assets: i64, image: i64) -> Usage {
        Usage { assets, adjuncts: 0, bytes: StoredBytes { image, ..StoredBytes::default() } }
    }

    #[test]
    fn a_quota_refuses_growth_past_a_limit_and_never_a_reduction() {
        let quota = Quota { max_assets: 2, max_bytes: 100 };
        for (held, change, expected) in [
            (usage(1, 50), usage(1, 50), Ok(())),
            (usage(2, 50), usage(1, 0), Err(OverQuota::Assets { limit: 2, wanted: 3 })),
            (usage(1, 100), usage(1, 0), Err(OverQuota::Full { limit: 100, held: 100 })),
            (usage(1, 50), usage(0, 51), Err(OverQuota::Bytes { limit: 100, wanted: 101 })),
            (usage(5, 500), usage(0, -1), Ok(())),
        ] {
            assert_eq!(quota.admit(held, change), expected, "{held:?} {change:?}");
        }
    }
}
