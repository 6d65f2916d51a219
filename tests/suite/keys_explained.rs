//! What plans and recordings say of keys.

use panini::{AnyEvent, Cx, Handle, Handler, Keyed, Recording, Runtime, event, handler};
use std::collections::HashMap;
use std::time::Duration;

#[event]
struct Pay<const WAY: usize> {
    account: u32,
}

#[derive(Default)]
struct Bank {
    balances: Keyed<u32, u64>,
    plain: HashMap<u32, u64>,
    payments: u64,
    handles: Vec<Handle<u64>>,
}

#[handler]
impl Bank {
    #[when]
    fn by_key(&mut self, e: &Pay<0>) {
        *self.balances.entry(e.account).or_default() += 1;
    }

    #[when]
    fn count(&mut self, _: &Pay<0>) {
        self.payments += 1;
    }

    #[when]
    fn with_a_counter(&mut self, e: &Pay<1>) {
        self.balances.insert(e.account, 0);
        self.payments += 1; // the counter
    }

    #[when]
    fn in_a_hash_map(&mut self, e: &Pay<2>) {
        self.plain.insert(e.account, 0); // the other map
    }

    #[when]
    fn with_all_of_it(&mut self, e: &Pay<3>) {
        let len = self.balances.len(); // the whole map
        self.balances.insert(e.account, len as u64);
    }

    #[when]
    fn with_a_sum(&mut self, e: &Pay<4>) {
        self.balances.insert(e.account, 0);
        self.balances.insert(e.account + 1, 0); // the sum
    }

    #[when]
    fn through_a_table(&self, e: &Pay<5>, cx: &mut Cx) {
        *cx.write(self.handles[e.account as usize]) += 1; // the table
    }

    #[when]
    fn with_a_file(&mut self, e: &Pay<6>) {
        self.balances.insert(e.account, 0);
        _ = std::fs::metadata("."); // the file
    }
}

fn plan<E: AnyEvent>(object: impl Handler) -> String {
    let mut rt = Runtime::new();
    rt.register(object);
    rt.plan::<E>().to_string()
}

#[test]
fn a_plan_lists_the_stages_and_their_keys() {
    let plan = plan::<Pay<0>>(Bank::default());
    assert!(plan.contains("   keys: balances[event.account]\n") && !plan.contains("not analysed"), "{plan}");
    assert!(plan.contains("pass through 2 stages:\n"), "{plan}");
    assert!(
        plan.contains(". Bank::by_key\n      events overlap, unless they share a key: balances[event.account]"),
        "{plan}"
    );
    assert!(plan.contains(". Bank::count\n      one event at a time, since Bank::count at"), "{plan}");
}

#[test]
fn a_plan_names_the_line_that_is_in_the_way_and_its_mend() {
    for (plan, comment, deed, mend) in [
        (plan::<Pay<1>>(Bank::default()), "the counter", "writes Bank.payments", "a handler of its own"),
        (plan::<Pay<2>>(Bank::default()), "the other map", "writes Bank.plain", "`panini::Keyed`"),
        (plan::<Pay<3>>(Bank::default()), "the whole map", "writes Bank.balances as a whole", "another event"),
        (plan::<Pay<4>>(Bank::default()), "the sum", "writes Bank.balances with a key that is not", "keys(..)"),
        (
            plan::<Pay<5>>(Bank::default()),
            "the table",
            "writes a whole u64 through a handle that is not a key",
            "`post_to`",
        ),
        (plan::<Pay<6>>(Bank::default()), "the file", "uses the outside world", "`post`"),
    ] {
        let line = 1 + include_str!("keys_explained.rs")
            .lines()
            .position(|line| line.ends_with(&format!("// {comment}")))
            .unwrap();
        let (_, rest) =
            plan.split_once(&format!("keys_explained.rs:{line} {deed}")).unwrap_or_else(|| panic!("{plan}"));
        assert!(rest.contains(mend), "{plan}");
    }
}

fn work() {
    std::thread::sleep(Duration::from_micros(200));
}

#[event]
struct Job(&'static str);

#[event]
struct Order(usize);

#[event]
struct Fill;

#[event]
struct Tick;

#[derive(Default)]
struct Desk {
    jobs: Keyed<&'static str, u32>,
    orders: u32,
    books: Vec<Handle<Book>>,
}

#[handler]
impl Desk {
    #[when]
    fn take(&mut self, job: &Job) {
        work();
        *self.jobs.entry(job.0).or_default() += 1;
    }

    #[when]
    fn route(&mut self, order: &Order, cx: &mut Cx) {
        self.orders += 1;
        cx.post_to(self.books[order.0], Fill);
    }

    #[when]
    fn fill_all(&self, _: &Fill, cx: &mut Cx) {
        cx.forall(&self.books, |&book, cx| {
            cx.write(book).fills += 1;
            work();
        });
    }
}

struct Book {
    fills: u32,
    other: Option<Handle<Book>>,
}

#[handler]
impl Book {
    #[when]
    fn fill(&mut self, _: &Fill) {
        work();
        self.fills += 1;
    }

    #[when]
    fn tick(&self, _: &Tick, cx: &mut Cx) {
        if let Some(other) = self.other {
            cx.write(other).fills += 1;
            work();
        }
    }
}

/// With four books, on one thread and on several.
fn recordings(program: impl Fn(&mut Runtime, Handle<Desk>)) -> impl Iterator<Item = Recording> {
    [Runtime::builder().threads(1).build(), panini_tests::eager(3)].into_iter().map(move |mut rt| {
        let books = Vec::from_iter((0..4).map(|_| rt.register(Book { fills: 0, other: None })));
        books.iter().zip([1, 0, 3, 2]).for_each(|(&book, other)| rt.write(book).other = Some(books[other]));
        let desk = rt.register(Desk { books, ..Desk::default() });
        rt.start_recording(10_000);
        program(&mut rt, desk);
        rt.stop_recording().unwrap()
    })
}

fn names(recording: &Recording) -> Vec<String> {
    let mut names = Vec::from_iter(recording.hottest_keys().into_iter().map(|(name, _)| name));
    names.sort();
    names
}

#[test]
fn a_recording_goes_by_the_entries_of_a_map() {
    let jobs = ["a", "b", "a", "c\n", "a", "b"];
    for recording in recordings(|rt, _| rt.announce_all(jobs.map(Job)).unwrap()) {
        assert_eq!(names(&recording), [r#"jobs["a"]"#, r#"jobs["b"]"#, r#"jobs["c\n"]"#]);
        let (hottest, work) = recording.hottest_keys().remove(0);
        assert_eq!((recording.max_parallelism(), recording.span()), (3, work));
        assert!(recording.to_string().contains(&format!("the hottest keys are:\n  {hottest}: ")));
    }
}

#[test]
fn a_recording_goes_by_the_objects_of_routers_loops_and_crowds() {
    let routed = recordings(|rt, _| rt.announce_all([0, 1, 2, 3, 0, 1].map(Order)).unwrap());
    let looped = recordings(|rt, desk| _ = rt.announce_to(desk, Fill));
    for recording in routed.chain(looped).chain(recordings(|rt, _| _ = rt.announce(Tick))) {
        assert_eq!(names(&recording), ["Book#0", "Book#1", "Book#2", "Book#3"], "{recording}");
        assert!(recording.max_parallelism() >= 2 && recording.span() < recording.work(), "{recording}");
    }
}
