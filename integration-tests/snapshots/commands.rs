//! What the binaries print: help, the settings, and an import.

use std::path::Path;
use std::process::{Command, Stdio};

use vitrine_harness::{Stack, binary};

use crate::fixtures::png;
use crate::placeholders::Placeholders;

const SERVICES: [&str; 4] =
    ["vitrine-api", "vitrine-engine", "vitrine-orchestrator", "vitrine-presentation"];

/// The command line, the exit code, and both outputs.
fn outcome(command: &mut Command) -> String {
    let output = command.stdin(Stdio::null()).output().unwrap();
    let program = Path::new(command.get_program()).file_name().unwrap().display();
    let arguments: Vec<_> = command.get_args().map(|argument| argument.to_string_lossy()).collect();
    let mut text = format!(
        "$ {program} {}\nexit code {}\n",
        arguments.join(" "),
        output.status.code().unwrap()
    );
    for (name, bytes) in [("stdout", output.stdout), ("stderr", output.stderr)] {
        if !bytes.is_empty() {
            text += &format!("--- {name}\n{}", String::from_utf8_lossy(&bytes));
        }
    }
    text + "\n"
}

/// The help of a command of `vitrine`, and of every subcommand that it lists.
fn help_below(words: &[&str]) -> String {
    let help = outcome(binary("vitrine").args(words).arg("--help"));
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names =
        listed.map_while(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    let below: String = names.map(|name| help_below(&[words, &[name]].concat())).collect();
    help + &below
}

#[test]
fn help_and_settings_are_as_recorded() {
    let mut help = help_below(&[]);
    for name in SERVICES {
        help += &outcome(binary(name).arg("--help"));
    }
    for name in ["vitrine"].into_iter().chain(SERVICES) {
        help +=
            &outcome(binary(name).arg("--version")).replace(env!("CARGO_PKG_VERSION"), "<version>");
    }
    for arguments in [&["imprt"][..], &["import"], &["completions", "unknown"]] {
        help += &outcome(binary("vitrine").args(arguments));
    }
    let settings = outcome(binary("vitrine").arg("settings"));
    crate::assert_snapshots([("help", help), ("settings", settings)]);
}

#[test]
fn an_import_prints_what_is_recorded() {
    let stack = Stack::start();
    let home = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| {
        let path = home.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    };
    write("Book/page 10.png", &png());
    write("Book/page 2.png", &png());
    write("Book/page 3.jpg", b"<html></html>");
    write("Book/notes.txt", b"no image");
    write("Archive/Box 1/cover.png", &png());
    let good = stack.origin.file("good.png", png());
    let gone = stack.origin.url("gone.png");
    write(
        "list.csv",
        format!("origin,id,label,manifest\n{good},good,Good,Plates\n{gone},gone,Gone,Plates\n")
            .as_bytes(),
    );
    write("bad.csv", format!("origin,id,number1\n{good},a/b,one\n,empty,1\n").as_bytes());

    let (key, secret) = stack.api.key.clone().unwrap();
    let import = |arguments: &str, secret: &str| {
        let mut command = binary("vitrine");
        command.current_dir(&home).arg("import").args(arguments.split(' '));
        command
            .env("VITRINE_API", &stack.api.base)
            .env("VITRINE_KEY", &key)
            .env("VITRINE_SECRET", secret);
        outcome(command.env("VITRINE_DATA", home.path().join("data")))
    };
    let mut text = String::new();
    for arguments in [
        "Book --dry-run",
        "Book --dry-run --json",
        "Book --jobs 1",
        "Book --jobs 1 --json",
        "Archive",
        "list.csv --dry-run",
        "list.csv --dry-run --json",
        "list.csv",
        "list.csv --json",
        "bad.csv",
        "missing",
    ] {
        text += &import(arguments, &secret);
    }
    text += &import("Book --name Refused", "wrong");

    let mut placeholders = Placeholders::of(&stack);
    placeholders.add(home.path().to_str().unwrap(), "<home>");
    crate::assert_snapshots([("import", placeholders.apply(&text))]);
}
