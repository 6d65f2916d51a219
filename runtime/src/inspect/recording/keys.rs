//! What keys change about a replay.
//!
//! A summary says that a handler may use any object of some type, or all of a map. Where it could run by its keys, its
//! run is instead given the entries and the objects that it has really used, whatever way it was run in.

use super::recorder::{GroupKind, Log};
use crate::handle::Key;
use panini_effects::simulation::{Program, Step};
use panini_effects::{Access, EffectSet, Field, Mode, Owner, Profile};
use std::any::TypeId;
use std::collections::HashMap;
use std::sync::Arc;

/// How a method or a loop could run by its keys.
pub(crate) struct Keying {
    /// Whether each item has an object of its own, which is then a key.
    pub(crate) is_crowd: bool,
    /// The events that are delivered after it, when what it holds is free again.
    pub(crate) put_off: Vec<TypeId>,
}

/// The keys of one run.
pub(crate) struct RunKeys {
    pub(crate) keying: Arc<Keying>,
    /// What the run holds of its own object, where each map that it uses by key counts as appended to.
    pub(crate) held: Vec<Access>,
    /// The run's keys of those maps: a hash of the map and the key, and a name.
    pub(crate) entries: Vec<(u64, String)>,
}

/// The types that own the locations which exist only in a replay.
struct MapEntry;
struct Poster;

fn access<T: 'static>(instance: u64, mode: Mode) -> Access {
    Access::new(Owner { class: TypeId::of::<T>(), instance: Some(instance) }, Field::ALL, mode)
}

/// Gives each run that has keys, and all that it has led to, a profile of its own. Returns the work of the runs that
/// have written each key, by the key's name.
pub(super) fn apply(log: &Log, program: &mut Program) -> HashMap<String, u64> {
    let keys_of = |task: usize| log.runs.get(task.wrapping_sub(1)).and_then(|run| run.start.keys.as_deref());
    let senders = hoist_what_is_put_off(log, program);
    let mut is_exact: Vec<_> =
        (0..program.tasks.len()).map(|task| keys_of(task).is_some() || senders[task] != 0).collect();
    for task in 0..program.tasks.len() {
        if is_exact[task] {
            children(&program.tasks[task].steps).for_each(|child| is_exact[child] = true);
        }
    }

    let (mut works, mut by_key) = (vec![0; program.tasks.len()], HashMap::<Owner, u64>::new());
    for task in (1..program.tasks.len()).rev().filter(|&task| is_exact[task]) {
        // Such a touch is a change to the registry, which concerns only the object that is added or removed.
        program.tasks[task].steps.retain(|step| !matches!(step, Step::Touch(effects) if effects.registers()));
        let (keys, steps, known) =
            (keys_of(task), &program.tasks[task].steps, &program.profiles[program.tasks[task].profile]);
        let held = keys.map_or(known.start.own.accesses(), |keys| &keys.held);
        let mut used = Vec::from_iter(
            keys.iter().flat_map(|keys| &keys.entries).map(|(hash, _)| access::<MapEntry>(*hash, Mode::Write)),
        );
        for step in steps {
            match step {
                Step::Work(time) => works[task] += time,
                Step::Touch(effects) => used.extend(effects.accesses()),
                Step::Fork(_) => {}
            }
        }
        for child in children(steps) {
            works[task] += works[child];
            used.extend(program.profiles[program.tasks[child].profile].closed.accesses());
        }
        used.retain(|each| each.owner != Owner::external() && each.owner.class != TypeId::of::<Poster>());

        if keys.is_some() || senders[task] != 0 {
            let own = if senders[task] != 0 || keys.is_some_and(|keys| keys.keying.is_crowd) { held } else { &[] };
            let mut written =
                Vec::from_iter(used.iter().chain(own).filter(|each| each.mode == Mode::Write).map(|each| each.owner));
            written.sort_unstable();
            written.dedup();
            written.into_iter().for_each(|owner| *by_key.entry(owner).or_default() += works[task]);
        }

        let start = EffectSet::from_iter(used.into_iter().chain(held.iter().copied()));
        let outside = known.closed.conflicts_with(&Access::external()).then(Access::external);
        let closed = start.clone().with(outside.into_iter().chain([access::<Poster>(task as u64, Mode::Write)]));
        let profile = match senders[task] {
            0 => Profile { start: start.into(), closed: closed.into(), event: known.event.clone() },
            sender => {
                let start = start.with([access::<Poster>(sender as u64, Mode::Read)]);
                Profile { start: start.into(), closed: closed.into(), event: EffectSet::default() }
            }
        };
        program.tasks[task].profile = program.profiles.len();
        program.profiles.push(profile);
    }
    named(log, by_key)
}

fn children(steps: &[Step]) -> impl Iterator<Item = usize> {
    steps.iter().flat_map(|step| if let Step::Fork(tasks) = step { &tasks[..] } else { &[] }).copied()
}

/// Makes the handlers of each event that is put off the next siblings of its sender. Returns each task's sender, or 0.
fn hoist_what_is_put_off(log: &Log, program: &mut Program) -> Vec<usize> {
    let (mut senders, mut sent) = (vec![0; program.tasks.len()], vec![Vec::<usize>::new(); program.tasks.len()]);
    let event_of = |task: usize| match log.groups[log.runs[task - 1].start.mark.group as usize].kind {
        GroupKind::Announcement(event) | GroupKind::Post(event) => Some(event.id()),
        GroupKind::Forall | GroupKind::DoAll => None,
    };
    // Later tasks come first, so that what they have sent is among their siblings already.
    for task in (0..program.tasks.len()).rev() {
        let keys = log.runs.get(task.wrapping_sub(1)).and_then(|run| run.start.keys.as_deref());
        let is_put_off = |first: &usize| {
            keys.zip(event_of(*first)).is_some_and(|(keys, event)| keys.keying.put_off.contains(&event))
        };
        let mut steps = std::mem::take(&mut program.tasks[task].steps);
        steps.retain_mut(|step| {
            let Step::Fork(members) = step else { return true };
            let is_kept = !members.first().is_some_and(is_put_off);
            members.iter().filter(|_| !is_kept).for_each(|&member| senders[member] = task);
            let mut all = Vec::new();
            for &member in &*members {
                all.push(member);
                for follower in std::mem::take(&mut sent[member]) {
                    program.tasks[follower].announcement = program.tasks[member].announcement;
                    all.push(follower);
                }
            }
            if is_kept {
                *members = all
            } else {
                sent[task].extend(all)
            }
            is_kept
        });
        program.tasks[task].steps = steps;
    }
    senders
}

fn named(log: &Log, by_key: HashMap<Owner, u64>) -> HashMap<String, u64> {
    let entries = log.runs.iter().flat_map(|run| &run.start.keys).flat_map(|keys| &keys.entries);
    let entries: HashMap<_, _> = entries.map(|(hash, name)| (*hash, name)).collect();
    let name = |Owner { class, instance }| match log.classes.get(&class) {
        Some(class) => Some(format!("{}#{}", class.name(), Key(instance?).slot())),
        None => entries.get(&instance?).map(|&name| name.clone()),
    };
    let mut by_name = HashMap::new();
    by_key
        .into_iter()
        .filter_map(|(owner, work)| Some((name(owner)?, work)))
        .for_each(|(name, work)| *by_name.entry(name).or_default() += work);
    by_name
}
