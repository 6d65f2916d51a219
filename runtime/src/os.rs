//! What is asked of the system, the linker and the processor.
//!
//! A woken worker is kept off its waker's core. When the waker has itself just slept, Linux usually starts the woken thread on the waker's
//! core, and the two take turns while another core idles. So the waker takes its core out of the
//! sleeper's mask, and the sleeper puts it back as soon as it runs.

pub(crate) use imp::Sleeper;

#[cfg(panini_check)]
use crate::summary::Summarize;
use std::sync::OnceLock;

/// Asked once, because Linux answers from several files.
pub(crate) fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// Fetches the first `bytes` at `address` all at once, rather than one miss after another. They
/// need not be valid any more.
#[inline]
pub(crate) fn prefetch<T>(address: *const T, bytes: usize) {
    for line in (0..bytes + 63).step_by(64).map(|offset| address.cast::<i8>().wrapping_add(offset)) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 has SSE, and a prefetch is no access.
        unsafe {
            std::arch::x86_64::_mm_prefetch(line, std::arch::x86_64::_MM_HINT_T0);
        }
        let _ = line;
    }
}

/// Stands in a function that makes a summary. Wherever that is linked, it is [`listed`], and the loader
/// calls `check::print_summaries`. A static could do neither for each instance of a generic function.
#[cfg(panini_check)]
macro_rules! enlist {
    ($summarize:path) => {
        let _: $crate::summary::Summarize = $summarize;
        // SAFETY: it has no instruction, and leaves the section as it was.
        unsafe {
            std::arch::asm!(
                ".pushsection .rodata",
                "2: .asciz \"{summarize}\"",
                ".popsection",
                ".pushsection panini_summaries_v1, \"awR\"",
                ".balign {word}",
                ".dc.a {summarize}, 2b",
                ".popsection",
                ".pushsection .init_array, \"aw\"",
                ".balign {word}",
                ".dc.a {print}",
                ".popsection",
                summarize = sym $summarize,
                print = sym $crate::check::print_summaries,
                word = const size_of::<usize>(),
                options(nomem, nostack),
            );
        }
    };
}
#[cfg(panini_check)]
pub(crate) use enlist;

/// Each such function, with its symbol.
#[cfg(panini_check)]
pub(crate) fn listed() -> impl Iterator<Item = (Summarize, String)> {
    #[repr(C)]
    struct Entry(Summarize, *const std::ffi::c_char);

    unsafe extern "C" {
        static __start_panini_summaries_v1: u8;
        static __stop_panini_summaries_v1: u8;
    }
    let (start, stop) = (&raw const __start_panini_summaries_v1, &raw const __stop_panini_summaries_v1);
    // SAFETY: the linker has put the entries between the two, each with a text that ends.
    (start.addr()..stop.addr()).step_by(size_of::<Entry>()).map(move |address| unsafe {
        let Entry(summarize, symbol) = std::ptr::with_exposed_provenance::<Entry>(address).read();
        (summarize, std::ffi::CStr::from_ptr(symbol).to_string_lossy().into_owned())
    })
}

#[cfg(all(target_os = "linux", not(any(miri, panini_loom))))]
mod imp {
    use libc::{cpu_set_t, pid_t};

    /// A worker thread of ours, about to sleep.
    #[derive(Clone, Copy)]
    pub(crate) struct Sleeper {
        thread: pid_t,
        allowed: cpu_set_t,
    }

    impl Sleeper {
        pub(crate) fn current() -> Option<Self> {
            // SAFETY: all zeros is the empty set, and the kernel writes at most the given size.
            unsafe {
                let mut allowed: cpu_set_t = std::mem::zeroed();
                let known = libc::sched_getaffinity(0, size_of::<cpu_set_t>(), &raw mut allowed) == 0;
                let thread = libc::syscall(libc::SYS_gettid) as pid_t;
                (known && libc::CPU_COUNT(&allowed) > 1).then_some(Self { thread, allowed })
            }
        }

        pub(crate) fn avoid_this_core(&self) {
            // SAFETY: takes no arguments.
            let core = usize::try_from(unsafe { libc::sched_getcpu() });
            if let Some(core) = core.ok().filter(|&core| core < size_of::<cpu_set_t>() * 8) {
                let mut others = self.allowed;
                // SAFETY: `core` is within the set.
                unsafe { libc::CPU_CLR(core, &mut others) };
                self.allow(&others);
            }
        }

        pub(crate) fn restore(&self) {
            self.allow(&self.allowed);
        }

        /// A failure leaves the mask as it was, which is only slower.
        fn allow(&self, cores: &cpu_set_t) {
            // SAFETY: the kernel reads at most the given size.
            unsafe { libc::sched_setaffinity(self.thread, size_of::<cpu_set_t>(), cores) };
        }
    }
}

#[cfg(not(all(target_os = "linux", not(any(miri, panini_loom)))))]
mod imp {
    #[derive(Clone, Copy)]
    pub(crate) enum Sleeper {}

    impl Sleeper {
        pub(crate) fn current() -> Option<Self> {
            None
        }

        pub(crate) fn avoid_this_core(&self) {}

        pub(crate) fn restore(&self) {}
    }
}
