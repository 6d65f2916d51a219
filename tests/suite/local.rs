//! State that is not `Send` or `Sync`.

use crate::{Filter, Found, Go};
use panini::{Cx, Handle, Registration, Runtime, event, handler};
use panini_tests::{Journal, Rendezvous, eager, panic_message, runtimes};
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::thread;

thread_local! {
    static SEEN: RefCell<Vec<u32>> = const { RefCell::new(Vec::new()) };
}

/// Shows only on the thread that takes them.
fn see(number: u32) {
    SEEN.with_borrow_mut(|seen| seen.push(number));
}

struct Painter(u32);

#[handler]
impl Painter {
    #[when(local, isolated)]
    fn paint(&self, found: &Found) {
        see(found.0 + self.0);
    }
}

struct Relay(u32);

#[handler]
impl Relay {
    #[when]
    fn relay(&self, go: &Go, cx: &mut Cx) {
        cx.post(Found(go.0 + self.0 + 2));
        cx.forall(0..2, |item, cx| cx.announce(Found(go.0 + self.0 + item)));
    }
}

#[test]
fn local_handlers_run_on_the_caller_in_order_however_they_are_reached() {
    for mut rt in runtimes() {
        rt.register(Filter(0));
        rt.register(Relay(1));
        rt.register(Filter(4));
        rt.register(Painter(0));
        rt.register(Painter(1000));
        rt.announce_all((0..50).step_by(5).map(Go)).unwrap();
        assert!(SEEN.take().into_iter().eq((0..50).flat_map(|number| [number, number + 1000])));
    }
}

struct Meeter(Rendezvous);

#[handler]
impl Meeter {
    #[when]
    fn meet(&self, go: &Go, cx: &mut Cx) {
        self.0.meet();
        cx.announce(Found(go.0));
    }
}

struct LocalMeeter(Rendezvous);

#[handler]
impl LocalMeeter {
    #[when(local)]
    fn meet(&self, _: &Go) {
        self.0.meet();
        see(1);
    }
}

#[test]
fn others_overlap_with_a_local_handler() {
    for local_first in [false, true] {
        let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
        rt.register(Meeter(meeting.clone()));
        rt.register(Registration::new(LocalMeeter(meeting)).priority(local_first.into()));
        rt.announce(Go(0));
        assert_eq!(SEEN.take(), [1]);
    }
}

#[test]
fn handlers_that_announce_to_a_local_one_last_overlap() {
    let (mut rt, meeting) = (eager(3), Rendezvous::of(3));
    (0..3).for_each(|_| _ = rt.register(Meeter(meeting.clone())));
    rt.register(Painter(0));
    rt.announce(Go(7));
    assert_eq!(SEEN.take(), [7; 3]);
}

struct Window {
    title: String,
    frames: Rc<Cell<u32>>,
}

#[handler(local)]
impl Window {
    #[when]
    fn draw(&self, _: &Go) {
        self.frames.update(|frames| frames + 1);
    }
}

struct Spy(Handle<Window>);

#[handler]
impl Spy {
    #[when]
    fn count(&self, _: &Go, cx: &mut Cx) {
        see(cx.read(self.0).frames.get());
    }

    #[when]
    fn name(&self, _: &Go, cx: &mut Cx) {
        assert_eq!(cx.read(self.0).title, "main");
    }
}

fn window(frames: &Rc<Cell<u32>>) -> Window {
    Window { title: "main".into(), frames: frames.clone() }
}

#[test]
fn a_handle_to_a_local_object_brings_its_user_to_the_caller() {
    for mut rt in runtimes() {
        let frames = Rc::default();
        let first = rt.register_local(window(&frames));
        rt.register(Spy(first));
        rt.register_local(Registration::new(window(&frames)).named("second"));
        rt.register(Spy(first));
        rt.announce_all([Go(0), Go(0)]).unwrap();
        assert_eq!(SEEN.take(), [1, 2, 3, 4]);
        let effects = panini_tests::effects::<Go>(&rt);
        assert!(effects[1].contains("local") && !effects[2].contains("local"), "{effects:?}");
    }
}

struct Opener;

#[handler]
impl Opener {
    #[when]
    fn open(&self, _: &Found, cx: &mut Cx) {
        see(0);
        let opened = cx.register_local(window(&Rc::default()));
        cx.announce_to(opened, Go(0));
        see(cx.remove(opened).unwrap().frames.get());
    }
}

#[test]
fn a_handler_may_add_and_remove_local_objects() {
    for mut rt in runtimes() {
        (0..3).for_each(|number| _ = rt.register(Filter(number)));
        rt.register(Opener);
        rt.announce(Go(0));
        assert_eq!(SEEN.take(), [0, 1, 0, 1, 0, 1]);
    }
}

struct Mortal(Journal, u32);

impl Drop for Mortal {
    fn drop(&mut self) {
        self.0.note(self.1);
    }
}

#[handler(local)]
impl Mortal {}

#[test]
fn away_from_home_a_runtime_panics_and_leaks_only_what_is_local() {
    let (mut rt, journal) = (Runtime::new(), Journal::default());
    let gone = rt.register_local(Mortal(journal.clone(), 0));
    rt.remove(gone);
    rt.insert(Mortal(journal.clone(), 1));
    let local = rt.register_local(Mortal(journal.clone(), 2));
    let away = thread::spawn(move || {
        let uses: [&dyn Fn(&mut Runtime); 7] = [
            &|rt| _ = rt.announce(Go(0)),
            &|rt| _ = rt.announce_to(local, Go(0)),
            &|rt| _ = rt.announce_all([Go(0)]),
            &|rt| _ = rt.read(local),
            &|rt| _ = rt.write(local),
            &|rt| _ = rt.remove(local),
            &|rt| _ = rt.register_local(local),
        ];
        uses.map(|each| panic_message(|| each(&mut rt)))
    });
    assert!(away.join().unwrap().iter().all(|why| why.contains("belongs to the thread that called `register_local`")));
    assert_eq!(journal.take(), [0, 1]);
}

#[event(local)]
struct Edit {
    text: String,
    cursor: Rc<Cell<u32>>,
}

struct Speller(Rendezvous);

#[handler]
impl Speller {
    #[when]
    fn spell(&self, edit: &Edit) {
        assert!(edit.text.is_empty());
        self.0.meet();
    }

    #[when]
    fn advance(&self, edit: &Edit) {
        self.0.meet();
        see(edit.cursor.replace(1));
    }
}

#[test]
fn only_the_handlers_that_use_a_local_field_stay() {
    let mut rt = eager(2);
    rt.register(Speller(Rendezvous::of(2)));
    rt.on_mut::<Edit>(|edit| see(edit.cursor.get()));
    rt.announce(Edit { text: String::new(), cursor: Rc::default() });
    assert_eq!(SEEN.take(), [0, 1]);
}

/// Notes where it is dropped.
#[event(local)]
struct Letter(u32, std::marker::PhantomData<*const ()>);

impl Drop for Letter {
    fn drop(&mut self) {
        see(self.0);
    }
}

struct Poster(u32);

#[handler]
impl Poster {
    #[when]
    fn post(&self, _: &Go, cx: &mut Cx) {
        cx.forall(0..2, |item, cx| cx.post(Letter(self.0 + item, Default::default())));
    }
}

#[derive(Default)]
struct Reader(u32);

#[handler]
impl Reader {
    #[when]
    fn read(&mut self, letter: &Letter) {
        self.0 += letter.0;
    }
}

#[test]
fn a_local_event_is_dropped_where_it_was_made() {
    for mut rt in runtimes() {
        [0, 2, 4].into_iter().for_each(|number| _ = rt.register(Poster(number)));
        let readers = [(); 2].map(|()| rt.register(Reader::default()));
        rt.announce(Go(0));
        rt.announce_each((6..9).map(|number| Letter(number, Default::default())), |_, _| {});
        assert_eq!((SEEN.take(), readers.map(|reader| rt.read(reader).0)), (Vec::from_iter(0..9), [36; 2]));
    }
}

#[event(local)]
struct Logged<'a>(&'a RefCell<Vec<thread::ThreadId>>);

#[derive(Default)]
struct Log(RefCell<Vec<thread::ThreadId>>);

#[handler]
impl Log {
    #[when]
    fn reset(&mut self, _: &Go, cx: &mut Cx) {
        self.0 = RefCell::default();
        cx.lend(&*self).announce(Logged(&self.0));
    }

    #[when]
    fn note(&self, _: &Logged) {
        self.0.borrow_mut().push(thread::current().id());
    }
}

#[test]
fn a_cell_that_is_lent_for_reading_stays_on_its_thread() {
    let mut rt = eager(2);
    // Gives a worker time to take the other handler, if it may.
    rt.on::<Logged>(|logged| {
        thread::sleep(std::time::Duration::from_millis(20));
        logged.0.borrow_mut().push(thread::current().id());
    });
    let log = rt.register(Log::default());
    for _ in 0..5 {
        rt.announce(Go(0));
        assert_eq!(*rt.read(log).0.borrow(), [thread::current().id(); 2]);
    }
}

struct Model(Rc<Cell<u32>>, u32);

#[handler(local)]
impl Model {
    #[when]
    fn step(&mut self, go: &Go, cx: &mut Cx) {
        self.0.set(go.0);
        self.1 = go.0;
        cx.announce(Found(0));
    }
}

struct View(Handle<Model>, Rendezvous);

#[handler]
impl View {
    #[when]
    fn show(&self, _: &Found, cx: &mut Cx) {
        assert_eq!(cx.read(self.0).1, 7);
        self.1.meet();
    }
}

#[test]
fn the_views_of_a_local_model_overlap() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    let model = rt.register_local(Model(Rc::default(), 0));
    (0..2).for_each(|_| _ = rt.register(View(model, meeting.clone())));
    rt.announce(Go(7));
    assert_eq!(meeting.meetings(), 1);
}
