//! What a plan says.

use crate::{Filter, Found, Go, Logger};
use panini::{Cx, Runtime, event, handler};
use std::cell::Cell;

#[derive(Debug, Default)]
struct Tally {
    count: u32,
    cache: Cell<u32>,
}

fn elsewhere(_: &mut Cx) {}

#[handler]
impl Tally {
    #[when]
    fn add(&mut self, go: &Go, cx: &mut Cx) {
        let count = &mut self.count;
        cx.announce(Found(self.cache.get()));
        *count += go.0;
    }

    #[when]
    fn show(&self, _: &Go) {
        println!("{self:?}");
    }

    #[when]
    fn anything(&self, _: &Go, cx: &mut Cx) {
        elsewhere(cx);
    }

    #[when]
    fn check(&self, _: &Found) {
        assert!(self.count > 0);
    }
}

/// Without the line numbers, which any edit here would change.
fn text(plan: &panini::Plan) -> String {
    let text = plan.to_string();
    let lines = text
        .lines()
        .map(|line| line.split_once(".rs:").or(line.split_once(" on line")).map_or(line, |(before, _)| before));
    lines.collect::<Vec<_>>().join("\n").replace('\\', "/")
}

#[test]
fn a_late_wait_and_the_chain_that_causes_it() {
    let mut rt = Runtime::new();
    rt.register(Filter(0));
    rt.register(Filter(1));
    rt.register(Logger::default());
    assert_eq!(text(&rt.plan::<Go>()), include_str!("snapshots/filters.txt").trim_end());
    assert_eq!(rt.plan::<Go>().to_dot(), include_str!("snapshots/filters.dot"));
    assert_eq!(rt.to_dot(), include_str!("snapshots/events.dot"));
}

#[test]
fn fallbacks_and_reentries() {
    let mut rt = Runtime::new();
    rt.register(Tally::default());
    assert_eq!(text(&rt.plan::<Go>()), include_str!("snapshots/tally.txt").trim_end());
}

struct Loops;

#[handler]
impl Loops {
    #[when]
    fn ordered(&self, _: &Go, cx: &mut Cx) {
        cx.forall(0..2, |item, _| item);
        cx.forall(0..2, |item, cx| cx.announce(Found(item)));
        let handles = cx.forall(0..2, |item, cx| cx.insert(item));
        cx.forall(handles, |handle, cx| cx.remove(handle));
    }

    #[when(unordered)]
    fn unordered(&self, _: &Go, cx: &mut Cx) {
        cx.forall(0..2, |item, cx| cx.announce(Found(item)));
    }
}

#[test]
fn how_the_items_of_each_loop_get_on() {
    let mut rt = Runtime::new();
    rt.register(Logger::default());
    rt.register(Loops);
    let plan = rt.plan::<Go>().to_string();
    let loops: Vec<_> = plan.lines().filter_map(|line| line.strip_prefix("   forall: its items ")).collect();
    let expected = [
        "are independent",
        "overlap, and wait midway for Logger#0.0",
        "overlap, and wait midway for the next handle",
        "overlap, unless they are for the same object",
        "run one by one, since each waits at its start for Logger#0.0",
    ];
    assert_eq!(loops, expected);
}

#[test]
fn a_plan_gives_the_methods_line() {
    struct Here;

    #[handler]
    impl Here {
        #[when]
        fn here(&self, _: &Go) {}
    }

    let (line, mut rt) = (line!() - 3, Runtime::new());
    rt.register(Here);
    assert!(rt.plan::<Go>().to_string().contains(&format!("at {}:{line}\n", file!())));
}

#[test]
fn a_plan_gives_the_lines_of_a_closure_and_of_a_print() {
    struct Printer;

    #[handler]
    impl Printer {
        #[when]
        fn print(&self, _: &Go) {
            print!("");
        }
    }

    let (line, mut rt) = (line!(), Runtime::new());
    rt.on::<Found>(|_| {});
    rt.register(Filter(0));
    rt.register(Printer);
    let plan = rt.plan::<Go>().to_string();
    assert!(
        plan.contains(&format!(
            "this uses the outside world (external), first at {}:{}, where it calls `print!`\n",
            file!(),
            line - 4
        )),
        "{plan}"
    );
    assert!(plan.contains(&format!("through Found -> the closure at {}:{}\n", file!(), line + 1)), "{plan}");
}

#[test]
fn names_stay_text_in_dot() {
    #[event]
    struct Odd<const A: char, const B: char, const C: char>;

    let mut rt = Runtime::new();
    assert_eq!(
        rt.plan::<Odd<'"', '\\', '&'>>().to_string().lines().next(),
        Some(r#"Odd<'"', '\\', '&'>: 0 handlers in 0 levels"#)
    );
    rt.on::<Odd<'"', '\\', '&'>>(|_| {});
    assert!(rt.to_dot().contains(r#"[label="Odd<'\"', '\\\\', '&amp;'>""#), "{}", rt.to_dot());
}

#[test]
fn a_plan_gives_the_field_that_leads_outside_and_the_calls_that_it_cannot_see_into() {
    struct Host {
        name: String,
        journal: panini_tests::Journal,
        plugin: Box<dyn Fn(u32) + Send>,
    }

    #[handler]
    impl Host {
        #[when]
        fn run(&self, go: &Go) {
            self.journal.note(u32::try_from(self.name.trim().len()).unwrap() + outside(go.0));
            (self.plugin)(go.0);
        }

        #[when]
        fn print(&self, _: &Found) {
            (self.plugin)(0);
            print!("");
        }
    }

    fn outside(number: u32) -> u32 {
        number
    }

    let (line, mut rt) = (line!() - 14, Runtime::new());
    let host = || Host { name: String::new(), journal: Default::default(), plugin: Box::new(|_| ()) };
    rt.register(host());
    assert!(!rt.plan::<Go>().to_string().contains("isolated"), "there is nothing to overlap with");
    rt.register(host());
    let expected = format!(
        "   external, since `self.plugin: Box<dyn Fn(u32) + Send>` runs code that cannot be seen, at {}:{line}
   hint: if it shares nothing through these, `#[when(isolated)]` lets it overlap, as `Registration::isolated` does for one object
   calls that are not analysed: self.journal.note, outside
",
        file!()
    );
    assert!(rt.plan::<Go>().to_string().contains(&expected), "{}", rt.plan::<Go>());
    assert!(!rt.plan::<Found>().to_string().contains("isolated"), "a print is shared for certain");
}

#[test]
fn a_plain_field_is_not_blamed_for_its_neighbour() {
    struct Document(#[expect(dead_code, reason = "only its type matters")] Box<dyn Send + Sync>);
    struct Number;

    #[event]
    #[expect(dead_code, reason = "only the types matter")]
    struct Edited<'a>(&'a Document, &'a Number);

    fn look<T>(_: &T) {}

    struct Watcher;

    #[handler]
    impl Watcher {
        #[when]
        fn whole(&self, edited: &Edited) {
            look(edited);
        }
    }

    let mut rt = Runtime::new();
    rt.register(Watcher);
    let plan = rt.plan::<Edited>().to_string();
    assert!(plan.contains("external, since `event: Edited") && !plan.contains("Number"), "{plan}");
}

struct Unit {
    health: u32,
    target: Option<panini::Handle<Unit>>,
}

#[handler]
impl Unit {
    #[when]
    fn act(&mut self, _: &Go, cx: &mut Cx) {
        if self.health == 0 {
            return cx.remove_self();
        }
        let Some(target) = self.target else { return };
        cx.write(target).health -= 1;
    }
}

#[test]
fn objects_that_run_by_key_are_not_said_to_wait_for_each_other() {
    let mut rt = Runtime::new();
    (0..20).for_each(|_| _ = rt.register(Unit { health: 1, target: None }));
    let plan = rt.plan::<Go>().to_string();
    assert!(plan.contains("Levels do not count keys") && plan.contains("objects: they overlap"), "{plan}");
    assert!(!plan.contains("waits at its start") && !plan.contains("Nested handlers"), "{plan}");
    assert_eq!(plan.matches("Unit::act holds self.health, and may reach it through a handle").count(), 1, "{plan}");
}

struct Adder(panini::Handle<u32>);

#[handler]
impl Adder {
    #[when]
    fn add(&self, go: &Go, cx: &mut Cx) {
        *cx.write(self.0) += go.0;
    }
}

#[test]
fn objects_that_do_not_run_by_key_keep_their_waits() {
    let mut rt = Runtime::new();
    let sum = rt.insert(0);
    (0..2).for_each(|_| _ = rt.register(Adder(sum)));
    let plan = rt.plan::<Go>().to_string();
    assert!(plan.contains("waits midway for 1. Adder::add") && !plan.contains("by key"), "{plan}");

    let mut rt = Runtime::new();
    for _ in 0..2 {
        rt.register(Unit { health: 1, target: None });
        rt.on::<Go>(|_| {});
    }
    let plan = rt.plan::<Go>().to_string();
    assert!(plan.contains("objects: not by key") && !plan.contains("Levels do not count keys"), "{plan}");
}

struct User;

impl User {
    fn login(&self, _: u32, _: u32) {}
}

struct Users;

#[handler]
impl Users {
    #[when] // For all that the macro knows, the call could be one of this method.
    fn login(&self, go: &Go, cx: &mut Cx) {
        User.login(go.0, 0);
        cx.post(Found(0));
    }

    #[when]
    fn count(&self, _: &Go, cx: &mut Cx) {
        assert!(!cx.any_failed());
        User.login(0, 0);
    }
}

#[test]
fn calls_on_cx_are_named_as_they_are_written() {
    let mut rt = Runtime::new();
    rt.register(Users);
    let plan = rt.plan::<Go>().to_string();
    assert_eq!(plan.matches("calls that are not analysed: .login\n").count(), 2, "{plan}");
    assert!(plan.contains("effects: calls `any_failed`\n"), "{plan}");
    assert!(plan.contains("this calls `any_failed`\n       that may fail"), "{plan}");
}
