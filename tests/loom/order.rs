//! Handlers that wait at their start, or not at all.

use crate::{Counter, Filter, Found, Go, Logger, Tracked, explore, model};
use panini::{Cx, Schedule, event, handler};

#[test]
fn independent_handlers() {
    model(|rt| {
        let counters = [(); 2].map(|()| rt.register(Counter::default()));
        rt.announce(Go(1));
        assert_eq!(counters.map(|counter| rt.read(counter).0.get()), [[1], [1]]);
    });
}

#[test]
fn an_object_moves_between_threads_across_announcements() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let counters = [(); 2].map(|()| rt.register(Counter::default()));
        rt.announce(Go(1));
        rt.announce(Go(2));
        assert_eq!(counters.map(|counter| rt.read(counter).0.get()), [[1, 2], [1, 2]]);
    });
}

#[derive(Default)]
struct Diamond {
    top: Tracked,
    left: Tracked,
    right: Tracked,
    bottom: Vec<u32>,
}

#[handler]
impl Diamond {
    #[when]
    fn top(&mut self, _: &Go) {
        self.top.push(1);
    }

    #[when]
    fn left(&mut self, _: &Go) {
        self.left.push(self.top.get()[0] + 1);
    }

    #[when]
    fn right(&mut self, _: &Go) {
        self.right.push(self.top.get()[0] + 2);
    }

    #[when]
    fn bottom(&mut self, _: &Go) {
        self.top.push(4);
        self.bottom = [self.left.get(), self.right.get()].concat();
    }
}

#[test]
fn a_diamond() {
    for (threads, preemptions) in [(2, 3), (3, 2)] {
        explore(Schedule::Eager, threads, preemptions, |rt| {
            let diamond = rt.register(Diamond::default());
            rt.announce(Go(0));
            assert_eq!((rt.read(diamond).top.get(), &rt.read(diamond).bottom[..]), (vec![1, 4], &[2, 3][..]));
        });
    }
}

#[event]
#[derive(Default)]
struct Form(Tracked);

struct Signer(u32);

#[handler]
impl Signer {
    #[when]
    fn sign(&self, form: &mut Form) {
        form.0.push(self.0);
    }
}

#[test]
fn conflicting_handlers_beside_an_independent_one() {
    struct Idle;

    #[handler]
    impl Idle {
        #[when]
        fn rest(&self, _: &Form) {}
    }

    model(|rt| {
        rt.register(Signer(1));
        rt.register(Idle);
        rt.register(Signer(2));
        assert_eq!(rt.announce(Form::default()).0.get(), [1, 2]);
    });
}

#[test]
fn a_nested_announcement_forks() {
    explore(Schedule::Eager, 2, 2, |rt| {
        rt.register(Filter(1));
        let counter = rt.register(Counter::default());
        let loggers = [(); 2].map(|()| rt.register(Logger::default()));
        rt.announce(Go(1));
        assert_eq!((rt.read(counter).0.get(), loggers.map(|log| rt.read(log).0.get())), (vec![1], [vec![2], vec![2]]));
    });
}

struct Poster(u32);

#[handler]
impl Poster {
    #[when]
    fn post(&self, _: &Go, cx: &mut Cx) {
        cx.post(Found(self.0));
        let number = self.0;
        cx.defer(move |rt| _ = rt.announce(Found(number + 10)));
    }
}

#[test]
fn posts_and_deferred_closures() {
    model(|rt| {
        rt.register(Poster(1));
        rt.register(Poster(2));
        let log = rt.register(Logger::default());
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0.get(), [1, 2, 11, 12]);
    });
}

#[derive(Default)]
struct Faulty(Tracked);

#[handler]
impl Faulty {
    #[when]
    fn panics(&mut self, _: &Go) {
        self.0.push(1);
        std::panic::resume_unwind(Box::new("first"));
    }

    #[when]
    fn errs(&self, _: &Go) -> Result<(), &'static str> {
        Err("second")
    }

    #[when]
    fn goes_on(&mut self, _: &Go) {
        self.0.push(2);
    }
}

#[test]
fn a_panic() {
    model(|rt| {
        let faulty = rt.register(Faulty::default());
        let failures = rt.try_announce(Go(0)).unwrap_err();
        assert_eq!(failures.to_string(), "Faulty::panics panicked: first\nFaulty::errs failed: second");
        assert_eq!(rt.read(faulty).0.get(), [1, 2]);
    });
}
