//! The management API.

mod assets;
mod authentication;
mod batches;
mod bulk;
mod channels;
mod configuration;
mod conventions;
mod customers;
mod fuzzing;
mod legacy;
mod policies;
mod queries;
mod storage;
mod webhooks;

use crate::prelude::*;

/// An asset's channels as `channel:policy`, with an own policy's URL cut down to `/name`.
pub fn channels_of(asset: &Reply) -> String {
    let short = |entry: &Value| {
        let policy = entry["policy"].as_str().unwrap();
        let channel = entry["channel"].as_str().unwrap();
        let name_start = policy.rfind('/').unwrap_or(0);
        format!("{channel}:{}", &policy[name_start..])
    };
    let channels = asset["deliveryChannels"].as_array();
    let channels = channels.unwrap_or_else(|| panic!("{}", asset.text()));
    channels.iter().map(short).collect::<Vec<_>>().join(" ")
}

/// Submits one asset in a batch, so that nothing waits for its ingest, and returns it as stored.
pub fn submit_in_batch(api: &Client, id: &str, fields: Value) -> Reply {
    // No engine fetches an origin with this scheme.
    let member = merged(json!({ "id": id, "space": 1, "origin": "unsupported:origin" }), fields);
    let batch = api.post("C/queue", json!({ "member": [member] }));
    if batch.status == 201 {
        api.get(&format!("C/spaces/{}/images/{id}", member["space"]))
    } else {
        batch
    }
}

pub fn id_list(ids: &[&str]) -> Value {
    json!({ "member": ids.iter().map(|id| json!({ "id": id })).collect::<Vec<_>>() })
}
