//! The script behind `make corpus`.

use super::damage::cut;
use super::{make_tiff, pattern, python_command};
use crate::import::write;
use crate::prelude::*;

#[test]
fn the_corpus_script_sorts_files_by_what_other_decoders_make_of_them() {
    let folder = tempfile::tempdir().unwrap();
    let tiff = |kind: &str| pattern().through(&make_tiff(kind));
    write(folder.path(), "sound.png", small_png());
    write(folder.path(), "inner/five pages.tif", tiff("five-pages"));
    write(folder.path(), "unsupported.tif", tiff("jpeg-xl-tiles"));
    write(folder.path(), "cut.jpg", cut(&pattern().saved_as(".jpg"), 50));
    write(folder.path(), "words.png", "no picture");
    write(folder.path(), "notes.txt", "passed over");
    // The other decoders ignore a camera's Adobe RGB, so here they differ from Vitrine.
    let camera = format!("{} adobe-in-exif out.jpg", python_command("make_colour.py"));
    write(folder.path(), "camera.jpg", Picture::plain(64, 64, [20, 200, 30]).through(&camera));

    let mut command = python("corpus.py");
    command.arg(binary("vitrine").get_program()).arg(folder.path()).args(["--policy", "default"]);
    let output = command.output().unwrap();

    let report = String::from_utf8_lossy(&output.stdout);
    let counts =
        "default: 2 right, 1 wrong, 0 warned, 1 refused, 1 damaged, 0 unchecked, 1 unreadable";
    assert_eq!(report.lines().last(), Some(counts), "{output:?}");
    assert!(report.contains("wrong      camera.jpg"), "{report}");
    assert_eq!(output.status.code(), Some(1));
}
