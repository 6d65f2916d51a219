//! Two objects keep their order in the outside world however they come to use it, and overlap until they do.

use crate::Go;
use panini::{Cx, Handle, Runtime, Schedule, handler};
use panini_tests::{Journal, Rendezvous, eager};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, mpsc};

type Log = Arc<Mutex<Vec<u32>>>;

fn note(log: &Log, number: u32) {
    log.lock().unwrap().push(number);
}

macro_rules! timed {
    ($code:expr) => {
        $code
    };
}

/// Each has a lock only where `#[handler]` cannot see it, and a visible print in its helpers.
macro_rules! helpers {
    ($($name:ident: |$this:ident| $code:expr;)*) => {$(
        #[test]
        fn $name() {
            struct Worker(u32, Journal);

            #[handler]
            #[allow(dead_code)]
            impl Worker {
                #[when]
                fn act(&$this, _: &Go) {
                    $code;
                }

                fn record(&self) {
                    Self::append(&self.1, self.0);
                }

                fn append(journal: &Journal, number: u32) {
                    print!("");
                    journal.note(number);
                }

                fn generic<T: Into<u32>>((journal, number): (&Journal, T)) {
                    Self::append(journal, number.into());
                }

                fn consume(self) {
                    self.record();
                }
            }

            for seed in 0..8 {
                let (mut rt, journal) = (Runtime::builder().schedule(Schedule::Shuffled(seed)).build(), Journal::default());
                (0..4).for_each(|number| _ = rt.register(Worker(number, journal.clone())));
                rt.announce(Go(0));
                assert_eq!(journal.take(), [0, 1, 2, 3]);
            }
        }
    )*};
}

helpers! {
    a_helper_named_by_its_type: |self| Worker::append(&self.1, self.0);
    a_helper_named_by_a_qualified_path: |self| <Self>::append(&self.1, self.0);
    a_helper_in_an_unknown_macro: |self| timed!(self.record());
    a_helper_through_an_alias: |self| { let this = self; this.record() };
    a_helper_on_another_object: |self| Self(self.0, self.1.clone()).consume();
    a_method_as_a_value: |self| std::iter::once(self).for_each(Self::record);
    a_generic_helper_as_a_value: |self| [(&self.1, self.0)].into_iter().for_each(Self::generic);
    a_helper_in_a_local_function: |self| { inner(&self.1, self.0); fn inner(journal: &Journal, number: u32) { Worker::append(journal, number) } };
    a_helper_in_a_local_macro: |self| { macro_rules! go { ($journal:expr, $number:expr) => { Self::append($journal, $number) }; } go!(&self.1, self.0) };
}

trait Plugin: Send {
    fn see(&mut self);
}

struct Noting(u32, Journal, Option<Rendezvous>);

impl Plugin for Noting {
    fn see(&mut self) {
        self.2.iter().for_each(Rendezvous::meet);
        self.1.note(self.0);
    }
}

struct Host(Box<dyn Plugin>, Rendezvous);

#[handler]
impl Host {
    #[when]
    fn act(&mut self, go: &Go) {
        self.1.meet();
        (0..go.0).for_each(|_| std::thread::yield_now());
        self.0.see();
    }
}

#[test]
fn unknown_code_is_waited_for_at_its_first_use() {
    let (mut rt, journal, meeting) = (eager(2), Journal::default(), Rendezvous::of(2));
    (0..2).for_each(|number| _ = rt.register(Host(Box::new(Noting(number, journal.clone(), None)), meeting.clone())));
    for round in 0..50 {
        rt.announce(Go(round % 3));
        assert_eq!(journal.take(), [0, 1]);
    }
}

struct Isolated(Box<dyn Plugin>, Handle<Vec<u32>>, u32);

#[handler]
impl Isolated {
    #[when(isolated)]
    fn act(&mut self, _: &Go, cx: &mut Cx) {
        self.0.see();
        cx.write(self.1).push(self.2);
    }
}

#[test]
fn isolated_handlers_overlap_and_still_wait_late() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    let results = rt.insert(Vec::new());
    for number in 0..2 {
        rt.register(Isolated(Box::new(Noting(number, Journal::default(), Some(meeting.clone()))), results, number));
    }
    (0..20).for_each(|_| _ = rt.announce(Go(0)));
    assert_eq!(*rt.read(results), [0, 1].repeat(20));
}

struct Hoisted(u32, Rendezvous);

static TOTAL: Mutex<u32> = Mutex::new(0);

#[handler]
impl Hoisted {
    #[when]
    fn act(&self, _: &Go) {
        self.1.meet();
        (0..self.0).for_each(|_| std::thread::yield_now());
        let mut total = guard();
        *total = *total * 2 + self.0;

        fn guard() -> MutexGuard<'static, u32> {
            TOTAL.lock().unwrap()
        }
    }
}

#[test]
fn a_local_function_is_waited_for_where_it_is_called() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    rt.register(Hoisted(500, meeting.clone()));
    rt.register(Hoisted(0, meeting));
    rt.announce(Go(0));
    assert_eq!(*TOTAL.lock().unwrap(), 1000);
}

struct Own {
    winner: OnceLock<u32>,
    sender: mpsc::Sender<u32>,
    receiver: mpsc::Receiver<u32>,
    log: Log,
}

#[handler]
impl Own {
    #[when]
    fn first(&self, _: &Go) {
        _ = self.winner.set(1);
        self.sender.send(7).unwrap();
    }

    #[when]
    fn second(&self, _: &Go) {
        _ = self.winner.set(2);
    }

    #[when]
    fn third(&self, _: &Go) {
        note(&self.log, self.receiver.iter().next().unwrap());
    }
}

#[test]
fn an_objects_own_cells_and_channels_keep_their_order() {
    for seed in 0..8 {
        let (mut rt, (sender, receiver)) =
            (Runtime::builder().schedule(Schedule::Shuffled(seed)).build(), mpsc::channel());
        let own = rt.register(Own { winner: OnceLock::new(), sender, receiver, log: Log::default() });
        rt.announce(Go(0));
        assert_eq!((rt.read(own).winner.get(), &*rt.read(own).log.lock().unwrap()), (Some(&1), &vec![7]));
    }
}

struct Batch {
    model: Vec<u32>,
    meeting: Rendezvous,
    log: Log,
}

#[handler]
impl Batch {
    #[when]
    fn act(&self, _: &Go, cx: &mut Cx) {
        let (model, meeting) = (&self.model, &self.meeting);
        let offset = self.log.lock().unwrap().len();
        let scores = cx.forall(0..2, |item, _| {
            meeting.meet();
            model[item + offset]
        });
        scores.into_iter().for_each(|score| note(&self.log, score));
    }
}

#[test]
fn items_that_share_only_plain_values_overlap_beside_a_lock() {
    let (mut rt, log) = (eager(2), Log::default());
    rt.register(Batch { model: vec![4, 5], meeting: Rendezvous::of(2), log: log.clone() });
    rt.announce(Go(0));
    assert_eq!(*log.lock().unwrap(), [4, 5]);
}
