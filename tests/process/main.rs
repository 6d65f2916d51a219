//! The runtime beside the rest of a process: other pools, stacks, affinity, `fork` and plugins.
#![cfg(target_os = "linux")]

mod affinity;
mod forks;
mod neighbours;
mod plugins;
mod stacks;

use panini::{Builder, Runtime, Schedule, event, handler};
use panini_tests::Rendezvous;
use std::process::Command;

#[event]
struct Go;

/// Does its work only once another thread is in a handler too.
struct Meeter(Rendezvous, Box<dyn Fn() + Send + Sync>);

#[handler]
impl Meeter {
    #[when(isolated)]
    fn meet(&self, _: &Go) {
        self.0.meet();
        self.1();
    }
}

/// A runtime on which each `Go` has both the caller and the worker do `work`.
fn on_both_threads(builder: Builder, work: impl Fn() + Clone + Send + Sync + 'static) -> Runtime {
    let (mut rt, meeting) = (builder.schedule(Schedule::Eager).threads(2).build(), Rendezvous::of(2));
    (0..2).for_each(|_| _ = rt.register(Meeter(meeting.clone(), Box::new(work.clone()))));
    rt
}

fn is_worker() -> bool {
    std::thread::current().name().is_some_and(|name| name.starts_with("panini-"))
}

/// Runs the ignored tests whose names have `filter`, in a process of their own. Gives what the harness shows.
fn apart(filter: &str) -> String {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([filter, "--ignored", "--test-threads=1"]);
    ["RUST_TEST_NOCAPTURE", "PANINI_THREADS", "PANINI_SCHEDULE"].iter().for_each(|name| _ = command.env_remove(name));
    String::from_utf8(command.output().unwrap().stdout).unwrap()
}

#[track_caller]
fn assert_passes_apart(name: &str) {
    let shown = apart(name);
    assert!(shown.contains("test result: ok. 1 passed"), "{shown}");
}
