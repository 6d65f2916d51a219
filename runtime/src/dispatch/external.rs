//! Waiting for the world outside the runtime.

use super::{Env, telemetry};
use crate::Cx;
use crate::recording::RunId;
use crate::registry::Binding;
use crate::summary::Bodies;
use crate::sync::thread_local;
use panini_effects::{Access, EffectSet, Profile};
use std::cell::Cell;
use std::ptr;

/// The handler or loop item that is running on this thread, if it may use the outside world. Its
/// uses are marked in helpers and closures that have no `Cx`, so they find it here.
pub(super) struct Armed<'a> {
    env: &'a Env<'a>,
    run: Option<RunId>,
    running: Binding,
    /// Those that an item is inside.
    bodies: Bodies,
    has_waited: Cell<bool>,
}

thread_local! {
    static ARMED: Cell<*const Armed<'static>> = const { Cell::new(ptr::null()) };
}

impl<'a> Armed<'a> {
    pub(super) fn new(env: &'a Env<'a>, run: Option<RunId>, running: Binding, bodies: Bodies) -> Self {
        Self { env, run, running, bodies, has_waited: Cell::new(false) }
    }

    /// `body` must not unwind.
    #[inline]
    pub(super) fn during<R>(armed: Option<&Self>, body: impl FnOnce() -> R) -> R {
        let pointer = armed.map_or(ptr::null(), |armed| ptr::from_ref(armed).cast());
        let outer = ARMED.with(|current| current.replace(pointer));
        let result = body();
        ARMED.with(|current| current.set(outer));
        result
    }

    /// Returns once no unfinished earlier handler may use the outside world.
    ///
    /// An earlier `unordered` one may still want a lock that this code is about to take. Then it
    /// also waits now for all that it could have to wait for later.
    pub(super) fn wait(&self) {
        let env = self.env;
        env.wait(|earlier| earlier.closed.conflicts_with(&Access::external()));
        let is_unordered = |earlier: &Profile| earlier.closed.sets().any(|set| set.unordered);
        if !env.is_clear() && env.position().is_some_and(|at| at.follows(is_unordered)) {
            let profile = env.shared.registry(|registry| registry.item_profile(&self.running, self.bodies, true));
            env.wait_for_all(&profile.closed);
        }
    }
}

/// The marks at which a twin may have to wait for the outside world. Mostly there is none, and a
/// mark costs one test of a register.
#[derive(Clone, Copy)]
#[must_use]
#[allow(missing_debug_implementations, reason = "only the macros name it")]
pub struct Marks(u64);

impl Marks {
    /// For code that has been waited for.
    pub const NONE: Self = Self(0);
    /// For code that is not handed the handler's own.
    pub const ALL: Self = Self(u64::MAX);

    /// Those of the handler that has `cx`.
    #[inline]
    pub fn of(cx: &Cx) -> Self {
        Self(cx.frame.marks)
    }

    /// The same if it has loops, whose items may have to wait though the handler need not.
    #[inline]
    pub fn with_loops(cx: &Cx) -> Self {
        Self(cx.frame.running().method.marks)
    }

    /// Stands before a statement that has these `marks`.
    #[inline]
    pub fn wait(self, marks: u64) {
        if self.0 & marks != 0 {
            await_external(marks);
        }
    }
}

/// As [`Armed::wait`], for whatever is running on this thread.
#[cold]
fn await_external(marks: u64) {
    // SAFETY: `during` leaves the pointer there only while it is valid.
    if let Some(armed) = unsafe { ARMED.with(Cell::get).as_ref() }
        && armed.running.method.marks & marks != 0
        && !armed.has_waited.replace(true)
    {
        telemetry::pause(armed.env, armed.run, || armed.wait(), || EffectSet::from_iter([Access::external()]));
    }
}
