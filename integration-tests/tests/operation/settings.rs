//! Where settings come from, and what is said about a wrong one.

use crate::prelude::*;

#[test]
fn the_settings_reference_is_current() {
    let written = std::fs::read_to_string(project().join("docs/settings.md")).unwrap();
    assert!(written == run(binary("vitrine").arg("settings")), "run `make docs`");
}

#[test]
fn a_bad_setting_stops_the_start_and_is_named() {
    for (name, value) in [
        ("VITRINE_API__LISTEN", "everywhere"),
        ("VITRINE_ORIGINS__ALLOW_NETWORKS", "10.0.0.0/8,lan"),
        ("VITRINE_ORCHESTRATOR__IMAGE_VERSION", "4"),
        ("VITRINE_ORCHESTRATOR__CACHE_MB", "-1"),
        ("VITRINE_ENGINE__JPEG_QUALITY", "0"),
        ("VITRINE_STORAGE__URL", "ftp://store"),
        ("VITRINE_STORAGE__ADDRESSING", "subdomain"),
        ("VITRINE_STORAGE__ENCRYPTION", "yes"),
        ("VITRINE_STORAGE__KMS_KEY_ID", "without-its-encryption"),
        ("VITRINE_STORAGE__CLASS", "GLACIER"),
        ("VITRINE_PROXY__ASSET_PATH", "/{nonsense}"),
        ("VITRINE_CUSTOMERS__2__STORAGE_POLICY", "unheard-of"),
        ("VITRINE_ADMIN__KEY", "without-a-secret"),
    ] {
        let output = binary("vitrine-api").env(name, value).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && said.contains(name), "{name}: {said}");
    }
}

#[test]
fn the_environment_overrides_the_file_and_a_misspelling_is_reported() {
    let stack = Stack::start();
    stack.ingest("page", small_png(), json!({}));
    let file = stack.directory.path().join("vitrine.toml");
    let address = free_address().to_string();
    std::fs::write(&file, "[orchestrator]\nmax_width = 40\nimage_version = 3\nmax_widht = 1\n")
        .unwrap();
    let mut command = binary("vitrine-orchestrator");
    command.arg("--config").arg(file).envs([
        ("VITRINE_ORCHESTRATOR__LISTEN", &*address),
        ("VITRINE_ORCHESTRATOR__IMAGE_VERSION", "2"),
        ("VITRINE_DATABASE__URL", &stack.database.url()),
        ("VITRINE_STORAGE__URL", "file:///nowhere"),
        ("VITRINE_STORAGE_CLASS", "STANDARD_IA"),
        ("VITRINE_API_PORT", "tcp://10.0.0.1:80"),
    ]);
    let mut process = Process::start(&mut command);
    process.until_it_says("has started");

    assert!(process.log().contains("VITRINE_ORCHESTRATOR__MAX_WIDHT is not a setting"));
    assert!(process.log().contains("VITRINE_STORAGE_CLASS is not a setting"));
    // Kubernetes sets such a variable for a Service named `vitrine-api`, so it is no misspelling.
    assert!(!process.log().contains("VITRINE_API_PORT"));
    let public = Client::new(format!("http://{address}"));
    let info = public.get("/iiif-img/2/1/page/info.json").has(json!({ "@type": "ImageService2" }));
    assert_has(&info["profile"][1], json!({ "maxWidth": 40 }));
    // The default version's prefix redirects.
    public.get("/iiif-img/v2/2/1/page/info.json").is(302);
}
