//! Earlier names of exported items, which keep their callers compiling. New code does not use them.

use vitrine_domain::Timestamp;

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
