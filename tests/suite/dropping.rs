//! Leaving an announcement or a post for later changes nothing that a destructor or a reference count shows.

use crate::{Counter, Found, Go};
use panini::{Cx, Runtime, event, handler};
use panini_tests::{Journal, effects, runtimes};
use std::sync::{Arc, Weak};

/// Notes 0 when it is dropped.
struct Guard(Journal);

impl Guard {
    fn one(&self) -> u32 {
        1
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.note(0);
    }
}

struct Witness(Journal, u32);

#[handler]
impl Witness {
    #[when]
    fn found(&mut self, found: &Found) {
        self.1 += 1;
        self.0.note(found.0);
    }
}

macro_rules! borrowed {
    ($value:expr) => {
        &$value
    };
}

/// Each body announces `Found(1)` last, while a guard is alive.
macro_rules! outlive_the_announcement {
    ($guard:ident, $cx:ident; $($name:ident: $body:block)*) => {$(
        #[test]
        #[allow(irrefutable_let_patterns, non_snake_case, clippy::match_single_binding, clippy::toplevel_ref_arg)]
        fn $name() {
            struct Subject(Journal);

            #[handler]
            impl Subject {
                #[when]
                fn go(&self, _: &Go, $cx: &mut Cx) {
                    let $guard = || Guard(self.0.clone());
                    $body
                }
            }

            for mut rt in runtimes() {
                let journals = [Journal::default(), Journal::default()];
                (0..3).for_each(|_| _ = rt.register(Counter::default()));
                rt.register(Subject(journals[0].clone()));
                rt.register(Subject(journals[1].clone()));
                rt.register(Witness(journals[1].clone(), 0));
                rt.announce(Go(0));
                assert_eq!(journals[1].take(), [1, 1, 0], "{rt:?}");
            }
        }
    )*};
}

outlive_the_announcement! { guard, cx;
    a_variable: { let _guard = guard(); cx.announce(Found(1)); }
    a_variable_like_a_constant: { let _Guard = guard(); cx.announce(Found(1)); }
    a_borrowed_temporary: { let kept = &guard(); cx.announce(Found(kept.one())); }
    a_temporary_in_a_tuple: { let (_, one) = (&guard().0, 1); cx.announce(Found(one)); }
    a_temporary_behind_ref: { let ref _kept = guard(); cx.announce(Found(1)); }
    a_temporary_from_a_macro: { let _kept = borrowed!(guard()); cx.announce(Found(1)); }
    a_receiver_in_the_event: { cx.announce(Found(guard().one())); }
    a_reference_in_the_event: { cx.announce(Found(Guard::one(&guard()))); }
    a_scrutinee: { match guard() { _ => { cx.announce(Found(1)); } } }
    a_receiver_in_a_scrutinee: { if let one = guard().one() { cx.announce(Found(one)); } }
}

#[event]
struct Changed(Arc<Vec<u32>>);

struct Document<const POSTS: bool>(Arc<Vec<u32>>);

#[handler]
impl Document<false> {
    #[when]
    fn edit(&mut self, go: &Go, cx: &mut Cx) {
        Arc::get_mut(&mut self.0).into_iter().for_each(|lines| lines.push(go.0));
        cx.announce(Changed(self.0.clone()));
    }
}

#[handler]
impl Document<true> {
    #[when]
    fn edit(&mut self, go: &Go, cx: &mut Cx) {
        let mut lines = Arc::try_unwrap(std::mem::take(&mut self.0)).unwrap_or_default();
        lines.push(go.0);
        self.0 = Arc::new(lines);
        cx.post(Changed(self.0.clone()));
    }
}

#[event]
struct Peek(Weak<u32>);

#[derive(Default)]
struct View(Vec<Option<u32>>);

#[handler]
impl View {
    #[when]
    fn changed(&mut self, changed: &Changed) {
        self.0.push(changed.0.last().copied());
    }

    #[when]
    fn peek(&mut self, peek: &Peek) {
        self.0.push(peek.0.upgrade().as_deref().copied());
    }
}

#[test]
fn a_clone_in_an_event_is_gone_before_the_next_edit() {
    for mut rt in runtimes() {
        let (announcing, posting) =
            (rt.register(Document::<false>(Arc::default())), rt.register(Document::<true>(Arc::default())));
        rt.register(View::default());
        rt.announce_all((0..50).map(Go)).unwrap();
        assert_eq!((rt.read(announcing).0.len(), rt.read(posting).0.len()), (50, 50), "{rt:?}");
    }
}

struct Owner;

#[handler]
impl Owner {
    #[when]
    fn go(&self, go: &Go, cx: &mut Cx) {
        let alive = Arc::new(go.0);
        cx.announce(Peek(Arc::downgrade(&alive)));
    }
}

#[test]
fn a_variable_keeps_its_count_during_the_last_announcement() {
    for mut rt in runtimes() {
        (0..2).for_each(|_| _ = rt.register(Owner));
        let view = rt.register(View::default());
        rt.announce(Go(7));
        assert_eq!(rt.read(view).0, [Some(7), Some(7)], "{rt:?}");
    }
}

/// Posts a clone, and keeps another for each announcement.
struct Sharer(Arc<Vec<u32>>, Vec<Arc<Vec<u32>>>);

#[handler]
impl Sharer {
    #[when]
    fn share(&mut self, _: &Go, cx: &mut Cx) {
        self.1.push(self.0.clone());
        cx.post(Changed(self.0.clone()));
    }
}

struct Auditor(Arc<Vec<u32>>, Vec<usize>);

#[handler]
impl Auditor {
    #[when]
    fn audit(&mut self, _: &Go) {
        self.1.push(Arc::strong_count(&self.0));
    }
}

#[test]
fn a_count_is_that_of_the_handlers_before() {
    for mut rt in runtimes() {
        let shared = Arc::new(Vec::new());
        rt.register(Sharer(shared.clone(), Vec::new()));
        let auditor = rt.register(Auditor(shared.clone(), Vec::new()));
        rt.register(Sharer(shared, Vec::new()));
        rt.register(View::default());
        rt.announce_all((0..20).map(Go)).unwrap();
        assert_eq!(rt.read(auditor).1, Vec::from_iter((0..20).map(|round| 4 + 2 * round)), "{rt:?}");
        assert!(rt.plan::<Go>().to_string().contains("looks at a reference count"));
    }
}

struct Package(u32);

impl Package {
    fn upgrade(&self) -> u32 {
        self.0 + 1
    }
}

struct Lookalikes(Vec<u32>, std::cell::Cell<u32>, Package, Arc<u32>, Weak<u32>);

#[handler]
impl Lookalikes {
    #[when]
    fn on_other_types(&mut self, _: &Go) {
        *self.0.get_mut(0).unwrap() += *std::cell::Cell::get_mut(&mut self.1) + self.2.upgrade();
    }

    #[when(isolated)]
    fn declared_isolated(&mut self, _: &Go) {
        *Arc::get_mut(&mut self.3).unwrap() += 1;
    }

    #[when(unordered)]
    fn declared_unordered(&mut self, _: &Go) {
        *Arc::get_mut(&mut self.3).unwrap() += 1;
    }

    #[when]
    fn by_another_name_in_a_macro(&mut self, _: &Go) {
        type Shared = Arc<u32>;
        _ = borrowed!(Shared::get_mut(&mut self.3));
    }

    #[when]
    fn in_a_macro(&self, _: &Go) {
        assert_eq!(self.4.strong_count(), 0);
    }

    #[when]
    fn as_a_value(&self, _: &Go) {
        _ = Some(&self.4).and_then(Weak::upgrade);
    }

    #[when]
    fn in_a_helper(&self, _: &Go) {
        _ = self.is_alive();
    }

    fn is_alive(&self) -> bool {
        self.4.upgrade().is_some()
    }
}

#[test]
fn the_type_decides_whether_a_call_looks_at_a_count() {
    let mut rt = Runtime::new();
    rt.register(Lookalikes(vec![0], 0.into(), Package(0), Arc::new(0), Weak::new()));
    let looks: Vec<_> = effects::<Go>(&rt).iter().map(|own| own.contains("reference count")).collect();
    assert_eq!(looks, [false, false, true, true, true, true, true]);
}

/// What a pool has lent out, and takes back when the event is dropped. `#[handler]` cannot see into it.
#[event]
struct Lease(#[expect(dead_code, reason = "it is only dropped")] Guard);

struct Pool(Journal);

#[handler]
impl Pool {
    #[when]
    fn lend(&mut self, _: &Go, cx: &mut Cx) {
        cx.post(self.lease());
    }

    fn lease(&mut self) -> Lease {
        self.0 = self.0.clone();
        self.0.note(1);
        Lease(Guard(self.0.clone()))
    }
}

struct Tenant(u32);

#[handler]
impl Tenant {
    #[when]
    fn rent(&mut self, _: &Lease) {
        self.0 += 1;
    }
}

#[test]
fn a_posted_event_is_dropped_before_its_poster_runs_again() {
    for mut rt in runtimes() {
        let journals = [Journal::default(), Journal::default()];
        journals.iter().for_each(|journal| _ = rt.register(Pool(journal.clone())));
        rt.register(Tenant(0));
        rt.announce_all((0..20).map(Go)).unwrap();
        assert_eq!(journals.map(|journal| journal.take()), [[1, 0].repeat(20), [1, 0].repeat(20)], "{rt:?}");
    }
}

#[event]
struct Job(Pool);

struct Customer;

#[handler]
impl Customer {
    #[when]
    fn borrow(&self, job: &mut Job, cx: &mut Cx) {
        cx.post(job.0.lease());
    }
}

#[test]
fn a_lease_from_the_event_is_dropped_before_its_next_handler() {
    for mut rt in runtimes() {
        (0..40).for_each(|_| _ = rt.register(Customer));
        rt.register(Tenant(0));
        assert_eq!(rt.announce(Job(Pool(Journal::default()))).0.0.take(), [1, 0].repeat(40), "{rt:?}");
    }
}
