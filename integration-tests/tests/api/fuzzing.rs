//! Requests that Schemathesis makes up from the OpenAPI document.

use crate::prelude::*;

#[test]
fn schemathesis_finds_no_server_fault_and_no_undocumented_response() {
    // No network is allowed, so the origins that it makes up are never fetched.
    let stack = Stack::builder().set("ORIGINS__ALLOW_NETWORKS", "").start();
    stack.api.send("PUT", "S/images/a/source", small_png()).is(201);
    let submission = json!({ "member": [unprocessed_asset(json!({ "space": 1 }))] });
    stack.api.post("C/queue", submission).is(201);
    let examples = std::env::var("SCHEMATHESIS_EXAMPLES").unwrap_or("8".into());
    let mut command = tool("schemathesis");
    command
        .current_dir(&stack.directory)
        .env("no_proxy", "*")
        .env("SCHEMATHESIS_HOOKS", "schemathesis_hooks");
    command.env("PYTHONPATH", project().join("integration-tests/python"));
    command.args([
        "run",
        &stack.api.url("/openapi.json"),
        "--auth",
        "admin-key:admin-secret",
        "--seed",
        "1",
        "--max-examples",
        &examples,
    ]);
    command.args([
        "--phases",
        "coverage,fuzzing",
        "--suppress-health-check",
        "all",
        "--request-timeout",
        "120",
        "--no-color",
    ]);
    let report = run(command.args([
        "--checks",
        "no_fault_of_ours,status_code_conformance,response_schema_conformance",
    ]));
    assert!(
        report.contains("passed") && !stack.log().contains("ERROR vitrine"),
        "{report}\n{}",
        stack.log()
    );
}
