//! Handlers that are so many and so alike that a plan sums them up.

use super::Plan;
use super::snapshot::Node;
use super::text::SHOWN;
use std::collections::HashMap;
use std::ptr;

impl Plan {
    /// The handlers in groups, by the first of each. Those of a group run one method and follow the
    /// same methods, and that method has too many objects to list; any other handler stands alone.
    pub(super) fn likes(&self) -> Vec<Vec<usize>> {
        let method = |handler: usize| ptr::from_ref(self.handlers()[handler].method);
        let mut groups = HashMap::<_, Vec<usize>>::new();
        for handler in 0..self.handlers().len() {
            let mut followed: Vec<_> = self.predecessors(handler, false).into_iter().map(method).collect();
            followed.sort_unstable();
            followed.dedup();
            groups.entry((method(handler), followed)).or_default().push(handler);
        }
        let mut objects = HashMap::<_, usize>::new();
        (0..self.handlers().len()).for_each(|handler| *objects.entry(method(handler)).or_default() += 1);
        let (mut many, few): (Vec<_>, Vec<_>) =
            groups.into_values().partition(|group| objects[&method(group[0])] > SHOWN);
        many.extend(few.into_iter().flatten().map(|handler| vec![handler]));
        many.sort_unstable_by_key(|group| group[0]);
        many
    }

    /// The first few objects of `handlers`.
    pub(super) fn objects_of(&self, handlers: &[usize], shown: usize) -> String {
        let name = |&handler: &usize| {
            let Node { owner, .. } = self.handlers()[handler];
            self.snapshot.name_of(owner)
        };
        let names: Vec<_> = handlers.iter().take(shown).map(name).collect();
        names.join(", ") + if handlers.len() > shown { ", ..." } else { "" }
    }
}
