//! The task context: all that running code knows about its place in the order of things.
//!
//! Outside any fork, the runtime's caller is the one task, and it has nothing to wait for.

use super::effect_log::{EffectLog, HeldText, Moment, Text};
use super::keyed::Claims;
use super::overflow::Overflow;
use super::{Frame, Shared};
use crate::clock::now;
use crate::config::Config;
use crate::executor;
use crate::failure::Failure;
use crate::handle::Key;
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
    /// every wait. It is also set for the length of one handler, once that has waited for all that it may do itself.
    /// Only the waits and tests in this file set it, and never in a lane (rule 9).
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
    /// Whether the task may change the registry, as may each task around it. No later task can then be running.
    is_barrier: bool,
    /// How many enclosing forks are announcements of posted events.
    post_forks: u8,
    /// Whether the task may be on another thread than the caller's, though it may change the registry.
    is_in_exclusive_stream: bool,
    /// The claims of the item that the task is, or that has opened its fork.
    claims: Option<&'a Claims<'a>>,
    /// Whether the task is that item. All that an item could wait for was done before its round began.
    is_item: bool,
    /// The time that it has spent waiting for earlier tasks, and that other threads have worked for it meanwhile.
    waited: Cell<u64>,
    help: Cell<u64>,
}

/// What the tasks of a fork take over from the task that opens it.
pub(super) struct ParentContext<'a> {
    pub(super) shared: &'a Shared,
    /// The announcer of the fork's handlers.
    pub(super) frame: Option<&'a Frame<'a>>,
    is_clear: bool,
    is_barrier: bool,
    pub(super) post_forks: u8,
    /// Whether each of the fork's tasks has the registry to itself, and whether those of an enclosing fork have.
    is_exclusive: bool,
    is_in_exclusive_stream: bool,
    claims: Option<&'a Claims<'a>>,
    held_text: Option<&'a HeldText<'a>>,
    span: spans::Context,
    executor: executor::Context,
}

// SAFETY: of `shared`, tasks use the registry (rule 5) and parts that are `Sync`. Of the frames, which are suspended
// until the fork ends, they never use `task`, `shortcuts` or `outbox`, and write only `running`, when they are alone
// (rule 5).
unsafe impl Sync for ParentContext<'_> {}

impl ParentContext<'_> {
    /// Lets each task change the registry, on whichever thread it runs.
    ///
    /// # Safety
    /// This is the context of a stream whose tasks each start after all earlier ones, but for those that only give
    /// events back. Its owner leaves the registry alone while any is unfinished, and no change concerns a local object.
    pub(super) unsafe fn make_exclusive(&mut self) {
        (self.is_exclusive, self.is_in_exclusive_stream) = (true, true);
    }

    /// Call this for a fork in which a task may conflict with others than those of its own graph.
    pub(super) fn expect_any_conflict(&mut self) {
        self.is_clear = false;
    }

    /// Makes the context of the task `at`, which the pool has just started, and runs `body` in it.
    ///
    /// # Safety
    /// `at` is a task of the fork for which this context was made, and `body` does only what its profile has (rule 2).
    #[inline]
    pub(super) unsafe fn enter(
        &self,
        worker: &Worker,
        at: &Position<'_>,
        log: &EffectLog,
        body: impl FnOnce(&Task<'_>),
    ) {
        let (spec, shared) = (at.spec(), self.shared);
        let Profile { start, closed, .. } = &spec.profile;
        let is_exclusive = self.is_exclusive && spec.role != Role::Finish;
        let own_text = HeldText { log, outer: self.held_text };
        let forked = InFork {
            worker,
            height: worker.height(),
            at,
            log,
            // Without a commit, a task that prints is the first of its fork, or is itself a commit that follows all the
            // earlier text of its fork. Either can pass its text straight to the fork's parent.
            held_text: if at.has_commit() { Some(&own_text) } else { self.held_text }
                .filter(|_| closed.may_use_outside()),
            may_print: Cell::new(false),
            is_barrier: is_exclusive || (self.is_barrier && closed.registers()),
            post_forks: self.post_forks,
            is_in_exclusive_stream: self.is_in_exclusive_stream,
            claims: self.claims,
            is_item: false,
            waited: Cell::new(0),
            help: Cell::new(0),
        };
        let task = Task { shared, overflow: &shared.overflow, forked: Some(&forked), is_clear: Cell::new(false) };
        if is_exclusive {
            task.wait(|_| true);
        }
        if (self.is_clear && !spec.is_contended) || !at.follows(|earlier| closed.conflicts(&earlier.closed)) {
            task.become_clear();
        } else if spec.role == Role::Run && start.conflicts_with(&Access::external()) {
            task.flush_text();
        }
        self.executor.within(|| self.span.within(|| body(&task)));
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

    /// Runs `body` as an item of the lane that this task is.
    ///
    /// # Safety
    /// No other lane of its round has a claim that conflicts with these, and no unfinished task outside the round
    /// conflicts with their plan (rule 9).
    #[inline]
    pub(super) unsafe fn with_claims(&self, claims: &Claims<'_>, overflow: &Overflow, body: impl FnOnce(&Task<'_>)) {
        let (lane, held_text) =
            (self.forked.expect("a lane is a task of a fork"), HeldText { log: claims.log, outer: None });
        let (may_print, waited, help) = Default::default();
        let (held_text, claims) = (Some(&held_text), Some(claims));
        let item = InFork { held_text, may_print, is_barrier: false, claims, is_item: true, waited, help, ..*lane };
        body(&Task { shared: self.shared, overflow, forked: Some(&item), is_clear: Cell::new(false) });
    }

    /// The claims of the current item, if the task is inside a lane.
    #[inline]
    pub(super) fn claims(&self) -> Option<&'a Claims<'a>> {
        self.forked?.claims
    }

    /// Like `claims`, but `None` in a fork that the item has opened, where the task may have to wait.
    #[inline]
    pub(super) fn claims_as_item(&self) -> Option<&'a Claims<'a>> {
        self.forked.filter(|forked| forked.is_item)?.claims
    }

    /// Whether the task is in a lane that has removed the object, which then is still in the registry.
    #[inline]
    pub(super) fn has_removed(&self, object: Key) -> bool {
        self.claims().is_some_and(|claims| claims.is_removed(object))
    }

    /// Whether nested code with these effects must not be forked. An item's text and removals are logged without
    /// regard to other threads, and the caller may not be there for a task that needs it.
    pub(super) fn keeps_inline(&self, nested: &Footprint) -> bool {
        self.forked.is_some_and(|forked| match forked.claims {
            Some(_) => nested.needs_caller() || nested.prints(),
            None => forked.is_in_exclusive_stream && nested.needs_caller(),
        })
    }

    /// Notes that other threads have worked for this task for so long, beyond its own time.
    pub(super) fn add_help(&self, time: u64) {
        self.forked.iter().for_each(|forked| forked.help.update(|help| help + time));
    }

    pub(super) fn help(&self) -> u64 {
        self.forked.map_or(0, |forked| forked.help.get())
    }

    /// The context and the position for a fork that this task opens, whose handlers are announced by `frame`.
    pub(super) fn as_parent(&self, frame: Option<&'a Frame<'a>>) -> (ParentContext<'a>, Option<Parent<'a>>) {
        let is_clear = self.check_clear();
        let context = ParentContext {
            shared: self.shared,
            frame,
            is_clear,
            is_barrier: self.may_change_registry(),
            post_forks: self.post_forks(),
            is_exclusive: false,
            is_in_exclusive_stream: self.forked.is_some_and(|forked| forked.is_in_exclusive_stream),
            claims: self.claims(),
            held_text: self.held_text().filter(|_| !is_clear),
            span: spans::Context::current(),
            executor: executor::Context::current(),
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

    /// Whether the task's thread is running another task meanwhile.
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
    pub(super) fn may_change_registry(&self) -> bool {
        self.forked.is_none_or(|forked| forked.is_barrier)
    }

    /// Whether the registry may be borrowed mutably here right now.
    pub(super) fn is_alone(&self) -> bool {
        self.forked.is_none_or(|forked| forked.is_barrier && forked.at.is_earliest())
    }

    /// Whether this task has already been found to be clear.
    #[inline(always)]
    pub(super) fn is_known_clear(&self) -> bool {
        self.is_clear.get()
    }

    /// Whether this task is clear. If all earlier tasks have finished by now, it becomes clear, and prints the text
    /// that it and the tasks around it have held back.
    #[inline]
    pub(super) fn check_clear(&self) -> bool {
        if !self.is_clear.get() && self.forked.is_none_or(|forked| forked.claims.is_none() && forked.at.is_earliest()) {
            self.become_clear();
        }
        self.is_clear.get()
    }

    /// Whether any unfinished earlier task passes `test`.
    pub(super) fn follows(&self, test: impl Fn(&Profile) -> bool) -> bool {
        self.forked.is_some_and(|forked| !forked.is_item && forked.at.follows(test))
    }

    /// A late wait: returns once no unfinished earlier task `conflicts`, as in rule 2.
    #[inline]
    pub(super) fn wait(&self, conflicts: impl Fn(&Profile) -> bool) {
        if let Some(forked) = self.forked
            && !self.check_clear()
            && self.follows(&conflicts)
        {
            let began = now();
            // A recording has one lane for each thread, and none for a spare.
            forked.worker.wait(forked.at, conflicts, self.shared.recorder.is_none());
            forked.waited.update(|waited| waited + now().saturating_sub(began));
        }
    }

    /// Waits for `future`. Meanwhile a spare thread may go on with other tasks.
    pub(super) fn block_on<F: Future>(&self, future: F) -> F::Output {
        // A recording has one lane for each thread, and none for a spare.
        let worker = self.forked.filter(|_| self.shared.recorder.is_none()).map(|forked| forked.worker);
        executor::block_on(future, |sleep| worker.map_or_else(sleep, |worker| worker.with_spare(sleep)))
    }

    #[inline]
    pub(super) fn wait_for(&self, access: &Access) {
        self.wait(|earlier| earlier.closed.conflicts_with(access));
    }

    /// Returns once no unfinished earlier task may use the outside world, and all earlier text is out.
    pub(super) fn wait_for_the_outside_world(&self) {
        self.wait_for(&Access::external());
        self.flush_text();
    }

    /// Waits for all that the running handler or item may do, so that it never waits again with a lock in hand.
    /// The task then counts as clear until that handler or item returns.
    ///
    /// # Safety
    /// This is called within [`with_own_clearance`](Self::with_own_clearance). Until that ends, the task uses nothing
    /// but what `closed` has and what it has waited for in another way (rule 2).
    pub(super) unsafe fn wait_for_all(&self, closed: &Footprint) {
        let needs_to_be_alone = self.may_change_registry() && closed.alters_registry();
        self.wait(|earlier| needs_to_be_alone || closed.conflicts(&earlier.closed));
        if closed.may_use_outside() {
            self.flush_text();
        }
        self.is_clear.set(self.claims().is_none());
    }

    /// Runs one handler or one loop item. If it waits for all that it may do, that does not clear the code after it.
    #[inline]
    pub(super) fn with_own_clearance<R>(&self, body: impl FnOnce() -> R) -> R {
        let was_clear = self.check_clear();
        let result = body();
        self.is_clear.set(was_clear);
        result
    }

    fn become_clear(&self) {
        // Code that is clear prints at once, so the text before it must be out.
        self.flush_text();
        self.is_clear.set(self.claims().is_none());
    }
}

/// Printing in sequential order.
impl<'a> Task<'a> {
    fn held_text(&self) -> Option<&'a HeldText<'a>> {
        self.forked.filter(|forked| !forked.may_print.get())?.held_text
    }

    /// Whether text must be given to [`print`](Self::print), because earlier text may still be to come.
    pub(super) fn holds_text(&self) -> bool {
        !self.check_clear() && self.held_text().is_some()
    }

    /// Holds `text` back if need be, and otherwise prints it.
    pub(super) fn try_print(&self, text: Text) -> Option<Failure> {
        match self.held_text().filter(|_| !self.check_clear()) {
            Some(held) => held.hold(text)?.print_now(),
            None => text.print_now(),
        }
    }

    /// Like `try_print`, but a failure goes into this task's log.
    pub(super) fn print(&self, text: Text) {
        match self.forked {
            Some(forked) => forked.log.add_failure(Moment::default(), self.try_print(text)),
            None => (text.print)(&text.text),
        }
    }

    /// Prints all that this task and those around it have held back. No unfinished earlier task may use the outside
    /// world. In a lane that does not cover the earlier items, so there the text stays.
    #[inline]
    fn flush_text(&self) {
        if let Some((held, forked)) = self.held_text().zip(self.forked)
            && forked.claims.is_none()
        {
            forked.may_print.set(true);
            held.flush(forked.log);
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

    /// As [`Shared::is_instrumented`].
    pub(super) fn is_instrumented(&self) -> bool {
        self.is_recording || spans::is_tracing()
    }
}
