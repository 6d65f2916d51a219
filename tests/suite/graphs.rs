//! The incremental graphs against recomputation from nothing.

use fastrand::Rng;
use panini_effects::{
    Access, EffectSet, EventGraph, EventId, Field, LastUses, Mode, Owner, Profile, Ranks, Role, TaskGraph,
};
use std::any::TypeId;
use std::collections::{BTreeMap, BTreeSet};

fn effects(rng: &mut Rng) -> EffectSet {
    let fields =
        [Field::new("a", 0, 4), Field::new("b", 4, 4), Field::new("both", 0, 8), Field::new("none", 8, 0), Field::ALL];
    let access = |rng: &mut Rng| Access {
        owner: Owner {
            class: [TypeId::of::<u8>(), TypeId::of::<u16>(), TypeId::of::<u32>()][rng.usize(..3)],
            instance: (rng.u8(..8) > 0).then(|| rng.u64(..6)),
        },
        ranks: match rng.u64(..12) {
            first @ ..6 => Ranks { first, last: first + rng.u64(..3) },
            _ => Ranks::ANY,
        },
        field: fields[rng.usize(..fields.len())],
        mode: [Mode::Read, Mode::Read, Mode::Append, Mode::Write][rng.usize(..4)],
    };
    let most = if rng.u8(..8) == 0 { 30 } else { 4 };
    let mut effects: EffectSet = (0..rng.usize(..most)).map(|_| access(rng)).collect();
    effects.registers = rng.u8(..40) == 0;
    effects
}

fn conflict(a: &EffectSet, b: &EffectSet) -> bool {
    a.registers || b.registers || a.accesses().iter().any(|x| b.accesses().iter().any(|y| x.conflicts(y)))
}

fn graph_of(sets: impl Iterator<Item = EffectSet>) -> TaskGraph {
    let task = |set: EffectSet| (Profile { closed: set.into(), ..Profile::default() }, Role::Run);
    TaskGraph::new(sets.map(task).collect(), false)
}

#[test]
fn levels_and_edges_against_all_pairs() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let sets: Vec<_> = (0..30).map(|_| effects(&mut rng)).collect();
        let graph = graph_of(sets.iter().cloned());
        let (mut levels, mut ancestors) = (Vec::new(), Vec::<BTreeSet<usize>>::new());
        for (index, set) in sets.iter().enumerate() {
            let rivals: BTreeSet<_> = (0..index).filter(|&earlier| conflict(set, &sets[earlier])).collect();
            assert!(
                (0..index).all(|earlier| set.conflicts(&sets[earlier]) == rivals.contains(&earlier)),
                "seed {seed}"
            );
            levels.push(rivals.iter().map(|&rival| levels[rival] + 1).max().unwrap_or(0));
            assert_eq!(graph.level(index), levels[index], "seed {seed}");

            let edges = BTreeSet::from_iter(graph.conflicts(index, usize::MAX));
            let reached = edges.iter().flat_map(|&edge| &ancestors[edge]).chain(&edges).copied().collect();
            assert!(edges.is_subset(&rivals) && rivals.is_subset(&reached), "seed {seed}");
            ancestors.push(reached);
        }
    }
}

/// A profile that holds some of its closed effects from its start.
fn profile(rng: &mut Rng) -> Profile {
    let closed = effects(rng);
    let mut start: EffectSet = closed.accesses().iter().copied().filter(|_| rng.bool()).collect();
    start.registers = closed.registers && rng.bool();
    let of_event = |access: &Access| Access::new(Owner::event(), access.field, access.mode);
    let event = effects(rng).accesses().iter().take(1).map(of_event).collect();
    Profile { start: start.into(), closed: closed.into(), event }
}

/// Runs a graph as the pool does, in a random order. No task may be released early, and all must be in the end.
#[test]
fn a_task_is_released_only_after_all_that_it_must_follow() {
    for seed in 0..300 {
        let (mut rng, batches) = (Rng::with_seed(seed), 1 + seed as usize % 4);
        let role = |rng: &mut Rng, index| match rng.u8(..20) {
            0 if index > 0 => Role::Commit,
            1 => Role::Finish,
            _ => Role::Run,
        };
        let tasks = Vec::from_iter((0..rng.usize(1..25)).map(|index| (profile(&mut rng), role(&mut rng, index))));
        let graph = TaskGraph::new(tasks.clone(), batches > 1);
        let must_follow = |(batch, index): (usize, usize), (other_batch, other): (usize, usize)| {
            let (profile, role) = &tasks[index];
            let is_named = *role == Role::Finish || (*role == Role::Commit && other + 1 == index);
            (batch == other_batch && is_named) || profile.starts_after(&tasks[other].0, batch == other_batch)
        };

        let mut unfinished =
            BTreeSet::from_iter((0..batches).flat_map(|batch| (0..tasks.len()).map(move |index| (batch, index))));
        let mut inputs =
            Vec::from_iter((0..batches).flat_map(|batch| graph.roots().iter().map(move |&root| (batch, root))));
        let (mut counts, mut ready) = (BTreeMap::new(), Vec::new());
        while !inputs.is_empty() || !ready.is_empty() {
            let (batch, node) = match inputs.pop() {
                Some(input)
                    if *counts.entry(input).and_modify(|count| *count += 1).or_insert(1)
                        < graph.inputs(input.1, input.0 == 0) =>
                {
                    continue;
                }
                Some((batch, node)) => match graph.task_at(node) {
                    Some(index) => {
                        assert!(
                            !unfinished.range(..(batch, index)).any(|&earlier| must_follow((batch, index), earlier)),
                            "seed {seed}"
                        );
                        ready.push((batch, index));
                        continue;
                    }
                    None => (batch, node),
                },
                None => {
                    let (batch, index) = ready.swap_remove(rng.usize(..ready.len()));
                    assert!(unfinished.remove(&(batch, index)), "seed {seed}");
                    (batch, graph.node_of(index))
                }
            };
            inputs.extend(
                graph.successors(node).map(|(next, later)| (batch + later, next)).filter(|(batch, _)| *batch < batches),
            );
        }
        assert!(unfinished.is_empty(), "seed {seed}");
        for (index, task) in graph.tasks().iter().enumerate() {
            let mut earlier = tasks.iter().take(if batches > 1 { usize::MAX } else { index });
            assert!(
                task.is_contended || !earlier.any(|(other, _)| task.profile.closed.conflicts(&other.closed)),
                "seed {seed}"
            );
        }
    }
}

/// Each member reads every object and writes its own, so each conflicts with all the others.
#[test]
fn a_crowd_whose_members_all_conflict_has_a_graph_of_linear_size() {
    let member = |key| {
        let access = |instance, mode| Access::new(Owner { class: TypeId::of::<u8>(), instance }, Field::ALL, mode);
        let start = EffectSet::from_iter([access(Some(key), Mode::Write)]);
        let closed = start.clone().with([access(None, Mode::Read)]).into();
        (Profile { start: start.into(), closed, ..Profile::default() }, Role::Run)
    };
    let graph = TaskGraph::new((0..10_000).map(member).collect(), false);
    let edges: usize = (0..10_000).map(|task| graph.successors(graph.node_of(task)).count()).sum();
    assert!(graph.node_count() < 20_000 && edges < 60_000, "{} nodes, {edges} edges", graph.node_count());
    assert_eq!((graph.level(9_999), graph.conflicts(9_999, usize::MAX).len()), (9_999, 9_999));
}

#[test]
fn the_last_conflict_is_never_missed_and_is_exact_without_ranks() {
    for seed in 0..200 {
        let (mut rng, mut uses, has_ranks) = (Rng::with_seed(seed), LastUses::default(), seed % 2 == 0);
        let plain = |set: EffectSet| set.accesses().iter().map(|&each| Access { ranks: Ranks::ANY, ..each }).collect();
        let sets: Vec<_> =
            (0..100).map(|_| effects(&mut rng)).map(|set| if has_ranks { set } else { plain(set) }).collect();
        for (index, set) in sets.iter().enumerate() {
            let expected = (0..index).rfind(|&earlier| conflict(set, &sets[earlier]));
            let found = uses.last_conflict([set]);
            assert!(found == expected || (has_ranks && found > expected), "seed {seed}");
            uses.note([set], Some(index));
        }
    }
}

#[test]
fn naming_fewer_objects_keeps_every_conflict() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let many = EffectSet::union(&Vec::from_iter((0..8).map(|_| effects(&mut rng))));
        let (few, other) = (many.naming_at_most(1), effects(&mut rng));
        assert!(conflict(&few, &other) || !conflict(&many, &other), "seed {seed}");
        assert_eq!(many.naming_at_most(usize::MAX), many);
    }
    let field = Field::new("a", 0, 4);
    let write = |key| Access::new(Owner { class: TypeId::of::<u8>(), instance: key }, field, Mode::Write);
    let crowd: EffectSet = (0..1000).map(|key| write(Some(key))).collect();
    assert_eq!(crowd.naming_at_most(32).accesses(), [write(None)]);
}

#[test]
fn a_chain_has_one_edge_for_each_link() {
    let graph = graph_of((0..10_000).map(|_| EffectSet::from_iter([Access::external()])));
    assert!((1..10_000).all(|index| graph.conflicts(index, usize::MAX) == [index - 1]));
}

struct Registered {
    event: EventId,
    effects: EffectSet,
    announces: Option<EventId>,
}

fn closed_from_nothing(handlers: &[Registered], event: EventId) -> EffectSet {
    let mut reached = BTreeSet::from([event]);
    for _ in handlers {
        let next: Vec<_> =
            handlers.iter().filter(|each| reached.contains(&each.event)).filter_map(|each| each.announces).collect();
        reached.extend(next);
    }
    EffectSet::union(handlers.iter().filter(|each| reached.contains(&each.event)).map(|each| &each.effects))
}

#[test]
fn closed_effects_after_random_registers_and_unregisters() {
    for seed in 0..100 {
        let (mut rng, mut graph, mut handlers) =
            (Rng::with_seed(seed), EventGraph::default(), Vec::<Registered>::new());
        let events: Vec<_> = (0..6).map(|_| graph.add_event()).collect();
        for _ in 0..60 {
            let changed = if handlers.len() > rng.usize(..14) {
                let gone = handlers.swap_remove(rng.usize(..handlers.len()));
                gone.announces.into_iter().for_each(|to| graph.unlink(gone.event, to));
                gone.event
            } else {
                let (event, announces) = (events[rng.usize(..6)], events.get(rng.usize(..8)).copied());
                announces.into_iter().for_each(|to| graph.link(event, to));
                handlers.push(Registered { event, effects: effects(&mut rng), announces });
                event
            };
            graph.handlers_changed(changed, drop);
            // Asking about only some events leaves the others' answers in every state.
            for &event in events.iter().filter(|_| rng.bool()) {
                let direct =
                    |of| EffectSet::union(handlers.iter().filter(|each| each.event == of).map(|each| &each.effects));
                assert_eq!(*graph.closed(event, direct), closed_from_nothing(&handlers, event), "seed {seed}");
            }
        }
    }
}

#[test]
fn a_change_recomputes_only_the_event_that_changed() {
    let mut graph = EventGraph::default();
    let [top, middle, bottom, apart] = [(); 4].map(|()| graph.add_event());
    graph.link(top, middle);
    graph.link(middle, bottom);
    let asked = std::cell::RefCell::new(Vec::new());
    let direct = |event| (asked.borrow_mut().push(event), EffectSet::default()).1;
    [top, apart].into_iter().for_each(|event| drop(graph.closed(event, direct)));
    asked.take();
    let mut outdated = Vec::new();
    graph.handlers_changed(middle, |event| outdated.push(event));
    [top, apart].into_iter().for_each(|event| drop(graph.closed(event, direct)));
    assert_eq!((asked.take(), outdated), (vec![middle], vec![top]));
}
