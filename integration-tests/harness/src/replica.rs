//! One more process of a stack's service, which a test starts with settings of its own.

use crate::{Client, Process, Stack, eventually, free_address, metric};

/// It listens on addresses of its own, and is stopped when this is dropped.
pub struct Replica {
    pub process: Process,
    pub client: Client,
    metrics: Client,
}

impl Replica {
    /// Returns once it is alive, which may be before it is ready. `service` is such as `engine`.
    /// `variables` have their full names, and win over the stack's.
    pub fn start(stack: &Stack, service: &str, variables: &[(&str, &str)]) -> Self {
        let address = free_address().to_string();
        let metrics_address = free_address().to_string();
        let mut command = stack.command(&format!("vitrine-{service}"), &[]);
        command.env(format!("VITRINE_{}__LISTEN", service.to_uppercase()), &address);
        command.env("VITRINE_TELEMETRY__METRICS_LISTEN", &metrics_address);
        command.envs(variables.iter().copied());
        let mut replica = Self {
            process: Process::start(&mut command),
            client: Client::new(format!("http://{address}")),
            metrics: Client::new(format!("http://{metrics_address}")),
        };
        replica.until_it_answers("/healthz");
        replica
    }

    /// An engine with the stack's settings, once it is ready to take jobs.
    pub fn ready_engine(stack: &Stack) -> Self {
        let mut engine = Self::start(stack, "engine", &[]);
        engine.until_it_answers("/readyz");
        engine
    }

    /// Waits until `path` gives 200, and fails at once if the process stops.
    #[track_caller]
    pub fn until_it_answers(&mut self, path: &str) {
        eventually(&format!("{} answers {path}", self.process.name), || {
            assert!(self.process.is_running(), "it stopped:\n{}", self.process.log());
            self.client.attempt("GET", path, None).is_ok_and(|reply| reply.status == 200)
        });
    }

    /// The sum of the metric's series that contain `label`.
    pub fn metric(&self, name: &str, label: &str) -> f64 {
        metric(&self.metrics, name, label)
    }
}
