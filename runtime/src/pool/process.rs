//! Tells a child that `fork` has made from its parent, without asking the system each time.

use crate::os::after_fork;
use crate::sync::Relaxed;
use crate::sync::unmodelled::{AtomicUsize, OnceLock};

/// How many forks have led to this process.
static FORKS: AtomicUsize = AtomicUsize::new(0);

pub(super) struct Process {
    /// A plugin's copy of this crate has another static, which may not be counting.
    forks: &'static AtomicUsize,
    then: usize,
}

impl Process {
    pub(super) fn current() -> Self {
        extern "C" fn count() {
            FORKS.fetch_add(1, Relaxed);
        }
        static COUNTING: OnceLock<()> = OnceLock::new();
        COUNTING.get_or_init(|| after_fork(count));
        Self { forks: &FORKS, then: FORKS.load(Relaxed) }
    }

    pub(super) fn is_current(&self) -> bool {
        self.forks.load(Relaxed) == self.then
    }
}
