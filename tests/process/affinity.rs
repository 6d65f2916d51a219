//! The cores that threads may run on.

use crate::{Go, assert_passes_apart, is_worker, on_both_threads};
use panini::Runtime;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::time::Duration;

/// Thread 0 is the calling one.
fn cores_of(thread: i32) -> Vec<usize> {
    // SAFETY: all zeros is the empty set, and the kernel writes at most the given size.
    unsafe {
        let mut set = std::mem::zeroed();
        assert_eq!(libc::sched_getaffinity(thread, size_of::<libc::cpu_set_t>(), &mut set), 0);
        (0..1024).filter(|&core| libc::CPU_ISSET(core, &set)).collect()
    }
}

fn pin(thread: i32, core: usize) {
    // SAFETY: as above, and `core` comes from such a set.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::CPU_SET(core, &mut set);
        assert_eq!(libc::sched_setaffinity(thread, size_of::<libc::cpu_set_t>(), &set), 0);
    }
}

fn await_sleep(thread: i32) {
    let is_asleep = || std::fs::read_to_string(format!("/proc/self/task/{thread}/stat")).unwrap().contains(") S ");
    while !is_asleep() {
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn a_worker_gets_its_mask_back_and_keeps_one_that_was_set_while_it_slept() {
    static WORKER: AtomicI32 = AtomicI32::new(0);
    // SAFETY: it takes no arguments.
    let note = || is_worker().then(|| WORKER.store(unsafe { libc::gettid() }, Relaxed));
    for steers in [true, false] {
        let (mut rt, all) =
            (on_both_threads(Runtime::builder().steer_workers(steers), move || _ = note()), cores_of(0));
        let mut wake = || {
            rt.announce(Go);
            await_sleep(WORKER.load(Relaxed));
            cores_of(WORKER.load(Relaxed))
        };
        assert_eq!([wake(), wake()], [all.clone(), all.clone()]);
        for core in all.into_iter().take(2) {
            pin(WORKER.load(Relaxed), core);
            assert_eq!([wake(), wake()], [[core]; 2]);
        }
    }
}

#[test]
fn a_pinned_thread_does_not_make_later_runtimes_serial() {
    assert_passes_apart("the_first_runtime_is_pinned");
}

#[test]
#[ignore = "run by the test above"]
fn the_first_runtime_is_pinned() {
    let has_threads = |count| format!("{:?}", Runtime::new()).contains(&format!("threads: {count},"));
    let pinned = std::thread::spawn(move || {
        pin(0, cores_of(0)[0]);
        has_threads(1)
    });
    assert!(pinned.join().unwrap());
    assert!(has_threads(std::thread::available_parallelism().unwrap().get()));
}
