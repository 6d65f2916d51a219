//! Fetching another core's cache lines all at once, rather than one miss after another.

/// Asks for the first `bytes` at `address`, which need not be valid any more.
#[inline]
pub(super) fn prefetch<T>(address: *const T, bytes: usize) {
    for line in (0..bytes + 63).step_by(64).map(|offset| address.cast::<i8>().wrapping_add(offset)) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 has SSE, and a prefetch is no access.
        unsafe {
            std::arch::x86_64::_mm_prefetch(line, std::arch::x86_64::_MM_HINT_T0);
        }
        let _ = line;
    }
}
