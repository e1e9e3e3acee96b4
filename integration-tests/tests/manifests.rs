//! Manifests, PDFs and zips that are made from assets.

mod named_queries;
mod projections;
mod single;
mod stored_downloads;

use crate::prelude::*;

/// The URLs of content, services and thumbnails, each with what shows that it resolves.
fn links(value: &Value, found: &mut Vec<String>) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| links(item, found)),
        Value::Object(properties) => {
            let text = |name: &str| value[name].as_str().or(value[format!("@{name}")].as_str());
            match (text("id"), text("type").unwrap_or_default()) {
                (Some(id), "ImageService2" | "ImageService3") => {
                    found.push(format!("{id}/info.json"))
                }
                (Some(id), kind)
                    if !id.contains("/canvas/")
                        && !kind.contains("Auth")
                        && !kind.contains("Sequence") =>
                {
                    found.push(id.into())
                }
                (Some(id), "AuthProbeService2") => found.push(id.into()),
                _ => {}
            }
            properties.values().for_each(|inner| links(inner, found));
        }
        _ => {}
    }
}

/// Fetches a manifest and all of ours that it links to. One in version 3 is loaded in iiif-prezi3,
/// and kept in `target/manifests` for schema validation.
#[track_caller]
pub fn checked_manifest(stack: &Stack, path: &str) -> Reply {
    let manifest = stack.public.get(path).is(200);
    let mut found = Vec::new();
    links(manifest.json(), &mut found);
    assert!(!found.is_empty(), "{path} has no ids");
    // A link to restricted content resolves too, though with 401.
    let restricted = manifest.text().contains("AuthProbeService2");
    for url in found.iter().filter(|url| url.starts_with(&stack.public.base)) {
        let status = stack.public.get(url).status;
        assert!(status == 200 || restricted && status == 401, "{url} gave {status}");
    }
    // Version 2 has `@type`.
    if manifest["type"].is_string() {
        let alone = tempfile::tempdir().unwrap();
        let all = project().join("target/manifests");
        std::fs::create_dir_all(&all).unwrap();
        let name = format!("{}{}.json", std::thread::current().name().unwrap(), path)
            .replace(&stack.iiif.base, "")
            .replace(['/', ':'], "-");
        for folder in [alone.path(), &all] {
            std::fs::write(folder.join(&name), &manifest.body).unwrap();
        }
        run(python("check_iiif.py").arg(alone.path()));
    }
    manifest
}
