//! `vitrine check`: compares the catalogue with the blobs, one customer at a time. It is safe beside
//! running services.

use std::collections::HashMap;

use anyhow::ensure;
use clap::Args;
use uuid::Uuid;
use vitrine_catalog::assets::{self, AssetFilter, Dispatch};
use vitrine_catalog::{Conn, adjuncts, audit, customers, jobs, usage};
use vitrine_domain::adjunct::{Adjunct, Kind};
use vitrine_domain::asset::Asset;
use vitrine_domain::job::Lane;
use vitrine_domain::outputs::Folder;
use vitrine_domain::usage::Usage;
use vitrine_domain::{AssetId, CustomerId, origin};
use vitrine_runtime::Platform;

const PAGE: i64 = 250;

#[derive(Args)]
pub struct Options {
    /// Ingest again what has lost its blobs
    #[arg(long)]
    repair: bool,
    /// Have the engine delete blobs that nothing refers to
    #[arg(long)]
    delete_orphans: bool,
}

struct Check<'a> {
    platform: &'a Platform,
    options: &'a Options,
    assets: usize,
    faults: usize,
    mended: usize,
}

/// The folders of an asset, each with the bytes that it should hold.
fn expected(asset: &Asset) -> impl Iterator<Item = (Folder, u64)> {
    let outputs = asset
        .outputs
        .as_ref()
        .map(|outputs| (outputs.folder, (outputs.bytes.of_assets() + outputs.bytes.thumbs) as u64));
    asset.uploads().map(|upload| (upload.folder, upload.bytes)).chain(outputs)
}

impl Check<'_> {
    fn report(&mut self, fault: String, remedy: Option<&str>) {
        println!("{fault}{}", remedy.map(|remedy| format!("; {remedy}")).unwrap_or_default());
        self.faults += 1;
        self.mended += usize::from(remedy.is_some());
    }

    async fn size(&self, folder: Folder) -> anyhow::Result<u64> {
        let mut total = 0;
        self.platform.store.list(&folder.prefix(), &mut |_, size| total += size).await?;
        Ok(total)
    }

    /// Looks afresh, since the asset may have changed after the store was listed.
    async fn examine(&mut self, conn: &mut Conn, id: &AssetId) -> anyhow::Result<()> {
        let ids = std::slice::from_ref(id);
        let Some(asset) = assets::get_many(conn, id.customer, ids).await?.pop() else {
            return Ok(());
        };
        let mut damaged = Vec::new();
        for (folder, bytes) in expected(&asset) {
            damaged.extend((self.size(folder).await? != bytes).then_some(folder));
        }
        let has_job = !audit::with_jobs(conn, ids).await?.is_empty();
        if assets::get_many(conn, id.customer, ids).await?.pop().as_ref() != Some(&asset) {
            return Ok(());
        }
        let fault = match damaged.first() {
            Some(folder) if asset.upload.is_some_and(|upload| upload.folder == *folder) => {
                self.report(
                    format!("asset {id}: its upload is missing or damaged, and must be sent again"),
                    None,
                );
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
            let again = self.platform.database.locked(id.customer, async |conn, lock| {
                let current = assets::get_many(conn, id.customer, ids).await?;
                assets::reingest(conn, lock, &current, Dispatch::Batch(Lane::Standard)).await
            });
            again.await?;
        }
        self.report(fault, (self.options.repair || has_job).then_some("queued"));
        Ok(())
    }

    /// An origin can name an upload that its asset does not count among its own.
    async fn examine_named_upload(
        &mut self,
        asset: &Asset,
        stored: &mut HashMap<Uuid, u64>,
    ) -> anyhow::Result<()> {
        let named = origin::parse_upload_uri(&asset.origin).filter(|_| asset.upload.is_none());
        let Some(folder) = named else { return Ok(()) };
        stored.remove(&folder.id);
        if folder.customer != asset.id.customer || self.size(folder).await? == 0 {
            let id = &asset.id;
            let fault = format!("asset {id}: the upload that is its source is gone; send it again");
            self.report(fault, None);
        }
        Ok(())
    }

    async fn examine_adjunct(
        &mut self,
        conn: &mut Conn,
        adjunct: &Adjunct,
        folder: Folder,
    ) -> anyhow::Result<()> {
        if Some(self.size(folder).await?) == adjunct.size()
            || !adjuncts::list(conn, &adjunct.asset).await?.contains(adjunct)
        {
            return Ok(());
        }
        let redo = self.options.repair && adjunct.kind != Kind::Uploaded;
        if redo {
            self.platform
                .database
                .locked(folder.customer, async |conn, lock| {
                    adjuncts::redo(conn, lock, &adjunct.asset, |one| one.id == adjunct.id).await
                })
                .await?;
        }
        self.report(
            format!("adjunct {}/{}: its content is missing or damaged", adjunct.asset, adjunct.id),
            redo.then_some("queued"),
        );
        Ok(())
    }

    /// Takes each folder that an asset or an adjunct refers to out of `stored`, and adds up their usage.
    async fn compare(
        &mut self,
        conn: &mut Conn,
        customer: CustomerId,
        stored: &mut HashMap<Uuid, u64>,
    ) -> anyhow::Result<Usage> {
        let (mut after, mut counted) = (None, Usage::default());
        loop {
            let ids =
                assets::ids_after(conn, customer, &AssetFilter::default(), after.as_ref(), PAGE)
                    .await?;
            if ids.is_empty() {
                return Ok(counted);
            }
            let queued = audit::with_jobs(conn, &ids).await?;
            for asset in assets::get_many(conn, customer, &ids).await? {
                let wrong = expected(&asset)
                    .filter(|(folder, bytes)| stored.remove(&folder.id).unwrap_or(0) != *bytes)
                    .count();
                if wrong > 0 || asset.is_ingesting() && !queued.contains(&asset.id) {
                    self.examine(conn, &asset.id).await?;
                }
                self.examine_named_upload(&asset, stored).await?;
                (counted, self.assets) = (counted + asset.usage(), self.assets + 1);
            }
            for adjunct in adjuncts::of_assets(conn, customer, &ids).await?.into_values().flatten()
            {
                if let Some(folder) =
                    adjunct.folder().filter(|folder| stored.remove(&folder.id) != adjunct.size())
                {
                    self.examine_adjunct(conn, &adjunct, folder).await?;
                }
                counted = counted + adjunct.usage();
            }
            after = ids.last().cloned();
        }
    }

    async fn customer(&mut self, conn: &mut Conn, customer: CustomerId) -> anyhow::Result<()> {
        let mut stored = HashMap::new();
        self.platform
            .store
            .list(&format!("{customer}/"), &mut |folder, size| {
                *stored.entry(folder).or_default() += size
            })
            .await?;
        // A folder passes from a job to what uses it, and then to a job again. So jobs are read
        // both before and after the rest.
        let mut of_jobs = audit::folders_of_jobs(conn, customer).await?;
        let totals = usage::get(conn, customer, None).await?;
        let counted = self.compare(conn, customer, &mut stored).await?;
        if counted != totals.0 && usage::get(conn, customer, None).await? == totals {
            self.report(format!("customer {customer}: its storage totals are {:?}, and its assets come to {counted:?}", totals.0), None);
        }
        for (id, built) in audit::folders_of_projections(conn, customer).await? {
            let folder = Folder { customer, id };
            if stored.remove(&id).is_none() && built && self.size(folder).await? == 0 {
                if self.options.repair {
                    self.platform
                        .database
                        .locked(customer, async |conn, lock| {
                            audit::forget_projection(conn, lock, id).await
                        })
                        .await?;
                }
                self.report(
                    format!("the PDF or zip under {} is missing", folder.prefix()),
                    self.options.repair.then_some("it will be built again"),
                );
            }
        }
        of_jobs.extend(audit::folders_of_jobs(conn, customer).await?);
        for id in &of_jobs {
            stored.remove(id);
        }
        for folder in stored.into_keys().map(|id| Folder { customer, id }) {
            if let bytes @ 1.. = self.size(folder).await? {
                if self.options.delete_orphans {
                    jobs::sweep(conn, [folder]).await?;
                }
                self.report(
                    format!("nothing refers to the {bytes} bytes under {}", folder.prefix()),
                    self.options.delete_orphans.then_some("they will be deleted"),
                );
            }
        }
        Ok(())
    }
}

pub async fn check(platform: &Platform, options: &Options) -> anyhow::Result<()> {
    let (mut check, mut conn) = (
        Check { platform, options, assets: 0, faults: 0, mended: 0 },
        platform.database.get().await?,
    );
    for customer in customers::list(&mut conn).await? {
        check.customer(&mut conn, customer.id).await?;
    }
    println!(
        "Checked {} assets. Faults: {}. Being mended: {}.",
        check.assets, check.faults, check.mended
    );
    ensure!(
        check.faults == check.mended,
        "the catalogue and the blobs differ; see --repair and --delete-orphans"
    );
    Ok(())
}
