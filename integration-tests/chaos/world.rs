//! The processes of a chaos run, and what they depend on.

use vitrine_harness::{Bucket, Client, Deployment, Disk, Process, S3Link, Stack, free_address};

struct Replica {
    process: Process,
    /// Where it listens, if it is an orchestrator.
    address: String,
}

pub struct World {
    pub stack: Stack,
    pub origin_bucket: Bucket,
    pub link_to_store: S3Link,
    pub link_to_origins: S3Link,
    pub scratch_disk: Disk,
    replicas: Vec<Replica>,
}

impl World {
    /// Two orchestrators, two engines, and one of each other service.
    pub fn start() -> Self {
        let origin_bucket = Bucket::of_origins();
        let link_to_store = S3Link::open();
        let link_to_origins = S3Link::open();
        let scratch_disk = Disk::of(64);
        let mut stack = Stack::of(Deployment::Separate)
            .set("STORAGE__ENDPOINT", &link_to_store.endpoint)
            .set("STORAGE__TIMEOUT_SECONDS", 2)
            .set("STORAGE__SCRATCH_DIR", scratch_disk.path("scratch"))
            .set("ORIGINS__S3_ENDPOINT", &link_to_origins.endpoint)
            .set("CUSTOMERS__2__S3_BUCKETS", &origin_bucket.name)
            .set("ENGINE__LEASE_SECONDS", 5)
            .set("ENGINE__SWEEP_DELAY_SECONDS", 8)
            .start();

        let address = &stack.settings["ORCHESTRATOR__LISTEN"];
        let replica = |process| Replica { process, address: address.clone() };
        let replicas = stack.processes.drain(..).map(replica).collect();
        let mut world =
            Self { stack, origin_bucket, link_to_store, link_to_origins, scratch_disk, replicas };
        world.launch("vitrine-orchestrator", free_address().to_string());
        world.launch("vitrine-engine", free_address().to_string());
        world
    }

    fn launch(&mut self, name: &str, address: String) {
        let mut process = self.stack.spawn(name, &[("ORCHESTRATOR__LISTEN", &address)]);
        process.until_it_says("has started");
        self.replicas.push(Replica { process, address });
    }

    /// Kills the oldest process of this name, and starts another in its place.
    pub fn replace(&mut self, name: &str) {
        let oldest = self.replicas.iter().position(|replica| replica.process.name == name);
        let mut replica = self.replicas.remove(oldest.unwrap());
        // Only the process itself, as the kernel would; its decoders must end by themselves.
        replica.process.kill();
        self.launch(name, replica.address);
    }

    pub fn orchestrators(&self) -> Vec<Client> {
        self.replicas
            .iter()
            .filter(|replica| replica.process.name == "vitrine-orchestrator")
            .map(|replica| Client::new(format!("http://{}", replica.address)))
            .collect()
    }

    pub fn check_all_are_running(&mut self) {
        for Replica { process, .. } in &mut self.replicas {
            assert!(process.is_running(), "{} stopped by itself", process.name);
        }
    }
}
