//! A *stack* is a running Vitrine with a database of its own, customer 2, its space 1, and an
//! origin server. Customer 1 is the administrator.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::services::unique_name;
use crate::{
    Bucket, Client, Database, Origin, Process, Reply, Servers, binary, free_address, server_file,
    server_setting, service,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deployment {
    /// `vitrine serve`, with blobs in a directory.
    OneProcess,
    /// A binary for each service, with RabbitMQ and S3.
    Separate,
}

/// The settings of a stack that has not been started.
pub struct Builder {
    deployment: Deployment,
    settings: BTreeMap<String, String>,
    variables: BTreeMap<String, String>,
    has_engine: bool,
    pub database: Database,
    pub bucket: Option<Bucket>,
}

impl Builder {
    /// `name` lacks the leading `VITRINE_`. An empty value unsets it.
    pub fn set(mut self, name: &str, value: impl ToString) -> Self {
        self.settings.insert(name.into(), value.to_string());
        self
    }

    /// An environment variable of every process, by its full name.
    pub fn variable(mut self, name: &str, value: impl ToString) -> Self {
        self.variables.insert(name.into(), value.to_string());
        self
    }

    /// As a small deployment would be: behind the pooler, with few connections and a private CA.
    fn on_production_servers(self) -> Self {
        let pooled = self.database.url_through(service("PGBOUNCER"));
        let direct = self.database.url();
        self.set("DATABASE__URL", pooled)
            .set("DATABASE__DIRECT_URL", direct)
            .set("DATABASE__POOL_SIZE", 4)
            .set("STORAGE__REGION", Servers::Production.s3_region())
            .variable("AWS_ACCESS_KEY_ID", "vitrine")
            .variable("AWS_SECRET_ACCESS_KEY", server_setting("PASSWORD"))
            .variable("SSL_CERT_FILE", server_file("ca.crt").display())
    }

    /// Keeps the blobs in a new bucket.
    pub fn on_s3(self) -> Self {
        let bucket = Bucket::create();
        let builder = self
            .set("STORAGE__URL", format!("s3://{}/blobs", bucket.name))
            .set("STORAGE__ENDPOINT", Servers::running().s3_endpoint(service("S3")));
        Self { bucket: Some(bucket), ..builder }
    }

    /// Leaves it to the test to start the engines of a separate deployment.
    pub fn without_engine(self) -> Self {
        Self { has_engine: false, ..self }
    }

    /// Starts the services, and creates nothing in them.
    pub fn start_empty(self) -> Stack {
        let Self { deployment, mut settings, variables, has_engine, database, bucket } = self;
        let directory = tempfile::tempdir().unwrap();
        settings
            .entry("STORAGE__SCRATCH_DIR".into())
            .or_insert(directory.path().join("scratch").display().to_string());
        let client = |service: &str| {
            Client::new(format!("http://{}", settings[&format!("{service}__LISTEN")]))
        };
        let admin = client("API").with_key("admin-key", "admin-secret");
        let mut stack = Stack {
            api: admin.clone(),
            iiif: client("PRESENTATION"),
            admin,
            public: client("ORCHESTRATOR"),
            metrics: Client::new(format!("http://{}", free_address())),
            origin: Origin::start(),
            processes: Vec::new(),
            deployment,
            settings,
            variables,
            has_engine,
            database,
            bucket,
            directory,
        };
        stack.restart();
        stack
    }

    /// Starts the services, and creates customer 2 with its space 1.
    pub fn start(self) -> Stack {
        let mut stack = self.start_empty();
        stack.api = stack.new_customer("museum");
        stack
    }
}

pub struct Stack {
    /// The management API as customer 2.
    pub api: Client,
    /// The same paths with the administrator's key.
    pub admin: Client,
    pub public: Client,
    /// The presentation service, without credentials.
    pub iiif: Client,
    /// The metrics of the process that has the orchestrator.
    pub metrics: Client,
    pub origin: Origin,
    pub processes: Vec<Process>,
    pub settings: BTreeMap<String, String>,
    /// The other environment variables of its processes.
    pub variables: BTreeMap<String, String>,
    pub database: Database,
    pub bucket: Option<Bucket>,
    pub directory: TempDir,
    deployment: Deployment,
    has_engine: bool,
}

/// Every file under `directory`, with its size.
fn files(directory: &Path) -> Vec<(PathBuf, u64)> {
    let entries = std::fs::read_dir(directory).into_iter().flatten().flatten();
    let mut found = Vec::new();
    for entry in entries {
        // Vitrine may delete a file while it is being listed.
        let Ok(metadata) = entry.metadata() else { continue };
        if metadata.is_dir() {
            found.extend(files(&entry.path()));
        } else {
            found.push((entry.path(), metadata.len()));
        }
    }
    found
}

impl Stack {
    pub fn start() -> Self {
        Self::builder().start()
    }

    pub fn builder() -> Builder {
        Self::of(Deployment::OneProcess)
    }

    pub fn of(deployment: Deployment) -> Builder {
        let database = Database::create();
        let url = database.url();
        let servers = Servers::running();
        let empty = Builder {
            deployment,
            settings: BTreeMap::new(),
            variables: BTreeMap::new(),
            has_engine: true,
            database,
            bucket: None,
        };
        let mut builder = empty
            .set("DATABASE__URL", url)
            .set("ADMIN__KEY", "admin-key")
            .set("ADMIN__SECRET", "admin-secret")
            .set("SECRETS__KEY", unique_name())
            .set("ORIGINS__ALLOW_NETWORKS", "127.0.0.0/8")
            .set("API__WAIT_SECONDS", 300)
            .set("API__LISTEN", free_address())
            .set("PRESENTATION__LISTEN", free_address())
            .set("ORCHESTRATOR__LISTEN", free_address());
        if servers == Servers::Production {
            builder = builder.on_production_servers();
        }
        match deployment {
            Deployment::OneProcess => builder,
            Deployment::Separate => builder
                .on_s3()
                .set("BROKER__URL", servers.broker_url(service("RABBITMQ")))
                .set("BROKER__QUEUE_PREFIX", unique_name()),
        }
    }

    /// A binary with the stack's settings, and these besides.
    pub fn command(&self, name: &str, extra: &[(&str, &str)]) -> Command {
        let mut command = binary(name);
        command.envs(&self.variables);
        command.env("VITRINE_DATA", self.directory.path());
        // `vitrine` keeps its blobs here by default. A separate service has to be told, to share
        // them.
        if name != "vitrine" {
            let blobs = format!("file://{}/blobs", self.directory.path().display());
            command.env("VITRINE_STORAGE__URL", blobs);
        }
        command.env("VITRINE_ENGINE__LISTEN", free_address().to_string());
        // Of two values for one variable, the later one counts.
        let own = self.settings.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        for (name, value) in own.chain(extra.iter().copied()) {
            command.env(format!("VITRINE_{name}"), value);
        }
        command
    }

    /// Starts one more process.
    pub fn spawn(&self, name: &str, extra: &[(&str, &str)]) -> Process {
        let mut command = self.command(name, extra);
        if name == "vitrine" {
            command.arg("serve");
        }
        Process::start(&mut command)
    }

    /// Another orchestrator, and a client of it.
    pub fn replica(&self) -> (Process, Client) {
        self.replica_with(&[])
    }

    /// The same with these environment variables, by their full names.
    pub fn replica_with(&self, variables: &[(&str, &str)]) -> (Process, Client) {
        let address = free_address().to_string();
        let mut command =
            self.command("vitrine-orchestrator", &[("ORCHESTRATOR__LISTEN", &address)]);
        let mut process = Process::start(command.envs(variables.iter().copied()));
        process.until_it_says("has started");
        (process, Client::new(format!("http://{address}")))
    }

    /// Kills every process, and starts them all together.
    pub fn restart(&mut self) {
        self.processes.clear();
        let metrics =
            [("TELEMETRY__METRICS_LISTEN", self.metrics.base.trim_start_matches("http://"))];
        // Tests reach a process by its position in this list.
        self.processes = match self.deployment {
            Deployment::OneProcess => vec![self.spawn("vitrine", &metrics)],
            Deployment::Separate => vec![
                self.spawn("vitrine-orchestrator", &metrics),
                self.spawn("vitrine-api", &[]),
                self.spawn("vitrine-presentation", &[]),
            ],
        };
        if self.deployment == Deployment::Separate && self.has_engine {
            self.processes.push(self.spawn("vitrine-engine", &[]));
        }
        for process in &mut self.processes {
            let greeting = if process.name == "vitrine" { "is running" } else { "has started" };
            process.until_it_says(greeting);
        }
        for process in &mut self.processes {
            process.until_it_says("is ready");
        }
    }

    /// A client of a new customer that has space 1.
    pub fn new_customer(&self, name: &str) -> Client {
        let customer = json!({ "name": name, "displayName": name });
        let url = self.admin.post("/customers", customer).is(201).id();
        let key = self.admin.call("POST", &format!("{url}/keys")).is(200);
        let mut client = self.admin.with_key(&key.at("/key"), &key.at("/secret"));
        client.customer = url.rsplit('/').next().unwrap().parse().unwrap();
        client.post("C/spaces", json!({ "name": "first" })).is(201);
        client
    }

    /// PUTs an asset of space 1 whose origin serves `bytes`. It is an image unless `fields` say not.
    pub fn register(&self, id: &str, bytes: impl Into<Vec<u8>>, fields: Value) -> Reply {
        let mut body =
            json!({ "mediaType": "image/jpeg", "origin": self.origin.file(&unique_name(), bytes) });
        body.as_object_mut().unwrap().extend(fields.as_object().cloned().unwrap());
        self.api.put(&format!("S/images/{id}"), body)
    }

    /// Registers a new asset, and waits for it to succeed.
    #[track_caller]
    pub fn ingest(&self, id: &str, bytes: impl Into<Vec<u8>>, fields: Value) -> Reply {
        let url = self.register(id, bytes, fields).is(201).id();
        self.api.finished(&url).has(json!({ "error": "" }))
    }

    /// Registers an asset, waits for it to fail, and returns its error.
    #[track_caller]
    pub fn refusal(&self, id: &str, bytes: impl Into<Vec<u8>>, fields: Value) -> String {
        self.register(id, bytes, fields);
        let asset = self.api.finished(&format!("S/images/{id}"));
        let error = asset.at("/error");
        assert!(!error.is_empty(), "{id} was accepted, with the warnings {}", asset["warnings"]);
        error
    }

    /// Submits a batch of these assets of space 1, and returns its URL. Each is a PNG unless its
    /// fields say not.
    #[track_caller]
    pub fn queue(&self, assets: impl IntoIterator<Item = Value>) -> String {
        let member = |fields: Value| {
            let mut asset = json!({ "space": 1, "mediaType": "image/png" });
            asset.as_object_mut().unwrap().extend(fields.as_object().cloned().unwrap());
            asset
        };
        let members: Vec<_> = assets.into_iter().map(member).collect();
        self.api.post("C/queue", json!({ "member": members })).is(201).id()
    }

    /// Every stored blob, with its size.
    pub fn blobs(&self) -> Vec<(String, u64)> {
        match &self.bucket {
            Some(bucket) => bucket.objects(),
            None => files(&self.directory.path().join("blobs"))
                .into_iter()
                .map(|(path, size)| (path.display().to_string(), size))
                .collect(),
        }
    }

    /// Waits until every folder that is due for deletion has been dealt with. The stack needs a
    /// sweep delay of 0.
    #[track_caller]
    pub fn until_swept(&self) {
        let due = "SELECT count(*) FROM jobs WHERE task->>'do' = 'sweep'
            AND (state <> 'cooling' OR deadline <= now())";
        crate::eventually("the sweeps are done", || self.database.query(due) == "0");
    }

    pub fn scratch_files(&self) -> Vec<(PathBuf, u64)> {
        files(Path::new(&self.settings["STORAGE__SCRATCH_DIR"]))
    }

    pub fn log(&self) -> String {
        self.processes.iter().map(Process::log).collect()
    }

    /// The sum of the metric's series that contain `label`.
    pub fn metric(&self, name: &str, label: &str) -> f64 {
        crate::metric(&self.metrics, name, label)
    }

    /// How many images the orchestrator has had to render.
    pub fn renders(&self) -> u64 {
        // Each miss of the cache of renders is one render.
        self.metric("vitrine_orchestrator_cache_misses", "\"render\"") as u64
    }
}
