//! Announcing what handlers have posted, on a stack of its own.

use super::Cursor;
use super::aimed::Aim;
use super::call::Begun;
use super::cursor::subject_of;
use crate::dispatch::effect_log::{Effect, Moment};
use crate::dispatch::frame::Shortcuts;
use crate::dispatch::keyed::carry_out_all;
use crate::dispatch::outbox::{Outbox, Post, Target, attempt};
use crate::dispatch::telemetry::{self, Origin};
use crate::dispatch::{Frame, Task};
use crate::erased::Payload;
use crate::failure::Failure;
use crate::handle::Missing;
use std::mem::ManuallyDrop;

/// A posted event, and how far its announcement has come.
struct Delivery {
    post: Post,
    progress: Option<Progress>,
    /// How many failures had been collected when that began.
    failures_before: usize,
}

enum Progress {
    ToAll(Cursor),
    ToOne(Aim),
}

impl Progress {
    /// # Safety
    /// It is that of this event, which is among the effects of the frame's task (rule 2).
    unsafe fn next_outbox(&mut self, frame: &mut Frame<'_>, payload: Payload<'_>) -> Option<Box<Outbox>> {
        match self {
            Self::ToAll(cursor) => cursor.next_outbox(frame, subject_of(frame.task, payload).0),
            // SAFETY: the caller's promise.
            Self::ToOne(aim) => unsafe { aim.next_outbox(frame, payload) },
        }
    }

    fn has_more(&mut self, task: &Task<'_>, payload: Payload<'_>) -> bool {
        match self {
            Self::ToAll(cursor) => cursor.has_more(task, subject_of(task, payload).0.list()),
            Self::ToOne(aim) => aim.has_more(),
        }
    }

    fn retire(&mut self, task: &Task<'_>, payload: Payload<'_>) {
        if let Self::ToAll(cursor @ Cursor { stopwatch: Some(_), .. }) = self {
            cursor.retire(task, subject_of(task, payload).0.list());
        }
    }
}

impl Frame<'_> {
    /// Delivers the posts in `outbox`, which this frame's handler has left, and adds all else to `collected`.
    #[inline]
    pub(in crate::dispatch) fn deliver(&mut self, outbox: Box<Outbox>, collected: &mut Option<Box<Outbox>>) {
        self.deliver_posts(outbox, collected);
        self.has_failed |= Outbox::count_failures(collected) > 0;
    }

    #[inline(always)]
    fn deliver_posts(&mut self, mut outbox: Box<Outbox>, collected: &mut Option<Box<Outbox>>) {
        if outbox.posts.len() > 1 && outbox.posts.iter().any(|post| post.target.is_some()) {
            return self.deliver_by_targets(outbox, collected);
        }
        if outbox.has_news() {
            self.settle(&mut outbox);
            let mut posts = std::mem::take(&mut outbox.posts);
            Outbox::merge(collected, outbox);
            return posts.iter_mut().for_each(|post| post.deliver(self.task, self.parent, collected));
        }
        outbox.posts.iter_mut().for_each(|post| post.deliver(self.task, self.parent, collected));
        outbox.posts.clear();
        outbox.recycle();
    }

    /// Like `deliver`, where posts to different objects may overlap.
    #[inline(never)]
    fn deliver_by_targets(&mut self, mut outbox: Box<Outbox>, collected: &mut Option<Box<Outbox>>) {
        self.settle(&mut outbox);
        let posts = outbox.posts.drain(..).map(|post| (Moment::default(), Effect::Post(post))).collect();
        Outbox::merge(collected, outbox);
        let (overflow, leave) = (self.task.overflow, |_, outbox| Outbox::merge(collected, outbox));
        // SAFETY: their poster has returned, and this task has its effects.
        unsafe { carry_out_all(posts, (self.task, self.parent), |_| overflow, leave) };
    }

    /// Removes the objects that asked for it. A running handler has its frame borrowed, so the one that
    /// has left `outbox` has returned.
    #[inline]
    pub(in crate::dispatch) fn settle(&mut self, outbox: &mut Outbox) {
        if !outbox.removals.is_empty() {
            // SAFETY: see above.
            unsafe { self.carry_out_removals(outbox) };
        }
    }

    /// Delivers or puts off the running handler's posts between two calls, if it may. True if no outbox is left then.
    #[inline(never)]
    pub(super) fn deliver_at_once(&mut self) -> bool {
        if let Some((log, moment)) = self.shortcuts.and_then(Shortcuts::post_log)
            && let Some(outbox) = self.outbox.take_if(|outbox| !outbox.has_news())
        {
            log.add_posts(moment, outbox);
            return true;
        }
        let Some(outbox) = self.outbox.take_if(|_| !self.holds_posts) else { return false };
        // Their handlers are not inside this frame, so a change to the registry would not find it.
        self.running.keep();
        let mut collected = None;
        self.deliver(outbox, &mut collected);
        self.outbox = collected;
        self.outbox.is_none()
    }
}

impl Post {
    /// Announces it, and all that it leads to. `parent` is that of its poster's frame.
    #[inline(always)]
    pub(in crate::dispatch) fn deliver(
        &mut self,
        task: &Task<'_>,
        parent: Option<&Frame<'_>>,
        collected: &mut Option<Box<Outbox>>,
    ) {
        if self.is_last_act {
            return self.announce_late(task, parent, collected);
        }
        // What is left in its outbox is always taken.
        let mut frame = ManuallyDrop::new(Frame::new(task, parent));
        frame.holds_posts = true;
        if self.target.is_some() {
            return follow(self, None, &mut frame, collected);
        }
        match self.begin(&mut frame) {
            None => self.discard(task, collected),
            Some(begun) => follow(self, Some(begun), &mut frame, collected),
        }
    }

    /// `None` if that was all.
    #[inline(always)]
    fn begin(&mut self, frame: &mut Frame<'_>) -> Option<Begun> {
        // SAFETY: a post is made only if its poster's summary has it, and this task has taken over that effect.
        if frame.task.overflow.has_happened() { None } else { unsafe { frame.begin::<true>(self.event.payload()) } }
    }

    /// Begins its announcement, unless that has `begun`. `None` if that was all.
    fn start(
        &mut self,
        begun: Option<Begun>,
        frame: &mut Frame<'_>,
        collected: &mut Option<Box<Outbox>>,
    ) -> Option<Progress> {
        let origin = Origin::After(self.run);
        let Some(Target { key, .. }) = self.target else {
            let begun = begun.or_else(|| self.begin(frame))?;
            return Some(Progress::ToAll(Cursor::after(frame, self.event.payload(), begun, origin).0));
        };
        Outbox::add_failure(collected, self.check_target(frame.task));
        let mark = telemetry::open_announcement_of(frame.task, origin, self.event.named());
        Some(Progress::ToOne(Aim { key, last: None, mark }))
    }

    /// The failure of the post's sender, if the post is for one object and that has been removed.
    #[inline]
    pub(in crate::dispatch) fn check_target(&self, task: &Task<'_>) -> Option<Failure> {
        let target @ Target { key, .. } = self.target?;
        if task.shared.registry(|registry| registry.locate(registry.raw_handle(key)).is_ok()) && !task.has_removed(key)
        {
            return None;
        }
        // As a panic, it is the same failure as that of an announcement which was not put off.
        attempt(|| task.shared.culprit(&self.poster), || Missing::Stale.panic_for(target.class(), key))
    }

    /// A frame that stands in for its poster, so that the same handlers are refused as if that were still running.
    pub(in crate::dispatch) fn frame_of_poster<'a>(
        &self,
        task: &'a Task<'a>,
        parent: Option<&'a Frame<'a>>,
    ) -> Frame<'a> {
        let mut frame = Frame::new(task, parent);
        frame.released = self.released;
        // SAFETY: the frame stands in for the poster, and is never used to call it.
        unsafe { frame.running.set(self.poster) };
        frame
    }

    /// Makes the announcement that its poster has ended with.
    #[inline(never)]
    fn announce_late(&mut self, task: &Task<'_>, parent: Option<&Frame<'_>>, collected: &mut Option<Box<Outbox>>) {
        if let Some(failure) = self.check_target(task) {
            Outbox::add_failure(collected, Some(failure));
        } else {
            let mut poster = self.frame_of_poster(task, parent);
            // SAFETY: the poster's summary was found to have this when it was left.
            let outbox = unsafe { poster.announce_left(self.event.payload(), self.target) };
            blame(&mut poster, outbox, collected);
        }
        self.discard(task, collected);
    }

    /// Ends a delivery whose handlers have run in a lane, and have left these `effects`.
    ///
    /// # Safety
    /// As for [`Effect::carry_out`], of each.
    pub(in crate::dispatch) unsafe fn finish(
        &mut self,
        task: &Task<'_>,
        parent: Option<&Frame<'_>>,
        effects: &mut dyn Iterator<Item = Effect>,
        collected: &mut Option<Box<Outbox>>,
    ) {
        if self.is_last_act {
            let (mut poster, mut outbox) = (self.frame_of_poster(task, parent), None);
            // SAFETY: the caller's promise.
            effects.for_each(|effect| unsafe { effect.carry_out(task, Some(&poster), &mut outbox) });
            blame(&mut poster, outbox, collected);
        } else {
            // SAFETY: the caller's promise.
            effects.for_each(|effect| unsafe { effect.carry_out(task, parent, collected) });
        }
        self.discard(task, collected);
    }

    #[inline(always)]
    fn discard(&mut self, task: &Task<'_>, collected: &mut Option<Box<Outbox>>) {
        if self.event.has_destructor() {
            self.drop_event(task, collected);
        }
    }

    fn drop_event(&mut self, task: &Task<'_>, collected: &mut Option<Box<Outbox>>) {
        Outbox::add_failure(collected, attempt(|| task.shared.culprit(&self.poster), || drop(self.event.take())));
    }
}

/// Makes the failures in `outbox`, which a last announcement has left, one failure of its `poster`.
fn blame(poster: &mut Frame<'_>, outbox: Option<Box<Outbox>>, collected: &mut Option<Box<Outbox>>) {
    let failures = poster.adopt(outbox).err();
    let failure = failures.map(|failures| failures.blame(poster.culprit()));
    Outbox::add_failure(&mut poster.outbox, failure);
    if let Some(mut outbox) = poster.outbox.take() {
        // It may have led to the removal of the poster's own object, which had to wait until now.
        poster.settle(&mut outbox);
        Outbox::merge(collected, outbox);
    }
}

/// Goes on with a delivery whose handlers may post in turn.
#[inline(never)]
fn follow(post: &mut Post, begun: Option<Begun>, frame: &mut Frame<'_>, collected: &mut Option<Box<Outbox>>) {
    let (failures_before, progress) = (Outbox::count_failures(collected), post.start(begun, frame, collected));
    let first = Delivery { progress, post: Post { event: post.event.take(), ..*post }, failures_before };
    let (task, mut pending, mut first) = (frame.task, Vec::new(), Some(first));
    while let Some(Delivery { mut post, progress, failures_before }) = first.take().or_else(|| pending.pop()) {
        let failures = Outbox::count_failures(collected);
        let failures_before = if progress.is_some() { failures_before } else { failures };
        frame.running.clear();
        frame.has_failed = failures > failures_before;
        let Some(mut progress) = progress.or_else(|| post.start(None, frame, collected)) else {
            post.discard(task, collected);
            continue;
        };
        // SAFETY: as in `Post::begin`.
        let mut outbox = unsafe { progress.next_outbox(frame, post.event.payload()) };
        outbox.iter_mut().for_each(|outbox| frame.settle(outbox));
        // A chain of posts need not remember its links, unless they have handlers or a destructor still to run.
        if outbox.is_some() && (post.event.shows_when_dropped() || progress.has_more(task, post.event.payload())) {
            pending.push(Delivery { post, progress: Some(progress), failures_before });
        } else {
            progress.retire(task, post.event.payload());
            post.discard(task, collected);
        }
        if let Some(mut outbox) = outbox {
            pending.extend(outbox.posts.drain(..).rev().map(|post| Delivery {
                post,
                progress: None,
                failures_before: 0,
            }));
            Outbox::merge(collected, outbox);
        }
    }
}
