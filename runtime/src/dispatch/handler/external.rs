//! Waiting for the world outside the runtime.

use super::Text;
use crate::dispatch::{Env, telemetry};
use crate::inspect::recording::RunId;
use crate::registry::Binding;
use crate::summary::Bodies;
use panini_effects::{Access, EffectSet, Footprint, Profile};
use std::cell::Cell;

/// The handler or loop item that is running on this thread, if it may use the outside world. Its
/// uses are marked in helpers and closures that have no `Cx`, so they find it through the thread.
pub(crate) struct Armed<'a> {
    env: &'a Env<'a>,
    run: Option<RunId>,
    running: Binding,
    /// Those that an item is inside.
    bodies: Bodies,
    has_waited: Cell<bool>,
}

impl<'a> Armed<'a> {
    pub(in crate::dispatch) fn new(env: &'a Env<'a>, run: Option<RunId>, running: Binding, bodies: Bodies) -> Self {
        Self { env, run, running, bodies, has_waited: Cell::new(false) }
    }

    /// Whether its thread is running another task meanwhile, which clears no plugin's anchor.
    pub(in crate::dispatch) fn is_suspended(&self) -> bool {
        self.env.task.is_some_and(|task| task.height != task.worker.height())
    }

    /// Returns once no unfinished earlier handler may use the outside world, and all earlier text is out.
    ///
    /// An earlier `unordered` one may still want a lock that this code is about to take; and a later one
    /// that wants it may keep the caller from an earlier task that no other thread can run. Then it
    /// also waits now for all that it could have to wait for later.
    pub(in crate::dispatch) fn wait(&self) {
        let env = self.env;
        env.wait_for(&Access::external());
        if env.is_clear() {
            return;
        }
        env.release_text();
        let may_need_the_lock =
            |earlier: &Profile| earlier.closed.sets().any(|set| set.unordered || set.needs_caller());
        if env.task.is_some_and(|task| task.at.follows(may_need_the_lock)) {
            let (running, bodies) = (self.running, self.bodies);
            let closed = env.shared.registry(|registry| {
                // What it takes may go into an event that it posts, and be given back only when that is dropped.
                let may_hold = |timing| running.method.timings_with_destructors.contains(&timing);
                let posted = registry.announced(&[running.method], bodies, may_hold);
                Footprint::union([&registry.item_profile(&running, bodies, true).closed, &posted].into_iter())
            });
            env.wait_for_all(&closed);
        }
    }

    /// The same, before a statement that has these `marks`.
    pub(crate) fn wait_at(&self, marks: u64) {
        if self.running.method.marks & marks != 0 && !self.has_waited.replace(true) {
            telemetry::pause(self.env, self.run, || self.wait(), || EffectSet::from_iter([Access::external()]));
        }
    }

    /// Whether what is printed at this `mark` must be given to [`say`](Self::say).
    pub(crate) fn holds_text(&self, mark: u64) -> bool {
        self.running.method.marks & mark != 0 && !self.has_waited.get() && !self.env.is_clear()
    }

    pub(crate) fn say(&self, text: String, print: fn(&str)) {
        match self.env.task.and_then(|task| task.voice) {
            Some(voice) => voice.say(Text { handler: self.running.method.name, text, print }),
            None => {
                self.wait();
                print(&text);
            }
        }
    }
}
