//! The keys of a run, as a recording keeps them. They are the same on every schedule.

use crate::dispatch::{Registry, Shared};
use crate::erased::{KeyReader, Payload};
use crate::inspect::recording::{Keying, Recorder, RunKeys};
use crate::registry::{Binding, Items, Request, Root};
use crate::summary::{Action, Bodies, Timing};
use crate::unwind::survive;
use panini_effects::{Access, Mode};
use std::ptr;

/// What a recorded run is of.
#[derive(Clone, Copy)]
pub(in crate::dispatch) enum RunOf<'a> {
    Handler(Payload<'a>),
    /// A chunk of the loop `body`, which is inside these `bodies`.
    Chunk {
        number: usize,
        body: Bodies,
        bodies: Bodies,
    },
}

/// The keys of one recorded run, or `None` if such runs cannot go by their keys.
///
/// # Safety
/// The handler of `binding` is about to be called with this event, or is running the loop.
pub(in crate::dispatch) unsafe fn keys_of_run(
    shared: &Shared,
    recorder: &Recorder,
    binding: &Binding,
    run: RunOf<'_>,
) -> Option<Box<RunKeys>> {
    let (items, bodies) = match run {
        RunOf::Handler(_) if !binding.method.has_keys() => return None,
        RunOf::Handler(_) => (Items::EVENTS, 0),
        RunOf::Chunk { body, bodies, .. } => (Items::Loop { body, bodies }, bodies),
    };
    let keying = shared.registry(|registry| {
        recorder.keying((binding.method, bodies, registry.class_count()), || keying(registry, binding, items))
    })?;
    let RunOf::Handler(event) = run else {
        return Some(Box::new(RunKeys { keying, held: Vec::new(), entries: Vec::new() }));
    };

    let (keys, mut entries) = (&binding.method.keys, Vec::new());
    let is_map = |access: &Access| keys.maps.iter().any(|map| map.field == access.field);
    let held =
        binding.held().map(|access| if is_map(&access) { Access { mode: Mode::Append, ..access } } else { access });
    for (map, function) in keys.maps.iter().zip(keys.function.iter().cycle()) {
        let (mut claims, spaces) = (Vec::new(), [Some((1, recorder.hasher))]);
        let mut reader = KeyReader::new(&mut claims);
        reader.ask_for(0, (map.keys, map.keys), &spaces);
        reader.names = Some(Vec::new());
        // SAFETY: it reads only what the handler holds, which by the caller's promise is free.
        survive(|| unsafe { function.read(binding.object, event, &mut reader) })?;
        let names = reader.names.take().unwrap_or_default();
        for (place, hash) in claims.iter().filter_map(|claim| claim.hash_in(1)).enumerate() {
            let name = names
                .iter()
                .find(|(own, _)| *own == place)
                .map_or_else(|| format!("#{hash:x}"), |(_, name)| name.clone());
            let of_map = recorder.hasher.hash(&(binding.key.0, map.field.offset()));
            entries
                .push((u64::from(of_map.get()) << 32 | u64::from(hash.get()), format!("{}[{name}]", map.field.name())));
        }
    }
    Some(Box::new(RunKeys { keying, held: held.collect(), entries }))
}

fn keying(registry: &Registry, &Binding { method, key, .. }: &Binding, items: Items) -> Option<Keying> {
    let request = |items, object| Request {
        items,
        roots: vec![Root::new(method, object)],
        between: &[],
        may_put_off_last_acts: true,
    };
    let sent = || {
        method.actions(0).filter_map(|action| match action {
            Action::Announce(event, Timing::Posted | Timing::Last) => Some(event),
            _ => None,
        })
    };
    let by_keys = |items, object| {
        let plan = registry.plan_keys(request(items, object)).ok()?;
        let put_off = sent().filter(|event| plan.puts_off(event)).map(|event| event.id()).collect();
        Some(Keying { is_crowd: object.is_none(), put_off })
    };
    if items != Items::EVENTS {
        return by_keys(items, Some(key));
    }
    let in_a_crowd = || {
        let mut alike =
            registry.handler_list_of(&method.event.id())?.bindings().filter(|own| ptr::eq(own.method, method));
        alike.nth(1).filter(|_| method.keys.maps.is_empty()).and_then(|_| by_keys(Items::Crowd, None))
    };
    let as_a_router = || {
        registry.plan_routing(request(items, Some(key))).ok().filter(|reach| reach.routes)?;
        Some(Keying { is_crowd: false, put_off: sent().map(|event| event.id()).collect() })
    };
    by_keys(items, Some(key)).or_else(in_a_crowd).or_else(as_a_router)
}
