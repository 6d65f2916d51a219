//! The counts, claims and wake-ups of a fork.

use crate::{Appender, Counter, Go, Meeting, Tracked, explore, explore_with};
use loom::sync::{Arc, Notify};
use loom::thread::{self, ThreadId};
use panini::{Cx, Handle, Runtime, Schedule, event, handler};

/// Its last method starts after two that must run on different threads, so each thread brings one input.
struct Sides {
    meeting: Meeting,
    left: Tracked,
    right: Tracked,
    both: Vec<u32>,
}

#[handler]
impl Sides {
    #[when]
    fn left(&mut self, _: &Go) {
        self.meeting.meet();
        self.left.push(1);
    }

    #[when]
    fn right(&mut self, _: &Go) {
        self.meeting.meet();
        self.right.push(2);
    }

    #[when]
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
    #[when]
    fn write(&mut self, go: &Go) {
        self.1.push(go.0);
    }

    #[when]
    fn first(&self, _: &Go) {
        self.0.meet();
        assert_eq!(self.1.get(), [7]);
    }

    #[when]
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

struct Guest(Option<Meeting>, Tracked);

#[handler]
impl Guest {
    #[when]
    fn visit(&mut self, go: &Go) {
        self.0.iter().for_each(Meeting::meet);
        self.1.push(go.0);
    }
}

/// The owner is held in the first task until the worker has found the second, in the half that it steals last.
#[test]
fn a_range_is_split_and_each_of_its_tasks_is_claimed_once() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let meeting = Meeting::default();
        let guests = [true, true, false, false].map(|meets| Guest(meets.then(|| meeting.clone()), Tracked::default()));
        let guests = guests.map(|guest| rt.register(guest));
        rt.announce(Go(1));
        assert_eq!(guests.map(|guest| rt.read(guest).1.get()), [[1]; 4]);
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
struct TwoSteps(Handle<Tracked>);

#[handler]
impl TwoSteps {
    #[when]
    fn prepare(&self, go: &mut Pair) {
        go.1 = go.0 * 10;
    }

    #[when]
    fn append(&self, go: &Pair, cx: &mut Cx) {
        if go.1 > 0 {
            cx.write(self.0).push(go.1);
        }
    }
}

#[event]
struct Pair(u32, u32);

/// Answers after the second event, and has state, so that its task for that is released by its task for the first.
struct Answerer {
    list: Option<Handle<Tracked>>,
    events: u32,
    answered: Arc<Notify>,
}

#[handler]
impl Answerer {
    #[when(isolated)]
    fn answer(&mut self, _: &Pair, cx: &mut Cx) {
        self.events += 1;
        if self.events == 2 {
            if let Some(list) = self.list {
                assert_eq!(cx.read(list).get(), [10]);
            }
            self.answered.notify();
        }
    }
}

/// Two events, after which the iterator blocks until they are answered.
fn serve_two_requests(rt: &mut Runtime, list: Option<Handle<Tracked>>) {
    let answered = Arc::new(Notify::new());
    rt.register(Answerer { list, events: 0, answered: answered.clone() });
    let end = std::iter::from_fn(|| (answered.wait(), None).1);
    rt.announce_all([Pair(0, 0), Pair(1, 0)].into_iter().chain(end)).unwrap();
}

/// The caller ends up in the iterator, so the worker must itself run the tasks that it is waiting for, although the
/// caller may not yet have released the first of them when it begins to wait.
#[test]
fn a_late_wait_for_a_task_that_has_not_started() {
    explore(Schedule::Eager, 2, 1, |rt| {
        let list = rt.insert(Tracked::default());
        rt.register(TwoSteps(list));
        serve_two_requests(rt, Some(list));
    });
}

/// Its first method releases the next two. If the same thread goes on with the second, it is held there until the
/// last, on the other thread, has got past its wait for the third.
struct Chain {
    first_thread: Option<ThreadId>,
    list: Handle<Tracked>,
    meeting: Meeting,
    has_read: Arc<Notify>,
}

#[handler]
impl Chain {
    #[when(isolated)]
    fn first(&mut self, _: &Go) {
        self.meeting.meet();
        self.first_thread = Some(thread::current().id());
    }

    #[when(isolated)]
    fn second(&self, _: &Go) {
        if self.first_thread == Some(thread::current().id()) {
            self.has_read.wait();
        }
    }

    #[when(isolated)]
    fn third(&self, _: &Go, cx: &mut Cx) {
        cx.write(self.list).push(self.first_thread.is_some().into());
    }

    #[when(isolated)]
    fn last(&self, _: &Go, cx: &mut Cx) {
        self.meeting.meet();
        assert_eq!(cx.read(self.list).get(), [1]);
        self.has_read.notify();
    }
}

#[test]
fn a_task_becomes_ready_just_before_it_is_watched() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let (list, has_read) = (rt.insert(Tracked::default()), Arc::new(Notify::new()));
        rt.register(Chain { first_thread: None, list, meeting: Meeting::default(), has_read });
        rt.announce(Go(0));
    });
}

/// The window is full, so the caller helps with the first event. That releases the second, which it leaves.
#[test]
fn what_a_helper_releases_is_offered() {
    explore(Schedule::Eager, 2, 1, |rt| {
        rt.on::<Pair>(|_| {});
        serve_two_requests(rt, None);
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
