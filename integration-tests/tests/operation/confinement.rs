//! What a decoder can reach.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;

use crate::prelude::*;

/// Stands in for a decoder that a file has taken over. It is started as Tesseract is, tries the
/// things that the test has set up, and gives the outcomes as its error.
const INTRUDER: &str = r#"#!/usr/bin/perl
use Socket;
my $place = 'PLACE';
sub outcome { return $_[0] ? 'allowed' : 'refused' }
sub connects {
    my ($family, $address) = @_;
    my $socket;
    return socket($socket, $family, SOCK_STREAM, 0) && connect($socket, $address);
}
print STDERR join(' ',
    'input=' . outcome(open(my $input, '<', '../in/source-0')),
    'output=' . outcome(open(my $output, '>', 'scratch')),
    'read=' . outcome(open(my $secret, '<', "$place/secret")),
    'write=' . outcome(open(my $planted, '>', "$place/planted")),
    'link=' . outcome(symlink("$place/secret", 'link')),
    'tcp=' . outcome(connects(PF_INET, pack_sockaddr_in(PORT, inet_aton('127.0.0.1')))),
    'unix=' . outcome(connects(PF_UNIX, pack_sockaddr_un("$place/socket"))),
    'settings=' . outcome(scalar grep { /^(VITRINE|AWS)_/ } keys %ENV),
);
exit 1;
"#;

#[test]
fn a_decoder_has_its_own_files_and_is_refused_other_files_and_sockets() {
    let place = tempfile::tempdir().unwrap();
    std::fs::write(place.path().join("secret"), "keys").unwrap();
    let tcp = TcpListener::bind("127.0.0.1:0").unwrap();
    let _unix = UnixListener::bind(place.path().join("socket")).unwrap();
    let programs = place.path().join("bin");
    let intruder = programs.join("tesseract");
    let script = INTRUDER
        .replace("PLACE", place.path().to_str().unwrap())
        .replace("PORT", &tcp.local_addr().unwrap().port().to_string());
    std::fs::create_dir(&programs).unwrap();
    std::fs::write(&intruder, script).unwrap();
    std::fs::set_permissions(&intruder, std::fs::Permissions::from_mode(0o755)).unwrap();

    let mut stack = Stack::start();
    stack.ingest("a", small_png(), json!({}));
    stack.processes.clear();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let mut server = Process::start(stack.command("vitrine", &[]).arg("serve").env("PATH", path));
    server.until_it_says("is running");
    server.until_it_says("decoders are confined by Landlock and seccomp");

    let ocr = json!({ "creator": "pipeline:OCR", "iiifLink": "seeAlso" });
    let adjunct = stack.api.put("S/images/a/adjuncts/text", ocr).is(201).id();

    stack.api.finished(&adjunct).failed_with(
        "input=allowed output=allowed read=refused write=refused link=refused tcp=refused \
         unix=refused settings=refused",
    );
    // Unconfined, the same script succeeds, so the refusals above were not its own faults.
    let unconfined = Command::new(intruder).current_dir(programs).output().unwrap();
    let outcomes = String::from_utf8_lossy(&unconfined.stderr);
    assert!(outcomes.contains("read=allowed write=allowed link=allowed tcp=allowed unix=allowed"));
}

/// How many decoders a process has at present.
fn decoders(process: &Process) -> usize {
    let mut command = Command::new("pgrep");
    command.args(["-P", &process.id().to_string(), "-f", "decoder-process"]);
    String::from_utf8_lossy(&command.output().unwrap().stdout).lines().count()
}

#[test]
fn the_orchestrator_renders_our_tiles_itself_and_a_customers_file_in_a_decoder() {
    let stack = Stack::start();
    let source = Picture::pattern(700, 600);
    let pyramid =
        source.through("vips tiffsave in.png out.tif --tile --pyramid --compression jpeg --Q 89");
    stack.ingest("ours", source.png(), json!({}));
    stack.ingest("png", source.png(), image_channels("use-original"));
    stack.ingest("tiff", pyramid, image_channels("use-original"));

    for (asset, expected) in [("ours", 0), ("png", 1), ("tiff", 1)] {
        let (mut replica, public) = stack.replica();
        replica.until_it_says("decoders are confined");
        eventually("the decoder that reported has gone", || decoders(&replica) == 0);

        for x in [3, 200] {
            let region =
                public.get(&format!("/iiif-img/2/1/{asset}/{x},5,400,300/max/0/default.jpg"));
            region.picture().shows_part(&source, [x, 5, 400, 300], 2.0);
        }

        assert_eq!(decoders(&replica), expected, "{asset}");
    }
}
