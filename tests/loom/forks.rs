//! The counts, claims and wake-ups of a fork.

use crate::{Appender, Counter, Go, Meeting, Tracked, explore, explore_with};
use loom::sync::{Arc, Notify};
use panini::{Cx, Handle, Runtime, Schedule, handler};

/// Its last method starts after two that must run on different threads, so each thread brings one input.
struct Sides {
    meeting: Meeting,
    left: Tracked,
    right: Tracked,
    both: Vec<u32>,
}

#[handler]
impl Sides {
    #[when(isolated)]
    fn left(&mut self, _: &Go) {
        self.meeting.meet();
        self.left.push(1);
    }

    #[when(isolated)]
    fn right(&mut self, _: &Go) {
        self.meeting.meet();
        self.right.push(2);
    }

    #[when(isolated)]
    fn both(&mut self, _: &Go) {
        self.both = [self.left.get(), self.right.get()].concat();
    }
}

#[test]
fn the_last_input_passes_on_the_work_of_all() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let (meeting, left, right, both) = Default::default();
        let sides = rt.register(Sides { meeting, left, right, both });
        rt.announce(Go(0));
        assert_eq!(rt.read(sides).both, [1, 2]);
    });
}

/// Its first method releases the two others, which meet, so one of them is claimed by another thread.
struct Fan(Meeting, Tracked);

#[handler]
impl Fan {
    #[when(isolated)]
    fn write(&mut self, go: &Go) {
        self.1.push(go.0);
    }

    #[when(isolated)]
    fn first(&self, _: &Go) {
        self.0.meet();
        assert_eq!(self.1.get(), [7]);
    }

    #[when(isolated)]
    fn second(&self, _: &Go) {
        assert_eq!(self.1.get(), [7]);
        self.0.meet();
    }
}

#[test]
fn a_released_task_reaches_another_thread() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let fan = rt.register(Fan(Meeting::default(), Tracked::default()));
        rt.announce(Go(7));
        assert_eq!(rt.read(fan).1.get(), [7]);
    });
}

#[test]
fn a_range_is_split_and_each_of_its_tasks_is_claimed_once() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let counters = [(); 4].map(|()| rt.register(Counter::default()));
        rt.announce(Go(1));
        assert_eq!(counters.map(|counter| rt.read(counter).0.get()), [[1]; 4]);
    });
}

struct Stateless;

#[handler]
impl Stateless {
    #[when]
    fn nothing(&self, _: &Go) {}
}

/// The ring has eight slots, and the rows of counts come round after three batches.
#[test]
fn a_stream_uses_its_slots_again() {
    explore(Schedule::Eager, 2, 1, |rt| {
        let counter = rt.register(Counter::default());
        rt.register(Stateless);
        rt.announce_all((0..5).map(Go)).unwrap();
        assert_eq!(rt.read(counter).0.get(), [0, 1, 2, 3, 4]);
    });
}

/// Its second method starts after its first, and is the one that a reader of the list must wait for.
struct TwoSteps(Tracked, Handle<Tracked>);

#[handler]
impl TwoSteps {
    #[when]
    fn prepare(&mut self, go: &Go) {
        self.0.push(go.0);
    }

    #[when]
    fn append(&self, _: &Go, cx: &mut Cx) {
        cx.write(self.1).push(self.0.get()[0]);
    }
}

struct Answerer(Handle<Tracked>, Arc<Notify>);

#[handler]
impl Answerer {
    #[when(isolated)]
    fn answer(&self, _: &Go, cx: &mut Cx) {
        assert_eq!(cx.read(self.0).get(), [4]);
        self.1.notify();
    }
}

/// The caller is in the iterator, so the worker must itself run the tasks that it is waiting for, although the
/// caller may not yet have released them when it begins to wait.
#[test]
fn a_late_wait_for_a_task_that_has_not_started() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let (list, answered) = (rt.insert(Tracked::default()), Arc::new(Notify::new()));
        rt.register(TwoSteps(Tracked::default(), list));
        rt.register(Answerer(list, answered.clone()));
        let end = std::iter::from_fn(|| (answered.wait(), None).1);
        rt.announce_all([Go(4)].into_iter().chain(end)).unwrap();
    });
}

#[test]
fn a_newcomer_runs_after_the_fork_of_an_old_plan() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let list = rt.insert(Tracked::default());
        (1..3).for_each(|number| _ = rt.register(Appender(list, number)));
        rt.announce(Go(0));
        rt.register(Appender(list, 3));
        rt.announce(Go(0));
        assert_eq!(rt.read(list).get(), [1, 2, 1, 2, 3]);
    });
}

struct Collector(Handle<Tracked>);

#[handler]
impl Collector {
    #[when]
    fn collect(&self, go: &Go, cx: &mut Cx) {
        cx.write(self.0).push(go.0);
    }
}

/// The second batch, of up to two events, becomes a nested fork.
#[test]
fn a_batch_is_split() {
    explore_with(Runtime::builder().schedule(Schedule::Eager).threads(2).__assume_cost(50), 1, |rt| {
        let list = rt.insert(Tracked::default());
        rt.register(Collector(list));
        rt.announce_all((0..4).map(Go)).unwrap();
        assert_eq!(rt.read(list).get(), [0, 1, 2, 3]);
    });
}
