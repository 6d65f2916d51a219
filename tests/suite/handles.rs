//! Stale, foreign and repointed handles, and fields that must stay on a thread.

use crate::{Counter, Found, Go, handlers};
use panini::{Cx, Failures, Handle, Runtime, event, handler};
use panini_tests::{eager, panic_message, runtimes};
use std::cell::RefCell;
use std::rc::Rc;
use std::thread::{self, ThreadId};

struct Appender(Handle<Vec<u32>>, u32);

#[handler]
impl Appender {
    #[when]
    fn append(&self, _: &Go, cx: &mut Cx) {
        cx.write(self.0).push(self.1);
    }
}

#[test]
fn a_stale_handle_never_reaches_the_slots_next_object() {
    let mut rt = Runtime::new();
    let stale = rt.insert(vec![1]);
    rt.remove(stale);
    let next = rt.insert(vec![2]);
    assert!(panic_message(|| rt.read(stale).len()).contains("Handle<Vec<u32>>(#0) is stale"));
    assert!(panic_message(|| rt.write(stale).clear()).contains("is stale"));
    assert_eq!((rt.remove(stale), rt.unregister(stale), rt.contains(stale)), (None, false, false));
    rt.register(Appender(stale, 3));
    assert!(rt.try_announce(Go(0)).unwrap_err().to_string().contains("is stale"));
    assert_eq!(*rt.read(next), [2]);
}

#[test]
fn a_foreign_handle_is_refused() {
    let (mut ours, mut theirs) = (Runtime::new(), Runtime::new());
    let (own, foreign) = (ours.register(Counter(1)), theirs.register(Counter(2)));
    assert!(!ours.contains(foreign));
    let messages = [
        panic_message(|| ours.read(foreign).0),
        panic_message(|| ours.register(foreign)),
        panic_message(|| ours.unregister(foreign)),
        panic_message(|| ours.remove(foreign)),
    ];
    assert!(messages.iter().all(|message| message.contains("belongs to another runtime")), "{messages:?}");
    assert_eq!(ours.read(own).0, 1);
}

#[event]
struct Repoint;

struct Meddler(Vec<Handle<Appender>>, Handle<Vec<u32>>);

#[handler]
impl Meddler {
    #[when]
    fn meddle(&self, _: &Repoint, cx: &mut Cx) {
        self.0.iter().for_each(|&appender| cx.write(appender).0 = self.1);
    }
}

struct Outsider(Vec<Handle<Appender>>, Handle<Vec<u32>>);

fn repoint_all(cx: &mut Cx, appenders: &[Handle<Appender>], list: Handle<Vec<u32>>) {
    appenders.iter().for_each(|&appender| cx.write(appender).0 = list);
}

#[handler]
impl Outsider {
    #[when]
    fn meddle(&self, _: &Repoint, cx: &mut Cx) {
        repoint_all(cx, &self.0, self.1);
    }
}

#[test]
fn handlers_conflict_once_their_handles_are_repointed() {
    type Way = fn(&mut Runtime, Vec<Handle<Appender>>, Handle<Vec<u32>>);
    let ways: [Way; 3] = [
        |rt, appenders, list| appenders.iter().for_each(|&appender| rt.write(appender).0 = list),
        |rt, appenders, list| _ = rt.register(Meddler(appenders, list)),
        |rt, appenders, list| _ = rt.register(Outsider(appenders, list)),
    ];
    for (mut rt, repoint) in ways.into_iter().flat_map(|way| runtimes().map(move |rt| (rt, way))) {
        let lists: Vec<_> = (0..16).map(|_| rt.insert(Vec::new())).collect();
        let appenders = lists.iter().zip(0..).map(|(&list, number)| rt.register(Appender(list, number))).collect();
        let common = rt.insert(Vec::new());
        rt.announce(Go(0));
        assert_eq!(rt.plan::<Go>().levels().len(), 1);
        repoint(&mut rt, appenders, common);
        rt.announce(Go(0));
        rt.announce(Repoint);
        rt.write(common).clear();
        rt.announce(Go(0));
        assert_eq!((rt.plan::<Go>().levels().len(), rt.read(common)), (16, &Vec::from_iter(0..16)));
    }
}

struct Declared(Handle<Vec<u32>>);

fn exceed(cx: &mut Cx, list: Handle<Vec<u32>>, how: u32) {
    match how {
        0 => assert!(cx.read(list).is_empty()),
        1 => cx.write(list).push(1),
        2 => _ = cx.announce(Repoint),
        _ => cx.unregister_self(),
    }
}

#[handler]
impl Declared {
    #[when(reads(Vec<u32>))]
    fn act(&self, go: &Go, cx: &mut Cx) {
        exceed(cx, self.0, go.0);
    }
}

#[test]
fn exceeding_a_declaration_is_a_failure() {
    for mut rt in runtimes() {
        let list = rt.insert(Vec::new());
        rt.register(Declared(list));
        let failures = rt.announce_all((0..4).map(Go)).unwrap_err();
        assert_eq!(handlers(&failures), ["Declared::act"; 3]);
        let mends = ["add `writes(Vec<u32>)`", "add `announces(Repoint)`", "remove the declaration"];
        assert!(failures.iter().zip(mends).all(|(failure, mend)| failure.to_string().contains(mend)), "{failures}");
    }
}

#[derive(Default)]
struct Threads(RefCell<Vec<ThreadId>>);

#[handler]
impl Threads {
    #[when]
    fn outer(&self, _: &Go, cx: &mut Cx) {
        self.0.borrow_mut().push(thread::current().id());
        cx.forall(0..50, |number, cx| cx.announce(Found(number)));
    }

    #[when]
    fn inner(&self, _: &Found) {
        thread::yield_now();
        self.0.borrow_mut().push(thread::current().id());
    }
}

#[test]
fn nested_reads_of_a_field_that_is_not_sync_stay_on_the_holders_thread() {
    let mut rt = eager(8);
    let threads = rt.register(Threads::default());
    let recording = {
        rt.register(crate::Logger::default());
        rt.start_recording(1_000);
        (0..20).for_each(|_| _ = rt.announce(Go(0)));
        rt.stop_recording().unwrap()
    };
    assert_eq!(*rt.read(threads).0.borrow(), [thread::current().id(); 20 * 51]);
    assert!(recording.threads()[1..].iter().all(|time| time.busy.is_zero()));
}

struct Shared {
    first: Rc<u32>,
    second: Rc<u32>,
    plain: u32,
}

// SAFETY: the two `Rc`s share their count only with each other, and move together.
unsafe impl Send for Shared {}

#[handler]
impl Shared {
    #[when]
    fn first(&self, _: &Go) {
        drop(Rc::clone(&self.first));
    }

    #[when]
    fn second(&self, _: &Go) {
        drop(Rc::clone(&self.second));
    }

    #[when]
    fn plain(&mut self, _: &Go) {
        self.plain += 1;
    }
}

#[test]
fn a_field_that_is_not_send_takes_its_whole_object() {
    let (mut rt, count) = (Runtime::new(), Rc::new(0));
    rt.register(Shared { first: Rc::clone(&count), second: count, plain: 0 });
    assert_eq!(rt.plan::<Go>().levels(), [["Shared::first"], ["Shared::second"], ["Shared::plain"]]);
}

union Bits {
    number: u32,
    bytes: [u8; 4],
}

#[handler(whole)]
impl Bits {
    #[when]
    fn set(&mut self, go: &Go) {
        self.number = go.0;
    }
}

struct BitWriters(Handle<Bits>);

#[handler]
impl BitWriters {
    #[when]
    fn number(&self, _: &Found, cx: &mut Cx) {
        cx.write(self.0).number = 1;
    }

    #[when]
    fn bytes(&self, _: &Found, cx: &mut Cx) {
        cx.write(self.0).bytes = [2; 4];
    }
}

#[test]
fn the_fields_of_a_union_conflict() {
    for mut rt in runtimes() {
        let bits = rt.register(Bits { number: 0 });
        rt.register(BitWriters(bits));
        rt.announce(Go(7));
        rt.announce(Found(0));
        // SAFETY: both fields take any bits.
        assert_eq!((unsafe { rt.read(bits).bytes }, rt.plan::<Found>().levels().len()), ([2; 4], 2));
    }
}

#[test]
fn bounds() {
    fn crosses_threads<T: Send + Sync + 'static>() -> usize {
        size_of::<T>()
    }
    assert_eq!(crosses_threads::<Handle<Rc<u8>>>(), 16);
    crosses_threads::<Failures>();
    let mut rt = eager(2);
    let counters = [(); 2].map(|()| rt.register(Counter::default()));
    rt.announce(Go(0));
    let rt = thread::spawn(move || (rt.announce(Go(0)), rt).1).join().unwrap();
    assert_eq!(counters.map(|counter| rt.read(counter).0), [2, 2]);
}

struct Altered(u32, u32);

#[handler]
impl Altered {
    #[when]
    #[panini_alter::replace(fn act(&mut self, _: &Go) { self.1 += 1; })]
    fn act(&mut self, _: &Go) {
        self.0 += 1;
    }
}

#[test]
fn a_method_that_another_attribute_may_change_runs_as_changed_and_holds_everything() {
    let mut rt = Runtime::new();
    let altered = rt.register(Altered(0, 0));
    rt.announce(Go(0));
    assert_eq!((rt.read(altered).0, rt.read(altered).1), (0, 1));
    assert_eq!(panini_tests::effects::<Go>(&rt), ["reads event.*; writes Altered#0.*"]);
}
