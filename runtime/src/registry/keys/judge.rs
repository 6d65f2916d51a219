//! Comparing the uses of items, to find the keys that keep them apart.

use super::uses::{By, Kind, Part, Use, Walk};
use super::{Cause, Items, KeyPlan, Obstacle, Reach, Request, Root};
use crate::registry::{Notes, Registry};
use crate::summary::{KeySet, KeySource, Method, each_key};
use panini_effects::{Access, EffectSet, Mode};
use std::ptr;

/// All pairs of uses are compared, so there is a limit to them. A root's place must also fit a byte.
const MOST_USES: usize = 512;
const MOST_ROOTS: usize = 64;
/// So must the number of a map.
const MOST_MAPS: usize = 250;

impl<N: Notes> Registry<N> {
    /// How the items of `request` may run by key, or the first reason why they may not.
    pub(crate) fn plan_keys(&self, mut request: Request<'_>) -> Result<KeyPlan, Obstacle> {
        let mut parts = self.parts_of(&request)?;
        if request.may_put_off_last_acts && removes_a_root(&parts[0], &request.roots) {
            // An object that has removed itself must stay until the last act of its handler is over.
            request.may_put_off_last_acts = false;
            parts = self.parts_of(&request)?;
        }
        let is_put_off = choose_what_to_put_off(&parts);
        let with =
            |wanted: bool| parts.iter().zip(&is_put_off).filter(move |each| *each.1 == wanted).map(|each| each.0);
        let (direct, later) = (with(false), with(true));
        none(direct.clone().find_map(needs_its_turn))?;
        for (first, second) in direct.clone().flat_map(|first| later.clone().map(move |second| (first, second))) {
            none(conflict_across_turns(first, second))?;
        }
        none(asks_too_early(&request, later.clone()))?;
        if request.items == Items::Crowd {
            none(conflict_on_the_event(&request.roots))?;
        }

        let uses: Vec<_> = direct.clone().flat_map(|part| &part.uses).collect();
        let mut plan = KeyPlan {
            roots: request.roots,
            maps: Vec::new(),
            claims_objects: request.items == Items::Posts,
            direct: uses.iter().map(|each| each.access).collect::<EffectSet>().into(),
            contested: Vec::new(),
            nested: direct.clone().flat_map(|part| part.nested.iter().copied()).collect(),
            put_off: later.clone().filter_map(|part| part.event).collect(),
            puts_off_last_acts: request.may_put_off_last_acts && later.clone().next().is_some(),
            prints: direct.clone().any(|part| part.prints.is_some()),
            removes: uses.iter().any(|each| each.kind == Kind::Removal),
            beats_task_graph: false,
            reach: reach_of(&parts, later),
            classes: self.classes.len(),
        };
        for first in &uses {
            let mut others = uses.iter().filter(|second| first.conflicts(second)).peekable();
            if others.peek().is_some() {
                none(others.find_map(|second| unkeyed_conflict(first, second)))?;
                plan.claim_for(first);
            }
        }
        (0..plan.roots.len()).try_for_each(|root| plan.check_sources(root, request.items, &uses))?;
        Ok(plan)
    }

    /// Whether the roots may run on some events in order, and have all that they post or announce last delivered
    /// after that. Unlike a task graph, this lets them register what they then post to.
    pub(crate) fn plan_routing(&self, request: Request<'_>) -> Result<Reach, Obstacle> {
        let parts = self.parts_of(&request)?;
        let (router, later) = (&parts[0], &parts[1..]);
        none(asks_too_early(&request, later.iter()))?;
        for part in later {
            let uses_outside = |part: &Part| part.prints.or(part.goes_outside).or(part.drops);
            none(uses_outside(part).and(uses_outside(router)).or_else(|| conflict_across_turns(router, part)))?;
        }
        Ok(reach_of(&parts, later.iter()))
    }

    fn parts_of(&self, request: &Request<'_>) -> Result<Vec<Part>, Obstacle> {
        let Walk { parts, added, .. } = Walk::of(self, request);
        let is_stream = matches!(request.items, Items::Events { .. });
        none(parts.iter().find_map(|part| part.is_barrier))?;
        let maps: usize = request.roots.iter().map(|root| root.method.keys.maps.len()).sum();
        let all_uses: usize = parts.iter().map(|part| part.uses.len()).sum();
        if request.roots.len() > MOST_ROOTS || maps > MOST_MAPS || all_uses > MOST_USES {
            return Err(Obstacle { method: request.roots[0].method, line: 0, through: None, cause: Cause::TooLarge });
        }
        // A new handler of an event that goes to all its handlers would not have been looked at.
        let own = || request.roots.iter().filter(|root| root.object.is_some() && is_stream);
        let is_broadcast = |event| {
            own().any(|root| root.method.event.id() == event)
                || parts.iter().any(|part| part.broadcasts.contains(&event))
        };
        none(parts.iter().flat_map(|part| &part.joins).find(|&&(event, _)| is_broadcast(event)).map(|join| join.1))?;
        // The same goes for a new kind of target of the stream's own events.
        for &method in
            added.iter().filter(|new| is_stream && request.roots.iter().all(|root| !ptr::eq(root.method, **new)))
        {
            let is_alike = |root: &Root| {
                (root.method.class.id(), root.method.event.id()) == (method.class.id(), method.event.id())
            };
            none(request.roots.iter().any(is_alike).then_some(Obstacle {
                method,
                line: 0,
                through: None,
                cause: Cause::ChangesRegistry,
            }))?;
        }
        // Nor must the handlers of a stream's own event leave.
        let uses = || parts.iter().flat_map(|part| &part.uses);
        let own_handlers = uses().filter(|each| each.access.owner.instance.is_some() && each.kind != Kind::Held);
        let leaving = own_handlers.filter_map(|own| uses().find(|other| own.conflicts(other))).next();
        none(leaving.map(|each| Obstacle { cause: Cause::ChangesRegistry, ..each.obstacle }))?;
        Ok(parts)
    }
}

fn none(obstacle: Option<Obstacle>) -> Result<(), Obstacle> {
    obstacle.map_or(Ok(()), Err)
}

/// Whether `part` may remove an object of the same type as one that a root runs on.
fn removes_a_root(part: &Part, roots: &[Root]) -> bool {
    let mut removals = part.uses.iter().filter(|each| each.kind == Kind::Removal);
    removals.any(|each| roots.iter().any(|root| root.method.class.id() == each.access.owner.class))
}

/// What `part` does that only one item at a time may do, whatever the keys are.
fn needs_its_turn(part: &Part) -> Option<Obstacle> {
    part.goes_outside.or(part.is_local).or(part.adds).or(part.drops_at_once)
}

/// For each part, whether to put it off. As much as possible is done by the items themselves, in parallel.
fn choose_what_to_put_off(parts: &[Part]) -> Vec<bool> {
    let is_unkeyed = |part: &Part| {
        let unkeyed = part.uses.iter().filter(|each| matches!(each.by, By::Nothing));
        let all = || parts.iter().flat_map(|part| &part.uses);
        needs_its_turn(part).is_some() || unkeyed.into_iter().any(|own| all().any(|other| own.conflicts(other)))
    };
    let may_be_put_off = |part: &Part| part.event.is_some() && !part.must_be_direct;
    let mut is_put_off: Vec<_> =
        parts.iter().map(|part| part.must_be_put_off || (may_be_put_off(part) && is_unkeyed(part))).collect();
    // What conflicts with something that is put off must be put off too, to keep their order.
    while let Some(next) = (0..parts.len()).find(|&next| {
        let mut later = parts.iter().zip(&is_put_off).filter(|(_, is_put_off)| **is_put_off);
        !is_put_off[next]
            && may_be_put_off(&parts[next])
            && later.any(|(later, _)| conflict_across_turns(&parts[next], later).is_some())
    }) {
        is_put_off[next] = true;
    }
    is_put_off
}

/// Why one item's `direct` part may not run before an earlier item's part that is put off until `later`.
fn conflict_across_turns(direct: &Part, later: &Part) -> Option<Obstacle> {
    // These decide which handles new objects get.
    let uses_slots = |part: &Part| {
        part.adds.or_else(|| part.uses.iter().find(|each| each.kind == Kind::Removal).map(|each| each.obstacle))
    };
    let on_slots = uses_slots(direct).and(uses_slots(later)).map(|at| Obstacle { cause: Cause::ChangesRegistry, ..at });
    let mut uses = later.uses.iter().filter(|own| direct.uses.iter().any(|other| own.conflicts(other)));
    uses.next().map(|each| each.obstacle).or(on_slots)
}

/// A root that calls `any_failed` before the earlier handlers of its event are done, with all that they put off.
fn asks_too_early<'a>(request: &Request<'_>, later: impl Iterator<Item = &'a Part> + Clone) -> Option<Obstacle> {
    let methods = || request.roots.iter().map(|root| root.method);
    let puts_off =
        |method: &Method| method.announced().any(|event| later.clone().any(|part| part.event == Some(event.id())));
    let (_, method) = methods().enumerate().find(|&(place, asker)| {
        let mut earlier = methods().take(place).filter(|earlier| earlier.event.id() == asker.event.id());
        asker.asks_for_failures && (request.items == Items::Crowd || earlier.any(puts_off))
    })?;
    Some(Obstacle { method, line: 0, through: None, cause: Cause::AsksForFailures })
}

/// The handlers of a crowd share their event, so they may only read it or append to it.
fn conflict_on_the_event(roots: &[Root]) -> Option<Obstacle> {
    let holds = |method: &'static Method| {
        method.event_holds.iter().map(move |hold| {
            let is_appended = method.appended.iter().any(|(field, _)| *field == hold.scheduled.field);
            (method, hold.scheduled.field, if is_appended { Mode::Append } else { hold.scheduled.mode })
        })
    };
    let all = roots.iter().flat_map(|root| holds(root.method));
    let (method, ..) = all.clone().find(|&(_, field, mode)| {
        mode != Mode::Read && all.clone().any(|(_, other, theirs)| mode.excludes(theirs) && field.overlaps(&other))
    })?;
    Some(Obstacle { method, line: 0, through: None, cause: Cause::WritesEvent })
}

/// Of two uses that conflict, the one that keeps their keys from telling whether they really do.
fn unkeyed_conflict(first: &Use, second: &Use) -> Option<Obstacle> {
    match (first.by, second.by) {
        (By::Objects(_), By::Objects(_)) => None,
        (By::Map(own), By::Map(theirs)) if own.field == theirs.field => None,
        (By::Nothing, By::Nothing) if second.access.mode == Mode::Write => Some(second.obstacle),
        (By::Nothing, _) | (By::Objects(_), By::Map(_)) => Some(first.obstacle),
        _ => Some(second.obstacle),
    }
}

fn reach_of<'a>(parts: &[Part], mut later: impl Iterator<Item = &'a Part>) -> Reach {
    let any = |test: fn(&Part) -> bool| parts.iter().any(test);
    let prints = any(|part| part.prints.is_some());
    let goes_outside = any(|part| part.goes_outside.or(part.drops).is_some());
    let mut outside = EffectSet::from_iter((prints || goes_outside).then(Access::external));
    (outside.prints, outside.goes_outside) = (prints, goes_outside);
    Reach {
        changes_registry: any(|part| part.adds.is_some() || part.uses.iter().any(|each| each.kind == Kind::Removal)),
        needs_caller: any(|part| part.is_local.is_some() || part.defers),
        routes: later.any(|part| part.is_aimed),
        outside,
    }
}

impl KeyPlan {
    /// Makes items claim the keys of a use that conflicts with another.
    fn claim_for(&mut self, contested: &Use) {
        let root = &mut self.roots[contested.root];
        let keys: KeySet = match (contested.by, root.object) {
            (By::Objects(keys), _) => keys,
            (By::Map(map), Some(object)) => {
                let is_same = |&(other, known): &(_, &super::MapUse)| other == object && known.field == map.field;
                self.maps.extend((!self.maps.iter().any(is_same)).then_some((object, map)));
                map.keys
            }
            _ => unreachable!("each use that conflicts has keys"),
        };
        self.claims_objects |= matches!(contested.by, By::Objects(_));
        root.claimed |= keys;
        root.written |= if contested.access.mode == Mode::Read { 0 } else { keys };
        self.beats_task_graph |= contested.is_vague || matches!(contested.by, By::Map(_));
        if !matches!(contested.kind, Kind::Presence(_)) {
            self.contested.push(contested.access);
        }
    }

    /// Checks that the keys of a root differ from item to item, and stay as they were read until it uses them.
    fn check_sources(&mut self, index: usize, items: Items, uses: &[&Use]) -> Result<(), Obstacle> {
        let Root { method, object, claimed, written, .. } = self.roots[index];
        if let Items::Loop { .. } = items {
            return Ok(());
        }
        // The handlers that an item runs before this one.
        let is_in_same_item = |other: &&Root| match items {
            Items::Posts => {
                other.method.class.id() == method.class.id() && other.method.event.id() == method.event.id()
            }
            _ => items != Items::Crowd && other.method.event.id() == method.event.id(),
        };
        let earlier: Vec<_> = self.roots[..index].iter().filter(is_in_same_item).map(|root| root.method).collect();
        for key in each_key(claimed) {
            let source @ &KeySource { text, line, .. } = &method.keys.sources[key];
            let refusal = |cause| Err(Obstacle { method, line, through: None, cause });
            let is_the_same_for_all = if source.is_of_event { items == Items::Crowd } else { object.is_some() };
            if is_the_same_for_all && written >> key & 1 == 1 {
                return refusal(Cause::SharedKey(text));
            }
            let is_in_source = |access: &Access| source.fields.iter().any(|field| field.overlaps(&access.field));
            let may_change = if source.is_of_event {
                let writes = |method: &Method| {
                    let mut holds = method.event_holds.iter().map(|hold| hold.real);
                    holds.any(|hold| {
                        hold.mode == Mode::Write && source.fields.iter().any(|field| field.overlaps(&hold.field))
                    })
                };
                earlier.iter().copied().any(writes) || (writes(method) && !source.is_read_first)
            } else {
                let mut writers = uses.iter().filter(|each| {
                    matches!(each.kind, Kind::Held | Kind::Reached)
                        && each.access.mode == Mode::Write
                        && each.access.owner.class == method.class.id()
                        && is_in_source(&each.access)
                });
                let is_written = writers.clone().next().is_some();
                let is_another = |each: &&Use| each.kind != Kind::Held || !ptr::eq(each.obstacle.method, method);
                self.roots[index].has_loose_keys |= is_written && (items != Items::Crowd || writers.any(is_another));
                is_written && (!source.is_read_first || !earlier.is_empty())
            };
            if may_change {
                return refusal(Cause::LooseKey(text));
            }
        }
        Ok(())
    }
}
