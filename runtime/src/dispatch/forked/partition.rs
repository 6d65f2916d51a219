//! The handlers of an event, cut into tasks.

use crate::erased::Appendable;
use crate::policy::{Estimate, cut};
use crate::summary::Method;
use panini_effects::{EventId, Field, Footprint, Profile};
use smallvec::SmallVec;
use std::ops::Range;

/// What a task leaves, rather than wait for earlier tasks.
#[derive(Default)]
pub(super) struct Leaves {
    /// To its drain: its handlers' posts, and with them its failures and deferred closures.
    pub(super) posts: bool,
    /// With those, the announcements that its handlers end with.
    pub(super) last_acts: bool,
    /// To its drain: what it appends to these fields of the event.
    pub(super) fields: Vec<(Field, Appendable)>,
    /// To the fork's owner: its posts.
    pub(super) hands_back: bool,
}

pub(super) enum Role {
    Run(Leaves),
    /// Carries out what the task before it has left.
    Drain,
}

pub(in crate::dispatch) struct TaskPlan {
    /// Ascending. Only a stage of a stream has more than one range.
    pub(super) orders: SmallVec<[Range<u64>; 1]>,
    pub(super) role: Role,
    pub(super) profile: Profile,
    /// Whether it starts after no other task.
    pub(super) is_free: bool,
    /// Whether it may conflict with an earlier task, and whether it may then have to wait after its start.
    pub(super) is_contended: bool,
    pub(super) may_block: bool,
    /// Whether its handlers need nothing at their start that it has not waited for at its own.
    pub(super) is_quick: bool,
    /// Whether only the thread that calls the runtime may run it (rule 8).
    pub(super) needs_caller: bool,
    /// Whether it starts after itself on the batch before.
    pub(super) is_stateful: bool,
    pub(super) methods: SmallVec<[&'static Method; 2]>,
    pub(super) handlers: usize,
    /// Its cost for one event, with that of its drain.
    pub(super) planned: u64,
    /// The same, without.
    pub(super) measured: Estimate,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Announcement,
    /// It also ends with the first handler that may post.
    UpToAPoster,
    Stream,
}

#[derive(Clone, Copy)]
pub(super) struct Request {
    /// The first order to plan.
    pub(super) start: u64,
    pub(super) kind: Kind,
    /// What each handler costs on this one event, if that is not as usual.
    pub(super) each: Option<u64>,
}

/// The tasks of one fork. It ends with the first handler that may borrow the registry mutably, as
/// rule 5 demands, and before any that may announce to what an earlier one has registered.
///
/// It goes by orders, so it stays right when handlers leave, and when others join after its end.
// Apart from its reference count, which each announcement writes.
#[repr(align(64))]
pub(in crate::dispatch) struct Partition {
    pub(in crate::dispatch) tasks: Vec<TaskPlan>,
    pub(super) roster: EventId,
    /// The order after its last handler, and whether that was the last of the roster.
    pub(super) end: u64,
    pub(super) is_final: bool,
    /// All that the tasks may do.
    pub(in crate::dispatch) closed: Footprint,
    /// Whether any two tasks can run at once.
    pub(in crate::dispatch) overlaps: bool,
    /// Whether any of them needs the caller.
    pub(super) needs_caller: bool,
    /// Whether a task may take many events at a time.
    pub(in crate::dispatch) is_batched: bool,
    /// Whether conflicting handlers share tasks, because planning each would have taken too long.
    pub(super) is_rough: bool,
    pub(super) cost: u64,
    pub(super) stamp: Stamp,
}

/// What a partition was planned from.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    /// The number of handlers, and the last order.
    pub(super) roster: (usize, u64),
    /// The mean cost of one handler.
    pub(super) each: f64,
    pub(super) is_watched: bool,
}

impl Partition {
    pub(in crate::dispatch) fn may_block(&self) -> bool {
        self.tasks.iter().any(|task| task.may_block && matches!(task.role, Role::Run(_)))
    }

    /// Each task that runs handlers and has been timed, with its cost and that of its drain.
    fn measurements(&self) -> impl Iterator<Item = (&TaskPlan, u64)> + Clone {
        self.tasks.iter().enumerate().filter_map(|(index, task)| {
            let drain = self.tasks.get(index + 1).filter(|next| matches!(next.role, Role::Drain));
            let measured = task.measured.known().filter(|_| matches!(task.role, Role::Run(_)))?;
            Some((task, measured + drain.and_then(|drain| drain.measured.known()).unwrap_or(0)))
        })
    }

    /// Whether the latest runs were not much lighter than usual, where `each` handler costs so much.
    /// Light ones, such as the leaves of a recursion, say nothing of where the time goes.
    pub(super) fn is_typical(&self, each: f64) -> bool {
        let total: u64 = self.measurements().map(|(_, measured)| measured).sum();
        4.0 * total as f64 >= each * self.measurements().map(|(task, _)| task.handlers).sum::<usize>() as f64
    }

    /// Whether cutting it anew, by what was measured, could even it out.
    pub(super) fn is_lopsided(&self) -> bool {
        self.tasks.iter().any(|task| task.handlers > 1)
            && cut::is_lopsided(self.measurements().map(|(task, measured)| (task.planned, measured)))
    }

    /// The measured cost of each handler, by its orders.
    pub(super) fn costs(&self) -> impl Iterator<Item = (Range<u64>, u64)> {
        self.measurements().flat_map(|(task, measured)| {
            task.orders.iter().map(move |orders| (orders.clone(), measured / task.handlers.max(1) as u64))
        })
    }

    /// Lets new objects, in any runtime, start from what these have cost.
    pub(in crate::dispatch) fn teach_methods(&self) {
        for (task, measured) in self.measurements() {
            task.methods.iter().for_each(|method| method.cost.suggest(measured / task.handlers.max(1) as u64));
        }
    }
}
