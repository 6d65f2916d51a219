//! Announcing what handlers have posted, on a stack of its own.

use super::Cursor;
use super::call::Begun;
use super::cursor::subject_of;
use crate::dispatch::frame::Shortcuts;
use crate::dispatch::outbox::{Outbox, Post, attempt};
use crate::dispatch::telemetry::Origin;
use crate::dispatch::{Frame, Task};
use crate::failure::Failures;
use std::mem::ManuallyDrop;

/// A posted event, and how far its announcement has come.
struct Delivery {
    post: Post,
    cursor: Option<Cursor>,
}

impl Frame<'_> {
    /// Delivers the posts in `outbox`, which this frame's handler has left, and adds all else to `collected`.
    #[inline]
    pub(in crate::dispatch) fn deliver(&mut self, mut outbox: Box<Outbox>, collected: &mut Option<Box<Outbox>>) {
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

    /// Removes the objects that asked for it. A running handler has its frame borrowed, so the one that
    /// has left `outbox` has returned.
    #[inline]
    fn settle(&mut self, outbox: &mut Outbox) {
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
        // What is left in its outbox is always taken.
        let mut frame = ManuallyDrop::new(Frame::new(task, parent));
        if self.is_last_act {
            return self.announce_for_its_poster(&mut frame, collected);
        }
        frame.holds_posts = true;
        match self.begin(&mut frame) {
            None => self.discard(task, collected),
            Some(begun) => follow(self, begun, &mut frame, collected),
        }
    }

    /// `None` if that was all.
    #[inline(always)]
    fn begin(&mut self, frame: &mut Frame<'_>) -> Option<Begun> {
        // SAFETY: a post is made only if its poster's summary has it, and this task has taken over that effect.
        if frame.task.overflow.has_happened() { None } else { unsafe { frame.begin::<true>(self.event.payload()) } }
    }

    fn cursor(&mut self, frame: &Frame<'_>, begun: Begun) -> Cursor {
        Cursor::after(frame, self.event.payload(), begun, Origin::After(self.run)).0
    }

    /// As if that were still running, so that the same handlers are refused, and a failure is its own.
    #[inline(never)]
    fn announce_for_its_poster(&mut self, frame: &mut Frame<'_>, collected: &mut Option<Box<Outbox>>) {
        frame.released = self.released;
        // SAFETY: the frame stands in for the poster, whose summary was found to have this when it was left.
        let outbox = unsafe {
            frame.running.set(self.poster);
            frame.announce_left(self.event.payload())
        };
        if let Some(outbox) = outbox {
            let failures = frame.adopt(Some(outbox)).err();
            frame.outbox.take().into_iter().for_each(|outbox| Outbox::merge(collected, outbox));
            let stop = |failures: Failures| attempt(|| frame.culprit(), || failures.stop(frame.culprit()));
            Outbox::add_failure(collected, failures.and_then(stop));
        }
        self.discard(frame.task, collected);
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

/// Goes on with a delivery whose handlers may post in turn.
#[inline(never)]
fn follow(post: &mut Post, begun: Begun, frame: &mut Frame<'_>, collected: &mut Option<Box<Outbox>>) {
    let first = Delivery { cursor: Some(post.cursor(frame, begun)), post: Post { event: post.event.take(), ..*post } };
    let (task, mut pending, mut first) = (frame.task, Vec::new(), Some(first));
    while let Some(Delivery { mut post, cursor }) = first.take().or_else(|| pending.pop()) {
        frame.running.clear();
        let Some(mut cursor) = cursor.or_else(|| post.begin(frame).map(|begun| post.cursor(frame, begun))) else {
            post.discard(task, collected);
            continue;
        };
        let (subject, _) = subject_of(task, post.event.payload());
        let (list, mut outbox) = (subject.list(), cursor.next_outbox(frame, subject));
        outbox.iter_mut().for_each(|outbox| frame.settle(outbox));
        // A chain of posts need not remember its links, unless they have handlers or a destructor still to run.
        if outbox.is_some() && (post.event.shows_when_dropped() || cursor.has_more(task, list)) {
            pending.push(Delivery { post, cursor: Some(cursor) });
        } else {
            cursor.retire(task, list);
            post.discard(task, collected);
        }
        if let Some(mut outbox) = outbox {
            pending.extend(outbox.posts.drain(..).rev().map(|post| Delivery { post, cursor: None }));
            Outbox::merge(collected, outbox);
        }
    }
}
