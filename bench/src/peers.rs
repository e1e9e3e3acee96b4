//! nginx with static files, and IIPImage behind it, both on the server's core.

use std::path::{Path, PathBuf};
use std::process::Command;

use vitrine_harness::{Client, Process, eventually, free_address};

use crate::load::{Load, on_server_core};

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
        let mut iipsrv = Command::new(
            std::env::var_os("IIPSRV").unwrap_or("/usr/lib/iipimage-server/iipsrv.fcgi".into()),
        );
        iipsrv.arg("--bind").arg(&socket).env("FILESYSTEM_PREFIX", format!("{folder}/")).envs([
            ("JPEG_QUALITY", "85"),
            ("VERBOSITY", "0"),
            ("LOGFILE", "/dev/null"),
        ]);
        let mut nginx = Command::new("nginx");
        nginx.args(["-e", "stderr", "-c"]).arg(root.join("nginx.conf"));
        let processes =
            on_server_core(|| [Process::start(&mut iipsrv), Process::start(&mut nginx)]);

        let client = Client::new(format!("http://{address}"));
        let answer = || {
            client
                .attempt("GET", "/iiif/none/info.json", None)
                .ok()
                .filter(|reply| reply.status != 502)
        };
        eventually("the peers answer", || answer().is_some());
        let name = answer().unwrap().header("server").replace("iipsrv/", "IIPImage ");
        Self { client, name, root: root.into(), _processes: processes }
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
