//! Which stages of single events go by the same keys.
//!
//! Only claims that were read for the same plan can be compared. So stages that conflict get one plan for their keys if
//! they can, whatever their topics are. Otherwise they are in each other's way as if they had no keys.

use crate::dispatch::Registry;
use crate::dispatch::forked::{Partition, request_for_stage};
use crate::registry::{Binding, Items, KeyPlan};
use crate::sync::Arc;
use panini_effects::Role;

/// Some stages that have one plan.
struct Circle {
    /// The place of each one's topic, and of its task.
    stages: Vec<(usize, usize)>,
    handlers: Vec<Binding>,
    keys: Arc<KeyPlan>,
}

#[derive(Default)]
pub(super) struct Circles(Vec<Circle>);

impl Circles {
    /// Adds the stages of the topic with this place. A circle that none of them joins keeps its plan.
    pub(super) fn add(&mut self, registry: &Registry, topic: usize, partition: &Partition, is_instrumented: bool) {
        let circle = |stages, handlers: Vec<Binding>| {
            let keys = registry.plan_keys(request_for_stage(handlers.iter(), Items::EVENTS, is_instrumented)?).ok()?;
            let is_fit = !keys.removes && keys.roots.iter().all(|root| !root.has_loose_keys);
            is_fit.then(|| Circle { stages, handlers, keys: Arc::new(keys) })
        };
        for (index, task) in partition.graph.tasks().iter().enumerate().filter(|(_, task)| task.role == Role::Run) {
            let Some(own) = circle(vec![(topic, index)], partition.plans[index].duties[0].bindings(registry)) else {
                continue;
            };
            let is_near = |other: &Circle| {
                other.keys.direct.conflicts(&task.profile.closed) || other.keys.direct.conflicts(&own.keys.direct)
            };
            let all = || self.0.iter().filter(|other| is_near(other)).chain([&own]);
            let (stages, handlers) = (all().flat_map(|each| &each.stages), all().flat_map(|each| &each.handlers));
            let joined = all().nth(1).and_then(|_| circle(stages.copied().collect(), handlers.copied().collect()));
            match joined {
                Some(joined) => {
                    self.0.retain(|other| !is_near(other));
                    self.0.push(joined);
                }
                None => self.0.push(own),
            }
        }
    }

    /// The plan for the keys of a stage, or `None` if that does not gain from running by keys.
    pub(super) fn keys_of(&self, topic: usize, task: usize) -> Option<Arc<KeyPlan>> {
        let circle = self.0.iter().find(|circle| circle.stages.contains(&(topic, task)))?;
        circle.keys.has_keys().then(|| Arc::clone(&circle.keys))
    }
}
