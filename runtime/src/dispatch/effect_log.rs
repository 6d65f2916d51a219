//! What a task has put off, rather than wait for earlier tasks.
//!
//! Each task of a fork has a log of its own. If it may put off posts, appends or text, the planner gives it a *commit*
//! task, which the graph orders after the earlier tasks that those would conflict with. Failures and deferred closures
//! conflict with nothing, so they stay in the logs until the fork's owner collects them.

use super::keyed::carry_out_all;
use super::outbox::{Outbox, Post, Removal, attempt};
use super::overflow::Overflow;
use super::{Frame, Task};
use crate::erased::Buffer;
use crate::failure::Failure;
use crate::sync::unmodelled::AtomicBool;
use crate::sync::{Mutex, Relaxed};
use panini_effects::{Access, EffectSet, Footprint, Profile};
use smallvec::SmallVec;

pub(super) enum Effect {
    /// A post, or an announcement that was its handler's last act.
    Post(Post),
    /// What the task has appended to one field of its event.
    Append(Buffer),
    Text(Text),
    /// An object that an item of a lane has removed, and that is dropped in its turn.
    Removal(Box<Removal>),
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

impl Text {
    /// Printing panics if the stream is closed.
    pub(super) fn print_now(self) -> Option<Failure> {
        attempt(|| self.handler.into(), || (self.print)(&self.text))
    }
}

/// One task's effects, in the order in which they happened. At most two threads want its lock at once: one that runs
/// the task or a task nested in it, and the one that gives it its turn to print.
#[derive(Default)]
pub(super) struct EffectLog(Mutex<Entries>);

#[derive(Default)]
struct Entries {
    effects: Vec<(Moment, Effect)>,
    /// Whether all earlier text of the fork is out, so that this task's need not be held here any more.
    has_turn: bool,
}

impl Entries {
    fn take_text(&mut self) -> Vec<Text> {
        let texts = self.effects.extract_if(.., |(_, effect)| matches!(effect, Effect::Text(_)));
        texts.filter_map(|(_, effect)| if let Effect::Text(text) = effect { Some(text) } else { None }).collect()
    }
}

impl EffectLog {
    pub(super) fn extend(&self, effects: impl IntoIterator<Item = (Moment, Effect)>) {
        self.0.lock().effects.extend(effects);
    }

    /// Leaves it as new.
    pub(super) fn take(&self) -> Vec<(Moment, Effect)> {
        std::mem::take(&mut *self.0.lock()).effects
    }

    /// Like `take`, once the log's fork has ended.
    #[inline]
    pub(super) fn take_mut(&mut self) -> Vec<(Moment, Effect)> {
        std::mem::take(&mut self.0.get_mut().effects)
    }

    /// Passes on the text that is held here, and stops holding any more. `previous` is the last earlier task that uses
    /// the outside world, and is about to finish.
    /// Otherwise a line that announces some long work would appear only after that work.
    pub(super) fn take_turn_from(&self, previous: &Task<'_>) {
        // The lock is kept meanwhile, so that newer text cannot overtake.
        let mut entries = self.0.lock();
        let mut failures = None;
        entries.take_text().into_iter().for_each(|text| Outbox::add_failure(&mut failures, previous.try_print(text)));
        entries.effects.extend(failures.map(|outbox| (Moment::default(), Effect::Outbox(outbox))));
        entries.has_turn = true;
    }

    #[inline]
    pub(super) fn add_outbox(&self, moment: Moment, outbox: Option<Box<Outbox>>) {
        if let Some(outbox) = outbox {
            self.extend([(moment, Effect::Outbox(outbox))]);
        }
    }

    /// Whether the log has anything for a commit to carry out.
    pub(super) fn needs_commit(&self) -> bool {
        self.0.lock().effects.iter().any(|(_, effect)| !matches!(effect, Effect::Outbox(_)))
    }

    /// Sets the flag of each event of which it has a failure.
    #[inline]
    pub(super) fn flag_failures(&self, flags: &[AtomicBool]) {
        if flags.is_empty() {
            return;
        }
        for (moment, effect) in &self.0.lock().effects {
            if matches!(effect, Effect::Outbox(outbox) if !outbox.failures.is_empty()) {
                flags[moment.event].store(true, Relaxed);
            }
        }
    }

    pub(super) fn add_failure(&self, moment: Moment, failure: Option<Failure>) {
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
        let leave = |moment, outbox| own.add_outbox(moment, Some(outbox));
        // SAFETY: the caller's promise. The profile of a commit has all that it carries out.
        unsafe { carry_out_all(self.take(), (task, parent), |moment| &overflows[moment.event], leave) };
    }
}

impl Effect {
    /// Adds what it leads to to `collected`. `parent` is the announcer of the handler that has left it.
    ///
    /// # Safety
    /// That handler has returned, its event is still lent, and all earlier effects have been carried out. This one is
    /// among the effects of `task`, which has waited for all earlier users of the event that conflict with it.
    #[inline]
    pub(super) unsafe fn carry_out(
        self,
        task: &Task<'_>,
        parent: Option<&Frame<'_>>,
        collected: &mut Option<Box<Outbox>>,
    ) {
        let failure = match self {
            Self::Post(mut post) => return post.deliver(task, parent, collected),
            Self::Outbox(outbox) => return Outbox::merge(collected, outbox),
            // SAFETY: the buffer was made from a summary's field, and the rest is the caller's promise (rule 6).
            Self::Append(buffer) => attempt(|| "Vec::append".into(), || unsafe { buffer.join() }),
            Self::Text(text) => task.try_print(text),
            Self::Removal(removal) => removal.finish(),
        };
        Outbox::add_failure(collected, failure);
    }

    /// The outbox that this effect is. A log has no other kind once its commit has run.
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
    fn levels(&self) -> impl Iterator<Item = &EffectLog> {
        std::iter::successors(Some(self), |held| held.outer).map(|held| held.log)
    }

    /// Holds `text` in the innermost log that does not have its turn. Gives it back if they all have.
    pub(super) fn hold(&self, text: Text) -> Option<Text> {
        let Some(mut entries) = self.levels().map(|log| log.0.lock()).find(|entries| !entries.has_turn) else {
            return Some(text);
        };
        entries.effects.push((Moment::default(), Effect::Text(text)));
        None
    }

    /// Prints it all, outermost first. Failures go into `own`.
    pub(super) fn flush(&self, own: &EffectLog) {
        for log in SmallVec::<[_; 4]>::from_iter(self.levels()).into_iter().rev() {
            let texts = log.0.lock().take_text();
            texts.into_iter().for_each(|text| own.add_failure(Moment::default(), text.print_now()));
        }
    }
}
