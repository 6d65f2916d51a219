//! How much stack a handler has.

use crate::{Go, is_worker, on_both_threads};
use panini::{Runtime, Schedule, handler};
use std::hint::black_box;

/// Uses that many mebibytes, and a little more.
fn descend(mebibytes: usize) {
    fn step(top: usize, bytes: usize) -> u8 {
        let frame = black_box([0_u8; 1024]);
        if top - frame.as_ptr().addr() > bytes { 0 } else { step(top, bytes) | black_box(&frame)[0] }
    }
    step((&raw const mebibytes).addr(), mebibytes << 20);
}

#[test]
fn a_worker_has_a_main_threads_stack_or_what_was_asked_for() {
    for (builder, mebibytes) in [(Runtime::builder(), 7), (Runtime::builder().stack_size(24 << 20), 23)] {
        let mut rt = on_both_threads(builder, move || descend(if is_worker() { mebibytes } else { 0 }));
        assert!(rt.try_announce(Go).is_ok());
    }
}

struct Idle;

#[handler]
impl Idle {
    #[when]
    fn run(&self, _: &Go) {
        black_box([0_u8; 1024]);
    }
}

fn page_faults() -> i64 {
    // SAFETY: all zeros is a `rusage`, which the call fills in.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
        usage.ru_minflt
    }
}

#[test]
fn a_small_thread_maps_one_more_stack_and_keeps_it() {
    let announce = || {
        let mut rt = Runtime::builder().schedule(Schedule::Shuffled(1)).build();
        (0..2).for_each(|_| _ = rt.register(Idle));
        rt.announce(Go);
        let before = page_faults();
        (0..1000).for_each(|_| _ = rt.announce(Go));
        page_faults() - before
    };
    // The first use of each new stack would be one.
    let faults = std::thread::Builder::new().stack_size(256 << 10).spawn(announce).unwrap().join().unwrap();
    assert!(faults < 500, "{faults}");
}
