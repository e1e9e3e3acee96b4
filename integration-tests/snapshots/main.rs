//! Snapshots of what the real binaries answer and print, so that no change to it goes unnoticed.
//!
//! Each test writes transcripts, and compares them with the files in `recorded/`. To review and accept a change:
//!
//! ```sh
//! make snapshots
//! git diff integration-tests/snapshots/recorded
//! ```
//!
//! Commit the difference if all of it is meant. A snapshot shows what happens, which need not be what should happen.
//! [`transcript`] says how to read the files, and [`placeholders`] what stands for the values that differ between runs.

mod api;
mod bodies;
mod commands;
mod fixtures;
mod http;
mod orchestrator;
mod placeholders;
mod portal;
mod presentation;
mod transcript;

/// Compares each text with the snapshot of its name, and shows every difference before it fails.
fn assert_snapshots(snapshots: impl IntoIterator<Item = (&'static str, String)>) {
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path("recorded");
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    let _bound = settings.bind_to_scope();

    let mut changed = Vec::new();
    for (name, text) in snapshots {
        if std::panic::catch_unwind(|| insta::assert_snapshot!(name, text)).is_err() {
            changed.push(name);
        }
    }
    assert!(changed.is_empty(), "these snapshots have changed: {changed:?}");
}
