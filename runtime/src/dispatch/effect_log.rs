//! What a task has put off, rather than wait for earlier tasks.
//!
//! Each task of a fork has a log of its own. If it may put off posts, appends or text, the planner gives it a *commit*
//! task, which the graph orders after the earlier tasks that those would conflict with. Failures and deferred closures
//! conflict with nothing, so they stay in the logs until the fork's owner collects them.

use super::outbox::{Outbox, Post, attempt};
use super::overflow::Overflow;
use super::{Frame, Task};
use crate::erased::Buffer;
use crate::failure::Failure;
use crate::sync::Mutex;
use panini_effects::{Access, EffectSet, Footprint, Profile};

pub(super) enum Effect {
    /// A post, or an announcement that was its handler's last act.
    Post(Post),
    /// What the task has appended to one field of its event.
    Append(Buffer),
    Text(Text),
    /// All that only the fork's owner can deal with, such as failures and deferred closures.
    Outbox(Box<Outbox>),
}

/// Where in a batch something happened. These sort in sequential order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Moment {
    /// The event's place in the batch.
    pub(super) event: usize,
    /// The first order of a run of handlers.
    pub(super) order: u64,
}

/// What one call of a printing macro made.
pub(super) struct Text {
    pub(super) handler: &'static str,
    pub(super) text: String,
    /// Calls that macro, so that a test's harness still captures it.
    pub(super) print: fn(&str),
}

/// One task's effects, in the order in which they happened. The lock is never contended: a log is used by its task,
/// then by that task's commit, and meanwhile only by nested tasks that the graph keeps in order.
#[derive(Default)]
pub(super) struct EffectLog(Mutex<Vec<(Moment, Effect)>>);

impl EffectLog {
    pub(super) fn extend(&self, effects: impl IntoIterator<Item = (Moment, Effect)>) {
        self.0.lock().extend(effects);
    }

    pub(super) fn take(&self) -> Vec<(Moment, Effect)> {
        std::mem::take(&mut self.0.lock())
    }

    /// The same once its fork has ended.
    #[inline]
    pub(super) fn take_mut(&mut self) -> Vec<(Moment, Effect)> {
        std::mem::take(self.0.get_mut())
    }

    #[inline]
    pub(super) fn add_outbox(&self, moment: Moment, outbox: Option<Box<Outbox>>) {
        if let Some(outbox) = outbox {
            self.extend([(moment, Effect::Outbox(outbox))]);
        }
    }

    fn add_failure(&self, moment: Moment, failure: Option<Failure>) {
        let mut outbox = None;
        Outbox::add_failure(&mut outbox, failure);
        self.add_outbox(moment, outbox);
    }

    /// Puts off the posts in `outbox`, which follow all else that it has.
    #[inline]
    pub(super) fn add_posts(&self, moment: Moment, mut outbox: Box<Outbox>) {
        let as_effect = |post| (moment, Effect::Post(post));
        if outbox.has_news() {
            let posts = std::mem::take(&mut outbox.posts);
            self.extend([(moment, Effect::Outbox(outbox))].into_iter().chain(posts.into_iter().map(as_effect)));
        } else {
            self.extend(outbox.posts.drain(..).map(as_effect));
            outbox.recycle();
        }
    }

    /// Prints text that was held back. That panics if the stream is closed, and the failure goes into this log.
    pub(super) fn print(&self, text: Text) {
        self.add_failure(Moment::default(), attempt(|| text.handler.into(), || (text.print)(&text.text)));
    }

    /// Carries out all that is in this log. What that leads to goes into the log of the commit `task`, its `own`.
    ///
    /// # Safety
    /// The task that filled this log has finished, `task` is its commit, and their events are still lent.
    pub(super) unsafe fn commit(
        &self,
        task: &Task<'_>,
        own: &Self,
        parent: Option<&Frame<'_>>,
        overflows: &[Overflow],
    ) {
        for (moment, effect) in self.take() {
            match effect {
                Effect::Post(mut post) => {
                    let mut collected = None;
                    task.for_event(&overflows[moment.event], |task| post.deliver(task, parent, &mut collected));
                    own.add_outbox(moment, collected);
                }
                Effect::Append(buffer) => {
                    // SAFETY: the buffer was made from a summary's field of an event that is still lent. The task that
                    // filled it is done, and the profile of its commit writes that field (rules 6 and 7).
                    let join = || unsafe { buffer.join() };
                    own.add_failure(moment, attempt(|| "Vec::append".into(), join));
                }
                Effect::Text(text) => task.print(text),
                Effect::Outbox(outbox) => own.add_outbox(moment, Some(outbox)),
            }
        }
    }
}

impl Effect {
    /// For a log whose commit has run.
    pub(super) fn into_outbox(self) -> Box<Outbox> {
        match self {
            Self::Outbox(outbox) => outbox,
            _ => unreachable!("a task that may put this off has a commit"),
        }
    }
}

/// Makes `commit` the profile of a commit that also prints. It then starts after all earlier users of the outside world
/// in its fork, which keeps the text in order.
pub(super) fn printing(commit: Profile) -> Profile {
    let mut prints = EffectSet::from_iter([Access::external()]);
    prints.prints = true;
    let add = |to: Footprint| Footprint { own: EffectSet::union([&to.own, &prints]), ..to };
    Profile { start: add(commit.start), closed: add(commit.closed), event: commit.event }
}

/// The logs that have the text which comes just before some running code: that of its task, and those of the tasks
/// around that. The commits of a nested fork do not print, but move their text to the log of the fork's parent.
pub(super) struct HeldText<'a> {
    pub(super) log: &'a EffectLog,
    pub(super) outer: Option<&'a HeldText<'a>>,
}

impl HeldText<'_> {
    pub(super) fn add(&self, text: Text) {
        self.log.extend([(Moment::default(), Effect::Text(text))]);
    }

    /// Prints it all, outermost first. Failures go into `own`.
    pub(super) fn release(&self, own: &EffectLog) {
        let levels: smallvec::SmallVec<[_; 4]> = std::iter::successors(Some(self), |held| held.outer).collect();
        for held in levels.into_iter().rev() {
            let is_text = |(_, effect): &mut (_, Effect)| matches!(effect, Effect::Text(_));
            let texts: Vec<_> = held.log.0.lock().extract_if(.., is_text).collect();
            for (_, effect) in texts {
                if let Effect::Text(text) = effect {
                    own.print(text);
                }
            }
        }
    }
}
