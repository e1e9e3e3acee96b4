//! Keeps track of a process's *needs*: the things that it must have reached once to be ready.
//!
//! The checks that meet them are in [`crate::readiness`].

use std::collections::HashMap;

use tokio::sync::watch;

/// By name, whether each need has been met.
#[derive(Default)]
pub struct Readiness(watch::Sender<HashMap<&'static str, bool>>);

fn are_all_met(needs: &HashMap<&'static str, bool>) -> bool {
    needs.values().all(|&is_met| is_met)
}

impl Readiness {
    /// Whether every need that has been stated so far has been met.
    pub fn is_reached(&self) -> bool {
        are_all_met(&self.0.borrow())
    }

    pub async fn until_reached(&self) {
        // Waiting fails only if the sender is dropped, and `self` holds it.
        let _ = self.0.subscribe().wait_for(are_all_met).await;
    }

    pub(crate) fn has_need(&self, name: &str) -> bool {
        self.0.borrow().contains_key(name)
    }

    pub(crate) fn add_need(&self, name: &'static str) {
        self.0.send_modify(|needs| _ = needs.insert(name, false));
    }

    pub(crate) fn mark_met(&self, name: &'static str) {
        self.0.send_modify(|needs| _ = needs.insert(name, true));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_process_is_ready_only_when_its_last_need_is_met() {
        let readiness = Readiness::default();
        readiness.add_need("schema");
        readiness.add_need("store");

        readiness.mark_met("schema");
        assert!(!readiness.is_reached());

        readiness.mark_met("store");
        assert!(readiness.is_reached());
    }
}
