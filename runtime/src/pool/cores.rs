//! How many cores there are, and which of them a woken worker gets.

use crate::os::{Mask, Thread, this_core};
use crate::sync::Relaxed;
use crate::sync::unmodelled::AtomicU64;

/// The number of cores that this thread may use.
pub(crate) fn cores() -> usize {
    /// The size of a mask, above the answer for it. Linux gives that from several files.
    static KNOWN: AtomicU64 = AtomicU64::new(u64::MAX);
    let (allowed, known) = (Mask::of_this_thread().map_or(0, |mask| mask.len() as u64), KNOWN.load(Relaxed));
    if known >> 32 == allowed {
        return known as u32 as usize;
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    KNOWN.store(allowed << 32 | cores as u64, Relaxed);
    cores
}

/// Keeps a worker off its waker's core until it runs.
///
/// When the waker has itself just slept, Linux usually starts the woken thread on the waker's core, and the two take
/// turns while another core idles. The same happens to a new thread.
pub(super) struct Steering {
    sleeper: Thread,
    before: Mask,
    narrowed: Mask,
}

impl Steering {
    /// Keeps `sleeper` off the `taken` cores, if it has any other.
    pub(super) fn begin(sleeper: Thread, taken: impl Iterator<Item = usize>) -> Option<Self> {
        let before = sleeper.mask()?;
        Self::narrow(sleeper, before, taken.fold(before, Mask::without))
    }

    /// For a thread that is about to be started: returns a function that moves whoever calls it off this core.
    pub(super) fn for_new_thread() -> Option<impl FnOnce() + Send> {
        let inherited = Mask::of_this_thread()?;
        let narrowed = inherited.without(this_core()?);
        Some(move || {
            let own = Thread::current().filter(|own| own.mask() == Some(inherited));
            if let Some(steering) = own.and_then(|own| Self::narrow(own, inherited, narrowed)) {
                steering.end();
            }
        })
    }

    fn narrow(sleeper: Thread, before: Mask, narrowed: Mask) -> Option<Self> {
        let is_narrowed = narrowed != before && narrowed.len() > 0 && sleeper.set_mask(&narrowed);
        is_narrowed.then_some(Self { sleeper, before, narrowed })
    }

    /// Leaves a mask that someone else has set meanwhile.
    pub(super) fn end(self) {
        if self.sleeper.mask() == Some(self.narrowed) {
            self.sleeper.set_mask(&self.before);
        }
    }
}
