//! Where a running task stands in the tree of open forks, and which earlier tasks are unfinished.

use super::fork::{Fork, Scope};
use crate::sync::Arc;
use panini_effects::{Profile, TaskSpec};
use std::ops::Range;

/// A running task's place in the tree of forks.
pub(crate) struct Position<'a> {
    pub(super) fork: &'a Arc<Fork>,
    pub(super) scope: &'a Scope<'a>,
    /// The task's number in the fork. The tasks of a batch follow those of the batch before.
    pub(super) task: usize,
    pub(crate) batch: usize,
    /// The task's place in the graph.
    pub(crate) index: usize,
    pub(super) spec: &'a TaskSpec,
}

/// The task that opens a fork.
#[derive(Clone, Copy)]
pub(crate) struct Parent<'a> {
    pub(crate) at: &'a Position<'a>,
    /// Whether the fork's tasks can have nothing to wait for outside it. Its owner, who may hold a lock that
    /// earlier tasks want, then helps only with the tasks of this fork.
    pub(crate) is_detached: bool,
}

impl<'a> Position<'a> {
    #[inline]
    pub(crate) fn spec(&self) -> &'a TaskSpec {
        self.spec
    }

    /// Whether the next task is its commit.
    #[inline]
    pub(crate) fn has_commit(&self) -> bool {
        self.spec.has_commit
    }

    /// This and the enclosing positions, as far as their forks still have unfinished earlier tasks.
    pub(super) fn unsettled(&self) -> impl Iterator<Item = &Position<'_>> {
        std::iter::successors(Some(self), |at| at.scope.outer).filter(|at| !at.earlier_tasks().is_empty())
    }

    /// The nearest enclosing task that had unfinished earlier siblings when this task's fork was opened.
    pub(super) fn outer(&self) -> Option<&'a Position<'a>> {
        self.scope.outer
    }

    /// Whether everything before this task in sequential order is done, but for the tasks that enclose it.
    pub(crate) fn is_earliest(&self) -> bool {
        self.unsettled().next().is_none()
    }

    /// Whether any unfinished earlier task passes `test`.
    pub(crate) fn follows(&self, test: impl Fn(&Profile) -> bool) -> bool {
        self.nearest_unfinished(&test).is_some()
    }

    /// The nearest unfinished earlier task that passes `test`, with its fork.
    pub(super) fn nearest_unfinished(&self, test: &impl Fn(&Profile) -> bool) -> Option<(&Arc<Fork>, usize)> {
        std::iter::successors(Some(self), |at| at.scope.outer).find_map(|at| {
            if let Some(list) = &at.fork.list {
                return Some((at.fork, list.nearest_before(at, test)?));
            }
            let mut unfinished = at.earlier_tasks().rev().filter(|&earlier| !at.fork.has_finished(earlier));
            Some((at.fork, unfinished.find(|&earlier| test(&at.scope.task(earlier).profile))?))
        })
    }

    /// The tasks of its fork that come before it, from the first unfinished one on.
    fn earlier_tasks(&self) -> Range<usize> {
        if self.task == 0 { 0..0 } else { self.fork.first_unfinished()..self.task }
    }
}
