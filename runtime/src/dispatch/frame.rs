//! Where a handler is running: in which runtime, in which task, under which announcers.

use super::announcers::Index;
use super::handler::{Shared, Voice};
use super::inline::Running;
use super::outbox::{Backlog, Outbox};
use super::overflow::Overflow;
use crate::clock::now;
use crate::config::Config;
use crate::erased::{Buffer, Object};
use crate::failure::{Culprit, Failure};
use crate::inspect::recording::RunId;
use crate::inspect::spans;
use crate::policy::Company;
use crate::pool::{Parent, Position, Worker};
use crate::registry::Binding;
use crate::summary::{Bodies, Released};
use panini_effects::{Access, Footprint, Profile};
use std::any::Any;
use std::cell::{Cell, RefCell};

/// A task of a fork, as the code in it sees it.
pub(super) struct Task<'a> {
    pub(super) worker: &'a Worker,
    /// The worker's, while this is the task that it runs.
    pub(super) height: usize,
    pub(super) at: &'a Position<'a>,
    /// Where its text goes while it is not clear.
    pub(super) voice: Option<Voice<'a>>,
    /// Whether it is the last of each enclosing fork, so that it is alone once all earlier ones are done.
    pub(super) is_last: bool,
    /// How many enclosing forks are announcements of posted events.
    pub(super) post_forks: u8,
    /// The time that it has spent waiting for earlier tasks.
    pub(super) waited: Cell<u64>,
}

/// What all the frames of one task have in common, for one event. Outside any fork, the caller is the one task.
pub(crate) struct Env<'a> {
    pub(super) shared: &'a Shared,
    pub(super) overflow: &'a Overflow,
    pub(super) task: Option<&'a Task<'a>>,
    /// Set once it is known that no unfinished earlier task conflicts with anything this one may do.
    pub(super) clear: Cell<bool>,
}

impl<'a> Env<'a> {
    #[inline]
    pub(super) fn outermost(shared: &'a Shared) -> Self {
        shared.assert_at_home();
        Self { shared, overflow: &shared.overflow, task: None, clear: Cell::new(true) }
    }

    pub(super) fn worker(&self) -> &'a Worker {
        self.task.map_or_else(|| self.shared.caller(), |task| task.worker)
    }

    pub(super) fn company(&self) -> Company {
        if self.task.is_none_or(|task| task.worker.has_company()) { Company::Available } else { Company::Busy }
    }

    #[inline]
    pub(super) fn situation(&self) -> Situation {
        let (company, waited) = (self.company(), self.task.map_or(0, |task| task.waited.get()));
        Situation { company, waited, ..Situation::outermost(self.shared) }
    }

    /// A clock that stands still while this task waits.
    #[inline]
    pub(super) fn clock(&self) -> u64 {
        now() - self.task.map_or(0, |task| task.waited.get())
    }

    /// Whether the registry may be borrowed mutably here, once all earlier tasks are done (rule 5).
    #[inline]
    pub(super) fn is_last(&self) -> bool {
        self.task.is_none_or(|task| task.is_last)
    }

    /// Whether this task need not wait for anything any more.
    #[inline]
    pub(super) fn is_clear(&self) -> bool {
        if !self.clear.get() && self.task.is_none_or(|task| task.at.is_earliest()) {
            self.clear.set(true);
        }
        self.clear.get()
    }

    /// Returns once no unfinished earlier task `conflicts`, as in rule 2.
    #[inline]
    pub(super) fn wait(&self, conflicts: impl Fn(&Profile) -> bool) {
        if let Some(task) = self.task
            && !self.is_clear()
            && task.at.follows(&conflicts)
        {
            let began = now();
            // A recording has one lane for each thread.
            task.worker.wait(task.at, conflicts, self.shared.recorder.is_none());
            task.waited.update(|waited| waited + now().saturating_sub(began));
        }
    }

    #[inline]
    pub(super) fn wait_for(&self, access: &Access) {
        self.wait(|earlier| earlier.closed.conflicts_with(access));
    }

    /// Waits for all that the running handler or item may do, so that it never waits again, with a
    /// lock in hand. Whoever runs it restores `clear` afterwards.
    pub(super) fn wait_for_all(&self, closed: &Footprint) {
        let needs_to_be_alone = self.is_last() && closed.alters_registry();
        self.wait(|earlier| needs_to_be_alone || closed.conflicts(&earlier.closed));
        if closed.prints() || closed.goes_outside() {
            self.release_text();
        }
        self.clear.set(true);
    }

    /// Call once no unfinished earlier task may use the outside world.
    pub(super) fn release_text(&self) {
        if let Some(voice) = self.task.and_then(|task| task.voice) {
            voice.take_turn();
        }
    }

    /// The position to open a fork at. One that needs nothing from earlier tasks is detached from
    /// them: its owner, who may hold a lock that they want, then helps only with its own tasks.
    pub(super) fn parent_of_fork(&self, is_clear: bool) -> Option<Parent<'a>> {
        self.task.map(|task| Parent { at: task.at, is_detached: is_clear })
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

    /// As [`Env::clock`].
    #[inline]
    pub(super) fn clock(&self) -> u64 {
        now() - self.waited
    }

    /// As [`Shared::is_watched`].
    pub(super) fn is_watched(&self) -> bool {
        self.is_recording || spans::is_tracing()
    }
}

/// What a task's plan says of its own handlers, and not of those that they announce to.
pub(super) struct Terms<'a> {
    /// Whether they need nothing at their start that the task has not waited for.
    pub(super) is_quick: bool,
    /// Whether an announcement that ends one is left for later.
    pub(super) leaves_last: bool,
    pub(super) buffers: &'a [Buffer],
    /// If it leaves their posts.
    pub(super) backlog: Option<&'a RefCell<Backlog>>,
}

/// One announcement or loop in progress on one thread, and the handler that it is running.
// In this order, the fields that start as zero take few stores.
#[repr(C)]
pub(crate) struct Frame<'a> {
    pub(super) running: Running,
    pub(super) env: &'a Env<'a>,
    /// That of the announcer. It is suspended until this one ends.
    pub(super) parent: Option<&'a Frame<'a>>,
    /// If it is deep and announces: itself and its deep announcers.
    pub(super) index: Option<&'a Index<'a>>,
    pub(super) terms: Option<&'a Terms<'a>>,
    /// Made when the running handler leaves anything but a plain return: its presence alone tells
    /// the loop over handlers to stop and look.
    pub(super) outbox: Option<Box<Outbox>>,
    /// The loop bodies that the running code is inside.
    pub(super) bodies: Bodies,
    /// Those of the running handler, or none if it cannot have to wait.
    pub(crate) marks: u64,
    /// What the running handler has lent to the announcement or the loop that it is making.
    pub(super) released: Released,
    /// The number of announcements that this one is inside.
    pub(super) depth: u32,
    /// The number of loops in progress in this handler.
    pub(super) loop_depth: u32,
    pub(super) run: Option<RunId>,
    /// Whether posts are left to whoever runs this frame: a task that leaves them, or a chain that must use no stack.
    pub(super) holds_posts: bool,
}

impl<'a> Frame<'a> {
    #[inline]
    pub(super) fn new(env: &'a Env<'a>, parent: Option<&'a Frame<'a>>) -> Self {
        Self {
            running: Running::nothing(),
            env,
            parent,
            index: None,
            terms: None,
            outbox: None,
            bodies: 0,
            marks: 0,
            released: Released::NONE,
            depth: parent.map_or(0, |parent| parent.depth + 1),
            loop_depth: 0,
            run: None,
            holds_posts: false,
        }
    }

    #[inline]
    pub(crate) fn running(&self) -> Binding {
        self.running.get()
    }

    pub(crate) fn culprit(&self) -> Culprit {
        self.shared().culprit(&self.running())
    }

    #[inline(always)]
    pub(crate) fn released(&self) -> Released {
        self.released
    }

    /// # Safety
    /// While this stands, the running handler makes no use of what is `released` that it does not allow (rule 3).
    #[inline(always)]
    pub(crate) unsafe fn set_released(&mut self, released: Released) {
        self.released = released;
    }

    /// Has nested code reach the running handler's object through `object`, and returns the address before.
    ///
    /// # Safety
    /// `object` is the address of that same object, and nested code may use it until this is undone.
    pub(crate) unsafe fn repoint(&self, object: Object) -> Object {
        let running = self.running();
        // SAFETY: the caller's promise.
        unsafe { self.running.set(Binding { object, ..running }) };
        running.object
    }

    #[inline]
    pub(crate) fn shared(&self) -> &'a Shared {
        self.env.shared
    }

    /// This frame and those of its announcers.
    #[inline]
    pub(super) fn lineage(&self) -> impl Iterator<Item = &Frame<'a>> {
        std::iter::successors(Some(self), |frame| frame.parent)
    }

    #[inline]
    pub(crate) fn outbox(&mut self) -> &mut Outbox {
        self.outbox.get_or_insert_with(Outbox::blank)
    }

    /// Makes every announcement in progress on this thread stop and look.
    pub(super) fn give_notice(&mut self) {
        self.outbox().is_notice = true;
    }

    /// What the running handler is to append to in place of `field`, a field of its event.
    #[inline]
    pub(crate) fn buffer_for<F>(&self, field: *mut F) -> *mut F {
        self.terms.and_then(|terms| terms.buffers.iter().find_map(|buffer| buffer.instead_of(field))).unwrap_or(field)
    }

    #[cold]
    pub(super) fn fail_by_panic(&mut self, payload: Box<dyn Any + Send>) {
        let failure = Failure::from_panic(self.culprit(), payload);
        self.outbox().failures.push(failure);
    }
}
