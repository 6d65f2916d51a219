//! A child of `fork` has the runtime, but none of its threads.

use crate::{Go, assert_passes_apart, on_both_threads};
use panini::Runtime;
use panini_tests::runtimes;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::channel;

/// A thread that is starting holds a lock of `std`'s, which a child would need to start its own.
fn await_idle_workers() {
    let running = || {
        let tasks = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        let stats = tasks.filter_map(|task| std::fs::read_to_string(task.path().join("stat")).ok());
        stats.filter(|stat| !stat.contains(") S ")).count()
    };
    while running() > 1 {
        std::thread::yield_now();
    }
}

#[track_caller]
fn in_child(body: impl FnOnce()) {
    let mut status = 0;
    // SAFETY: the only other threads are the harness's, which waits, and idle workers. The child never returns.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(60);
            libc::_exit(catch_unwind(AssertUnwindSafe(body)).is_err().into());
        }
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
    }
    assert_eq!(status, 0, "14 is a hang, and 256 a panic");
}

#[test]
fn a_child_can_announce_stream_and_drop() {
    assert_passes_apart("children_and_grandchildren");
}

#[test]
#[ignore = "run by the test above"]
fn children_and_grandchildren() {
    let mut both = on_both_threads(Runtime::builder(), || ());
    both.announce(Go);
    in_child(|| {
        both.announce(Go);
        in_child(|| _ = both.announce(Go));
        drop(std::mem::take(&mut both));
    });
    in_child(|| drop(std::mem::take(&mut both)));
    both.announce(Go);

    for mut rt in runtimes() {
        let (answer, answers) = channel();
        rt.on::<Go>(move |_| answer.send(()).unwrap());
        let serve = |rt: &mut Runtime| {
            rt.announce_all((0..5).map(|turn| (turn > 0).then(|| answers.recv().unwrap())).map(|_| Go)).unwrap();
            answers.recv().unwrap();
        };
        serve(&mut rt);
        await_idle_workers();
        in_child(|| serve(&mut std::mem::take(&mut rt)));
    }
}
