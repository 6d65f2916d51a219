//! Which steps of a flow may start.
//!
//! All the steps that have not run yet are in one list, in sequential order. Each that must wait names the nearest earlier
//! one that is in its way, and is looked at again when that has moved. Mostly the profiles of the two decide, as in a task
//! graph. But two steps that go by the same keys are in each other's way only if their claims conflict.
//!
//! The list is under a lock, which is also the one under which entries are taken out of maps and put back.

use super::entry::Entry;
use super::plan::{Plan, Step};
use crate::dispatch::Shared;
use crate::dispatch::forked::Handlers;
use crate::dispatch::keyed::{Claimed, Lenders, Loans};
use crate::pool::Tasks;
use crate::sync::Arc;
use foldhash::fast::FixedState;
use hashbrown::HashMap;
use panini_effects::{Role, TaskSpec};
use smallvec::{SmallVec, smallvec};
use std::collections::VecDeque;

/// A flow ends after it has had so many plans, since it must keep them all.
const MOST_PLANS: usize = 256;

struct Node {
    /// The step's number in the fork.
    task: usize,
    entry: Arc<Entry>,
    step: usize,
    state: State,
    keys: Keys,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// The step waits for the one with this number.
    Waiting(usize),
    Ready,
    Running,
}

enum Keys {
    /// The step goes by its profile alone.
    None,
    Unread,
    Claimed(Arc<Claimed>),
    /// It carries out what a step has put off under its keys, which their plan has shown to be in no such step's way.
    Commits,
}

impl Node {
    fn step(&self) -> &Step {
        &self.entry.plan.steps[self.step]
    }

    fn spec(&self) -> &TaskSpec {
        self.entry.plan.spec(self.step)
    }
}

/// In which ways one step conflicts with an earlier one.
#[derive(Clone, Copy)]
struct Relation {
    /// On objects or the outside world: with what it holds from its start, and with all that it does under its keys.
    at_start: bool,
    under_keys: bool,
    /// Whether two steps of one entry conflict on the event, and whether on the fields of that which have its keys.
    on_event: bool,
    on_key_fields: bool,
    have_same_keys: bool,
}

impl Relation {
    fn of(later: &Node, earlier: &Node) -> Self {
        let (own, theirs, keys) = (&later.spec().profile, &earlier.spec().profile, later.step().keys.as_ref());
        Self {
            at_start: own.start.conflicts(&theirs.closed),
            under_keys: keys.is_some_and(|keys| keys.direct.conflicts(&theirs.closed)),
            on_event: own.event.conflicts(&theirs.event),
            on_key_fields: later.step().key_fields.conflicts(&theirs.event),
            have_same_keys: keys
                .zip(earlier.step().keys.as_ref())
                .is_some_and(|(own, theirs)| Arc::ptr_eq(own, theirs)),
        }
    }

    /// Whether `later` may not start yet, or if its keys are unread, whether those may not be read yet.
    fn blocks(self, later: &Node, earlier: &Node) -> bool {
        let is_same_entry = Arc::ptr_eq(&later.entry, &earlier.entry);
        let is_by_same_keys = self.have_same_keys && !matches!(earlier.keys, Keys::None);
        match (&later.keys, &earlier.keys) {
            (Keys::Unread, _) => (self.under_keys && !is_by_same_keys) || (is_same_entry && self.on_key_fields),
            _ if is_same_entry && self.on_event => true,
            (Keys::Claimed(_), _) if !is_by_same_keys => self.under_keys,
            (Keys::Claimed(own), Keys::Claimed(theirs)) => own.conflicts(theirs),
            (Keys::Claimed(_), theirs) => matches!(theirs, Keys::Unread),
            _ => self.at_start || (is_same_entry && later.step == earlier.step + 1 && earlier.spec().has_commit),
        }
    }
}

/// A step that a thread is to run.
pub(super) struct Started {
    pub(super) entry: Arc<Entry>,
    pub(super) step: usize,
    /// The step's claims and the entries that it has borrowed, if it runs by its keys.
    pub(super) keyed: Option<(Arc<Claimed>, Loans)>,
}

pub(super) struct Order {
    nodes: VecDeque<Node>,
    /// How many of them are ready, and the number after that of the last task so far.
    ready: usize,
    end: usize,
    /// The known relations, by the ids of the later and the earlier step.
    relations: HashMap<(usize, usize), Relation, FixedState>,
    lenders: Lenders,
    /// That for which the fork was opened, and all that entries have had. The fork has the addresses of their tasks.
    plans: Vec<Arc<Plan>>,
    /// The fork has no room for an entry with more steps.
    longest_plan: usize,
}

impl Order {
    /// An order for a fork that was opened for the `first` plan, whether or not an entry comes to have that plan.
    pub(super) fn new(first: &Arc<Plan>, longest_plan: usize) -> Self {
        let (nodes, relations, lenders) = Default::default();
        Self { nodes, ready: 0, end: 0, relations, lenders, plans: vec![Arc::clone(first)], longest_plan }
    }

    /// How many steps have not run yet, and how many of those could.
    pub(super) fn load(&self) -> (usize, usize) {
        (self.nodes.len(), self.ready)
    }

    pub(super) fn oldest(&self) -> Option<&Entry> {
        self.nodes.front().map(|node| &*node.entry)
    }

    /// Whether the steps may be changing the registry, so that nothing else may look at that.
    pub(super) fn is_exclusive(&self) -> bool {
        self.plans[0].is_exclusive()
    }

    /// Whether an entry with this plan may follow those so far in the same fork.
    pub(super) fn accepts(&self, plan: &Arc<Plan>) -> bool {
        let goes_with = |earlier: &Arc<Plan>| {
            Arc::ptr_eq(earlier, plan)
                || !(earlier.is_exclusive() || plan.is_exclusive() || plan.sees_additions_of(earlier))
        };
        let has_room = self.plans.len() < MOST_PLANS && plan.steps.len() <= self.longest_plan;
        has_room && !Tasks::is_nearly_used_up(self.end) && self.plans.iter().all(goes_with)
    }

    /// Adds the steps of `entry` after all others. Returns the number after that of the last so far.
    ///
    /// # Safety
    /// This is the order of the fork that has these `tasks`, and outlives it. It [accepts](Self::accepts) the entry's plan,
    /// which was made for the registry of `shared` as that is now, and for the entry's events.
    pub(super) unsafe fn add(&mut self, shared: &Shared, tasks: Tasks<'_>, entry: &Arc<Entry>) -> usize {
        let plan = &entry.plan;
        if !self.plans.iter().any(|known| Arc::ptr_eq(known, plan)) {
            self.plans.push(Arc::clone(plan));
        }
        let first = self.nodes.len();
        for (step, Step { keys, .. }) in plan.steps.iter().enumerate() {
            // SAFETY: the plan is kept above.
            let task = unsafe { tasks.add(plan.spec(step)) };
            self.end = task + 1;
            let keys = match plan.spec(step).role {
                _ if keys.is_none() => Keys::None,
                Role::Run => Keys::Unread,
                _ => Keys::Commits,
            };
            self.nodes.push_back(Node { task, entry: Arc::clone(entry), step, state: State::Waiting(0), keys });
        }
        (first..self.nodes.len()).for_each(|place| _ = self.examine(shared, tasks, place));
        self.end
    }

    fn place_of(&self, task: usize) -> usize {
        self.nodes.partition_point(|node| node.task < task)
    }

    /// Notes that `task` starts, and gives what it needs.
    ///
    /// # Safety
    /// The fork has just given this `task` to the calling thread, which calls this once.
    pub(super) unsafe fn start(&mut self, task: usize) -> Started {
        let place = self.place_of(task);
        let node = &mut self.nodes[place];
        node.state = State::Running;
        self.ready -= 1;
        let keyed = match (&node.keys, &node.step().keys) {
            // SAFETY: it was released, so no earlier step is left that uses the maps in any other way or has a claim in
            // conflict with these. Each later one waits for it. And this is under the lock.
            (Keys::Claimed(claimed), Some(keys)) => Some((Arc::clone(claimed), unsafe { claimed.borrow(keys) })),
            _ => None,
        };
        Started { entry: Arc::clone(&node.entry), step: node.step, keyed }
    }

    /// Notes that a step has run, and releases those that may start now. Says whether it was the last of its entry.
    ///
    /// # Safety
    /// The `task` has [started](Self::start) with these `loans`, and uses them no more. The rest is as for `add`.
    pub(super) unsafe fn finish(
        &mut self,
        shared: &Shared,
        tasks: Tasks<'_>,
        task: usize,
        loans: Option<Loans>,
        needs_commit: bool,
    ) -> bool {
        if let Some(loans) = loans {
            // SAFETY: as in `start`, since the step is still in the list.
            unsafe { self.lenders.take_back(loans, task, self.nodes[0].task) };
        }
        let place = self.place_of(task);
        let node = self.nodes.remove(place).expect("a running step is in the list");
        let mut moved: SmallVec<[usize; 4]> = smallvec![task];
        if node.spec().has_commit && !needs_commit {
            let commit = self.nodes.remove(place).expect("a commit follows its step");
            moved.push(commit.task);
            // SAFETY: it was waiting for its own step, which is the calling task and has left it nothing to do.
            unsafe { tasks.skip(commit.task) };
        }
        for later in place..self.nodes.len() {
            if matches!(self.nodes[later].state, State::Waiting(blocker) if moved.contains(&blocker))
                && self.examine(shared, tasks, later)
            {
                moved.push(self.nodes[later].task);
            }
        }
        // The steps of an entry are next to each other.
        let mut neighbours = [place.wrapping_sub(1), place].into_iter().filter_map(|place| self.nodes.get(place));
        !neighbours.any(|other| Arc::ptr_eq(&other.entry, &node.entry))
    }

    /// Releases a waiting step, or finds what it must wait for. Says whether it has read that step's keys.
    fn examine(&mut self, shared: &Shared, tasks: Tasks<'_>, place: usize) -> bool {
        let (mut blocker, mut has_read) = (self.blocker_of(place), false);
        if blocker.is_none() && matches!(self.nodes[place].keys, Keys::Unread) {
            self.read_keys(shared, place);
            (blocker, has_read) = (self.blocker_of(place), true);
        }
        let node = &mut self.nodes[place];
        node.state = blocker.map_or(State::Ready, State::Waiting);
        if blocker.is_none() {
            self.ready += 1;
            // SAFETY: it was waiting.
            unsafe { tasks.release(node.task) };
        }
        has_read
    }

    fn blocker_of(&mut self, place: usize) -> Option<usize> {
        let (later, relations) = (&self.nodes[place], &mut self.relations);
        let mut earlier = self.nodes.range(..place).rev();
        let blocks = |earlier: &&Node| {
            let relation =
                relations.entry((later.step().id, earlier.step().id)).or_insert_with(|| Relation::of(later, earlier));
            relation.blocks(later, earlier)
        };
        earlier.find(blocks).map(|earlier| earlier.task)
    }

    /// Reads the keys of a step. If they cannot be read, the step and its commit go by their profiles.
    fn read_keys(&mut self, shared: &Shared, place: usize) {
        let (node, mut claimed) = (&self.nodes[place], None);
        let (Step { task, keys, .. }, has_commit) = (node.step(), node.spec().has_commit);
        let keys = keys.as_ref().expect("a step with unread keys has a plan for them");
        // SAFETY: the handlers are not run here. No earlier step is left that may write the fields that have the keys,
        // or may use the maps but under this lock. Each later one that would waits for this step.
        node.entry.lend(|events| unsafe {
            let handlers = Handlers::of(shared, &node.entry.plan.partition, *task, &(0..u64::MAX));
            claimed = Claimed::read(shared, keys, &handlers, events);
        });
        if claimed.is_none() && has_commit {
            self.nodes[place + 1].keys = Keys::None;
        }
        self.nodes[place].keys = claimed.map_or(Keys::None, |claimed| Keys::Claimed(Arc::new(claimed)));
    }
}
