//! Ordinary Rust under `#[handler]`: it compiles without a warning, behaves as it does without the
//! macro on every schedule, and has exactly the expected effects. Built in two editions.

#![deny(warnings, unused, clippy::pedantic)]
#![forbid(unsafe_code, deprecated, unused_must_use)]

mod bodies;
mod closures;
mod conditional;
mod events;
mod external;
mod fragments;
mod handles;
mod helpers;
mod hygiene;
mod items;
mod lookalikes;
mod macros;
mod opaque;
mod strict;
mod types;

use panini::{Event, Handler, event};
use std::fmt::Debug;

#[event]
#[derive(Clone, Copy, Debug, PartialEq)]
struct Tick(u32);

/// Checks that announcing `event` twice to a `make()` does what calling `by_hand` twice does, and
/// returns the handlers' effects, without the object's name.
#[track_caller]
fn agrees<T, E>(make: impl Fn() -> T, event: &E, by_hand: impl Fn(&mut T, &mut E)) -> Vec<String>
where
    T: Handler + Debug,
    E: Event + Clone + Debug,
{
    let (mut object, mut expected_event) = (make(), event.clone());
    by_hand(&mut object, &mut expected_event);
    by_hand(&mut object, &mut expected_event);
    let mut effects = Vec::new();
    for mut rt in panini_tests::runtimes() {
        let handle = rt.register(make());
        let once = rt.announce(event.clone());
        let twice = rt.announce(once);
        assert_eq!(format!("{:?} {twice:?}", rt.read(handle)), format!("{object:?} {expected_event:?}"), "{rt:?}");
        let name = format!("{handle:?}").replace("Handle<", "").replace(">(#0)", "#0.");
        effects = panini_tests::effects::<E>(&rt).iter().map(|line| line.replace(&name, "")).collect();
    }
    effects
}

/// [`agrees`], for `Tick` and the named methods, each with the effects that it must have.
macro_rules! check {
    ($make:expr, $($method:ident: $effects:literal),+ $(,)?) => {
        let effects = $crate::agrees(|| $make, &$crate::Tick(3), |object, event| { $(object.$method(event);)+ });
        assert_eq!(effects, [$($effects),+]);
    };
}
use check;
