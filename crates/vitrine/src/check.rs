//! `vitrine check`: compares the catalogue with the blobs, one customer at a time.
//!
//! It finds blobs that are missing or of the wrong size, and *orphans*: folders that nothing refers
//! to. It is safe beside running services. What looks wrong may only be changing, so each suspect is
//! looked at a second time before it is reported.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::ensure;
use clap::Args;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;
use vitrine_catalog::assets::{self, AssetFilter};
use vitrine_catalog::{Conn, adjuncts, audit, customers, jobs, usage};
use vitrine_domain::adjunct::{Adjunct, AdjunctKind};
use vitrine_domain::asset::Asset;
use vitrine_domain::job::Lane;
use vitrine_domain::outputs::Folder;
use vitrine_domain::registration::Dispatch;
use vitrine_domain::usage::Usage;
use vitrine_domain::{AssetId, CustomerId, origin};
use vitrine_runtime::Platform;
use vitrine_settings::Settings;

use crate::local::LocalBackend;

/// How many assets are read from the catalogue at once.
const PAGE_SIZE: i64 = 250;

#[derive(Args)]
pub struct Options {
    /// Ingest again what has lost its blobs
    #[arg(long)]
    repair: bool,
    /// Have the engine delete blobs that nothing refers to
    #[arg(long)]
    delete_orphans: bool,
}

/// The bytes in each of a customer's folders, as the store listed them. A folder is taken out when
/// something is found to refer to it, so those that are left may be orphans.
type UnclaimedFolders = HashMap<Uuid, u64>;

struct Checker<'a> {
    platform: &'a Platform,
    options: &'a Options,
    assets_checked: usize,
    faults: usize,
    /// How many of the faults are being mended.
    mended: usize,
}

pub async fn run(
    settings: Settings,
    data: Option<PathBuf>,
    options: &Options,
) -> anyhow::Result<()> {
    // The data folder is needed only for what the settings do not name.
    if settings.database.url.is_some() && settings.storage.url.is_some() {
        return check_all(settings, options).await;
    }
    let check = async |settings, _: &_| check_all(settings, options).await;
    LocalBackend::with_existing(data, settings, check).await
}

async fn check_all(settings: Settings, options: &Options) -> anyhow::Result<()> {
    let platform = &Platform::open(settings, CancellationToken::new()).await?;
    let mut checker = Checker { platform, options, assets_checked: 0, faults: 0, mended: 0 };
    let mut conn = platform.database.get().await?;
    for customer in customers::list(&mut conn).await? {
        checker.check_customer(&mut conn, customer.id).await?;
    }
    let Checker { assets_checked, faults, mended, .. } = checker;
    println!("Checked {assets_checked} assets. Faults: {faults}. Being mended: {mended}.");
    ensure!(
        faults == mended,
        "the catalogue and the blobs differ; see --repair and --delete-orphans"
    );
    Ok(())
}

/// The folders of an asset, each with the bytes that it should hold.
fn expected_folders(asset: &Asset) -> impl Iterator<Item = (Folder, u64)> {
    let uploads = asset.uploads().map(|upload| (upload.folder, upload.bytes));
    let outputs = asset.outputs.as_ref().map(|outputs| {
        let bytes = outputs.bytes.of_assets() + outputs.bytes.thumbs;
        (outputs.folder, bytes as u64)
    });
    uploads.chain(outputs)
}

impl Checker<'_> {
    async fn check_customer(
        &mut self,
        conn: &mut Conn,
        customer: CustomerId,
    ) -> anyhow::Result<()> {
        // The store is listed first, so whatever made a listed folder is in the catalogue by the
        // time that is read.
        let mut unclaimed = UnclaimedFolders::new();
        let mut add_blob = |folder, size| *unclaimed.entry(folder).or_default() += size;
        self.platform.store.list(&format!("{customer}/"), &mut add_blob).await?;

        // A folder passes from a job to what uses it, and then to a job again. So jobs are read
        // both before and after the rest.
        let mut folders_of_jobs = audit::folders_of_jobs(conn, customer).await?;
        self.check_assets_and_totals(conn, customer, &mut unclaimed).await?;
        self.check_downloads(conn, customer, &mut unclaimed).await?;
        folders_of_jobs.extend(audit::folders_of_jobs(conn, customer).await?);
        for id in &folders_of_jobs {
            unclaimed.remove(id);
        }

        for id in unclaimed.into_keys() {
            self.recheck_orphan(conn, Folder { customer, id }).await?;
        }
        Ok(())
    }

    async fn check_assets_and_totals(
        &mut self,
        conn: &mut Conn,
        customer: CustomerId,
        unclaimed: &mut UnclaimedFolders,
    ) -> anyhow::Result<()> {
        let totals_before = usage::get(conn, customer, None).await?;
        let counted = self.check_assets(conn, customer, unclaimed).await?;
        let (recorded, _) = totals_before;
        if counted == recorded {
            return Ok(());
        }
        // The totals carry the time of their last change. If they changed, the count proves nothing.
        if usage::get(conn, customer, None).await? == totals_before {
            let fault = format!(
                "customer {customer}: its storage totals are {recorded:?}, \
                 and its assets come to {counted:?}"
            );
            self.report(fault, None);
        }
        Ok(())
    }

    /// Checks every asset and adjunct, claims their folders, and adds up what they use.
    async fn check_assets(
        &mut self,
        conn: &mut Conn,
        customer: CustomerId,
        unclaimed: &mut UnclaimedFolders,
    ) -> anyhow::Result<Usage> {
        let all = AssetFilter::default();
        let mut counted = Usage::default();
        let mut last_id = None;
        loop {
            let ids = assets::ids_after(conn, customer, &all, last_id.as_ref(), PAGE_SIZE).await?;
            if ids.is_empty() {
                return Ok(counted);
            }
            let with_jobs = audit::with_jobs(conn, &ids).await?;
            for asset in assets::get_many(conn, customer, &ids).await? {
                let mut is_suspect = asset.is_ingesting() && !with_jobs.contains(&asset.id);
                // Every folder is claimed, even after one has been found wrong.
                for (folder, expected_bytes) in expected_folders(&asset) {
                    is_suspect |= unclaimed.remove(&folder.id).unwrap_or(0) != expected_bytes;
                }
                if is_suspect {
                    self.recheck_asset(conn, &asset.id).await?;
                }
                self.check_named_upload(&asset, unclaimed).await?;
                counted = counted + asset.usage();
                self.assets_checked += 1;
            }

            let adjuncts_by_asset = adjuncts::of_assets(conn, customer, &ids).await?;
            for adjunct in adjuncts_by_asset.into_values().flatten() {
                if let Some(folder) = adjunct.folder()
                    && unclaimed.remove(&folder.id) != adjunct.size()
                {
                    self.recheck_adjunct(conn, &adjunct, folder).await?;
                }
                counted = counted + adjunct.usage();
            }
            last_id = ids.last().cloned();
        }
    }

    /// Looks afresh, since the asset may have changed after the store was listed.
    async fn recheck_asset(&mut self, conn: &mut Conn, id: &AssetId) -> anyhow::Result<()> {
        let ids = std::slice::from_ref(id);
        let Some(asset) = assets::get_many(conn, id.customer, ids).await?.pop() else {
            return Ok(());
        };
        let mut damaged = Vec::new();
        for (folder, expected_bytes) in expected_folders(&asset) {
            if self.stored_bytes(folder).await? != expected_bytes {
                damaged.push(folder);
            }
        }
        let has_job = !audit::with_jobs(conn, ids).await?.is_empty();
        // What was found counts only if the asset stayed the same all the while.
        let asset_afterwards = assets::get_many(conn, id.customer, ids).await?.pop();
        if asset_afterwards.as_ref() != Some(&asset) {
            return Ok(());
        }

        let fault = match damaged.first() {
            // The upload is the asset's source, so another ingest could not bring it back.
            Some(folder) if asset.upload.is_some_and(|upload| upload.folder == *folder) => {
                let fault =
                    format!("asset {id}: its upload is missing or damaged, and must be sent again");
                self.report(fault, None);
                return Ok(());
            }
            Some(folder) => {
                format!("asset {id}: blobs under {} are missing or damaged", folder.prefix())
            }
            None if asset.is_ingesting() && !has_job => {
                format!("asset {id}: it is ingesting, and has no job")
            }
            None => return Ok(()),
        };
        if self.options.repair && !has_job {
            let reingest = self.platform.database.locked(id.customer, async |conn, lock| {
                let current = assets::get_many(conn, id.customer, ids).await?;
                assets::reingest(conn, lock, &current, Dispatch::Batch(Lane::Standard)).await
            });
            reingest.await?;
        }
        let is_queued = self.options.repair || has_job;
        self.report(fault, is_queued.then_some("queued"));
        Ok(())
    }

    /// An origin can name an upload that its asset does not count among its own.
    async fn check_named_upload(
        &mut self,
        asset: &Asset,
        unclaimed: &mut UnclaimedFolders,
    ) -> anyhow::Result<()> {
        if asset.upload.is_some() {
            return Ok(());
        }
        let Some(folder) = origin::parse_upload_uri(&asset.origin) else { return Ok(()) };
        unclaimed.remove(&folder.id);
        if folder.customer != asset.id.customer || self.stored_bytes(folder).await? == 0 {
            let id = &asset.id;
            let fault = format!("asset {id}: the upload that is its source is gone; send it again");
            self.report(fault, None);
        }
        Ok(())
    }

    async fn recheck_adjunct(
        &mut self,
        conn: &mut Conn,
        adjunct: &Adjunct,
        folder: Folder,
    ) -> anyhow::Result<()> {
        if Some(self.stored_bytes(folder).await?) == adjunct.size() {
            return Ok(());
        }
        // One that has been replaced or deleted meanwhile has rightly lost its folder.
        let current = adjuncts::list(conn, &adjunct.asset).await?;
        if !current.contains(adjunct) {
            return Ok(());
        }
        // Uploaded content cannot be fetched or made again.
        let will_redo = self.options.repair && adjunct.kind != AdjunctKind::Uploaded;
        if will_redo {
            let redo = self.platform.database.locked(folder.customer, async |conn, lock| {
                adjuncts::redo(conn, lock, &adjunct.asset, |one| one.id == adjunct.id).await
            });
            redo.await?;
        }
        let fault =
            format!("adjunct {}/{}: its content is missing or damaged", adjunct.asset, adjunct.id);
        self.report(fault, will_redo.then_some("queued"));
        Ok(())
    }

    /// Checks the stored PDFs and zips of named queries, and claims their folders.
    async fn check_downloads(
        &mut self,
        conn: &mut Conn,
        customer: CustomerId,
        unclaimed: &mut UnclaimedFolders,
    ) -> anyhow::Result<()> {
        for (id, is_built) in audit::folders_of_projections(conn, customer).await? {
            let folder = Folder { customer, id };
            let was_listed = unclaimed.remove(&id).is_some();
            // It may have been built since the store was listed.
            if was_listed || !is_built || self.stored_bytes(folder).await? > 0 {
                continue;
            }
            if self.options.repair {
                let forget = self.platform.database.locked(customer, async |conn, lock| {
                    audit::forget_projection(conn, lock, id).await
                });
                forget.await?;
            }
            let fault = format!("the PDF or zip under {} is missing", folder.prefix());
            self.report(fault, self.options.repair.then_some("it will be built again"));
        }
        Ok(())
    }

    async fn recheck_orphan(&mut self, conn: &mut Conn, folder: Folder) -> anyhow::Result<()> {
        let bytes = self.stored_bytes(folder).await?;
        // A job may have deleted it since the store was listed.
        if bytes == 0 {
            return Ok(());
        }
        if self.options.delete_orphans {
            jobs::sweep(conn, [folder]).await?;
        }
        let fault = format!("nothing refers to the {bytes} bytes under {}", folder.prefix());
        self.report(fault, self.options.delete_orphans.then_some("they will be deleted"));
        Ok(())
    }

    /// Asks the store how much a folder holds at this moment.
    async fn stored_bytes(&self, folder: Folder) -> anyhow::Result<u64> {
        let mut total = 0;
        self.platform.store.list(&folder.prefix(), &mut |_, size| total += size).await?;
        Ok(total)
    }

    /// Prints and counts a fault. `remedy` says what is being done about it, if anything is.
    fn report(&mut self, fault: String, remedy: Option<&str>) {
        self.faults += 1;
        match remedy {
            Some(remedy) => {
                self.mended += 1;
                println!("{fault}; {remedy}");
            }
            None => println!("{fault}"),
        }
    }
}
