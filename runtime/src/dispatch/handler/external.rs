//! Waiting for the world outside the runtime.

use crate::dispatch::effect_log::Text;
use crate::dispatch::{Task, telemetry};
use crate::inspect::recording::RunId;
use crate::registry::Binding;
use crate::summary::{Bodies, Timing};
use panini_effects::{Access, EffectSet, Footprint, Profile};
use std::cell::Cell;

/// The handler or loop item that is running on this thread, if it may use the outside world. Its
/// uses are marked in helpers and closures that have no `Cx`, so they find it through the thread.
pub(crate) struct CurrentHandler<'a> {
    task: &'a Task<'a>,
    run: Option<RunId>,
    running: Binding,
    /// The loop bodies that an item is inside.
    bodies: Bodies,
    has_waited: Cell<bool>,
}

impl<'a> CurrentHandler<'a> {
    pub(in crate::dispatch) fn new(task: &'a Task<'a>, run: Option<RunId>, running: Binding, bodies: Bodies) -> Self {
        Self { task, run, running, bodies, has_waited: Cell::new(false) }
    }

    /// Whether its thread is running another task meanwhile, which clears no plugin's anchor.
    pub(in crate::dispatch) fn is_suspended(&self) -> bool {
        self.task.is_suspended()
    }

    /// Returns once no unfinished earlier handler may use the outside world, and all earlier text is out.
    ///
    /// This code may be about to take a lock, and a late wait with that in hand could close a cycle in two ways. An
    /// earlier `unordered` handler may want the lock, while this one waits for that handler. Or a later `unordered` one
    /// may want it on the caller's thread, while this one waits for an earlier task that only the caller can run.
    /// In both cases it finishes all its waits now.
    pub(in crate::dispatch) fn wait(&self) {
        let task = self.task;
        task.wait_for_the_outside_world();
        let may_need_the_lock =
            |earlier: &Profile| earlier.closed.sets().any(|set| set.unordered || set.needs_caller());
        if !task.check_clear() && task.follows(may_need_the_lock) {
            let (running, bodies) = (self.running, self.bodies);
            let closed = task.shared.registry(|registry| {
                // A last announcement is made before the handler returns, unless it is put off. And what the handler
                // takes may go into an event that it posts, and be given back only when that is dropped.
                let counts =
                    |timing| timing == Timing::Last || running.method.timings_with_destructors.contains(&timing);
                let later = registry.announced(&[running.method], bodies, counts);
                Footprint::union([&registry.item_profile(&running, bodies, true).closed, &later].into_iter())
            });
            // SAFETY: that is all which the handler or item may do before it returns, but for the fields that it holds.
            unsafe { task.wait_for_all(&closed) };
        }
    }

    /// Like `wait`, before a statement that has these `marks`.
    pub(crate) fn wait_at(&self, marks: u64) {
        if self.running.method.marks & marks != 0 && !self.has_waited.replace(true) {
            telemetry::pause(self.task, self.run, || self.wait(), || EffectSet::from_iter([Access::external()]));
        }
    }

    /// Whether what is printed at this `mark` must be given to [`say`](Self::say).
    pub(crate) fn holds_text(&self, mark: u64) -> bool {
        self.running.method.marks & mark != 0 && !self.has_waited.get() && self.task.holds_text()
    }

    pub(crate) fn say(&self, text: String, print: fn(&str)) {
        self.task.print(Text { handler: self.running.method.name, text, print });
    }
}
