//! Posts, and announcements that end a handler, are left for their turn; other waits get a spare thread.

use crate::{Found, Go, Logger, handlers};
use panini::{Cx, Handle, Runtime, event, handler};
use panini_tests::{Journal, Rendezvous, eager, grouping, runtimes};
use std::sync::{Arc, Mutex, mpsc};

/// The first of its kind cannot end until the last has begun.
struct Bookend {
    number: u32,
    meeting: Option<Rendezvous>,
}

impl Bookend {
    fn all(count: u32) -> impl Iterator<Item = Self> {
        let meeting = Rendezvous::of(2);
        (0..count)
            .map(move |number| Self { number, meeting: (number == 0 || number + 1 == count).then(|| meeting.clone()) })
    }

    fn meet(&self) -> u32 {
        self.meeting.iter().for_each(Rendezvous::meet);
        self.number
    }
}

struct Posts(Bookend);

#[handler]
impl Posts {
    #[when]
    fn post(&self, _: &Go, cx: &mut Cx) {
        cx.post(Found(self.0.meet()));
    }
}

struct AnnouncesLast(Bookend);

#[handler]
impl AnnouncesLast {
    #[when]
    fn announce(&self, _: &Go, cx: &mut Cx) -> Result<(), String> {
        match self.0.meet() {
            u32::MAX => {}
            number if number % 2 == 0 => {
                cx.announce(Found(number));
            }
            number => {
                if number > 0 {
                    cx.announce(Found(number));
                }
            }
        }
        Ok(())
    }
}

/// More handlers stand between the two that meet than there are spare threads.
#[test]
fn one_thread_gets_past_any_number_of_them() {
    let kinds: [fn(&mut Runtime, Bookend); 2] =
        [|rt, bookend| _ = rt.register(Posts(bookend)), |rt, bookend| _ = rt.register(AnnouncesLast(bookend))];
    for (register, mut rt) in kinds.into_iter().flat_map(|kind| [(kind, eager(2)), (kind, grouping(1_000))]) {
        Bookend::all(40).for_each(|bookend| register(&mut rt, bookend));
        let log = rt.register(Logger::default());
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0, Vec::from_iter(0..40));
    }
}

struct Waits(Bookend, Handle<Vec<u32>>);

#[handler]
impl Waits {
    #[when]
    fn add(&self, _: &Go, cx: &mut Cx) {
        let number = self.0.meet();
        cx.write(self.1).push(number);
    }
}

#[test]
fn a_spare_thread_goes_on_while_one_is_blocked() {
    let mut rt = eager(2);
    let list = rt.insert(Vec::new());
    Bookend::all(5).for_each(|bookend| _ = rt.register(Waits(bookend, list)));
    (0..3).for_each(|_| _ = rt.announce(Go(0)));
    assert_eq!(*rt.read(list), [0, 1, 2, 3, 4].repeat(3));
}

struct Everything(u32);

#[handler]
impl Everything {
    #[when]
    fn go(&self, _: &Go, cx: &mut Cx) {
        cx.post(Found(self.0 + 1));
        assert!(!self.0.is_multiple_of(3), "a multiple of three");
        cx.announce(Found(self.0));
    }
}

struct Fussy;

#[handler]
impl Fussy {
    #[when]
    fn check(&mut self, found: &Found) -> Result<(), String> {
        if found.0.is_multiple_of(4) || found.0.is_multiple_of(5) { Err(found.0.to_string()) } else { Ok(()) }
    }
}

#[test]
fn failures_and_posts_keep_their_order() {
    let run = |mut rt: Runtime| {
        (0..30).for_each(|number| _ = rt.register(Everything(number * 2)));
        let (log, _) = (rt.register(Logger::default()), rt.register(Fussy));
        let failures = [rt.try_announce(Go(0)).unwrap_err(), rt.announce_all((0..5).map(Go)).unwrap_err()];
        (failures.map(|failures| failures.to_string()), rt.remove(log).unwrap().0)
    };
    let expected = run(Runtime::builder().threads(1).build());
    assert!(expected.0[0].contains("Everything::go stopped because Fussy::check failed: 4"));
    assert_eq!(expected.1[..6], [1, 2, 3, 4, 5, 7]);
    runtimes().for_each(|rt| assert_eq!(run(rt), expected));
}

struct Echo(u32);

#[handler]
impl Echo {
    #[when]
    fn go(&mut self, go: &Go, cx: &mut Cx) {
        self.0 += 1;
        if go.0 == 0 {
            cx.announce(Found(self.0));
        } else {
            let borrowed = &self.0;
            cx.announce(Found(*borrowed));
        }
    }

    #[when]
    fn found(&mut self, found: &Found) {
        self.0 += found.0;
    }
}

#[test]
fn a_last_announcement_has_what_its_announcer_lent_and_no_more() {
    for mut rt in runtimes() {
        let echoes = [0, 10].map(|start| rt.register(Echo(start)));
        assert_eq!(handlers(&rt.try_announce(Go(1)).unwrap_err()), ["Echo::go", "Echo::go"]);
        assert_eq!(echoes.map(|echo| rt.read(echo).0), [13, 12]);
        rt.announce(Go(0));
        assert_eq!(echoes.map(|echo| rt.read(echo).0), [55, 54]);
    }
}

struct Guarded(Arc<Mutex<()>>);

#[handler]
impl Guarded {
    #[when]
    fn go(&self, go: &Go, cx: &mut Cx) {
        let _guard = self.0.lock().unwrap();
        cx.announce(Found(go.0));
    }
}

struct Inspector(Arc<Mutex<()>>, u32);

#[handler]
impl Inspector {
    #[when]
    fn found(&mut self, _: &Found) {
        self.1 += u32::from(self.0.try_lock().is_err());
    }
}

#[test]
fn a_guard_is_still_held_during_the_last_announcement() {
    for mut rt in runtimes() {
        let lock = Arc::default();
        (0..6).for_each(|_| _ = rt.register(Guarded(Arc::clone(&lock))));
        let inspector = rt.register(Inspector(lock, 0));
        rt.announce(Go(0));
        assert_eq!(rt.read(inspector).1, 6);
    }
}

/// Too large to be kept beside its post.
#[event]
struct Large(u32, Journal, [u64; 8]);

impl Drop for Large {
    fn drop(&mut self) {
        self.1.note(self.0 + self.2.len() as u32);
    }
}

#[event]
struct Borrowed<'a>(&'a u32);

struct Sender(u32, Journal);

#[handler]
impl Sender {
    #[when]
    fn large(&self, _: &Go, cx: &mut Cx) {
        cx.announce(Large(self.0, self.1.clone(), [0; 8]));
    }

    #[when]
    fn borrowed(&self, _: &Go, cx: &mut Cx) {
        let local = Box::new(self.0 + 1);
        cx.announce(Borrowed(&local));
    }
}

struct Receiver(Journal);

#[handler]
impl Receiver {
    #[when]
    fn large(&mut self, large: &Large) {
        self.0 = large.1.clone();
        self.0.note(large.0);
    }

    #[when]
    fn borrowed(&mut self, borrowed: &Borrowed) {
        self.0 = self.0.clone();
        self.0.note(*borrowed.0);
    }
}

#[test]
fn events_that_borrow_or_have_a_destructor() {
    for mut rt in runtimes() {
        let journal = Journal::default();
        (0..3).for_each(|number| _ = rt.register(Sender(number * 10, journal.clone())));
        rt.register(Receiver(Journal::default()));
        rt.announce(Go(0));
        assert_eq!(journal.take(), [0, 8, 1, 10, 18, 11, 20, 28, 21]);
    }
}

#[event]
struct Closing(#[expect(dead_code, reason = "it is only dropped")] Option<mpsc::Sender<()>>);

struct Closer(Option<mpsc::Sender<()>>);

#[handler]
impl Closer {
    #[when]
    fn close(&mut self, _: &Go, cx: &mut Cx) {
        cx.post(Closing(self.0.take()));
    }
}

struct Watcher(mpsc::Receiver<()>, bool, u32);

#[handler]
impl Watcher {
    #[when]
    fn look(&mut self, _: &Go) {
        self.1 = self.0.try_recv() == Err(mpsc::TryRecvError::Disconnected);
    }

    #[when]
    fn count(&mut self, _: &Closing) {
        self.2 += 1;
    }
}

#[test]
fn a_posted_part_of_the_outside_world_is_dropped_before_the_next_use() {
    for mut rt in runtimes() {
        let (sender, receiver) = mpsc::channel();
        (0..20).for_each(|_| _ = rt.register(crate::Counter::default()));
        rt.register(Closer(Some(sender)));
        let watcher = rt.register(Watcher(receiver, false, 0));
        rt.announce(Go(0));
        assert!(rt.read(watcher).1, "{rt:?}");
    }
}

struct Rollback<'a>(&'a mut u32);

impl Drop for Rollback<'_> {
    fn drop(&mut self) {
        *self.0 -= u32::from(std::thread::panicking());
    }
}

macro_rules! guard {
    ($count:expr) => {
        let _guard = Rollback($count);
    };
}

struct Account(u32, u32, u32, u32);

#[handler]
impl Account {
    #[when]
    fn named(&mut self, _: &Go, cx: &mut Cx) {
        let _guard = Rollback(&mut self.0);
        cx.announce(Found(0));
    }

    #[when]
    fn shadowed(&mut self, _: &Go, cx: &mut Cx) {
        let guard = Rollback(&mut self.1);
        let guard = *guard.0;
        cx.announce(Found(guard));
    }

    #[when]
    fn in_a_macro(&mut self, _: &Go, cx: &mut Cx) {
        guard!(&mut self.2);
        cx.announce(Found(0));
    }

    #[when]
    fn veto(&mut self, _: &Found) -> Result<(), std::fmt::Error> {
        self.3 += 1;
        Err(std::fmt::Error)
    }
}

#[test]
fn a_guard_outlives_the_last_announcement() {
    for mut rt in runtimes() {
        rt.register(crate::Counter::default());
        let account = rt.register(Account(1, 1, 1, 0));
        assert_eq!(handlers(&rt.try_announce(Go(0)).unwrap_err()).len(), 3);
        assert!(matches!(rt.read(account), Account(0, 0, 0, 2..)), "{rt:?}");
    }
}
