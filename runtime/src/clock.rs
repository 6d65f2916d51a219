//! The time.

use std::sync::OnceLock;
use std::time::Instant;

/// Nanoseconds since some earlier moment.
#[inline]
pub(crate) fn now() -> u64 {
    static EPOCH: OnceLock<Instant> = OnceLock::new();
    let elapsed = EPOCH.get_or_init(Instant::now).elapsed();
    elapsed.as_secs() * 1_000_000_000 + u64::from(elapsed.subsec_nanos())
}
