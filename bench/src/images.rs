//! The images that are measured.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use vitrine_harness::{Reply, Stack, run};

pub const WIDTH: u32 = 7421;
pub const HEIGHT: u32 = 5843;
/// The options of `vips tiffsave` for a pyramid with the tile size and quality of Vitrine's.
pub const PYRAMID: &str =
    "--tile --pyramid --compression jpeg --Q 85 --tile-width 512 --tile-height 512";

/// A directory with `large.tif`, of 43 megapixels, and `page.tif`, a sixth of it. Neither is
/// compressed.
pub struct Images(TempDir);

impl Images {
    pub fn make() -> Self {
        let images = Self(tempfile::tempdir().unwrap());
        std::fs::set_permissions(&images.0, std::fs::Permissions::from_mode(0o755)).unwrap();
        match std::env::var_os("BENCH_IMAGES") {
            Some(folder) => images.join_scans(Path::new(&folder)),
            None => images.draw_clouds(),
        }
        images.shell("vips colourspace drawn.v 'large.tif[strip]' srgb");
        images.shell("vips crop large.tif page.tif 0 0 2474 2922; rm *.v");
        images
    }

    /// Makes `drawn.v` of six images from `folder`, three across. Fewer than six are repeated.
    fn join_scans(&self, folder: &Path) {
        let entries = std::fs::read_dir(folder).unwrap();
        let mut files: Vec<_> =
            entries.map(|entry| entry.unwrap().path().canonicalize().unwrap()).collect();
        // The folder may hold files that are not images.
        files
            .retain(|file| Command::new("vipsheader").arg(file).output().unwrap().status.success());
        files.sort();
        for (number, file) in (0..6).zip(files.iter().cycle()) {
            std::os::unix::fs::symlink(file, self.path(&format!("in{number}"))).unwrap();
        }
        self.shell("vips arrayjoin 'in0 in1 in2 in3 in4 in5' joined.v --across 3");
        self.shell(&format!("vips embed joined.v drawn.v 0 0 {WIDTH} {HEIGHT} --extend repeat"));
    }

    /// Makes `drawn.v` of clouds of colour under grain, which compress about as a scan does.
    fn draw_clouds(&self) {
        self.shell(&format!(
            "for cell in 700 310 90; do
               vips perlin c$cell.v {WIDTH} {HEIGHT} --cell-size $cell --uchar --seed $cell
             done
             vips bandjoin 'c700.v c310.v c90.v' clouds.v
             vips gaussnoise grain.v {WIDTH} {HEIGHT} --mean 0 --sigma 10 --seed 1
             vips add clouds.v grain.v sum.v
             vips cast sum.v cast.v uchar
             vips copy cast.v drawn.v --interpretation srgb"
        ));
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Runs a script in the directory.
    pub fn shell(&self, script: &str) {
        run(Command::new("sh").args(["-ec", script]).current_dir(&self.0));
    }

    /// Uploads one of the files as an asset of space 1.
    pub fn upload(&self, stack: &Stack, name: &str, id: &str) -> Reply {
        let file = std::fs::File::open(self.path(name)).unwrap();
        stack.api.send("PUT", &format!("S/images/{id}/source"), file).is(201)
    }
}
