//! Reading the keys of one item.

use crate::dispatch::{Frame, Shared};
use crate::erased::{Claim, KeyReader, KeySpace, Payload};
use crate::handle::Key;
use crate::registry::{Binding, KeyPlan, Root};
use crate::summary::{MapUse, OWN_OBJECT, each_key};
use panini_effects::Groups;
use std::ptr::NonNull;

/// Why an item cannot join a round.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    /// An earlier item of the round may change its keys.
    TooEarly,
    /// The item's keys cannot be known, so it runs by itself.
    Alone,
}

pub(super) struct Reading<'a> {
    pub(super) reader: KeyReader<'a>,
    pub(super) shared: &'a Shared,
    pub(super) plan: &'a KeyPlan,
    /// For each root, the space of each of its keys.
    pub(super) spaces: &'a [Vec<KeySpace>],
    /// The groups of the earlier items of the round.
    pub(super) groups: &'a Groups,
    /// The announcer of the items' handlers.
    pub(super) parent: Option<&'a Frame<'a>>,
}

impl Reading<'_> {
    /// Claims the keys of one handler of the item.
    ///
    /// # Safety
    /// It is a registered handler of this event. No unfinished task conflicts with the plan, and no item is running.
    #[inline]
    pub(super) unsafe fn handler(&mut self, binding: &Binding, event: Payload<'_>) -> Result<(), Stop> {
        let place = self.plan.root_of(binding.method, binding.key).ok_or(Stop::Alone)?;
        let Root { claimed, written, has_loose_keys, .. } = self.plan.roots[place];
        if self.parent.is_some_and(|parent| parent.refuses(binding)) {
            return Err(Stop::Alone);
        }
        let own = Claim::on(binding.key, written & OWN_OBJECT != 0);
        if has_loose_keys && self.groups.is_written(own.key_use().key) {
            return Err(Stop::TooEarly);
        }
        if claimed & OWN_OBJECT != 0 {
            self.reader.claim(own);
        }
        if let Some(function) = binding.method.keys.function.filter(|_| claimed & !OWN_OBJECT != 0) {
            self.reader.ask_for(place, (claimed, written), self.spaces.get(place).map_or(&[], Vec::as_slice));
            // SAFETY: the caller's promise for rules 2 and 6, and rule 3 was just checked.
            unsafe { function.read(binding.object, event, &mut self.reader) };
        }
        Ok(())
    }

    /// Claims an object whose handlers have no other keys, without looking it up. False if that is not enough.
    #[inline]
    pub(super) fn only_object(&mut self, object: Key) -> bool {
        let is_enough = self.plan.roots.iter().all(|root| root.claimed == OWN_OBJECT && root.written == OWN_OBJECT)
            && self.parent.is_none_or(|parent| !parent.may_be_running(object));
        if is_enough {
            self.reader.claim(Claim::on(object, true));
        }
        is_enough
    }
}

/// The address of each of the plan's maps. `None` if the plan is outdated.
pub(super) fn addresses_of_maps(shared: &Shared, plan: &KeyPlan) -> Option<Vec<NonNull<()>>> {
    shared.registry(|registry| {
        let address = |&(key, map): &(Key, &MapUse)| {
            let object = registry.locate_settled(registry.raw_handle(key))?;
            // SAFETY: the summary of the object's type has a field at that offset.
            Some(unsafe { object.pointer().byte_add(map.field.offset()) })
        };
        plan.maps.iter().map(address).collect::<Option<_>>().filter(|_| registry.class_count() == plan.classes)
    })
}

/// For each root, the maps that its keys are for.
///
/// # Safety
/// These are the addresses of the plan's maps, which nothing writes now.
pub(super) unsafe fn spaces(plan: &KeyPlan, maps: &[NonNull<()>]) -> Vec<Vec<KeySpace>> {
    let of_root = |root: &Root| {
        let mut spaces = vec![None; root.method.keys.sources.len()];
        for (space, ((object, map), &address)) in (1..).zip(plan.maps.iter().zip(maps)) {
            let own = root.method.keys.maps.iter().filter(|own| root.object == Some(*object) && own.field == map.field);
            // SAFETY: the caller's promise.
            let hasher = unsafe { (map.kind.hasher)(address) };
            own.flat_map(|own| each_key(own.keys)).for_each(|key| spaces[key] = Some((space, hasher)));
        }
        spaces
    };
    if maps.is_empty() { Vec::new() } else { plan.roots.iter().map(of_root).collect() }
}
