//! Safe calls of the system and the processor.

pub(crate) use affinity::{Mask, Thread, this_core};

use std::ops::Range;

/// Arranges for `note` to be called in each child that `fork` makes.
pub(crate) fn after_fork(_note: extern "C" fn()) {
    #[cfg(all(unix, not(any(miri, target_os = "emscripten"))))]
    // SAFETY: it only keeps the pointer, which is to a safe function.
    unsafe {
        libc::pthread_atfork(None, None, Some(_note));
    }
}

/// The addresses of this thread's own stack.
#[cfg_attr(panini_loom, expect(dead_code))]
pub(crate) fn stack() -> Option<Range<usize>> {
    cfg_if::cfg_if! {
        if #[cfg(miri)] {
            None
        } else if #[cfg(target_os = "linux")] {
            let (mut attributes, mut low, mut size) = (std::mem::MaybeUninit::uninit(), std::ptr::null_mut(), 0);
            // SAFETY: the attributes are used only once they are filled in.
            unsafe {
                (libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0).then(|| {
                    libc::pthread_attr_getstack(attributes.as_ptr(), &mut low, &mut size);
                    libc::pthread_attr_destroy(attributes.as_mut_ptr());
                    low.addr()..low.addr() + size
                })
            }
        } else if #[cfg(target_vendor = "apple")] {
            // SAFETY: the thread is this one.
            unsafe {
                let high = libc::pthread_get_stackaddr_np(libc::pthread_self()).addr();
                Some(high - libc::pthread_get_stacksize_np(libc::pthread_self())..high)
            }
        } else if #[cfg(windows)] {
            #[link(name = "kernel32")]
            unsafe extern "system" {
                safe fn GetCurrentThreadStackLimits(low: &mut usize, high: &mut usize);
            }
            let (mut low, mut high) = (0, 0);
            GetCurrentThreadStackLimits(&mut low, &mut high);
            Some(low..high)
        } else {
            None
        }
    }
}

/// Of some `threads` that have been told to end, keeps those that can be joined.
///
/// Windows runs the destructors of thread-locals under a lock that any thread needs in order to start or to end. So from one
/// of those no thread can be joined. Those that have not ended after a moment are therefore left to end by themselves.
#[cfg(all(windows, not(any(miri, panini_loom))))]
pub(crate) fn joinable(mut threads: Vec<std::thread::JoinHandle<()>>) -> Vec<std::thread::JoinHandle<()>> {
    use std::os::windows::io::{AsRawHandle, RawHandle};
    use std::time::{Duration, Instant};

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn WaitForSingleObject(handle: RawHandle, milliseconds: u32) -> u32;
    }
    let deadline = Instant::now() + Duration::from_millis(250);
    threads.retain(|thread| {
        let left = deadline.saturating_duration_since(Instant::now()).as_millis() as u32;
        // SAFETY: the handle is open while `thread` is borrowed.
        let has_ended = unsafe { WaitForSingleObject(thread.as_raw_handle(), left) } == 0;
        // A process that exits kills its other threads first, and then `join` would panic.
        has_ended && thread.is_finished()
    });
    threads
}

/// Fetches the first `bytes` at `address` all at once, rather than one miss after another. They
/// need not be valid any more.
#[inline]
pub(crate) fn prefetch<T>(address: *const T, bytes: usize) {
    (0..bytes + 63).step_by(64).for_each(|offset| prefetch_line(address.cast::<u8>().wrapping_add(offset)));
}

/// Fetches the one cache line at `address` ahead of its use.
#[inline(always)]
pub(crate) fn prefetch_line<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch is no access.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    // SAFETY: a prefetch is no access.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address.addr(), options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

#[cfg(all(target_os = "linux", not(any(miri, panini_loom))))]
mod affinity {
    use libc::{cpu_set_t, pid_t};

    #[derive(Clone, Copy)]
    pub(crate) struct Thread(pid_t);

    /// The cores that a thread may run on.
    #[derive(Clone, Copy)]
    pub(crate) struct Mask(cpu_set_t);

    impl Thread {
        pub(crate) fn current() -> Option<Self> {
            // SAFETY: it takes no arguments.
            pid_t::try_from(unsafe { libc::syscall(libc::SYS_gettid) }).ok().map(Self)
        }

        pub(crate) fn mask(self) -> Option<Mask> {
            // SAFETY: all zeros is the empty set, and the kernel writes at most the given size.
            unsafe {
                let mut cores: cpu_set_t = std::mem::zeroed();
                (libc::sched_getaffinity(self.0, size_of::<cpu_set_t>(), &mut cores) == 0).then_some(Mask(cores))
            }
        }

        /// False if it stays as it was.
        pub(crate) fn set_mask(self, mask: &Mask) -> bool {
            // SAFETY: the kernel reads at most the given size.
            unsafe { libc::sched_setaffinity(self.0, size_of::<cpu_set_t>(), &mask.0) == 0 }
        }
    }

    impl Mask {
        pub(crate) fn of_this_thread() -> Option<Self> {
            Thread(0).mask()
        }

        pub(crate) fn len(&self) -> usize {
            // SAFETY: it only reads the set.
            unsafe { libc::CPU_COUNT(&self.0) as usize }
        }

        pub(crate) fn without(mut self, core: usize) -> Self {
            if core < 8 * size_of::<cpu_set_t>() {
                // SAFETY: the core is within the set.
                unsafe { libc::CPU_CLR(core, &mut self.0) };
            }
            self
        }
    }

    /// The core that this thread is running on at the moment.
    pub(crate) fn this_core() -> Option<usize> {
        // SAFETY: it takes no arguments.
        usize::try_from(unsafe { libc::sched_getcpu() }).ok()
    }

    impl PartialEq for Mask {
        fn eq(&self, other: &Self) -> bool {
            // SAFETY: it only reads the sets.
            unsafe { libc::CPU_EQUAL(&self.0, &other.0) }
        }
    }
}

#[cfg(not(all(target_os = "linux", not(any(miri, panini_loom)))))]
mod affinity {
    #[derive(Clone, Copy, PartialEq)]
    pub(crate) enum Thread {}

    #[derive(Clone, Copy, PartialEq)]
    pub(crate) struct Mask(Thread);

    impl Thread {
        pub(crate) fn current() -> Option<Self> {
            None
        }

        pub(crate) fn mask(self) -> Option<Mask> {
            match self {}
        }

        pub(crate) fn set_mask(self, _: &Mask) -> bool {
            match self {}
        }
    }

    impl Mask {
        pub(crate) fn of_this_thread() -> Option<Self> {
            None
        }

        pub(crate) fn len(&self) -> usize {
            match self.0 {}
        }

        pub(crate) fn without(self, _: usize) -> Self {
            self
        }
    }

    pub(crate) fn this_core() -> Option<usize> {
        None
    }
}
