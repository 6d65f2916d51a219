//! Local handlers among shared ones, lending, targets and giving events back.

use crate::{Counter, Filter, Found, Go, Logger, Meeting, Tracked, explore, model};
use loom::sync::{Arc, Mutex};
use loom::thread::{self, ThreadId};
use panini::{Cx, Handle, Schedule, event, handler};
use std::rc::Rc;

/// Its `Rc` makes it local.
struct Window(Rc<ThreadId>, Tracked);

impl Window {
    fn new() -> Self {
        Self(Rc::new(thread::current().id()), Tracked::default())
    }
}

#[handler(local)]
impl Window {
    #[when(isolated)]
    fn go(&mut self, go: &Go) {
        assert_eq!(*self.0, thread::current().id());
        self.1.push(go.0);
    }

    #[when(isolated)]
    fn found(&mut self, found: &Found) {
        assert_eq!(*self.0, thread::current().id());
        self.1.push(found.0);
    }

    #[when(isolated)]
    fn step(&mut self, step: &Step) {
        assert_eq!(*self.0, thread::current().id());
        self.1.push(step.0);
    }
}

/// Waits late for the window's handler, which only the caller can start.
struct Reader(Handle<Window>, Vec<u32>);

#[handler]
impl Reader {
    #[when]
    fn copy(&mut self, _: &Go, cx: &mut Cx) {
        self.1 = cx.read(self.0).1.get();
    }
}

#[test]
fn a_local_handler_between_shared_ones() {
    for (threads, preemptions) in [(2, 2), (3, 1)] {
        explore(Schedule::Eager, threads, preemptions, |rt| {
            let (counter, window) = (rt.register(Counter::default()), rt.register_local(Window::new()));
            let reader = rt.register(Reader(window, vec![]));
            rt.announce(Go(1));
            assert_eq!((rt.read(counter).0.get(), &rt.read(reader).1[..]), (vec![1], &[1][..]));
        });
    }
}

/// The worker waits in `wait_for_window`, and may then help with `prepare`. The caller may meanwhile go to sleep in
/// `wait_for_worker`, on a task that is running, so only the release of the window's handler can wake it.
struct Relay {
    meeting: Meeting,
    window: Handle<Window>,
    list: Handle<Tracked>,
}

struct Opening(Meeting, u32);

#[handler]
impl Opening {
    #[when]
    fn begin(&mut self, _: &Step) {
        self.0.meet();
        self.1 = 3;
    }

    #[when]
    fn prepare(&self, step: &mut Step) {
        step.0 = self.1;
    }
}

#[event]
struct Step(u32);

#[handler]
impl Relay {
    #[when]
    fn wait_for_window(&self, _: &Step, cx: &mut Cx) {
        self.meeting.meet();
        let seen = cx.read(self.window).1.get()[0];
        cx.write(self.list).push(seen);
    }

    #[when]
    fn wait_for_worker(&self, _: &Step, cx: &mut Cx) {
        cx.write(self.list).push(4);
    }
}

#[test]
fn releasing_a_local_handler_wakes_the_caller() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let (meeting, list) = (Meeting::default(), rt.insert(Tracked::default()));
        rt.register(Opening(meeting.clone(), 0));
        let window = rt.register_local(Window::new());
        rt.register(Relay { meeting, window, list });
        rt.announce(Step(0));
        assert_eq!(rt.read(list).get(), [3, 4]);
    });
}

struct Locker(Handle<Window>, Arc<Mutex<()>>);

#[handler]
impl Locker {
    #[when]
    fn copy(&self, _: &Go, cx: &mut Cx) {
        let _guard = self.1.lock().unwrap();
        assert_eq!(cx.read(self.0).1.get(), [2]);
    }
}

struct Careless(Arc<Mutex<()>>);

#[handler]
impl Careless {
    #[when(unordered)]
    fn lock(&self, _: &Go) {
        drop(self.0.lock().unwrap());
    }
}

#[test]
fn a_lock_is_not_held_while_waiting_for_the_caller() {
    explore(Schedule::Eager, 2, 3, |rt| {
        rt.on_mut::<Go>(|go| go.0 += 1);
        let (window, lock) = (rt.register_local(Window::new()), Arc::new(Mutex::new(())));
        rt.register(Locker(window, lock.clone()));
        rt.register(Careless(lock));
        rt.announce(Go(1));
    });
}

struct Poster(u32, Meeting);

#[handler]
impl Poster {
    #[when]
    fn post(&self, _: &Go, cx: &mut Cx) {
        self.1.meet();
        cx.post(Found(self.0));
    }
}

#[test]
fn a_workers_post_reaches_a_local_handler() {
    model(|rt| {
        let meeting = Meeting::default();
        [1, 2].into_iter().for_each(|number| _ = rt.register(Poster(number, meeting.clone())));
        let window = rt.register_local(Window::new());
        rt.announce(Go(3));
        assert_eq!(rt.read(window).1.get(), [1, 2, 3]);
    });
}

#[test]
fn a_nested_fork_with_a_local_handler() {
    model(|rt| {
        rt.register(Counter::default());
        rt.register(Filter(1));
        let (log, window) = (rt.register(Logger::default()), rt.register_local(Window::new()));
        rt.announce(Go(1));
        assert_eq!((rt.read(log).0.get(), rt.read(window).1.get()), (vec![2], vec![2, 1]));
    });
}

#[derive(Default)]
struct Model(Tracked);

#[handler]
impl Model {
    #[when]
    fn set(&mut self, go: &Go, cx: &mut Cx) {
        self.0.push(go.0);
        cx.announce(Found(0));
        self.0.push(go.0);
    }
}

struct View(Handle<Model>, u32);

#[handler]
impl View {
    #[when]
    fn show(&self, _: &Found, cx: &mut Cx) {
        cx.write(self.0).0.push(self.1);
    }
}

#[test]
fn views_on_other_threads_use_what_is_lent() {
    model(|rt| {
        let model = rt.register(Model::default());
        [2, 3].into_iter().for_each(|number| _ = rt.register(View(model, number)));
        rt.announce(Go(1));
        assert_eq!(rt.read(model).0.get(), [1, 2, 3, 1]);
    });
}

struct Router(Handle<Logger>, u32);

#[handler]
impl Router {
    #[when]
    fn route(&self, _: &Go, cx: &mut Cx) {
        cx.announce_to(self.0, Found(self.1));
    }
}

#[test]
fn two_handlers_announce_to_one_target() {
    model(|rt| {
        let log = rt.register(Logger::default());
        [1, 2].into_iter().for_each(|number| _ = rt.register(Router(log, number)));
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0.get(), [1, 2]);
    });
}

struct Idle;

#[handler]
impl Idle {
    #[when]
    fn idle(&self, _: &Go) {}
}

#[test]
fn events_come_back_in_order() {
    explore(Schedule::Eager, 2, 1, |rt| {
        rt.register(Idle);
        let mut seen = Tracked::default();
        rt.announce_each((1..4).map(Go), |go, _| seen.push(go.0));
        assert_eq!(seen.get(), [1, 2, 3]);
    });
}
