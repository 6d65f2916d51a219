//! The time.

use std::sync::OnceLock;
use std::time::{Duration, Instant, SystemTime};

/// Where there is no clock, to read it panics. All then seems to take no time, and so runs on the calling thread.
pub(crate) const EXISTS: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// Nanoseconds since some earlier moment, which is about the same for a plugin's copy of this crate.
#[inline]
pub(crate) fn now() -> u64 {
    if !EXISTS {
        return 0;
    }
    static START: OnceLock<(Instant, u64)> = OnceLock::new();
    // Miri refuses the time of day.
    let time_of_day = || if cfg!(miri) { 0 } else { SystemTime::UNIX_EPOCH.elapsed().map_or(0, nanoseconds) };
    let (start, by_then) = START.get_or_init(|| (Instant::now(), time_of_day()));
    by_then + nanoseconds(start.elapsed())
}

#[inline]
fn nanoseconds(time: Duration) -> u64 {
    time.as_secs() * 1_000_000_000 + u64::from(time.subsec_nanos())
}
