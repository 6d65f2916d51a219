//! Where a handler is running: in which task, and under which announcers.

use super::announcers::Index;
use super::effect_log::{EffectLog, Moment};
use super::inline::Running;
use super::{Outbox, Shared, Task};
use crate::erased::{Buffer, Object};
use crate::failure::{Culprit, Failure};
use crate::inspect::recording::RunId;
use crate::registry::Binding;
use crate::summary::{Bodies, Released};
use std::any::Any;
use std::cell::Cell;
use std::ptr::NonNull;

/// Shortcuts that the planner has proved safe for a task's own handlers. Nested announcements must not inherit them,
/// because the proof does not cover their handlers.
pub(super) struct Shortcuts<'a> {
    /// Whether the handlers need nothing at their start that the task has not waited for.
    pub(super) needs_no_wait: bool,
    /// Whether an announcement that ends a handler is put off, like a post.
    pub(super) puts_off_last_acts: bool,
    /// The buffers that the handlers append to in place of the fields of their event.
    pub(super) buffers: &'a [Buffer],
    /// What the handlers use in place of their maps, if they are those that an item of a lane starts with.
    pub(super) stand_ins: Option<&'a [Redirect]>,
    /// Where their posts go if they are put off, and how far the task has come.
    pub(super) post_log: Option<&'a EffectLog>,
    pub(super) moment: Cell<Moment>,
}

/// The address of a field that is a map, and that of its stand-in.
pub(super) struct Redirect {
    pub(super) field: usize,
    pub(super) to: NonNull<()>,
}

impl Shortcuts<'_> {
    #[inline]
    pub(super) fn post_log(&self) -> Option<(&EffectLog, Moment)> {
        self.post_log.map(|log| (log, self.moment.get()))
    }
}

/// One announcement or loop in progress on one thread, and the handler that it is running.
// In this order, the fields that start as zero take few stores.
#[repr(C)]
pub(crate) struct Frame<'a> {
    pub(super) running: Running,
    pub(super) task: &'a Task<'a>,
    /// The announcer's frame, which is suspended until this one ends.
    pub(super) parent: Option<&'a Frame<'a>>,
    /// If the frame is deep and announces, the index of it and of its deep announcers.
    pub(super) index: Option<&'a Index<'a>>,
    pub(super) shortcuts: Option<&'a Shortcuts<'a>>,
    /// Made when the running handler leaves anything but a plain return: its presence alone tells
    /// the loop over handlers to stop and look.
    pub(super) outbox: Option<Box<Outbox>>,
    /// The loop bodies that the running code is inside.
    pub(super) bodies: Bodies,
    /// The marks of the running handler, or none if it cannot have to wait.
    pub(crate) marks: u64,
    /// What the running handler has lent to the announcement or the loop that it is making.
    pub(super) released: Released,
    /// The number of announcements that this one is inside.
    pub(super) depth: u32,
    /// The number of loops in progress in this handler.
    pub(super) loop_depth: u32,
    pub(super) run: Option<RunId>,
    /// Whether posts are left to whoever runs this frame: a task that puts them off, or a chain that must use no stack.
    pub(super) holds_posts: bool,
    /// Whether the frame's announcement has had a failure before the running handler.
    pub(super) has_failed: bool,
}

impl<'a> Frame<'a> {
    #[inline]
    pub(super) fn new(task: &'a Task<'a>, parent: Option<&'a Frame<'a>>) -> Self {
        Self {
            running: Running::nothing(),
            task,
            parent,
            index: None,
            shortcuts: None,
            outbox: None,
            bodies: 0,
            marks: 0,
            released: Released::NONE,
            depth: parent.map_or(0, |parent| parent.depth + 1),
            loop_depth: 0,
            run: None,
            holds_posts: false,
            has_failed: false,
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

    /// Makes nested code reach the running handler's object through `object`, and returns the previous address.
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
        self.task.shared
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
        self.shortcuts.and_then(|each| each.buffers.iter().find_map(|buffer| buffer.instead_of(field))).unwrap_or(field)
    }

    /// What the running handler is to use in place of `field`, a field of its object that has a size.
    #[inline]
    pub(crate) fn stand_in_for<F>(&self, field: *mut F) -> *mut F {
        let mut redirects = self.shortcuts.and_then(|each| each.stand_ins).unwrap_or_default().iter();
        redirects.find(|each| each.field == field.addr()).map_or(field, |each| each.to.as_ptr().cast())
    }

    #[cold]
    pub(super) fn fail_by_panic(&mut self, payload: Box<dyn Any + Send>) {
        let failure = Failure::from_panic(self.culprit(), payload);
        self.outbox().failures.push(failure);
    }
}
