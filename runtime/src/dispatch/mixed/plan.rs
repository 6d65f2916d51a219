//! The steps that one event, or one batch, goes through.

use crate::dispatch::effect_log::printing;
use crate::dispatch::forked::{Partition, Topic, adding_failures};
use crate::registry::KeyPlan;
use crate::summary::each_key;
use crate::sync::Arc;
use crate::sync::unmodelled::AtomicUsize;
use panini_effects::{Access, EffectSet, Footprint, Mode, Owner, Profile, Role, TaskGraph, TaskSpec};
use std::any::TypeId;
use std::sync::atomic::Ordering::Relaxed;

pub(super) struct Plan {
    pub(super) topics: Vec<Topic>,
    pub(super) partition: Arc<Partition>,
    pub(super) steps: Vec<Step>,
    /// A graph with a task for each step, unless the steps are the partition's own tasks.
    graph: Option<TaskGraph>,
}

pub(super) struct Step {
    /// Tells it from the steps of all other plans.
    pub(super) id: usize,
    /// The partition's task that it stands for.
    pub(super) task: usize,
    /// The plan for the keys, if the step runs one event by its keys or is the commit of such a step.
    pub(super) keys: Option<Arc<KeyPlan>>,
    /// The fields of the event that have those keys.
    pub(super) key_fields: EffectSet,
}

impl Step {
    fn new(task: usize, keys: Option<Arc<KeyPlan>>, key_fields: EffectSet) -> Self {
        static NEXT_ID: AtomicUsize = AtomicUsize::new(0);
        Self { id: NEXT_ID.fetch_add(1, Relaxed), task, keys, key_fields }
    }
}

impl Plan {
    /// A step for each task.
    pub(super) fn of_batches(topics: Vec<Topic>, partition: Partition) -> Self {
        let steps = (0..partition.plans.len()).map(|task| Step::new(task, None, EffectSet::default())).collect();
        Self { topics, partition: Arc::new(partition), steps, graph: None }
    }

    /// A plan for single events, with a step for each task. `keys_of` says which of the tasks run by their keys.
    pub(super) fn of_single_events(
        topic: Topic,
        partition: &Arc<Partition>,
        keys_of: impl Fn(usize) -> Option<Arc<KeyPlan>>,
    ) -> Self {
        let (tasks, mut steps, mut profiles) = (partition.graph.tasks(), Vec::new(), Vec::new());
        for (index, task) in tasks.iter().enumerate().filter(|(_, task)| task.role == Role::Run) {
            let commit = tasks.get(index + 1).filter(|_| task.has_commit).map(|commit| &commit.profile);
            let keys = keys_of(index);
            let (run, commit) = match &keys {
                Some(keys) => profiles_by_keys(&task.profile, commit, keys),
                None => (task.profile.clone(), commit.cloned()),
            };
            steps.push(Step::new(index, keys.clone(), keys.iter().flat_map(|keys| key_fields(keys, topic)).collect()));
            profiles.push((run, Role::Run));
            if let Some(commit) = commit {
                steps.push(Step::new(index + usize::from(task.has_commit), keys, EffectSet::default()));
                profiles.push((commit, Role::Commit));
            }
        }
        let (partition, graph) = (Arc::clone(partition), Some(TaskGraph::new(profiles, false)));
        Self { topics: vec![topic], partition, steps, graph }
    }

    #[inline]
    pub(super) fn spec(&self, step: usize) -> &TaskSpec {
        &self.graph.as_ref().unwrap_or(&self.partition.graph).tasks()[step]
    }

    #[inline]
    pub(super) fn place_of(&self, topic: Topic) -> Option<usize> {
        self.topics.iter().position(|&own| own == topic)
    }

    pub(super) fn is_exclusive(&self) -> bool {
        self.partition.exclusive_for.is_some()
    }

    /// Whether the plan's events overlap only inside a batch, however slow they are.
    pub(super) fn needs_batches(&self) -> bool {
        self.is_exclusive() || self.partition.plans.iter().any(|plan| plan.put_off.routes)
    }

    /// Like `needs_batches`, for the events of one topic.
    pub(super) fn needs_batches_for(&self, topic: Topic) -> bool {
        let routes = |place: usize| {
            self.partition.plans.iter().any(|plan| plan.put_off.routes && !plan.duties[place].is_empty())
        };
        self.place_of(topic).is_some_and(|place| self.is_exclusive() || routes(place))
    }

    pub(super) fn is_batched(&self) -> bool {
        self.graph.is_none()
    }

    /// Whether it may announce an event to which `earlier` may have added a handler. That is only noted inside a fork.
    pub(super) fn sees_additions_of(&self, earlier: &Self) -> bool {
        sees_additions(&self.topics, &self.partition.closed, &earlier.partition.closed)
    }
}

pub(super) fn sees_additions(topics: &[Topic], closed: &Footprint, adder: &Footprint) -> bool {
    let is_own = |event: &TypeId| topics.iter().any(|topic| topic.event.id() == *event);
    closed.sees_additions_of(adder) || adder.sets().flat_map(|set| &set.joins).any(is_own)
}

/// Those of a step that runs by its `keys`, and of its commit. Both have all that the handlers may do, since an event
/// whose keys cannot be read runs as the partition's own `task` and `commit` would.
fn profiles_by_keys(task: &Profile, commit: Option<&Profile>, keys: &KeyPlan) -> (Profile, Option<Profile>) {
    let both = || [Some(task), commit].into_iter().flatten();
    let closed = Footprint::union(both().map(|profile| &profile.closed).chain([&keys.direct]));
    let has_commit = commit.is_some() || closed.prints() || !closed.announced.is_empty();
    let run = Profile { start: closed.clone(), closed, event: EffectSet::union(both().map(|profile| &profile.event)) };
    let event = commit.map(|commit| commit.event.clone()).unwrap_or_default().with(adding_failures(&run));
    let commit = Profile { event, ..run.clone() };
    (run, has_commit.then(|| if commit.closed.prints() { printing(commit) } else { commit }))
}

fn key_fields(keys: &KeyPlan, topic: Topic) -> impl Iterator<Item = Access> {
    let roots = keys.roots.iter().filter(move |root| root.method.event.id() == topic.event.id());
    let sources = roots.flat_map(|root| each_key(root.claimed).map(|key| &root.method.keys.sources[key]));
    let fields = sources.filter(|source| source.is_of_event).flat_map(|source| &source.fields);
    fields.map(|&field| Access::new(Owner::event(), field, Mode::Read))
}
