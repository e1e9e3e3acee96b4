//! The two directories through which files pass to and from one decoder.
//!
//! Confinement cannot be widened once it is applied, and a decoder is kept for further work. So it
//! is given fixed directories, and each piece of work's files are moved through them.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::protocol::Work;

/// As the decoder sees them. Its working directory is that of its outputs.
pub const INPUTS: &str = "../in";
pub const OUTPUTS: &str = ".";

pub struct Workspace(TempDir);

impl Workspace {
    pub fn new(directory: TempDir) -> io::Result<Self> {
        let workspace = Self(directory);
        fs::create_dir(workspace.inputs())?;
        fs::create_dir(workspace.outputs())?;
        Ok(workspace)
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    fn inputs(&self) -> PathBuf {
        self.0.path().join("in")
    }

    pub fn outputs(&self) -> PathBuf {
        self.0.path().join("out")
    }

    /// Puts the work's inputs where the decoder can read them, and rewrites its paths to suit.
    pub fn lend(&self, work: &mut Work) -> io::Result<()> {
        for (number, path) in work.inputs().into_iter().enumerate() {
            let name = format!("source-{number}");
            let lent = self.inputs().join(&name);
            // A link costs nothing, but cannot cross file systems.
            if fs::hard_link(&*path, &lent).is_err() {
                fs::copy(&*path, &lent)?;
            }
            *path = Path::new(INPUTS).join(name);
        }
        work.redirect(Path::new(OUTPUTS));
        Ok(())
    }

    /// Takes the inputs back, and moves what the decoder has written into `directory`.
    pub fn collect(&self, directory: &Path) -> io::Result<()> {
        for input in fs::read_dir(self.inputs())? {
            fs::remove_file(input?.path())?;
        }
        for output in fs::read_dir(self.outputs())? {
            let output = output?;
            let target = directory.join(output.file_name());
            // A decoder is not trusted to replace a file, such as its source, or to leave a link.
            if output.file_type()?.is_file() && !target.exists() {
                fs::rename(output.path(), target)?;
            } else {
                fs::remove_file(output.path())?;
            }
        }
        Ok(())
    }
}

/// A message for a customer, to whom the names of a decoder's files mean nothing.
pub fn without_paths(message: &str) -> String {
    let reworded = |word: &str| {
        let path = word.trim_end_matches([':', ';', ',', ')', '"', '\'']);
        let is_ours = path.contains("/in/source-")
            || path.trim_start_matches(['(', '"', '\'']).starts_with("./");
        let ending = word[path.len()..].replace(['"', '\''], "");
        let opening = if word.starts_with('(') { "(" } else { "" };
        if is_ours { format!("{opening}the file{ending}") } else { word.to_owned() }
    };
    message.split(' ').map(reworded).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_names_no_file_of_a_decoder() {
        let message =
            r#"damaged (file:../in/source-0: Invalid data; cannot open "./converted"; 1/2)"#;
        assert_eq!(
            without_paths(message),
            "damaged (the file: Invalid data; cannot open the file; 1/2)"
        );
    }
}
