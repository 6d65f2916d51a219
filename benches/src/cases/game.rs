//! A game's tick in three natural forms, beside a plain loop with the same result. Each entity looks at a target that
//! may be any other entity, and that target is its key.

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
    is_dead: bool,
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
        if self.is_dead {
            return cx.remove_self();
        }
        let Some(target) = self.target else { return };
        let Some(other) = cx.get(target) else { return self.target = None };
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
        if self.is_dead {
            return cx.remove_self();
        }
        if let Some(target) = self.target {
            let Some(other) = cx.get(target) else { return self.target = None };
            self.speed = think(other.position - self.position);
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

/// The same game without panini. An entity's number stays, and one that has been removed leaves `None`.
#[derive(Default)]
struct Plain {
    bodies: Vec<Option<Body>>,
    targets: Vec<Option<usize>>,
    are_dead: Vec<bool>,
    /// In the order in which they were added.
    living: Vec<usize>,
}

impl Plain {
    fn tick(&mut self, form: Form) {
        let Self { bodies, targets, are_dead, living } = self;
        living.retain(|&me| {
            if are_dead[me] {
                bodies[me] = None;
                return false;
            }
            targets[me].take_if(|target| bodies[*target].is_none());
            if let Some(Ok([Some(own), Some(other)])) = targets[me].map(|target| bodies.get_disjoint_mut([me, target]))
            {
                own.speed = think(other.position - own.position);
                own.position += if form == Form::OneTick { own.speed } else { 0.0 };
                other.health -= u32::from(own.speed > 0.5);
            }
            true
        });
        if form != Form::OneTick {
            living.iter().for_each(|&me| bodies[me].iter_mut().for_each(|body| body.position += body.speed));
        }
    }
}

/// Both games, and the choices that are made for them between ticks.
struct Games {
    plain: Plain,
    rt: Runtime,
    handles: Vec<Handle<Entity>>,
    rng: fastrand::Rng,
}

impl Games {
    /// Gives the time that each game has taken.
    fn add(&mut self, count: usize) -> (f64, f64) {
        let Self { plain, rt, handles, .. } = self;
        let numbers = handles.len()..handles.len() + count;
        let body = |me| Body { position: (me % 8) as f32, speed: 0.0, health: 1 << 20 };
        let entity =
            |Body { position, speed, health }| Entity { position, speed, health, is_dead: false, target: None };
        let plain_time = timed(|| {
            plain.bodies.extend(numbers.clone().map(|me| Some(body(me))));
            plain.targets.resize(numbers.end, None);
            plain.are_dead.resize(numbers.end, false);
            plain.living.extend(numbers.clone());
        });
        (plain_time, timed(|| handles.extend(numbers.map(|me| rt.register(entity(body(me)))))))
    }

    /// Gives a target to each entity that has none.
    fn aim(&mut self) {
        let Plain { targets, living, .. } = &mut self.plain;
        for (place, &me) in living.iter().enumerate() {
            if targets[me].is_none() {
                let target = living[(place + self.rng.usize(1..living.len())) % living.len()];
                (targets[me], self.rt.write(self.handles[me]).target) = (Some(target), Some(self.handles[target]));
            }
        }
    }

    fn kill(&mut self, count: usize) {
        for me in self.rng.choose_multiple(self.plain.living.iter().copied(), count) {
            (self.plain.are_dead[me], self.rt.write(self.handles[me]).is_dead) = (true, true);
        }
    }
}

/// The speed-up over all ticks, and the longest tick over the loop's mean one. In each tick, `churn` entities remove
/// themselves and as many are added.
fn play(count: usize, form: Form, churn: usize) -> (f64, f64) {
    let (plain, rt, rng) = (Plain::default(), Runtime::new(), fastrand::Rng::with_seed(1));
    let mut games = Games { plain, rt, handles: Vec::new(), rng };
    games.rt.register(Combat);
    games.add(count);

    let times = |_| {
        games.kill(churn);
        let adding = games.add(churn);
        games.aim();
        let Games { plain, rt, .. } = &mut games;
        let tick = || match form {
            Form::SenseThenMove => _ = (rt.announce(Sense), rt.announce(Move)),
            Form::OneTick => _ = rt.announce(Tick),
            Form::Referee => _ = (rt.announce(Fight), rt.announce(Move)),
        };
        (adding.0 + timed(|| plain.tick(form)), adding.1 + timed(tick))
    };
    let (plain, panini): (Vec<_>, Vec<_>) = (0..(UPDATES / count).max(LEAST_TICKS)).map(times).unzip();
    let body = |&Entity { position, speed, health, .. }| Body { position, speed, health };
    assert!(
        games.handles.iter().map(|&entity| games.rt.get(entity).map(body)).eq(games.plain.bodies),
        "the games agree"
    );
    let (total, worst) = (plain.iter().sum::<f64>(), panini.iter().copied().fold(0.0, f64::max));
    (total / panini.iter().sum::<f64>(), worst * plain.len() as f64 / total)
}

pub fn game() -> Table {
    let mut table = Table::new("A game whose entities aim at each other");
    let forms =
        [(Form::SenseThenMove, "sense, then move"), (Form::OneTick, "one tick"), (Form::Referee, "with a referee")];
    for (form, text) in forms {
        for (count, churn) in [(500, 0), (5_000, 0), (50_000, 0), (5_000, 50), (50_000, 500)] {
            if form == Form::Referee && churn > 0 {
                continue;
            }
            let (speed_up, worst) = play(count, form, churn);
            let figures = vec![("speed-up", speed_up), ("worst tick, times the loop's", worst)];
            let target = Target::AtLeast(if form == Form::Referee || count < 5_000 { 0.9 } else { 1.6 });
            table.add(
                format!("{count} entities, {text}{}", if churn > 0 { ", 1% replaced" } else { "" }),
                target,
                figures,
            );
        }
    }
    table
}
