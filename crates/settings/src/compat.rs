//! Earlier names of exported items, which keep their callers compiling. New code does not use them.

use vitrine_domain::registration::CustomerSettings;
use vitrine_domain::{CustomerId, Timestamp};

use crate::sections::Auth;

impl Auth {
    #[deprecated(note = "use `extended_expiry`")]
    pub fn extension(
        &self,
        expires: Timestamp,
        ends: Timestamp,
        now: Timestamp,
    ) -> Option<Timestamp> {
        self.extended_expiry(expires, ends, now)
    }
}

impl crate::Settings {
    #[deprecated(note = "use `customer_settings`")]
    pub fn terms(&self, id: CustomerId) -> CustomerSettings {
        self.customer_settings(id)
    }
}
