//! The incremental graphs against recomputation from nothing.

use fastrand::Rng;
use panini_effects::{
    Access, EffectSet, EventGraph, EventId, Field, LastUses, Mode, Owner, Profile, Ranks, Role, TaskGraph,
};
use std::any::TypeId;
use std::collections::BTreeSet;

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
