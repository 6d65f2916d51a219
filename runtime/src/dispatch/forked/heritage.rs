//! What the tasks of a fork take over from the frame that opened it.

use crate::config::Schedule;
use crate::dispatch::frame::Task;
use crate::dispatch::handler::{Shared, Transcript, Voice};
use crate::dispatch::inline::with_arming;
use crate::dispatch::{Env, Frame};
use crate::erased::Anchor;
use crate::failure::Failure;
use crate::inspect::spans;
use crate::policy::LONG_TASK;
use crate::pool::{Position, Urgency, Worker};
use panini_effects::Profile;
use std::cell::Cell;

pub(in crate::dispatch) struct Heritage<'a> {
    pub(in crate::dispatch) shared: &'a Shared,
    pub(in crate::dispatch) parent: Option<&'a Frame<'a>>,
    pub(in crate::dispatch) is_clear: bool,
    is_last: bool,
    pub(super) post_forks: u8,
    voice: Option<Voice<'a>>,
    /// If the tasks may print.
    transcript: Option<Box<Transcript<'a>>>,
    span: spans::Context,
}

// SAFETY: of `shared`, tasks use the registry (rule 5) and parts that are `Sync`. Of the frames,
// which are suspended until the fork ends, they never use `env`, `terms` or `outbox`, and write only
// `running`, when they are alone (rule 5).
unsafe impl Sync for Heritage<'_> {}

impl<'a> Heritage<'a> {
    pub(in crate::dispatch) fn new(env: &Env<'a>, parent: Option<&'a Frame<'a>>, prints: bool) -> Self {
        let is_clear = env.is_clear();
        let voice = env.task.and_then(|task| task.voice).filter(|_| !is_clear);
        Self {
            shared: env.shared,
            parent,
            is_clear,
            is_last: env.is_last(),
            post_forks: env.task.map_or(0, |task| task.post_forks),
            voice,
            transcript: prints.then(|| Box::new(Transcript::new(voice))),
            span: spans::Context::current(),
        }
    }

    /// Runs `body` as the task `at`, which `is_contended` if it may conflict with an earlier sibling.
    /// `body` is told whether the task is clear.
    #[inline]
    pub(in crate::dispatch) fn enter(
        &self,
        (worker, at): (&Worker, &Position<'_>),
        profile: &Profile,
        is_contended: bool,
        body: impl FnOnce(&Task<'_>, bool),
    ) {
        let closed = &profile.closed;
        let voice = self.transcript.as_ref().map(|transcript| transcript.voice(at.task)).or(self.voice);
        let is_last = self.is_last && closed.registers();
        let task = Task {
            worker,
            height: worker.height(),
            at,
            voice,
            is_last,
            post_forks: self.post_forks,
            waited: Cell::new(0),
        };
        let is_clear = (self.is_clear && !is_contended) || !at.follows(|earlier| closed.conflicts(&earlier.closed));
        if let Some(voice) = voice.filter(|_| is_clear && (closed.prints() || closed.goes_outside())) {
            voice.take_turn();
        }
        self.span.within(|| with_arming(Anchor::HERE, None, || body(&task, is_clear)));
        if let Some(transcript) = &self.transcript {
            transcript.end(at.task);
        }
    }

    /// The panics of printing the text that was held back.
    #[inline]
    pub(in crate::dispatch) fn take_failures(&self) -> Vec<Failure> {
        self.transcript.as_ref().map_or_else(Vec::new, |transcript| transcript.take_failures())
    }
}

pub(in crate::dispatch) fn urgency(schedule: Schedule, task_cost: u64) -> Urgency {
    match schedule {
        Schedule::Shuffled(_) => Urgency::Never,
        Schedule::Adaptive if task_cost < LONG_TASK => Urgency::IfCoreIsFree,
        _ => Urgency::Always,
    }
}
