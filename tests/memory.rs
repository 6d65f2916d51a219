//! What is allocated, counted by the allocator. The counts are the whole process's, so one test
//! takes the cases in turn.

use panini::{Cx, Handle, Keyed, Runtime, Schedule, event, handler};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it only counts what it passes on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        PEAK.fetch_max(LIVE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[track_caller]
fn assert_flat(run: impl FnOnce()) {
    let before = LIVE.load(Relaxed);
    PEAK.store(before, Relaxed);
    run();
    let growth = PEAK.load(Relaxed) - before;
    assert!(growth < 512 << 10, "memory grew by {growth} bytes");
}

#[event]
struct Tick(u32);

#[event]
struct Tock;

#[derive(Default)]
struct Counter(u64);

#[handler]
impl Counter {
    #[when]
    fn count(&mut self, _: &Tick) {
        self.0 += 1;
    }
}

struct Nester(Handle<u64>);

#[handler]
impl Nester {
    #[when]
    fn nest(&self, tick: &Tick, cx: &mut Cx) {
        cx.announce(Tock);
        if tick.0 > 0 {
            cx.post(Tick(tick.0 - 1));
        }
    }

    #[when]
    fn nested(&self, _: &Tock, cx: &mut Cx) {
        *cx.write(self.0) += 1;
    }
}

fn runtime(schedule: Schedule) -> Runtime {
    Runtime::builder().schedule(schedule).threads(2).build()
}

#[test]
fn memory() {
    a_map_beside_a_hash_map::<u64>();
    a_map_beside_a_hash_map::<[u64; 8]>();
    // In a debug build, only the first kind is certain to count as cheap.
    cheap_announcements_do_not_allocate(Schedule::Adaptive, false);
    cheap_announcements_do_not_allocate(Schedule::Sequential, true);
    register_and_remove_cycles();
    streams(Schedule::Adaptive, 10_000_000);
    streams(Schedule::Eager, 100_000);
    a_chain_of_posts();
    a_chain_of_posts_that_own_memory();
}

fn cheap_announcements_do_not_allocate(schedule: Schedule, nested: bool) {
    let mut rt = runtime(schedule);
    let total = rt.insert(0);
    rt.register(Counter::default());
    rt.register(Counter::default());
    if nested {
        rt.register(Nester(total));
    }
    // A preempted sample may plan a fork, so not every hundred need be free of allocation.
    let allocations = |_| {
        let before = ALLOCATIONS.get();
        (0..100).for_each(|_| _ = rt.announce(Tick(0)));
        ALLOCATIONS.get() - before
    };
    assert!((0..10_000).map(allocations).any(|count| count == 0));
}

fn register_and_remove_cycles() {
    let mut rt = runtime(Schedule::Adaptive);
    let (resident, total) = (rt.register(Counter::default()), rt.insert(0));
    assert_flat(|| {
        for _ in 0..100_000 {
            let (counter, nester) = (rt.register(Counter::default()), rt.register(Nester(total)));
            rt.announce(Tick(0));
            assert!(rt.remove(counter).is_some_and(|counter| counter.0 == 1) && rt.remove(nester).is_some());
        }
    });
    assert_eq!((rt.read(resident).0, *rt.read(total)), (100_000, 100_000));
}

fn streams(schedule: Schedule, length: u64) {
    let mut rt = runtime(schedule);
    let counters = [(); 2].map(|()| rt.register(Counter::default()));
    assert_flat(|| rt.announce_all((0..length).map(|_| Tick(0))).unwrap());
    assert_eq!(counters.map(|counter| rt.read(counter).0), [length; 2]);
}

fn a_chain_of_posts() {
    let mut rt = runtime(Schedule::Adaptive);
    let total = rt.insert(0);
    rt.register(Nester(total));
    assert_flat(|| _ = rt.announce(Tick(99_999)));
    assert_eq!(*rt.read(total), 100_000);
}

#[event]
struct Step(u32, Vec<u8>);

struct Stepper(u32);

#[handler]
impl Stepper {
    #[when]
    fn step(&mut self, step: &Step, cx: &mut Cx) {
        self.0 += 1;
        if step.0 > 1 {
            cx.post(Step(step.0 - 1, step.1.clone()));
        }
    }
}

fn a_chain_of_posts_that_own_memory() {
    let mut rt = runtime(Schedule::Adaptive);
    let stepper = rt.register(Stepper(0));
    assert_flat(|| _ = rt.announce(Step(10_000, vec![0; 1000])));
    assert_eq!(rt.read(stepper).0, 10_000);
}

/// At each size while the two grow, and again once all their keys have been replaced twice.
fn a_map_beside_a_hash_map<V: Default>() {
    const KEYS: u64 = 55_000;
    let (mut plain, mut keyed, mut bytes) = (HashMap::new(), Keyed::new(), [0_usize; 2]);
    for key in 0..3 * KEYS {
        let mut count = |map: usize, change: &mut dyn FnMut()| {
            let before = LIVE.load(Relaxed);
            change();
            bytes[map] = bytes[map] + LIVE.load(Relaxed) - before;
        };
        count(0, &mut || _ = (plain.insert(key, V::default()), plain.remove(&key.wrapping_sub(KEYS))));
        count(1, &mut || _ = (keyed.insert(key, V::default()), keyed.remove(&key.wrapping_sub(KEYS))));
        // In between each doubles once, at a time that depends on its random seed.
        if !(KEYS..3 * KEYS - 1).contains(&key) {
            assert!(2 * bytes[1] <= 3 * bytes[0], "{bytes:?} bytes after {key} keys");
        }
    }
}
