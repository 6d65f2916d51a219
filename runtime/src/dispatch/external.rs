//! Waiting for the world outside the runtime.

use super::{Env, telemetry};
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
    pub(super) env: &'a Env<'a>,
    pub(super) run: Option<RunId>,
    pub(super) running: Binding,
    /// Those that an item is inside.
    pub(super) bodies: Bodies,
}

thread_local! {
    static ARMED: Cell<*const Armed<'static>> = const { Cell::new(ptr::null()) };
}

impl Armed<'_> {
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

/// As [`Armed::wait`], for whatever is running on this thread.
#[inline]
pub(crate) fn await_external() {
    // SAFETY: `during` leaves the pointer there only while it is valid.
    if let Some(armed) = unsafe { ARMED.with(Cell::get).as_ref() } {
        telemetry::pause(armed.env, armed.run, || armed.wait(), || EffectSet::from_iter([Access::external()]));
    }
}
