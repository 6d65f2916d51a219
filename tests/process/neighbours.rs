//! rayon, tokio and the test harness.

use crate::{Go, apart, is_worker, on_both_threads};
use panini::{Cx, Runtime, handler};
use panini_tests::{Rendezvous, panic_message, runtimes};
use rayon::prelude::*;
use std::sync::{LazyLock, Mutex};

struct Sum(u64);

fn sum_by_rayon() -> u64 {
    // Gives a worker the time to take the next.
    std::thread::sleep(std::time::Duration::from_micros(200));
    assert!(!is_worker());
    (0..100_u64).into_par_iter().sum()
}

#[handler]
impl Sum {
    #[when]
    fn add(&mut self, _: &Go, cx: &mut Cx) {
        self.0 += cx.forall(0..2, |_, _| sum_by_rayon()).iter().sum::<u64>();
    }
}

#[test]
fn runtimes_inside_rayon_may_have_handlers_that_use_rayon() {
    runtimes().chain(runtimes()).collect::<Vec<_>>().into_par_iter().for_each(|mut rt| {
        let sums = [(); 2].map(|()| rt.register(Sum(0)));
        rt.announce(Go);
        rt.announce_all([Go, Go]).unwrap();
        assert_eq!(sums.map(|sum| rt.read(sum).0), [6 * 4950; 2]);
    });
}

#[test]
fn outside_rayon_handlers_that_use_it_overlap() {
    let mut rt = on_both_threads(Runtime::builder(), || assert_eq!((0..100_u64).into_par_iter().sum::<u64>(), 4950));
    assert!(rt.try_announce(Go).is_ok());
}

#[tokio::test]
async fn workers_that_enter_tokio_can_spawn() {
    let (tokio, (done, mut all_done)) = (tokio::runtime::Handle::current(), tokio::sync::mpsc::unbounded_channel());
    let builder = Runtime::builder().on_thread_start(move || std::mem::forget(tokio.enter()));
    let mut rt = on_both_threads(builder, move || {
        let (done, from_worker) = (done.clone(), is_worker());
        tokio::spawn(async move { done.send(from_worker) });
    });
    rt.announce(Go);
    assert_ne!(all_done.recv().await.unwrap(), all_done.recv().await.unwrap());
}

#[test]
fn a_worker_goes_on_after_its_hook_panics() {
    let mut rt = on_both_threads(Runtime::builder().on_thread_start(|| panic!("no luck")), || ());
    assert!(rt.try_announce(Go).is_ok());
}

#[test]
fn a_builder_keeps_its_auto_traits() {
    let builder = Runtime::builder().on_thread_start(|| ());
    let shown = std::thread::scope(|scope| scope.spawn(|| std::panic::catch_unwind(|| format!("{builder:?}"))).join());
    assert!(shown.unwrap().unwrap().starts_with("Builder"));
}

/// Its worker prints into the capture of the test that has started it.
static SHARED: LazyLock<Mutex<Runtime>> =
    LazyLock::new(|| Mutex::new(on_both_threads(Runtime::builder(), || assert!(!is_worker(), "the worker's reason"))));

#[test]
fn a_failed_announce_says_why_on_the_callers_thread() {
    let shown = apart("sharing_a_runtime");
    let reasons = ["Meeter::meet panicked: the worker's reason", "Looper::run panicked: the item's reason"];
    assert!(shown.contains("1 passed; 2 failed") && reasons.iter().all(|reason| shown.contains(reason)), "{shown}");
}

#[test]
#[ignore = "run by the test above"]
fn sharing_a_runtime_1_passes() {
    assert_eq!(panic_message(|| SHARED.lock().unwrap().announce(Go)), "the worker's reason");
    SHARED.clear_poison();
}

#[test]
#[ignore = "run by the test above, and fails"]
fn sharing_a_runtime_2_fails() {
    SHARED.lock().unwrap().announce(Go);
}

#[panini::event]
struct Loop;

struct Looper(Rendezvous);

#[handler]
impl Looper {
    #[when]
    fn run(&self, _: &Loop, cx: &mut Cx) {
        cx.forall(0..2, |_, _| {
            self.0.meet();
            assert!(!is_worker(), "the item's reason");
        });
    }
}

#[test]
#[ignore = "run by the test above, and fails"]
fn sharing_a_runtime_3_fails_in_a_loop() {
    SHARED.clear_poison();
    let mut rt = SHARED.lock().unwrap();
    rt.register(Looper(Rendezvous::of(2)));
    rt.announce(Loop);
}
