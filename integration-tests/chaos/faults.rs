//! The processes of a chaos run, and what can be done to them.

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use vitrine_harness::{
    Client, Deployment, Disk, Process, Proxy, Stack, eventually, free_address, run, service,
};

const OUTAGE: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Kill(&'static str),
    RestartBroker,
    WipeBroker,
    CrashDatabase,
    BreakStore,
    StallStore,
    FillScratch,
}

pub const FAULTS: [Fault; 10] = [
    Fault::Kill("vitrine-engine"),
    Fault::Kill("vitrine-engine"),
    Fault::Kill("vitrine-api"),
    Fault::Kill("vitrine-orchestrator"),
    Fault::RestartBroker,
    Fault::WipeBroker,
    Fault::CrashDatabase,
    Fault::BreakStore,
    Fault::StallStore,
    Fault::FillScratch,
];

pub struct World {
    pub stack: Stack,
    store: Proxy,
    /// Each with the address that it has as an orchestrator.
    processes: Vec<(Process, String)>,
    _scratch: Disk,
}

fn is_up(name: &str) -> bool {
    match name {
        "postgres" => Command::new("pg_isready")
            .args(["-qh127.0.0.1", &format!("-p{}", service("POSTGRES").port())])
            .status()
            .unwrap()
            .success(),
        _ => std::net::TcpStream::connect(service("RABBITMQ")).is_ok(),
    }
}

/// Stops a service with `signal`, and runs `meanwhile` again and again until it lets that start.
fn interrupt(name: &str, pid_file: &str, signal: &str, wipe: bool, mut meanwhile: impl FnMut()) {
    let folder = PathBuf::from(std::env::var("TEST_SERVICES").unwrap());
    let (hold, pid) = (
        folder.join(format!("{name}.hold")),
        std::fs::read_to_string(folder.join(name).join(pid_file)).unwrap(),
    );
    let pid = pid.lines().next().unwrap();
    std::fs::write(&hold, "").unwrap();
    run(Command::new("kill").args([signal, pid]));
    eventually("it has stopped", || !PathBuf::from("/proc").join(pid).exists());
    if wipe {
        std::fs::remove_dir_all(folder.join(name).join("data")).unwrap();
    }
    let stopped = Instant::now();
    while stopped.elapsed() < OUTAGE {
        meanwhile();
        std::thread::sleep(OUTAGE / 10);
    }
    std::fs::remove_file(hold).unwrap();
    eventually("it is back", || is_up(name));
}

impl World {
    pub fn start() -> Self {
        let (store, disk) = (Proxy::to(service("S3")), Disk::of(64));
        let mut stack = Stack::of(Deployment::Separate)
            .set("STORAGE__ENDPOINT", format!("http://{}", store.address))
            .set("STORAGE__TIMEOUT_SECONDS", 2)
            .set("STORAGE__SCRATCH_DIR", disk.path("scratch"))
            .set("ENGINE__LEASE_SECONDS", 5)
            .set("ENGINE__SWEEP_DELAY_SECONDS", 8)
            .start();
        let first = stack.settings["ORCHESTRATOR__LISTEN"].clone();
        let processes = stack.processes.drain(..).map(|process| (process, first.clone())).collect();
        let (mut world, second) =
            (Self { stack, store, processes, _scratch: disk }, free_address().to_string());
        for name in ["vitrine-orchestrator", "vitrine-engine"] {
            world.launch(name, second.clone());
        }
        world
    }

    fn launch(&mut self, name: &str, address: String) {
        let mut process = self.stack.spawn(name, &[("ORCHESTRATOR__LISTEN", &address)]);
        process.until_it_says("has started");
        self.processes.push((process, address));
    }

    pub fn orchestrators(&self) -> [Client; 2] {
        let all =
            self.processes.iter().filter(|(process, _)| process.name == "vitrine-orchestrator");
        all.map(|(_, address)| Client::new(format!("http://{address}")))
            .collect::<Vec<_>>()
            .try_into()
            .unwrap()
    }

    /// Returns once the fault is over. `meanwhile` runs while PostgreSQL or RabbitMQ is down. The
    /// broker is wiped in the first round only.
    pub fn suffer(&mut self, fault: Fault, place: usize, meanwhile: impl FnMut()) {
        match fault {
            Fault::Kill(name) => {
                // Only the process itself, as the kernel would; its decoders must end by themselves.
                let (mut process, address) = self.processes.remove(
                    self.processes.iter().position(|(process, _)| process.name == name).unwrap(),
                );
                process.kill();
                self.launch(name, address);
            }
            Fault::RestartBroker => interrupt("rabbitmq", "pid", "-TERM", false, meanwhile),
            Fault::WipeBroker => {
                interrupt("rabbitmq", "pid", "-KILL", place < FAULTS.len(), meanwhile)
            }
            Fault::CrashDatabase => {
                interrupt("postgres", "postmaster.pid", "-QUIT", false, meanwhile)
            }
            Fault::BreakStore | Fault::StallStore => {
                if matches!(fault, Fault::BreakStore) {
                    self.store.cut()
                } else {
                    self.store.stall()
                }
                std::thread::sleep(OUTAGE);
                self.store.mend();
            }
            Fault::FillScratch => {
                // It goes on taking what finished jobs give back, and at times leaves a little.
                let (path, began) = (
                    PathBuf::from(&self.stack.settings["STORAGE__SCRATCH_DIR"])
                        .with_file_name("filler"),
                    Instant::now(),
                );
                let mut filler =
                    std::fs::File::options().create(true).append(true).open(&path).unwrap();
                for spare in [0, 8 << 10, 20 << 10]
                    .into_iter()
                    .cycle()
                    .take_while(|_| began.elapsed() < OUTAGE)
                {
                    assert_eq!(
                        std::io::copy(&mut std::io::repeat(0), &mut filler).unwrap_err().kind(),
                        std::io::ErrorKind::StorageFull
                    );
                    filler.set_len(filler.metadata().unwrap().len() - spare).unwrap();
                    std::thread::sleep(OUTAGE / 10);
                }
                std::fs::remove_file(path).unwrap();
            }
        }
    }

    pub fn check_all_are_running(&mut self) {
        for (process, _) in &mut self.processes {
            assert!(process.is_running(), "{} stopped by itself", process.name);
        }
    }
}
