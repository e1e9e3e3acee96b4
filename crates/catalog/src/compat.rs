//! The earlier names of exported items, and exported functions that Vitrine itself has no use for,
//! so that code which uses them still compiles.
//!
//! Each module here is re-exported by the module of the same name. An enum is re-exported and not
//! aliased, because `use` cannot import variants through a type alias.

pub mod adjuncts {
    pub use vitrine_domain::adjunct::AdjunctWriteMode as Writing;

    #[deprecated(note = "use `vitrine_domain::adjunct::ProducedContent`")]
    pub type Made = vitrine_domain::adjunct::ProducedContent;

    #[deprecated(note = "use `vitrine_domain::adjunct::MAX_PER_ASSET`")]
    pub const MAX_PER_ASSET: usize = vitrine_domain::adjunct::MAX_PER_ASSET;
}

pub mod assets {
    pub use vitrine_domain::registration::{Dispatch, ExpectedAsset as Expect};

    #[deprecated(note = "use `vitrine_domain::ingest::Ingested`")]
    pub type Ingested = vitrine_domain::ingest::Ingested;

    #[deprecated(note = "use `vitrine_domain::registration::CustomerSettings`")]
    pub type Terms = vitrine_domain::registration::CustomerSettings;

    /// The earlier name of [`crate::assets::staged_uploads`].
    pub mod trial {
        pub use crate::assets::staged_uploads::{
            UploadOutcome as Verdict, begin, complete, outcome as verdict, preview,
        };
    }
}

pub mod batches {
    use vitrine_domain::{BatchId, CustomerId};

    pub use crate::batches::{BatchFilter as Selection, BatchKind as Members};
    use crate::{Conn, Result};

    #[deprecated(note = "use `recount`")]
    pub async fn test(conn: &mut Conn, customer: CustomerId, id: BatchId) -> Result<bool> {
        crate::batches::recount(conn, customer, id).await
    }
}

pub mod jobs {
    use std::time::Duration;

    use diesel::prelude::*;
    use diesel_async::RunQueryDsl;

    use crate::jobs::{Lease, OFFERED, Offer, WAITING, claim_where};
    use crate::schema::jobs;
    use crate::{Conn, Result};

    #[deprecated(note = "use `OfferedJob`")]
    pub type OnOffer = crate::jobs::OfferedJob;

    /// Takes the job for `period`, unless it is done, put off or already taken.
    #[deprecated(note = "use `claim_next`")]
    pub async fn claim(conn: &mut Conn, job: i64, period: Duration) -> Result<Option<Lease>> {
        claim_where(conn, Box::new(jobs::id.eq(job)), period).await
    }

    /// Takes back offers that could not be published.
    #[deprecated(note = "engines poll for offers, and `wake` takes back those that run out")]
    pub async fn recall(conn: &mut Conn, offers: &[Offer]) -> Result<()> {
        let ids: Vec<i64> = offers.iter().map(|offer| offer.job).collect();
        let offered = jobs::table.filter(jobs::id.eq_any(ids).and(jobs::state.eq(OFFERED)));
        diesel::update(offered).set(jobs::state.eq(WAITING)).execute(conn).await?;
        Ok(())
    }
}

pub mod portal_sessions {
    pub use crate::portal_sessions::SignInCredential as Holder;
}

pub mod projections {
    use std::time::Duration;

    use vitrine_domain::AssetId;
    use vitrine_domain::outputs::Folder;
    use vitrine_domain::projection::{BuiltProjection, ProjectionContents};

    use crate::projections::{self, Projection, ProjectionKey};
    use crate::{Conn, CustomerLock, Result};

    #[deprecated(note = "use `BUILD_TIMEOUT`")]
    pub const BUILD_TIME: Duration = projections::BUILD_TIMEOUT;

    #[deprecated(note = "use `ProjectionKey`")]
    pub type Key = ProjectionKey;

    /// Starts a build of these members, which were read under the same lock.
    #[deprecated(note = "use `begin_build`")]
    pub async fn begin(
        conn: &mut Conn,
        lock: &CustomerLock,
        key: &ProjectionKey,
        members: &[AssetId],
    ) -> Result<Projection> {
        projections::insert_build(conn, lock, key, members).await
    }

    #[deprecated(note = "use `begin_build`")]
    pub async fn begin_selection(
        conn: &mut Conn,
        lock: &CustomerLock,
        key: &ProjectionKey,
        selection: &ProjectionContents,
    ) -> Result<Projection> {
        projections::begin_build(conn, lock, key, selection).await
    }

    #[deprecated(note = "use `finish_build`")]
    pub async fn conclude(
        conn: &mut Conn,
        folder: Folder,
        built: Option<&BuiltProjection>,
    ) -> Result<bool> {
        projections::finish_build(conn, folder, built).await
    }
}

pub mod publications {
    use crate::{Conn, CustomerLock, Result};

    /// Takes the Manifest off the queue, and says whether it was on it.
    #[deprecated(note = "use `finish`")]
    pub async fn take(conn: &mut Conn, lock: &CustomerLock, key: i64) -> Result<bool> {
        crate::repository::publications::remove(conn, lock, key).await
    }
}

pub mod repository {
    pub use crate::repository::{ListScope as Among, ResourceOrder as Order};
    use crate::repository::{Resource, ResourceDetails, ResourceWithPath};

    #[deprecated(note = "use `ResourceDetails`")]
    pub type Details = ResourceDetails;

    #[deprecated(note = "use `ResourceWithPath`")]
    pub type Placed = ResourceWithPath;

    impl ResourceWithPath {
        #[deprecated(note = "use `lineage`")]
        pub fn line(&self) -> impl Iterator<Item = &Resource> {
            self.lineage()
        }
    }
}

pub mod sessions {
    pub use crate::sessions::SessionKey as Aspect;

    #[deprecated(note = "use `RoleGrant`")]
    pub type Grant<'a> = crate::sessions::RoleGrant<'a>;
}

pub mod usage {
    pub use crate::CustomerLock;
}
