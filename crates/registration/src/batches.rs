//! Turns a stored batch into what clients see of it.

use vitrine_catalog::batches;
use vitrine_domain::format_time;
use vitrine_domain::urls::Urls;
use vitrine_wire::Resource;
use vitrine_wire::queue::{Batch, BatchLinks, Progress};

/// The part that batches of assets and of adjuncts have in common.
pub fn progress(batch: &batches::Batch) -> Progress {
    Progress {
        submitted: format_time(batch.submitted),
        count: batch.count,
        completed: batch.completed,
        errors: batch.errors,
        finished: batch.finished.map(format_time),
    }
}

pub fn resource(urls: &Urls, batch: &batches::Batch) -> Resource<Batch> {
    let url = batch.url(urls);
    let fields = Batch {
        progress: progress(batch),
        superseded: batch.superseded,
        links: BatchLinks(url.clone()),
    };
    Resource::new(url, batch.hydra_type(), fields)
}
