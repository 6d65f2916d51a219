//! A game's tick in three natural forms, beside a plain loop with the same result. Each entity looks at a target that
//! may be any other entity, so the handlers form a chain. What is measured is how little the runtime loses on that.

use crate::measure::timed;
use crate::table::{Table, Target};
use panini::{Cx, Handle, Runtime, event, handler};
use std::hint::black_box;

/// So many take about 1.7 µs.
const STEPS: u32 = 100;
/// How many entities each form updates in all, in at least so many ticks.
const UPDATES: usize = 500_000;
const LEAST_TICKS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
enum Form {
    SenseThenMove,
    OneTick,
    Referee,
}

#[event]
struct Sense;

#[event]
struct Move;

#[event]
struct Tick;

#[event]
struct Fight;

#[event]
struct Hit;

#[event]
struct Collision(Handle<Entity>);

#[derive(Clone, Copy, PartialEq)]
struct Body {
    position: f32,
    speed: f32,
    health: u32,
}

struct Entity {
    position: f32,
    speed: f32,
    health: u32,
    target: Option<Handle<Entity>>,
}

#[inline(never)]
fn think(goal: f32) -> f32 {
    (0..black_box(STEPS)).fold(goal, |angle, _| angle + 0.001 * angle.sin()).cos()
}

#[handler]
impl Entity {
    #[when]
    fn sense(&mut self, _: &Sense, cx: &mut Cx) {
        let Some(target) = self.target else { return };
        let other = cx.read(target);
        self.speed = think(other.position - self.position);
        if self.speed > 0.5 {
            cx.announce(Collision(target));
        }
    }

    #[when]
    fn walk(&mut self, _: &Move) {
        self.position += self.speed;
    }

    #[when]
    fn tick(&mut self, _: &Tick, cx: &mut Cx) {
        if self.health == 0 {
            return cx.remove_self();
        }
        if let Some(target) = self.target {
            self.speed = think(cx.read(target).position - self.position);
            self.position += self.speed;
            if self.speed > 0.5 {
                cx.announce_to(target, Hit);
            }
        }
    }

    #[when]
    fn suffer(&mut self, _: &Hit) {
        self.health -= 1;
    }

    #[when]
    fn fight(&mut self, _: &Fight, cx: &mut Cx) {
        let Some(target) = self.target else { return };
        if cx.read(target).health == 0 {
            return;
        }
        self.speed = think(cx.read(target).position - self.position);
        if self.speed > 0.5 {
            cx.announce(Collision(target));
        }
    }
}

struct Combat;

#[handler]
impl Combat {
    #[when]
    fn hit(&self, collision: &Collision, cx: &mut Cx) {
        cx.write(collision.0).health -= 1;
    }
}

fn plain_tick(bodies: &mut [Body], targets: &[usize], form: Form) {
    for (me, &target) in targets.iter().enumerate() {
        let speed = think(bodies[target].position - bodies[me].position);
        bodies[me].speed = speed;
        if form == Form::OneTick {
            bodies[me].position += speed;
        }
        bodies[target].health -= u32::from(speed > 0.5);
    }
    if form != Form::OneTick {
        bodies.iter_mut().for_each(|body| body.position += body.speed);
    }
}

/// The speed-up over all ticks, and the longest tick over the loop's mean one.
fn play(count: usize, form: Form) -> (f64, f64) {
    let (mut rt, mut rng) = (Runtime::new(), fastrand::Rng::with_seed(1));
    let targets = Vec::from_iter((0..count).map(|me| (me + rng.usize(1..count)) % count));
    let mut bodies =
        Vec::from_iter((0..count).map(|me| Body { position: (me % 8) as f32, speed: 0.0, health: 1 << 20 }));
    let entity = |&Body { position, speed, health }| Entity { position, speed, health, target: None };
    let all = Vec::from_iter(bodies.iter().map(|body| rt.register(entity(body))));
    all.iter().zip(&targets).for_each(|(&entity, &target)| rt.write(entity).target = Some(all[target]));
    rt.register(Combat);

    let mut tick = || match form {
        Form::SenseThenMove => _ = (rt.announce(Sense), rt.announce(Move)),
        Form::OneTick => _ = rt.announce(Tick),
        Form::Referee => _ = (rt.announce(Fight), rt.announce(Move)),
    };
    let times = |_| (timed(|| plain_tick(&mut bodies, &targets, form)), timed(&mut tick));
    let (plain, panini): (Vec<_>, Vec<_>) = (0..(UPDATES / count).max(LEAST_TICKS)).map(times).unzip();
    let body = |&Entity { position, speed, health, .. }| Body { position, speed, health };
    assert!(all.iter().map(|&entity| body(rt.read(entity))).eq(bodies), "the two games agree");
    let (total, worst) = (plain.iter().sum::<f64>(), panini.iter().copied().fold(0.0, f64::max));
    (total / panini.iter().sum::<f64>(), worst * plain.len() as f64 / total)
}

pub fn game() -> Table {
    let mut table = Table::new("A game whose entities aim at each other");
    let forms =
        [(Form::SenseThenMove, "sense, then move"), (Form::OneTick, "one tick"), (Form::Referee, "with a referee")];
    for (form, text) in forms {
        for count in [500, 5_000, 50_000] {
            let (speed_up, worst) = play(count, form);
            let figures = vec![("speed-up", speed_up), ("worst tick, times the loop's", worst)];
            table.add(format!("{count} entities, {text}"), Target::AtLeast(0.9), figures);
        }
    }
    table
}
