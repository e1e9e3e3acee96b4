//! The *peers*, which Vitrine is measured against: nginx with static files, and IIPImage behind it.
//! Both run on the server's core.

use std::path::{Path, PathBuf};
use std::process::Command;

use vitrine_harness::{Client, Process, eventually, free_address};

use crate::load::{Load, on_server_core};

/// The most, out of 255, by which IIPImage's picture may differ from Vitrine's on average. It is
/// wide, because they scale with different filters.
const MAX_DIFFERENCE: f64 = 25.0;
/// The same for a whole image, where the filters differ more: a line of text is a pixel or two high.
const MAX_THUMBNAIL_DIFFERENCE: f64 = 40.0;

pub struct Peers {
    /// Files are under `/static/`, and IIPImage is under `/iiif/`.
    pub client: Client,
    /// IIPImage's own name and version.
    pub name: String,
    root: PathBuf,
    _processes: [Process; 2],
}

impl Peers {
    /// `root` holds the pyramids, and receives the static files.
    pub fn start(root: &Path) -> Self {
        let address = free_address();
        let socket = root.join("iipsrv.socket");
        let _ = std::fs::remove_file(&socket);
        let folder = root.display();
        let upstream = socket.display();
        let user = if rustix::process::geteuid().is_root() { "user root;" } else { "" };
        // nginx's own folders for these may be closed to the user who runs this.
        let temporary = ["client_body", "fastcgi", "proxy", "scgi", "uwsgi"]
            .map(|kind| format!("{kind}_temp_path {folder}/{kind};"))
            .concat();
        let configuration = format!(
            "{user} daemon off; pid {folder}/nginx.pid; worker_processes 1; events {{}}
             http {{
               access_log off; sendfile on; tcp_nopush on; keepalive_requests 10000000; {temporary}
               server {{
                 listen {address}; root {folder};
                 location ~ ^/iiif/(.*)$ {{
                   fastcgi_pass unix:{upstream}; fastcgi_buffers 64 16k; fastcgi_pass_header Server;
                   fastcgi_param QUERY_STRING IIIF=$1; fastcgi_param REQUEST_METHOD $request_method;
                   fastcgi_param REQUEST_URI $request_uri; fastcgi_param HTTP_HOST $http_host;
                 }}
               }}
             }}"
        );
        std::fs::write(root.join("nginx.conf"), configuration).unwrap();
        let program =
            std::env::var_os("IIPSRV").unwrap_or("/usr/lib/iipimage-server/iipsrv.fcgi".into());
        let mut iipsrv = Command::new(program);
        iipsrv.arg("--bind").arg(&socket).env("FILESYSTEM_PREFIX", format!("{folder}/"));
        // The quality is that of Vitrine's tiles.
        iipsrv.envs([("JPEG_QUALITY", "85"), ("VERBOSITY", "0"), ("LOGFILE", "/dev/null")]);
        let mut nginx = Command::new("nginx");
        nginx.args(["-e", "stderr", "-c"]).arg(root.join("nginx.conf"));
        let processes =
            on_server_core(|| [Process::start(&mut iipsrv), Process::start(&mut nginx)]);

        let client = Client::new(format!("http://{address}"));
        let answer = || {
            let reply = client.attempt("GET", "/iiif/none/info.json", None).ok()?;
            // nginx gives 502 until IIPImage has opened its socket.
            (reply.status != 502).then_some(reply)
        };
        eventually("the peers answer", || answer().is_some());
        let name = answer().unwrap().header("server").replace("iipsrv/", "IIPImage ");
        Self { client, name, root: root.into(), _processes: processes }
    }

    /// Asserts that IIPImage answers each request with the picture that Vitrine gives for it. It can
    /// send an error under status 200, which `wrk` would count as a fast answer.
    pub fn check_pictures(
        &self,
        their_service: &str,
        vitrine: &Client,
        our_service: &str,
        requests: &[String],
    ) {
        assert!(!requests.is_empty());
        // A derived edge is rounded differently, most of all on a narrow tile.
        let is_near = |theirs: u32, ours: u32| theirs.abs_diff(ours) <= 2 + ours / 50;
        for request in requests {
            let theirs = self.client.get(&format!("{their_service}{request}"));
            let theirs = theirs.with_header("content-type", "image/jpeg").picture();
            let ours = vitrine.get(&format!("{our_service}{request}")).picture();
            let (their_width, their_height) = theirs.size();
            let (width, height) = ours.size();
            assert!(
                is_near(their_width, width) && is_near(their_height, height),
                "{request} is {their_width}×{their_height} from IIPImage, and not {width}×{height}"
            );
            let difference = theirs.distance(&ours, [0, 0, width, height]);
            let is_thumbnail = request.starts_with("/full/!");
            let allowed = if is_thumbnail { MAX_THUMBNAIL_DIFFERENCE } else { MAX_DIFFERENCE };
            assert!(difference < allowed, "{request} from IIPImage differs by {difference:.1}");
        }
    }

    /// The same load on copies of its responses, as static files.
    pub fn copy_of(&self, load: &Load) -> Load {
        let paths = load.paths.iter().map(|path| {
            let copy = format!("static{path}.copy");
            std::fs::create_dir_all(self.root.join(&copy).parent().unwrap()).unwrap();
            std::fs::write(self.root.join(&copy), load.client.get(path).is(200).body).unwrap();
            format!("/{copy}")
        });
        let mut copy = Load::looping(&self.client, paths.collect());
        copy.connections = load.connections;
        copy
    }
}
