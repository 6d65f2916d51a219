//! Locks, other runtimes, other threads, tokio, and workers that cannot be had.

use crate::{Counter, Filter, Found, Go, Logger};
use panini::{Cx, Runtime, event, handler};
use panini_tests::{eager, runtimes};
use std::process::Command;
use std::sync::{Arc, Mutex, mpsc};
use std::thread;

struct Locker(u32, Arc<Mutex<Vec<u32>>>);

#[handler]
impl Locker {
    #[when]
    fn across_announce_and_forall(&self, _: &Go, cx: &mut Cx) {
        let mut guard = self.1.lock().unwrap();
        cx.announce(Found(self.0));
        guard.extend(cx.forall(1..3, |item, cx| cx.announce(Found(self.0 + item)).0));
    }
}

struct UnorderedLocker(u32, Arc<Mutex<Vec<u32>>>);

#[handler]
impl UnorderedLocker {
    #[when(unordered)]
    fn across_announce(&self, _: &Go, cx: &mut Cx) {
        let _guard = self.1.lock().unwrap();
        cx.announce(Found(self.0));
    }
}

#[test]
fn a_mutex_held_across_announce_and_forall() {
    for mut rt in runtimes() {
        let (list, other) = (Arc::default(), Arc::default());
        (0..4).for_each(|number| _ = rt.register(Locker(number * 3, Arc::clone(&list))));
        (12..16).for_each(|number| _ = rt.register(UnorderedLocker(number, Arc::clone(&other))));
        let logs = [(); 2].map(|()| rt.register(Logger::default()));
        rt.announce_all([Go(0), Go(0)]).unwrap();
        assert_eq!(*list.lock().unwrap(), [1, 2, 4, 5, 7, 8, 10, 11].repeat(2));
        assert!(logs.iter().all(|&log| rt.read(log).0 == Vec::from_iter(0..16).repeat(2)));
    }
}

struct Driver(Runtime);

#[handler]
impl Driver {
    #[when]
    fn drive(&mut self, go: &Go) {
        self.0.announce(Go(go.0));
    }
}

#[test]
fn handlers_drive_runtimes_of_their_own() {
    for mut rt in runtimes() {
        let drivers = [(); 3].map(|()| {
            let mut inner = eager(2);
            inner.register(Filter(0));
            inner.register(Filter(1));
            (inner.register(Logger::default()), rt.register(Driver(inner)))
        });
        rt.announce_all([Go(0), Go(2)]).unwrap();
        assert!(drivers.iter().all(|&(log, driver)| rt.read(driver).0.read(log).0 == [0, 1, 2, 3]));
    }
}

#[test]
fn fed_from_other_threads() {
    for mut rt in runtimes() {
        rt.register(Filter(0));
        let log = rt.register(Logger::default());
        let (sender, receiver) = mpsc::sync_channel(4);
        thread::scope(|scope| {
            for (producer, sender) in (0..3).zip(vec![sender; 3]) {
                scope.spawn(move || (0..100).for_each(|number| sender.send(Go(number * 3 + producer)).unwrap()));
            }
            rt.announce_all(receiver).unwrap();
        });
        rt.write(log).0.sort_by_key(|number| number % 3);
        assert!(rt.read(log).0.iter().copied().eq((0..3).flat_map(|producer| (producer..300).step_by(3))));
    }
}

#[event]
struct Question(u32, Option<tokio::sync::oneshot::Sender<u32>>);

struct Oracle(u32);

#[handler]
impl Oracle {
    #[when]
    fn answer(&mut self, question: &mut Question) {
        self.0 += question.0;
        question.1.take().unwrap().send(self.0).unwrap();
    }
}

#[tokio::test]
async fn fed_from_tokio() {
    let (sender, mut receiver) = tokio::sync::mpsc::channel(8);
    let mut rt = eager(2);
    rt.register(Oracle(0));
    let server = tokio::task::spawn_blocking(move || rt.announce_all(std::iter::from_fn(|| receiver.blocking_recv())));
    for (number, total) in [(1, 1), (2, 3), (3, 6)] {
        let (reply, answer) = tokio::sync::oneshot::channel();
        assert!(sender.send(Question(number, Some(reply))).await.is_ok());
        assert_eq!(answer.await, Ok(total));
    }
    drop(sender);
    server.await.unwrap().unwrap();
}

/// Runs the ignored test `name` in a process of its own, and returns whether it passed and its output.
fn alone(name: &str, variable: &str, value: &str) -> (bool, String) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    // With one test thread, the harness falls back to its main thread if it can start no other.
    command.args(["--exact", &format!("threads::{name}"), "--ignored", "--test-threads=1"]).env(variable, value);
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    (output.status.success() && text.contains("1 passed"), text)
}

#[test]
#[cfg(target_os = "linux")]
fn the_caller_works_alone_if_no_worker_starts() {
    let (passed, output) = alone("without_threads", "RUST_MIN_STACK", &(1_u64 << 60).to_string());
    assert!(passed, "{output}");
}

#[test]
#[ignore = "run by the test above"]
fn without_threads() {
    assert!(thread::Builder::new().spawn(|| ()).is_err());
    let mut rt = eager(4);
    let counters = [(); 3].map(|()| rt.register(Counter::default()));
    let (sender, receiver) = mpsc::channel();
    rt.on::<Go>(move |go| sender.send(go.0).unwrap());
    rt.announce(Go(0));
    // Each event must be done before the next is pulled, for nobody else could do it.
    rt.announce_all((0..10).map(|_| Go(receiver.try_recv().unwrap() + 1))).unwrap();
    assert_eq!(counters.map(|counter| rt.read(counter).0), [11; 3]);
}

#[test]
fn the_environment_sets_the_default_number_of_threads() {
    assert!(alone("three_by_default", "PANINI_THREADS", "3").0);
    let (passed, output) = alone("three_by_default", "PANINI_THREADS", "many");
    assert!(!passed && output.contains(r#"PANINI_THREADS is "many"; set it to a number"#), "{output}");
}

#[test]
fn the_environment_sets_the_default_schedule() {
    let cases = [
        ("adaptive", "Adaptive"),
        ("", "Adaptive"),
        ("sequential", "Sequential"),
        (" Eager\n", "Eager"),
        ("shuffled:7", "Shuffled(7)"),
    ];
    for (value, schedule) in cases {
        let (passed, output) = alone("shows_the_default_schedule", "PANINI_SCHEDULE", value);
        assert!(passed && output.contains(&format!("schedule: {schedule},")), "{output}");
    }
    for value in ["fast", "shuffled", "shuffled:", "shuffled:-1"] {
        let (passed, output) = alone("shows_the_default_schedule", "PANINI_SCHEDULE", value);
        assert!(!passed && output.contains(&format!("PANINI_SCHEDULE is {value:?}; set it to")), "{output}");
    }
}

#[test]
#[ignore = "run by the test above"]
fn shows_the_default_schedule() {
    assert!(format!("{:?}", eager(2)).contains("Eager"), "the program's own choice stands");
    _ = std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{:?}", Runtime::builder().threads(2).build()));
}

#[test]
#[ignore = "run by `the_environment_sets_the_default_number_of_threads`"]
fn three_by_default() {
    assert!(format!("{:?}", Runtime::new()).contains("threads: 3"));
}

#[test]
#[cfg(target_os = "linux")]
fn workers_start_on_first_need_sleep_and_are_joined() {
    let (passed, output) = alone("a_workers_life", "PANINI_THREADS", "2");
    assert!(passed, "{output}");
}

#[test]
#[ignore = "run by the test above"]
fn a_workers_life() {
    let workers = || -> Vec<String> {
        let stats = std::fs::read_dir("/proc/self/task")
            .unwrap()
            .map(|task| std::fs::read_to_string(task?.path().join("stat")));
        stats.flatten().filter(|stat| stat.contains("(panini-")).collect()
    };
    let eventually = |test: &dyn Fn(Vec<String>) -> bool| {
        (0..60_000).any(|_| test(workers()) || (thread::sleep(std::time::Duration::from_millis(1)), false).1)
    };
    let mut rt = eager(2);
    rt.register(Counter::default());
    rt.announce(Go(0));
    assert_eq!(workers(), [""; 0]);
    rt.register(Counter::default());
    rt.announce(Go(0));
    assert!(eventually(&|stats| stats.len() == 1 && stats[0].contains("(panini-1) S")));
    drop(rt);
    assert!(eventually(&|stats| stats.is_empty()));
}
