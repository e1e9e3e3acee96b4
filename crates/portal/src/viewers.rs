//! The third-party viewers that pages load: from our own copy if it is installed, or else from a CDN.

use std::path::Path;

use actix_web::web::Bytes;

/// A script from an npm package. `scripts/install-viewers` installs these versions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Viewer {
    pub package: &'static str,
    pub version: &'static str,
    file: &'static str,
    /// The hash by which a browser checks the script, wherever it comes from.
    pub integrity: &'static str,
}

pub const OPENSEADRAGON: Viewer = Viewer {
    package: "openseadragon",
    version: "6.1.1",
    file: "build/openseadragon/openseadragon.min.js",
    integrity: "sha384-KKly+4vqqBHitr2XfNKWa3+0asIVpzYs2HijkM/zz0X6rgnyLuQEVERX9HqkM5/P",
};
pub const MIRADOR: Viewer = Viewer {
    package: "mirador",
    version: "4.0.0",
    file: "dist/mirador.min.js",
    integrity: "sha384-htgTGGN+3plNExQGon3yKdiqYPAXLS8yj/jfexxUSNWOcMvTgoodTZ6jt6eQFLz9",
};

pub struct InstalledViewer {
    pub viewer: Viewer,
    pub script: Bytes,
}

pub struct InstalledViewers(Vec<InstalledViewer>);

impl InstalledViewers {
    pub fn find(directory: &Path) -> Self {
        let read = |viewer: Viewer| {
            let script = std::fs::read(directory.join(viewer.package).join(viewer.file)).ok()?;
            Some(InstalledViewer { viewer, script: script.into() })
        };
        Self([OPENSEADRAGON, MIRADOR].into_iter().filter_map(read).collect())
    }

    pub fn get(&self, package: &str) -> Option<&InstalledViewer> {
        self.0.iter().find(|installed| installed.viewer.package == package)
    }

    /// The URL of the viewer's public copy, if ours is not installed.
    pub fn fallback_url(&self, viewer: Viewer) -> Option<String> {
        let Viewer { package, version, file, .. } = viewer;
        let is_missing = self.get(package).is_none();
        is_missing.then(|| format!("https://cdn.jsdelivr.net/npm/{package}@{version}/{file}"))
    }
}
