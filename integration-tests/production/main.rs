//! The four separate binaries on the servers that `scripts/with-production-services` starts.
//!
//! Some of these tests stop a broker node, so `make test-production` runs them one at a time.

mod broker;
mod doctor;
mod main_job;
mod origins;
mod readiness;
mod storage;
mod support;
