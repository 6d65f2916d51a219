//! A panic names the user's line, and its backtrace the user's method.

use crate::Go;
use panini::{Cx, Handle, Runtime, Schedule, handler};
use std::backtrace::Backtrace;
use std::cell::RefCell;

struct Score {
    points: u32,
}

struct Player {
    score: Handle<Score>,
    list: Vec<u32>,
}

const FIRST_LINE: u32 = line!() + 7;

#[handler]
impl Player {
    #[when]
    fn stumble(&mut self, go: &Go, cx: &mut Cx) {
        match go.0 {
            0 => cx.write(self.score).points += 1,
            1 => self.list[0] = 1,
            2 => assert_eq!(cx.read(self.score).points, 0),
            3 => _ = cx.forall(0..1, |item, _| self.list[item]),
            4 => _ = self.list.pop().unwrap(),
            5 => assert!(self.list.len() > 1),
            _ => _ = self.first(),
        }
    }

    #[track_caller]
    fn first(&self) -> u32 {
        *self.list.first().unwrap()
    }
}

thread_local! {
    static LAST_PANIC: RefCell<Option<(String, u32, Backtrace)>> = const { RefCell::new(None) };
}

#[test]
fn a_panic_is_on_the_users_line_and_in_the_users_method() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let at = panic.location().unwrap();
        if std::thread::current().name().is_some_and(|name| name.starts_with("places::")) {
            LAST_PANIC.set(Some((at.file().to_owned(), at.line(), Backtrace::force_capture())));
        }
        report(panic);
    }));

    let mut rt = Runtime::builder().schedule(Schedule::Sequential).build();
    let score = rt.insert(Score { points: 0 });
    rt.register(Player { score, list: Vec::new() });
    rt.remove(score);
    for way in 0..7 {
        assert!(rt.try_announce(Go(way)).is_err());
        let (file, line, backtrace) = LAST_PANIC.take().unwrap();
        assert_eq!((file.as_str(), line), (file!(), FIRST_LINE + way));
        let is_inlined = !cfg!(debug_assertions);
        assert!(is_inlined || backtrace.to_string().contains(">::stumble\n"), "{backtrace}");
    }
}
