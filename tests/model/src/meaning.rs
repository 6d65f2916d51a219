//! Generated source against the same methods without `#[handler]`: each object must evaluate, announce
//! and drop the same things in the same order.

use panini::{Cx, Handle, Handler, Runtime, event, handler};
use std::fmt::Debug;
use std::sync::{Arc, Mutex, Weak};

/// Binds a variable that has no name where it is called.
macro_rules! guard {
    ($value:expr) => {
        let _guard = $value;
    };
}

/// The same, under the name of a logging macro.
macro_rules! trace {
    ($trace:expr, $number:literal) => {
        let _guard = $trace.guard($number.parse().unwrap());
    };
}

/// In a `let`, keeps its value in a temporary.
macro_rules! borrowed {
    ($value:expr) => {
        &$value
    };
}

macro_rules! first {
    ($value:expr) => {
        $value.1
    };
}

macro_rules! literal {
    ($value:literal) => {
        $value
    };
}

macro_rules! described {
    ($first:expr, $second:expr) => {
        (stringify!($first), $first * 2, stringify!($second), $second)
    };
}

#[allow(unused, non_snake_case, irrefutable_let_patterns, clippy::all)]
mod generated {
    use super::*;
    include!(concat!(env!("OUT_DIR"), "/meaning.rs"));

    #[derive(PartialEq)]
    struct Point {
        x: i64,
    }

    fn number_in(guard: &Guard) -> i64 {
        guard.1
    }

    fn count_unseen(shared: &Arc<i64>) -> usize {
        Arc::strong_count(shared)
    }
}

/// What one object has done. `#[handler]` cannot see its lock, so it orders nothing.
#[derive(Clone, Debug, Default)]
struct Trace(Arc<Mutex<Vec<String>>>);

impl Trace {
    fn note(&self, what: impl Debug) {
        self.0.lock().unwrap().push(format!("{what:?}"));
    }

    #[allow(dead_code, reason = "some seeds draw no use of it")]
    fn pass<T>(&self, number: i64, value: T) -> T {
        self.note(("evaluated", number));
        value
    }

    fn guard(&self, number: i64) -> Guard {
        self.note(("made", number));
        Guard(self.clone(), number)
    }
}

struct Guard(Trace, i64);

impl Guard {
    #[allow(dead_code, reason = "some seeds draw no use of it")]
    fn number(&self) -> i64 {
        self.1
    }
}

impl PartialEq for Guard {
    fn eq(&self, other: &Self) -> bool {
        self.1 == other.1
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.note(("dropped", self.1));
    }
}

/// Has a trace for each object.
#[event]
struct Round(i64, Arc<[Trace]>);

#[event]
struct Note(Trace, i64);

#[event]
struct Text<'a>(Trace, &'a str);

#[event]
struct Any<T>(Trace, T);

#[event]
struct Shared(Trace, Arc<i64>);

#[event]
struct Peek(Trace, Weak<i64>);

/// Notes that an event was handled, with what it had.
trait Heard {
    fn hear(&self);
}

/// Handles each event, and writes a field so that its announcers have to keep their order.
struct Sink(u32);

macro_rules! heard {
    ($($method:ident: $event:ty => $content:expr,)*) => {
        $(impl Heard for $event {
            fn hear(&self) {
                self.0.note(("heard", $content(&self.1)));
            }
        })*

        #[handler]
        impl Sink {$(
            #[when(isolated)]
            fn $method(&mut self, event: &$event) {
                self.0 += 1;
                event.hear();
            }
        )*}
    };
}

heard! {
    note: Note => i64::clone,
    text: Text<'_> => str::to_owned,
    any: Any<Box<dyn Debug + Send + Sync>> => std::convert::identity,
    shared: Shared => Arc::strong_count,
    peek: Peek => Weak::upgrade,
}

/// Stands in for `Cx` in the plain methods.
#[derive(Default)]
struct PlainCx {
    posted: Vec<Box<dyn Heard>>,
}

#[allow(dead_code, reason = "some seeds draw no use of one")]
impl PlainCx {
    fn announce<E: Heard>(&mut self, event: E) -> E {
        event.hear();
        event
    }

    fn announce_to<E: Heard>(&mut self, _: Handle<Sink>, event: E) -> E {
        self.announce(event)
    }

    fn try_announce_to<E: Heard>(&mut self, _: Handle<Sink>, event: E) -> Result<E, ()> {
        Ok(self.announce(event))
    }

    fn post(&mut self, event: impl Heard + 'static) {
        self.posted.push(Box::new(event));
    }

    fn lend<T>(&mut self, _: &T) -> &mut Self {
        self
    }
}

#[allow(dead_code, reason = "some seeds draw no use of one")]
struct Subject<const TYPE: usize, const IS_HANDLER: bool> {
    number: usize,
    calls: i64,
    width: usize,
    name: String,
    peers: Vec<Handle<Sink>>,
    shared: Arc<i64>,
}

const OBJECTS: usize = 3;
const ROUNDS: i64 = 6;

/// The trace of each object after `run` has had them, a runtime with the sink, and the rounds.
fn traces<const TYPE: usize, const IS_HANDLER: bool>(
    mut rt: Runtime,
    run: impl FnOnce(Runtime, Vec<Subject<TYPE, IS_HANDLER>>, Vec<Round>),
) -> Vec<Vec<String>> {
    let (sink, traces) = (rt.register(Sink(0)), Arc::from_iter((0..OBJECTS).map(|_| Trace::default())));
    let object = |number| Subject {
        number,
        calls: 0,
        width: 3,
        name: "name".to_owned(),
        peers: vec![sink; 64],
        shared: Arc::new(0),
    };
    run(rt, (0..OBJECTS).map(object).collect(), (0..ROUNDS).map(|round| Round(round, Arc::clone(&traces))).collect());
    traces.iter().map(|trace: &Trace| trace.0.lock().unwrap().clone()).collect()
}

type Method<const TYPE: usize> = fn(&mut Subject<TYPE, false>, &Round, &mut PlainCx);

fn check<const TYPE: usize>(methods: [Method<TYPE>; 4])
where
    Subject<TYPE, true>: Handler,
{
    let expected = traces(Runtime::new(), |_, mut objects, rounds| {
        for round in rounds {
            for (object, method) in (0..OBJECTS).flat_map(|object| methods.map(|method| (object, method))) {
                let mut cx = PlainCx::default();
                method(&mut objects[object], &round, &mut cx);
                cx.posted.into_iter().for_each(|event| event.hear());
            }
        }
    });
    assert!(expected.iter().all(|trace| trace.iter().any(|line| line.contains("heard"))));
    for (rt, is_stream) in [false, true].into_iter().flat_map(|each| panini_tests::runtimes().map(move |rt| (rt, each)))
    {
        let label = format!("{rt:?}, as a stream: {is_stream}");
        let found = traces::<TYPE, true>(rt, |mut rt, objects, rounds| {
            objects.into_iter().for_each(|object| _ = rt.register(object));
            if is_stream {
                rt.announce_all(rounds).unwrap()
            } else {
                rounds.into_iter().for_each(|round| _ = rt.announce(round))
            }
        });
        assert_eq!(found, expected, "{label}");
    }
}
