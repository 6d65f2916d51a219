//! Printed text is held back rather than waited with. These tests read a child process's output.

use crate::{Found, Go};
use panini::{Cx, handler};
use panini_tests::{Rendezvous, eager, grouping, runtimes};
use std::io::Write;
use std::process::{Command, Stdio};

fn child(name: &str) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", &format!("printing::{name}"), "--ignored", "--quiet"]);
    command
}

/// The lines with a `>` that the ignored test `name` prints.
fn lines_of(name: &str, flag: &str) -> Vec<String> {
    let output = child(name).arg(flag).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && text.contains("1 passed"), "{text}");
    text.lines().filter_map(|line| Some(line.split_once('>')?.1.to_owned())).collect()
}

struct Meets(u32, Option<Rendezvous>);

#[handler]
impl Meets {
    #[when]
    fn print(&self, _: &Go) {
        print!(">{:02}", self.0);
        self.end_line();
        self.1.iter().for_each(Rendezvous::meet);
    }

    fn end_line(&self) {
        println!();
    }
}

#[test]
fn printers_never_wait_and_the_harness_still_captures_them() {
    let expected = Vec::from_iter((0..80).map(|number| format!("{:02}", number % 40)));
    assert_eq!(lines_of("the_first_meets_the_last", "--show-output"), expected);
    assert_eq!(lines_of("the_first_meets_the_last", "--test-threads=1"), [""; 0]);
}

#[test]
#[ignore = "run by the test above"]
fn the_first_meets_the_last() {
    for mut rt in [eager(2), grouping(1_000)] {
        let meeting = Rendezvous::of(2);
        (0..40).for_each(|number| _ = rt.register(Meets(number, (number % 39 == 0).then(|| meeting.clone()))));
        rt.announce(Go(0));
    }
}

/// Its loop gives it marks even where it need not wait.
struct Inner(u32, Rendezvous);

#[handler]
impl Inner {
    #[when]
    fn print(&self, _: &Go, cx: &mut Cx) {
        self.1.meet();
        cx.forall(0..1, |_, _| ());
        println!(">inner {}", self.0);
    }
}

struct Outer(u32, Rendezvous);

fn run_another_runtime() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    (0..2).for_each(|number| _ = rt.register(Inner(number, meeting.clone())));
    rt.announce(Go(0));
}

#[handler]
impl Outer {
    #[when]
    fn print(&self, _: &Go) {
        let _ = (self.0 == 1).then(run_another_runtime);
        self.1.meet();
        println!(">outer {}", self.0);
    }
}

#[test]
fn a_runtime_inside_a_handler_keeps_its_own_text_in_order() {
    assert_eq!(lines_of("nested_runtimes", "--show-output"), ["inner 0", "inner 1", "outer 0", "outer 1"]);
}

#[test]
#[ignore = "run by the test above"]
fn nested_runtimes() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    (0..2).for_each(|number| _ = rt.register(Outer(number, meeting.clone())));
    rt.announce(Go(0));
}

struct Mixes(u32);

#[handler]
impl Mixes {
    #[when]
    fn print(&self, go: &Go, cx: &mut Cx) {
        let (number, width) = (self.0, 3);
        println!(">{number} begins {}", go.0);
        match number % 5 {
            0 => std::io::stdout().write_all(format!(">{number} writes\n").as_bytes()).unwrap(),
            1 => (0..2).for_each(|item| println!(">{number} in a closure {item}")),
            2 => _ = cx.forall(0..3, |item, _| println!(">{number:width$} item {item} {{}}")),
            3 => cx.post(Found(number)),
            _ => _ = cx.announce(Found(number)),
        }
        std::println!(">{0} {end} {0}", number, end = "ENDS".to_lowercase());
    }
}

struct Echoes(u32);

#[handler]
impl Echoes {
    #[when]
    fn echo(&self, found: &Found) {
        println!(">{} echoes {}", self.0, found.0);
        if found.0 % 2 == self.0 {
            Self::by_hand();
        }
    }

    fn by_hand() {
        println!(">by hand");
    }
}

#[test]
fn text_keeps_its_order_with_all_other_output() {
    let lines = lines_of("on_each_runtime", "--no-capture");
    let runs: Vec<_> = lines.split(|line| line == "next").collect();
    assert_eq!(runs[0][..4], ["0 begins 0", "0 writes", "0 ends 0", "1 begins 0"]);
    assert!(runs.len() > 5 && runs[..runs.len() - 1].iter().all(|run| run == &runs[0]));
}

#[test]
#[ignore = "run by the test above"]
fn on_each_runtime() {
    for mut rt in runtimes() {
        (0..12).for_each(|number| _ = rt.register(Mixes(number)));
        (0..2).for_each(|number| _ = rt.register(Echoes(number)));
        rt.announce(Go(0));
        rt.announce_all((1..9).map(Go)).unwrap();
        println!(">next");
    }
}

#[test]
fn a_closed_pipe_is_a_failure_and_no_abort() {
    let mut command = child("into_a_closed_pipe");
    let mut process = command
        .arg("--no-capture")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(process.stdout.take().unwrap()));
    lines.find(|line| line.as_ref().unwrap().contains("ready"));
    drop((lines, process.stdin.take()));
    let notes = String::from_utf8(process.wait_with_output().unwrap().stderr).unwrap();
    assert!(notes.contains("each printer failed"), "{notes}");
}

#[test]
#[ignore = "run by the test above"]
fn into_a_closed_pipe() {
    println!("ready");
    std::io::stdin().read_line(&mut String::new()).unwrap();
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    (0..2).for_each(|number| _ = rt.register(Late(number, meeting.clone())));
    assert_eq!(crate::handlers(&rt.try_announce(Go(0)).unwrap_err()), ["Late::print", "Late::print"]);
    eprintln!("each printer failed");
}

/// The second prints while the first is still running.
struct Late(u32, Rendezvous);

#[handler]
impl Late {
    #[when]
    fn print(&self, _: &Go) {
        if self.0 == 0 {
            self.1.meet();
        }
        println!("{}", self.0);
        self.1.meet();
    }
}

mod own_macros {
    use super::*;

    macro_rules! print {
        ($format:literal, $value:expr) => {
            format!($format, $value).len()
        };
    }

    macro_rules! println {
        ($($arguments:tt)*) => {};
    }

    struct Measures(usize);

    #[handler]
    impl Measures {
        #[when]
        fn measure(&mut self, go: &Go) {
            println!("{}", go.0);
            self.0 = print!("{:4}", go.0);
        }
    }

    #[test]
    fn one_that_gives_a_value_or_does_nothing() {
        for mut rt in runtimes() {
            let objects = [(); 4].map(|()| rt.register(Measures(0)));
            rt.announce(Go(1));
            assert_eq!(objects.map(|object| rt.read(object).0), [4; 4]);
        }
    }
}

struct Tabulates(u32);

fn row(number: u32) {
    println!(">row {number}");
}

fn show_row(number: u32) -> bool {
    row(number);
    true
}

#[handler]
impl Tabulates {
    #[when]
    fn tabulate(&self, _: &Go) {
        println!(">heading {}", self.0);
        if self.0 % 2 == 1 {
            row(self.0);
        } else {
            assert!(show_row(self.0));
        }
    }
}

#[test]
fn a_call_that_looks_like_printing_does_not_overtake_held_text() {
    let table = (0..6).flat_map(|number| [format!("heading {number}"), format!("row {number}")]);
    let expected = Vec::from_iter(runtimes().flat_map(|_| table.clone()));
    assert_eq!(lines_of("tables", "--no-capture"), expected);
}

#[test]
#[ignore = "run by the test above"]
fn tables() {
    for mut rt in runtimes() {
        (0..6).for_each(|number| _ = rt.register(Tabulates(number)));
        rt.announce(Go(0));
    }
}

mod fallible_macro {
    use super::*;

    macro_rules! println {
        ($($arguments:tt)*) => { write!(&mut [0; 1][..], $($arguments)*)? };
    }

    struct Overflows(u32);

    #[handler]
    impl Overflows {
        #[when]
        fn print(&self, _: &Go) -> std::io::Result<()> {
            println!("{}", self.0);
            Ok(())
        }
    }

    #[test]
    fn its_error_is_a_failure_of_the_handler() {
        for mut rt in runtimes() {
            _ = [1, 22, 3, 44].map(|number| rt.register(Overflows(number)));
            assert_eq!(crate::handlers(&rt.try_announce(Go(0)).unwrap_err()), ["Overflows::print"; 2]);
        }
    }
}

mod own_macro {
    use crate::Go;
    use panini::handler;

    /// A log line that is switched off.
    macro_rules! println {
        ($($argument:tt)*) => {
            if false {
                std::println!($($argument)*);
            }
        };
    }

    struct Quiet(Vec<u32>);

    #[handler]
    impl Quiet {
        #[when]
        fn go(&mut self, _: &Go) {
            let mut own = vec![1];
            println!("{:?}", self.0.pop());
            println!("{:?}", own.pop());
            self.0.extend(own);
        }
    }

    #[test]
    fn an_argument_that_it_skips_changes_nothing() {
        for mut rt in panini_tests::runtimes() {
            let handles = [0, 1].map(|_| rt.register(Quiet(vec![7])));
            rt.announce(Go(0));
            assert_eq!(handles.map(|quiet| rt.read(quiet).0.clone()), [[7, 1], [7, 1]]);
        }
    }
}

/// This macro prints by going to a meeting, so a test can wait for a line to come out.
mod a_line_before_long_work {
    use super::*;
    use std::sync::LazyLock;

    static LINE_IS_OUT: LazyLock<Rendezvous> = LazyLock::new(|| Rendezvous::of(2));

    fn emit(text: &str) {
        if text == "starting" {
            LINE_IS_OUT.meet();
        }
    }

    macro_rules! println {
        ($($arguments:tt)*) => {
            emit(&format!($($arguments)*))
        };
    }

    struct Reporter {
        line: &'static str,
        halfway: Rendezvous,
        work: Option<Rendezvous>,
    }

    #[handler]
    impl Reporter {
        #[when]
        fn report(&self, _: &Go) {
            println!("{}", self.line);
            self.halfway.meet();
            self.work.iter().for_each(Rendezvous::meet);
        }
    }

    #[test]
    fn comes_out_when_the_handler_before_it_has_ended() {
        let (mut rt, halfway) = (eager(2), Rendezvous::of(2));
        rt.register(Reporter { line: "first", halfway: halfway.clone(), work: None });
        rt.register(Reporter { line: "starting", halfway, work: Some(LINE_IS_OUT.clone()) });
        rt.announce(Go(0));
        assert_eq!(LINE_IS_OUT.meetings(), 1);
    }
}

/// A print that gives a value makes its handler wait. Behind an `unordered` handler it then waits for all that it may
/// do.
mod a_last_announcement_after_a_print_that_waits {
    use super::*;
    use panini::{Handle, event};

    macro_rules! eprint {
        ($($arguments:tt)*) => {
            format!($($arguments)*).len()
        };
    }

    #[event]
    struct Add;

    struct Parts(Handle<Vec<u32>>);

    #[handler]
    impl Parts {
        #[when(unordered)]
        fn first(&self, _: &Go, cx: &mut Cx) {
            cx.write(self.0).push(1);
        }

        #[when]
        fn second(&self, _: &Go, cx: &mut Cx) {
            assert_eq!(cx.announce(Found(0)).0, 0);
        }

        #[when]
        fn print(&self, _: &Found, cx: &mut Cx) {
            _ = eprint!("text");
            cx.announce(Add);
        }

        #[when]
        fn add(&self, _: &Add, cx: &mut Cx) {
            cx.write(self.0).push(2);
        }
    }

    #[test]
    fn still_keeps_its_order() {
        for seed in 0..16 {
            let mut rt = panini::Runtime::builder().schedule(panini::Schedule::Shuffled(seed)).build();
            let list = rt.insert(Vec::new());
            rt.register(Parts(list));
            rt.announce(Go(0));
            assert_eq!(rt.read(list), &[1, 2], "seed {seed}");
        }
    }
}

/// The second handler goes outside while the first may still be unfinished, and then it passes no turn to print on.
mod held_text_without_a_turn {
    use super::*;
    use panini::Handle;
    use std::sync::Mutex;

    static OUTPUT: Mutex<Vec<String>> = Mutex::new(Vec::new());

    macro_rules! println {
        ($($arguments:tt)*) => {
            emit(&format!($($arguments)*))
        };
    }

    fn emit(text: &str) {
        OUTPUT.lock().unwrap().push(text.to_owned());
    }

    struct Parts(Handle<u32>);

    #[handler]
    impl Parts {
        #[when]
        fn first(&self, _: &Go, cx: &mut Cx) {
            *cx.write(self.0) += 1;
        }

        #[when]
        fn second(&self, go: &Go, cx: &mut Cx) {
            OUTPUT.lock().unwrap().push("a".to_owned());
            if go.0 == 2 {
                *cx.write(self.0) += 1;
            }
        }

        #[when]
        fn third(&self, go: &Go, cx: &mut Cx) {
            println!("b");
            if go.0 == 0 {
                OUTPUT.lock().unwrap().push("c".to_owned());
            } else {
                *cx.write(self.0) += 1;
                println!("c");
            }
        }
    }

    #[test]
    fn is_out_before_its_own_handler_goes_outside_or_becomes_clear() {
        for seed in 0..64 {
            let mut rt = panini::Runtime::builder().schedule(panini::Schedule::Shuffled(seed)).build();
            let sum = rt.insert(0);
            rt.register(Parts(sum));
            rt.announce(Go(seed as u32 % 2));
            assert_eq!(std::mem::take(&mut *OUTPUT.lock().unwrap()), ["a", "b", "c"], "seed {seed}");
        }
    }
}
