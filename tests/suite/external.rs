//! The outside world keeps its order wherever the use is written, and locks cannot deadlock.

use crate::Go;
use panini::{Cx, Handle, Handler, Runtime, Schedule, handler};
use panini_tests::{Rendezvous, eager};
use std::sync::{Arc, Mutex};

type Output = Arc<Mutex<Vec<u32>>>;

fn note(output: &Output, item: u32) {
    output.lock().unwrap().push(item);
}

struct Reporter(Output);

impl Reporter {
    fn report(&self, item: u32) {
        note(&self.0, item);
    }
}

#[track_caller]
fn assert_in_order<T: Handler>(make: impl Fn(Output) -> T) {
    for seed in 0..8 {
        let (mut rt, output) = (Runtime::builder().schedule(Schedule::Shuffled(seed)).build(), Output::default());
        rt.register(make(output.clone()));
        rt.announce(Go(6));
        assert_eq!(*output.lock().unwrap(), [0, 1, 2, 3, 4, 5]);
    }
}

macro_rules! in_order {
    ($($name:ident { $($item:item)* })*) => {$(
        #[test]
        fn $name() {
            struct Subject(Output);

            #[handler]
            impl Subject {
                $($item)*
            }

            assert_in_order(Subject);
        }
    )*};
}

in_order! {
    in_a_loop {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            cx.forall(0..go.0, |item, _| self.0.lock().unwrap().push(item));
        }
    }

    in_the_loop_of_a_function_without_a_twin {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            Self::all(cx, go.0, &self.0);
        }

        fn all(cx: &mut Cx, count: u32, output: &Output) {
            cx.forall(0..count, |item, _| output.lock().unwrap().push(item));
        }
    }

    in_a_loop_inside_a_closure {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            [go.0].iter().for_each(|&count| _ = cx.forall(0..count, |item, _| self.0.lock().unwrap().push(item)));
        }
    }

    in_a_closure_that_a_loop_calls {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            let emit = |item| self.0.lock().unwrap().push(item);
            cx.forall(0..go.0, |item, _| emit(item));
        }
    }

    in_a_local_function_that_a_loop_calls {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            fn emit(output: &Output, item: u32) {
                output.lock().unwrap().push(item);
            }
            cx.forall(0..go.0, |item, _| emit(&self.0, item));
        }
    }

    in_an_iterator_that_a_loop_drives {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            let first = (0..3).map(|item| self.0.lock().unwrap().push(item));
            let second = (3..go.0).map(|item| self.0.lock().unwrap().push(item));
            cx.do_all(|_| first.for_each(drop), |_| second.for_each(drop));
        }
    }

    in_a_closure_that_a_helpers_loop_calls {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            self.each(cx, go.0, |item| note(&self.0, item));
        }

        fn each(&self, cx: &mut Cx, count: u32, report: impl Fn(u32) + Sync) {
            cx.forall(0..count, |item, _| report(item));
        }
    }

    in_a_function_pointer_that_a_helpers_loop_calls {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            static ITEMS: Mutex<Vec<u32>> = Mutex::new(Vec::new());
            self.each(cx, go.0, |item| ITEMS.lock().unwrap().push(item));
            self.0.lock().unwrap().append(&mut ITEMS.lock().unwrap());
        }

        fn each(&self, cx: &mut Cx, count: u32, report: fn(u32)) {
            cx.forall(0..count, |item, _| report(item));
        }
    }

    through_a_variable_of_another_type {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            let mut reporters = Vec::new();
            reporters.extend([Reporter(self.0.clone())]);
            cx.forall(0..go.0, |item, _| reporters[0].report(item));
        }
    }

    through_the_items_themselves {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            cx.forall((0..go.0).map(|item| (item, Reporter(self.0.clone()))), |(item, reporter), _| reporter.report(item));
        }
    }

    through_a_lock_of_the_handlers_own {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            let own = Output::default();
            cx.forall(0..go.0, |item, _| note(&own, item));
            self.0.lock().unwrap().append(&mut own.lock().unwrap());
        }
    }

    in_a_function_used_as_a_value {
        #[when]
        fn act(&self, go: &Go, cx: &mut Cx) {
            let emit = Self::emit;
            cx.forall(0..go.0, |item, _| emit((&self.0, item)));
        }

        fn emit((output, item): (&Output, u32)) {
            output.lock().unwrap().push(item);
        }
    }
}

struct Locker {
    lock: Arc<Mutex<()>>,
    total: Handle<u32>,
    meeting: Rendezvous,
}

#[handler]
impl Locker {
    #[when(unordered)]
    fn earlier(&self, _: &Go, cx: &mut Cx) {
        self.meeting.meet();
        (0..200).for_each(|_| std::thread::yield_now());
        let _guard = self.lock.lock().unwrap();
        *cx.write(self.total) += 1;
    }

    #[when]
    fn later(&self, _: &Go, cx: &mut Cx) {
        self.meeting.meet();
        let _guard = self.lock.lock().unwrap();
        *cx.write(self.total) *= 2;
    }
}

#[test]
fn an_ordered_handler_does_not_wait_with_the_lock_that_an_unordered_one_wants() {
    let mut rt = eager(2);
    let total = rt.insert(0);
    rt.register(Locker { lock: Arc::default(), total, meeting: Rendezvous::of(2) });
    (0..5).for_each(|_| _ = rt.announce(Go(0)));
    assert_eq!(*rt.read(total), 62);
}

struct Joiner(Mutex<u32>);

#[handler]
impl Joiner {
    #[when(unordered)]
    fn earlier(&self, _: &Go, cx: &mut Cx) {
        cx.forall(0..50, |_, _| *self.0.lock().unwrap() += 1);
    }

    #[when(unordered)]
    fn later(&self, _: &Go, cx: &mut Cx) {
        let mut guard = self.0.lock().unwrap();
        cx.forall(0..4, |item, _| (0..item * 20).for_each(|_| std::thread::yield_now()));
        *guard += 1;
    }
}

#[test]
fn a_thread_with_a_lock_in_hand_does_not_help_a_handler_that_wants_it() {
    let mut rt = eager(4);
    let joiner = rt.register(Joiner(Mutex::new(0)));
    (0..100).for_each(|_| _ = rt.announce(Go(0)));
    assert_eq!(*rt.read(joiner).0.lock().unwrap(), 5100);
}

mod a_permit_in_a_post {
    use crate::Go;
    use panini::{Cx, Handle, Runtime, Schedule, event, handler};
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

    struct Permit(Arc<AtomicBool>);

    impl Drop for Permit {
        fn drop(&mut self) {
            self.0.store(false, SeqCst);
        }
    }

    #[event]
    struct Done(#[expect(dead_code, reason = "it is only dropped")] Permit);

    struct User<const IS_FIRST: bool>(Arc<AtomicBool>, Handle<u32>);

    #[handler]
    impl User<true> {
        #[when(unordered)]
        fn early(&self, _: &Go, cx: &mut Cx) {
            assert!(!self.0.load(SeqCst), "waiting for the permit here would be a deadlock");
            *cx.write(self.1) += 1;
        }
    }

    #[handler]
    impl User<false> {
        #[when]
        fn late(&self, _: &Go, cx: &mut Cx) {
            self.0.store(true, SeqCst);
            cx.post(Done(Permit(self.0.clone())));
        }

        #[when]
        fn done(&self, _: &Done, cx: &mut Cx) {
            *cx.write(self.1) += 1;
        }
    }

    #[test]
    fn is_not_taken_before_an_unordered_handler_that_the_post_waits_for() {
        for seed in 0..16 {
            let mut rt = Runtime::builder().schedule(Schedule::Shuffled(seed)).build();
            let (is_taken, total) = (Arc::<AtomicBool>::default(), rt.insert(0));
            rt.register(User::<true>(is_taken.clone(), total));
            rt.register(User::<false>(is_taken, total));
            rt.announce(Go(0));
            assert_eq!(*rt.read(total), 2);
        }
    }
}
