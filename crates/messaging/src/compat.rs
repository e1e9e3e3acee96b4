//! Exported items that Vitrine itself does not use. They are kept for code outside it.

use tokio::sync::Notify;

use crate::broker::Inbox;
use crate::relay::Relay;

impl Relay {
    /// Runs for ever.
    #[deprecated(note = "use `Relay::run_with`")]
    pub async fn run(&self) {
        self.run_with(&Notify::new()).await;
    }
}

impl Inbox {
    /// Acknowledges the last offer and takes no other until [`Self::next`].
    #[deprecated(note = "use `Inbox::next`, which acknowledges the last offer")]
    pub async fn step_aside(&mut self) {
        if let Self::Amqp(subscription) = self {
            subscription.close().await;
        }
    }
}
