//! The task context: all that running code knows about its place in the order of things.
//!
//! Outside any fork, the runtime's caller is the one task, and it has nothing to wait for.

use super::effect_log::{EffectLog, HeldText, Text};
use super::overflow::Overflow;
use super::{Frame, Shared};
use crate::clock::now;
use crate::config::Config;
use crate::inspect::spans;
use crate::policy::Company;
use crate::pool::{Parent, Position, Worker};
use panini_effects::{Access, Footprint, Profile, Role};
use std::cell::Cell;

/// What all the frames of one task have in common, while they handle one event.
pub(crate) struct Task<'a> {
    pub(super) shared: &'a Shared,
    pub(super) overflow: &'a Overflow,
    forked: Option<&'a InFork<'a>>,
    /// Whether the task is *clear*: no unfinished earlier task conflicts with anything that it may do, so it may skip
    /// every wait. Only the waits and tests in this file set it.
    is_clear: Cell<bool>,
}

/// The part of a task's context that exists only inside a fork.
struct InFork<'a> {
    worker: &'a Worker,
    /// The worker's, while this is the task that it runs.
    height: usize,
    at: &'a Position<'a>,
    log: &'a EffectLog,
    /// Where its text goes while earlier tasks may still use the outside world, and whether that time is over.
    held_text: Option<&'a HeldText<'a>>,
    may_print: Cell<bool>,
    /// Whether each enclosing fork ends with it, so that it is alone once all earlier tasks are done.
    is_last: bool,
    /// How many enclosing forks are announcements of posted events.
    post_forks: u8,
    /// The time that it has spent waiting for earlier tasks.
    waited: Cell<u64>,
}

/// What the tasks of a fork take over from the task that opens it.
pub(super) struct ParentContext<'a> {
    shared: &'a Shared,
    /// The announcer of the fork's handlers.
    pub(super) frame: Option<&'a Frame<'a>>,
    is_clear: bool,
    is_last: bool,
    pub(super) post_forks: u8,
    held_text: Option<&'a HeldText<'a>>,
    span: spans::Context,
}

// SAFETY: of `shared`, tasks use the registry (rule 5) and parts that are `Sync`. Of the frames, which are suspended
// until the fork ends, they never use `task`, `shortcuts` or `outbox`, and write only `running`, when they are alone
// (rule 5).
unsafe impl Sync for ParentContext<'_> {}

impl ParentContext<'_> {
    /// Makes the context of the task `at`, which the pool has just started, and runs `body` in it.
    #[inline]
    pub(super) fn enter(&self, worker: &Worker, at: &Position<'_>, log: &EffectLog, body: impl FnOnce(&Task<'_>)) {
        let (node, shared) = (at.node(), self.shared);
        let Profile { start, closed, .. } = &node.profile;
        // A handler that is registered meanwhile may print too.
        let may_speak = closed.prints() || closed.goes_outside() || closed.registers();
        let own_text = HeldText { log, outer: self.held_text };
        let forked = InFork {
            worker,
            height: worker.height(),
            at,
            log,
            // Only a commit ever takes text out of a task's log. A task that prints and has none follows all
            // the others of its fork that use the outside world, so it can pass its text straight to its parent.
            held_text: if at.has_commit() { Some(&own_text) } else { self.held_text }.filter(|_| may_speak),
            may_print: Cell::new(false),
            is_last: self.is_last && closed.registers(),
            post_forks: self.post_forks,
            waited: Cell::new(0),
        };
        let task = Task { shared, overflow: &shared.overflow, forked: Some(&forked), is_clear: Cell::new(false) };
        if (self.is_clear && !node.is_contended) || !at.follows(|earlier| closed.conflicts(&earlier.closed)) {
            task.become_clear();
        } else if node.role == Role::Run && start.conflicts_with(&Access::external()) {
            task.release_text();
        }
        self.span.within(|| body(&task));
    }
}

impl<'a> Task<'a> {
    #[inline]
    pub(super) fn outermost(shared: &'a Shared) -> Self {
        shared.assert_at_home();
        Self { shared, overflow: &shared.overflow, forked: None, is_clear: Cell::new(true) }
    }

    /// Runs `body` in this task, for the event that has this `overflow`.
    #[inline]
    pub(super) fn for_event<R>(&self, overflow: &Overflow, body: impl FnOnce(&Task<'_>) -> R) -> R {
        let task = Task { overflow, is_clear: self.is_clear.clone(), ..*self };
        let result = body(&task);
        self.is_clear.set(task.is_clear.get());
        result
    }

    /// The context and the position for a fork that this task opens, whose handlers are announced by `frame`.
    pub(super) fn as_parent(&self, frame: Option<&'a Frame<'a>>) -> (ParentContext<'a>, Option<Parent<'a>>) {
        let is_clear = self.is_clear();
        let context = ParentContext {
            shared: self.shared,
            frame,
            is_clear,
            is_last: self.is_last(),
            post_forks: self.post_forks(),
            held_text: self.held_text().filter(|_| !is_clear),
            span: spans::Context::current(),
        };
        (context, self.forked.map(|forked| Parent { at: forked.at, is_detached: is_clear }))
    }

    #[inline]
    pub(super) fn is_forked(&self) -> bool {
        self.forked.is_some()
    }

    pub(super) fn worker(&self) -> &'a Worker {
        self.forked.map_or_else(|| self.shared.caller(), |forked| forked.worker)
    }

    /// The number of its thread in the pool, which need not exist yet.
    pub(super) fn thread(&self) -> usize {
        self.forked.map_or(0, |forked| forked.worker.index())
    }

    /// Whether its thread is running another task meanwhile.
    pub(super) fn is_suspended(&self) -> bool {
        self.forked.is_some_and(|forked| forked.height != forked.worker.height())
    }

    pub(super) fn post_forks(&self) -> u8 {
        self.forked.map_or(0, |forked| forked.post_forks)
    }

    pub(super) fn company(&self) -> Company {
        let is_available = self.forked.is_none_or(|forked| forked.worker.sees_an_idle_thread());
        if is_available { Company::Available } else { Company::Busy }
    }

    #[inline]
    pub(super) fn situation(&self) -> Situation {
        Situation { company: self.company(), waited: self.waited(), ..Situation::outermost(self.shared) }
    }

    /// A clock that stands still while this task waits.
    #[inline]
    pub(super) fn clock(&self) -> u64 {
        now() - self.waited()
    }

    #[inline]
    fn waited(&self) -> u64 {
        self.forked.map_or(0, |forked| forked.waited.get())
    }
}

/// Waiting for earlier tasks.
impl Task<'_> {
    /// Whether the registry may be borrowed mutably here, once all earlier tasks are done (rule 5).
    #[inline]
    pub(super) fn is_last(&self) -> bool {
        self.forked.is_none_or(|forked| forked.is_last)
    }

    /// Whether it may be borrowed so now.
    pub(super) fn is_alone(&self) -> bool {
        self.forked.is_none_or(|forked| forked.is_last && forked.at.is_earliest())
    }

    /// Whether this task has already been found to be clear.
    #[inline(always)]
    pub(super) fn is_known_clear(&self) -> bool {
        self.is_clear.get()
    }

    /// The same, but it also looks whether all earlier tasks have finished by now.
    #[inline]
    pub(super) fn is_clear(&self) -> bool {
        if !self.is_clear.get() && self.forked.is_none_or(|forked| forked.at.is_earliest()) {
            self.become_clear();
        }
        self.is_clear.get()
    }

    /// Whether any unfinished earlier task passes `test`.
    pub(super) fn follows(&self, test: impl Fn(&Profile) -> bool) -> bool {
        self.forked.is_some_and(|forked| forked.at.follows(test))
    }

    /// A late wait: returns once no unfinished earlier task `conflicts`, as in rule 2.
    #[inline]
    pub(super) fn wait(&self, conflicts: impl Fn(&Profile) -> bool) {
        if let Some(forked) = self.forked
            && !self.is_clear()
            && forked.at.follows(&conflicts)
        {
            let began = now();
            // A recording has one lane for each thread, and none for a spare.
            forked.worker.wait(forked.at, conflicts, self.shared.recorder.is_none());
            forked.waited.update(|waited| waited + now().saturating_sub(began));
        }
    }

    #[inline]
    pub(super) fn wait_for(&self, access: &Access) {
        self.wait(|earlier| earlier.closed.conflicts_with(access));
    }

    /// Returns once no unfinished earlier task may use the outside world, and all earlier text is out.
    pub(super) fn wait_for_the_outside_world(&self) {
        self.wait_for(&Access::external());
        self.release_text();
    }

    /// Waits for all that the running handler or item may do, so that it never waits again with a lock in hand.
    /// The task then counts as clear until the end of [`with_own_clearance`](Self::with_own_clearance).
    pub(super) fn wait_for_all(&self, closed: &Footprint) {
        let needs_to_be_alone = self.is_last() && closed.alters_registry();
        self.wait(|earlier| needs_to_be_alone || closed.conflicts(&earlier.closed));
        if closed.prints() || closed.goes_outside() || closed.registers() {
            self.release_text();
        }
        self.is_clear.set(true);
    }

    /// Runs one handler or one loop item. If it waits for all that it may do, that does not clear the code after it.
    #[inline]
    pub(super) fn with_own_clearance<R>(&self, body: impl FnOnce() -> R) -> R {
        let was_clear = self.is_clear();
        let result = body();
        self.is_clear.set(was_clear);
        result
    }

    fn become_clear(&self) {
        // Code that is clear prints at once, so the text before it must be out.
        self.release_text();
        self.is_clear.set(true);
    }
}

/// Printing in sequential order.
impl<'a> Task<'a> {
    fn held_text(&self) -> Option<&'a HeldText<'a>> {
        self.forked.filter(|forked| !forked.may_print.get())?.held_text
    }

    /// Whether text must be given to [`print`](Self::print), because earlier text may still be to come.
    pub(super) fn holds_text(&self) -> bool {
        !self.is_clear() && self.held_text().is_some()
    }

    /// Holds `text` back if need be, and otherwise prints it.
    pub(super) fn print(&self, text: Text) {
        match (self.held_text().filter(|_| !self.is_clear()), self.forked) {
            (Some(held), _) => held.add(text),
            (None, Some(forked)) => forked.log.print(text),
            (None, None) => (text.print)(&text.text),
        }
    }

    /// Prints all that this task and those around it have held back. No unfinished earlier task may use the outside
    /// world.
    #[inline]
    fn release_text(&self) {
        if let Some((held, forked)) = self.held_text().zip(self.forked) {
            forked.may_print.set(true);
            held.release(forked.log);
        }
    }
}

/// What the choice of how to run an announcement depends on, as plain data, which may be used while
/// the registry is borrowed.
#[derive(Clone, Copy)]
pub(super) struct Situation {
    pub(super) config: Config,
    pub(super) is_recording: bool,
    pub(super) company: Company,
    waited: u64,
}

impl Situation {
    #[inline]
    pub(super) fn outermost(shared: &Shared) -> Self {
        Self { config: shared.config, is_recording: shared.recorder.is_some(), company: Company::Available, waited: 0 }
    }

    /// As [`Task::clock`].
    #[inline]
    pub(super) fn clock(&self) -> u64 {
        now() - self.waited
    }

    /// As [`Shared::is_watched`].
    pub(super) fn is_watched(&self) -> bool {
        self.is_recording || spans::is_tracing()
    }
}
