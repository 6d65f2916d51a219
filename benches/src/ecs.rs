//! The parallel schedulers of bevy_ecs and shred, with a system for each handler; and Bevy's entity observers.

use crate::cases::targets::{per_call, picked};
use crate::measure::{Contestant, Rhythm};
use crate::peers::{Maker, Peer, RAYON};
use crate::work::{Small, Tick, Work};
use bevy_ecs::prelude::{Entity, EntityEvent, On, Res, Resource, Schedule, World};
use bevy_ecs::schedule::MultiThreadedExecutor;

pub fn all<W: Work>() -> [Maker<W>; 2] {
    [("bevy", || Box::new(Bevy::new())), ("shred", || Box::new(Shred(shred::World::empty(), None)))]
}

#[derive(Resource)]
struct Current(Tick);

struct Bevy(World, Schedule);

impl Bevy {
    fn new() -> Self {
        let (mut world, mut schedule) = (World::new(), Schedule::default());
        world.insert_resource(Current(Tick(1)));
        schedule.set_executor(MultiThreadedExecutor::new());
        Self(world, schedule)
    }
}

impl<W: Work> Peer<W> for Bevy {
    fn register(&mut self, count: usize, make: &dyn Fn() -> W) {
        for mut work in (0..count).map(|_| make()) {
            self.1.add_systems(move |current: Res<Current>| work.call(&current.0));
        }
        self.1.initialize(&mut self.0).expect("the systems have no order");
    }

    fn drive(&mut self, rhythm: Rhythm) -> f64 {
        rhythm.drive(|| self.1.run(&mut self.0))
    }
}

#[derive(EntityEvent)]
struct Aimed(#[event_target] Entity, Tick);

/// Each entity has an observer with its state.
pub fn observers(count: usize, visits: &[usize]) -> Contestant<'static> {
    let mut world = World::new();
    let spawn = |_| {
        let mut object = Small::default();
        world.spawn_empty().observe(move |aimed: On<Aimed>| object.call(&aimed.1)).id()
    };
    let entities = picked((0..count).map(spawn), visits);
    per_call("bevy", move || entities.iter().for_each(|&entity| world.trigger(Aimed(entity, Tick(1)))))
}

struct System<W>(W);

impl<'a, W: Work> shred::System<'a> for System<W> {
    type SystemData = shred::Read<'a, Tick>;

    fn run(&mut self, tick: Self::SystemData) {
        self.0.call(&tick);
    }
}

struct Shred(shred::World, Option<shred::Dispatcher<'static, 'static>>);

impl<W: Work> Peer<W> for Shred {
    fn register(&mut self, count: usize, make: &dyn Fn() -> W) {
        let mut builder = shred::DispatcherBuilder::new().with_pool(RAYON.clone());
        (0..count).for_each(|_| builder.add(System(make()), "", &[]));
        self.0.insert(Tick(1));
        self.1.insert(builder.build()).setup(&mut self.0);
    }

    fn drive(&mut self, rhythm: Rhythm) -> f64 {
        let dispatcher = self.1.as_mut().expect("handlers are registered first");
        rhythm.drive(|| dispatcher.dispatch(&self.0))
    }
}
