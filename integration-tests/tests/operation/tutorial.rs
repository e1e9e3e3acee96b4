//! The commands of `docs/tutorial.md`, run as a reader would paste them.

use std::process::Command;

use vitrine_harness::{Picture, Stack, project};

/// The text of every `sh` block, in order.
fn commands(page: &str) -> String {
    let blocks = page.split("```sh\n").skip(1);
    blocks.map(|block| block.split("```").next().unwrap()).collect()
}

#[test]
fn the_tutorial_gives_what_it_says() {
    let stack = Stack::builder().start_empty();
    let page = std::fs::read_to_string(project().join("docs/tutorial.md")).unwrap();
    let script = commands(&page)
        .replace("127.0.0.1:8080", &stack.settings["ORCHESTRATOR__LISTEN"])
        .replace("127.0.0.1:8081", &stack.settings["API__LISTEN"])
        .replace("127.0.0.1:8082", &stack.settings["PRESENTATION__LISTEN"]);
    let source = Picture::pattern(800, 600);
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("picture.jpg"), source.saved_as(".jpg[Q=95]")).unwrap();

    let output = Command::new("bash")
        .args(["-eu", "-c", &script])
        .env("KEY", "admin-key:admin-secret")
        .current_dir(folder.path())
        .output()
        .unwrap();

    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{printed}{}", String::from_utf8_lossy(&output.stderr));
    assert!(printed.ends_with("large: 401\nsmall: 200\n"), "{printed}");
    let saved = |name| Picture::decode(&std::fs::read(folder.path().join(name)).unwrap());
    saved("corner.jpg").sized(512, 512).shows_part(&source, [0, 0, 512, 512], 0.0);
    saved("turned.png").sized(225, 300);
    saved("small.jpg").sized(200, 150).shows(&source);
}
