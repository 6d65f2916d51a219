//! What must run at the same time does, by rendezvous; what must keep its order does too.

use crate::{Counter, Filter, Found, Go, Logger};
use panini::{Cx, Handle, Runtime, Schedule, event, handler};
use panini_tests::{Rendezvous, eager, runtimes};
use std::collections::HashSet;
use std::sync::{Arc, Mutex};

struct Halves {
    left: u32,
    right: u32,
    meeting: Rendezvous,
}

#[handler]
impl Halves {
    #[when]
    fn left(&mut self, go: &Go) {
        self.left += go.0;
        self.meeting.meet();
    }

    #[when]
    fn right(&mut self, go: &Go) {
        self.meeting.meet();
        self.right += go.0;
    }
}

#[test]
fn two_mutable_methods_of_one_object() {
    // Methods that have never run count as heavy, so the default schedule shares them too.
    for mut rt in [Runtime::builder().threads(2).build(), eager(2), eager(8)] {
        let halves = rt.register(Halves { left: 0, right: 0, meeting: Rendezvous::of(2) });
        rt.announce(Go(3));
        assert_eq!((rt.read(halves).left, rt.read(halves).right), (3, 3));
    }
}

struct SlowFilter(u32, Rendezvous);

#[handler]
impl SlowFilter {
    #[when]
    fn filter(&self, go: &Go, cx: &mut Cx) {
        self.1.meet();
        cx.announce(Found(go.0 + self.0));
    }
}

#[test]
fn filters_with_a_logger() {
    for threads in [2, 8] {
        let (mut rt, meeting) = (eager(threads), Rendezvous::of(threads));
        (0..threads as u32).for_each(|number| _ = rt.register(SlowFilter(number, meeting.clone())));
        let log = rt.register(Logger::default());
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0, Vec::from_iter(0..threads as u32));
    }
}

#[test]
fn the_events_of_a_stream_with_a_logger() {
    let mut rt = eager(2);
    rt.register(SlowFilter(0, Rendezvous::of(2)));
    let log = rt.register(Logger::default());
    rt.announce_all([Go(1), Go(2)]).unwrap();
    assert_eq!(rt.read(log).0, [1, 2]);
}

#[event]
#[derive(Default)]
struct Form {
    first: Vec<u32>,
    second: Vec<u32>,
}

struct Clerks(Rendezvous);

#[handler]
impl Clerks {
    #[when]
    fn first(&self, form: &mut Form) {
        self.0.meet();
        form.first.push(1);
    }

    /// Cannot start before `first` is done, and must not keep `second` from starting.
    #[when]
    fn after_first(&self, form: &mut Form) {
        form.first.push(2);
    }

    #[when]
    fn second(&self, form: &mut Form) {
        form.second.push(3);
        self.0.meet();
    }
}

#[test]
fn fields_of_an_event_past_a_blocked_handler() {
    let mut rt = eager(2);
    rt.register(Clerks(Rendezvous::of(2)));
    let form = rt.announce(Form::default());
    assert_eq!((form.first, form.second), (vec![1, 2], vec![3]));
}

struct Holder(Handle<Vec<u32>>, Rendezvous);

#[handler]
impl Holder {
    #[when]
    fn hold(&self, go: &Go, cx: &mut Cx) {
        let list = cx.write(self.0);
        self.1.meet();
        list.push(go.0);
    }
}

#[test]
fn two_objects_of_one_type_behind_handles() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    let lists = [(); 2].map(|()| rt.insert(Vec::new()));
    lists.iter().for_each(|&list| _ = rt.register(Holder(list, meeting.clone())));
    rt.announce(Go(1));
    assert_eq!(lists.map(|list| rt.read(list).clone()), [[1], [1]]);
}

struct Printer(u32, Rendezvous, Arc<Mutex<Vec<u32>>>);

#[handler]
impl Printer {
    #[when]
    fn print(&self, _: &Go) {
        self.1.meet();
        self.emit();
    }

    fn emit(&self) {
        self.2.lock().unwrap().push(self.0);
    }
}

#[test]
fn up_to_a_use_of_the_outside_world() {
    let (mut rt, meeting, output) = (eager(8), Rendezvous::of(8), Arc::default());
    (0..8).for_each(|number| _ = rt.register(Printer(number, meeting.clone(), Arc::clone(&output))));
    rt.announce(Go(0));
    assert_eq!(*output.lock().unwrap(), Vec::from_iter(0..8));
}

struct Spawner(u32, Arc<Mutex<Vec<u32>>>);

#[handler]
impl Spawner {
    #[when]
    fn spawn(&self, _: &Go) {
        std::thread::scope(|scope| _ = scope.spawn(|| self.1.lock().unwrap().push(self.0)));
    }
}

#[test]
fn the_outside_world_keeps_its_order_from_a_foreign_thread() {
    for mut rt in runtimes() {
        let output = Arc::default();
        (0..8).for_each(|number| _ = rt.register(Spawner(number, Arc::clone(&output))));
        rt.announce(Go(0));
        assert_eq!(*output.lock().unwrap(), Vec::from_iter(0..8));
    }
}

struct Unordered(Arc<std::sync::atomic::AtomicU32>, Rendezvous);

#[handler]
impl Unordered {
    #[when(unordered)]
    fn count(&self, _: &Go) {
        self.0.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        self.1.meet();
    }
}

#[test]
fn unordered_handlers() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    (0..2).for_each(|_| _ = rt.register(Unordered(Arc::default(), meeting.clone())));
    rt.announce(Go(0));
    assert_eq!(meeting.meetings(), 1);
}

struct Loops(Rendezvous, Handle<u32>, Handle<u32>);

#[handler]
impl Loops {
    #[when]
    fn run(&self, _: &Go, cx: &mut Cx) {
        cx.forall(0..2, |item, cx| {
            self.0.meet();
            cx.announce(Found(item));
        });
        cx.do_all(
            |cx| {
                self.0.meet();
                *cx.write(self.1) += 1;
            },
            |cx| {
                *cx.write(self.2) += 1;
                self.0.meet();
            },
        );
        cx.unregister_self();
    }
}

#[test]
fn loop_bodies_have_effects_of_their_own() {
    let mut rt = eager(2);
    let (first, second, log) = (rt.insert(0), rt.insert(0), rt.register(Logger::default()));
    rt.register(Loops(Rendezvous::of(2), first, second));
    rt.announce(Go(0));
    assert_eq!((*rt.read(first), *rt.read(second), &rt.read(log).0[..]), (1, 1, &[0, 1][..]));
}

#[test]
fn conflicting_handlers_keep_their_order() {
    for mut rt in runtimes().chain([eager(1)]) {
        for number in 0..200 {
            rt.register(Filter(number));
            rt.register(Counter::default());
        }
        let log = rt.register(Logger::default());
        (0..5).for_each(|round| _ = rt.announce(Go(round * 200)));
        assert_eq!(rt.read(log).0, Vec::from_iter(0..1000));
    }
}

#[derive(Clone, Default)]
struct Hidden(Arc<Mutex<Vec<u32>>>);

impl Hidden {
    fn note(&self, number: u32) {
        self.0.lock().unwrap().push(number);
    }
}

struct Sneaky(u32, Hidden);

#[handler]
impl Sneaky {
    #[when]
    fn sneak(&self, _: &Go) {
        self.1.note(self.0);
    }
}

#[test]
fn shuffling_finds_hidden_order_reproducibly() {
    let order = |seed| {
        let (mut rt, hidden) = (Runtime::builder().schedule(Schedule::Shuffled(seed)).build(), Hidden::default());
        (0..3).for_each(|number| _ = rt.register(Sneaky(number, hidden.clone())));
        rt.announce(Go(0));
        hidden.0.lock().unwrap().clone()
    };
    assert_eq!((0..64).map(order).collect::<HashSet<_>>().len(), 6);
    assert!((0..8).all(|seed| order(seed) == order(seed)));
}

/// The owner of a fork runs the first method, and then has nothing to do until the third has released the last two.
struct Relay {
    value: u32,
    begun: Rendezvous,
    ended: Rendezvous,
}

#[handler]
impl Relay {
    #[when]
    fn short(&self, _: &Go) {
        self.begun.meet();
    }

    #[when]
    fn long(&self, _: &Go) {
        self.begun.meet();
        self.ended.meet();
    }

    #[when]
    fn write(&mut self, _: &Go) {
        self.begun.meet();
        // Most likely the owner is asleep by then. If it is not, the test only shows less.
        std::thread::sleep(std::time::Duration::from_millis(20));
        self.value = 1;
    }

    #[when]
    fn read(&self, _: &Go) {
        assert_eq!(self.value, 1);
        self.ended.meet();
    }

    #[when]
    fn read_too(&self, _: &Go) {
        assert_eq!(self.value, 1);
        self.ended.meet();
    }
}

#[test]
fn a_sleeping_owner_comes_to_tasks_that_become_ready() {
    let (mut rt, ended) = (eager(3), Rendezvous::of(3));
    rt.register(Relay { value: 0, begun: Rendezvous::of(3), ended: ended.clone() });
    rt.announce(Go(0));
    assert_eq!(ended.meetings(), 1);
}
