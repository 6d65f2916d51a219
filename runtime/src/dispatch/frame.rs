//! Where a handler is running: in which runtime, in which task, under which announcers.

use super::outbox::Outbox;
use super::overflow::Overflow;
use super::running::Running;
use super::telemetry;
use crate::builder::Config;
use crate::pool::{Parent, Pool, Position, Worker};
use crate::recording::{Recorder, RunId};
use crate::registry::{Binding, Registry};
use crate::summary::Bodies;
use crate::sync::UnsafeCell;
use crate::{Failure, Schedule};
use panini_effects::{Footprint, Profile};
use std::any::Any;
use std::cell::{Cell, OnceCell};

/// The part of a runtime that handlers reach.
pub(crate) struct Shared {
    /// Used only by the calling thread, and only outside any fork.
    pool: OnceCell<Pool>,
    registry: UnsafeCell<Registry>,
    pub(crate) config: Config,
    /// Announcements nested less deeply than this need check neither `max_depth` nor the stack.
    pub(super) shallow_depth: u32,
    pub(crate) recorder: Option<Box<Recorder>>,
    /// That of the outermost announcement, unless it is part of a stream.
    pub(crate) overflow: Overflow,
}

impl Shared {
    pub(crate) fn new(config: Config) -> Self {
        let registry = UnsafeCell::new(Registry::new());
        Self {
            pool: OnceCell::new(),
            registry,
            config,
            shallow_depth: config.max_depth.min(4),
            recorder: None,
            overflow: Overflow::default(),
        }
    }

    /// `read` must not run users' code, which could change the registry.
    #[inline]
    pub(crate) fn registry<R>(&self, read: impl FnOnce(&Registry) -> R) -> R {
        // SAFETY: by rule 5 no other thread changes it now, and this one is busy with `read`.
        self.registry.with(|registry| read(unsafe { &*registry }))
    }

    #[inline]
    pub(crate) fn registry_mut(&mut self) -> &mut Registry {
        // SAFETY: `self` is borrowed exclusively.
        self.registry.with_mut(|registry| unsafe { &mut *registry })
    }

    /// # Safety
    /// The caller is a handler as in rule 5, and `change` runs no users' code.
    pub(super) unsafe fn change_registry<R>(&self, change: impl FnOnce(&mut Registry) -> R) -> R {
        // SAFETY: no other thread has a task in which it is not blocked.
        self.registry.with_mut(|registry| change(unsafe { &mut *registry }))
    }

    /// Whether each handler must be run in the way that recording and tracing see.
    #[inline]
    pub(super) fn is_watched(&self) -> bool {
        self.recorder.is_some() || telemetry::is_tracing()
    }
}

/// What all the frames of one task have in common. Outside any fork, the caller is the one task.
pub(crate) struct Env<'a> {
    pub(super) shared: &'a Shared,
    pub(super) overflow: &'a Overflow,
    pub(super) task: Option<(&'a Worker, &'a Position<'a>)>,
    /// Set once it is known that no unfinished earlier task conflicts with anything this one may do.
    pub(super) clear: Cell<bool>,
    /// How many enclosing forks are announcements of posted events.
    pub(super) post_forks: u8,
}

impl<'a> Env<'a> {
    #[inline]
    pub(crate) fn outermost(shared: &'a Shared) -> Self {
        Self { shared, overflow: &shared.overflow, task: None, clear: Cell::new(true), post_forks: 0 }
    }

    pub(super) fn worker(&self) -> &'a Worker {
        let config = &self.shared.config;
        let seed = if let Schedule::Shuffled(seed) = config.schedule { Some(seed) } else { None };
        match self.task {
            Some((worker, _)) => worker,
            None => self.shared.pool.get_or_init(|| Pool::new(config.pool_size(), seed)).caller(),
        }
    }

    pub(super) fn position(&self) -> Option<&'a Position<'a>> {
        self.task.map(|(_, position)| position)
    }

    /// Whether this task need not wait for anything any more.
    #[inline]
    pub(super) fn is_clear(&self) -> bool {
        if !self.clear.get() && self.position().is_none_or(Position::is_earliest) {
            self.clear.set(true);
        }
        self.clear.get()
    }

    /// Returns once no unfinished earlier task `conflicts`, as in rule 2.
    #[inline]
    pub(super) fn wait(&self, conflicts: impl Fn(&Profile) -> bool) {
        if let Some((worker, position)) = self.task
            && !self.is_clear()
        {
            worker.wait(position, conflicts);
        }
    }

    /// Waits for all that the running handler or item may do, so that it never waits again, with a
    /// lock in hand. Whoever runs it restores `clear` afterwards.
    pub(super) fn wait_for_all(&self, closed: &Footprint) {
        self.wait(|earlier| closed.conflicts(&earlier.closed));
        self.clear.set(true);
    }

    /// The position to open a fork at. One that needs nothing from earlier tasks is detached from
    /// them: its owner, who may hold a lock that they want, then helps only with its own tasks.
    pub(super) fn parent_of_fork(&self) -> Option<Parent<'a>> {
        self.position().map(|at| Parent { at, is_detached: self.is_clear() })
    }
}

/// One announcement or loop in progress on one thread, and the handler that it is running.
pub(crate) struct Frame<'a> {
    pub(super) running: Running,
    pub(super) env: &'a Env<'a>,
    /// That of the announcer. It is suspended until this one ends.
    pub(super) parent: Option<&'a Frame<'a>>,
    /// Made when the running handler leaves anything but a plain return: its presence alone tells
    /// the loop over handlers to stop and look.
    pub(super) outbox: Option<Box<Outbox>>,
    /// The loop bodies that the running code is inside.
    pub(super) bodies: Bodies,
    /// Those of the running handler, or none if it cannot have to wait.
    pub(super) marks: u64,
    /// The number of announcements in progress, this one included.
    pub(super) depth: u32,
    /// The number of loops in progress in this handler.
    pub(super) loop_depth: u32,
    pub(super) run: Option<RunId>,
}

impl<'a> Frame<'a> {
    #[inline]
    pub(super) fn new(env: &'a Env<'a>, parent: Option<&'a Frame<'a>>) -> Self {
        let depth = parent.map_or(1, |parent| parent.depth + 1);
        Self {
            running: Running::nothing(),
            env,
            parent,
            outbox: None,
            bodies: 0,
            marks: 0,
            depth,
            loop_depth: 0,
            run: None,
        }
    }

    #[inline]
    pub(crate) fn running(&self) -> Binding {
        self.running.get()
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

    pub(crate) fn outbox(&mut self) -> &mut Outbox {
        self.outbox.get_or_insert_default()
    }

    #[cold]
    pub(super) fn fail_by_panic(&mut self, payload: Box<dyn Any + Send>) {
        let failure = Failure::from_panic(self.running().method.name, payload);
        self.outbox().failures.push(failure);
    }
}
