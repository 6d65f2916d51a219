//! A program on the real runtime, with the generated handlers.

use crate::calculus::{Method, Odds, Op::*, Target::*};
use crate::journal::{Header, Journal, Place, Run, STORES, sum};
use crate::program::{Command, Outcome, Program};
use panini::{Cx, Failures, Handle, Handler, Registration, Runtime, event, handler};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

/// A hash of what was printed. Only one test runs programs.
static TERMINAL: Mutex<u64> = Mutex::new(0);

/// Prints a number where the test can read it back.
macro_rules! println {
    ($($arguments:tt)*) => {
        show(&format!($($arguments)*))
    };
}

fn show(number: &str) {
    let mut terminal = TERMINAL.lock().unwrap();
    *terminal = sum([*terminal, number.parse().unwrap()]);
}

thread_local! {
    static LOCAL: Cell<u64> = const { Cell::new(0) };
}

fn change_local(run: &mut Run) {
    LOCAL.set(run.written(Place::Caller, LOCAL.get()));
}

#[allow(unused_variables, clippy::borrow_deref_ref, clippy::diverging_sub_expression)]
mod generated {
    use super::*;
    include!(concat!(env!("OUT_DIR"), "/kinds.rs"));
}
pub use generated::KINDS;

#[event]
struct Ev<const NUMBER: usize> {
    header: Header,
    a: u64,
    b: u64,
    c: u64,
    list: Vec<u64>,
}

impl<const NUMBER: usize> Ev<NUMBER> {
    fn new(header: Header) -> Self {
        Self { header, a: 0, b: 0, c: 0, list: Vec::new() }
    }

    fn sum(&self) -> u64 {
        sum([self.a, self.b, self.c].into_iter().chain(self.list.iter().copied()))
    }
}

/// What all the objects of one program share.
#[derive(Default)]
struct World {
    journal: Journal,
    stores: OnceLock<Vec<Handle<Store>>>,
    outside: Mutex<u64>,
    actors: Mutex<Vec<Box<dyn AnyActor>>>,
    last_fields: Mutex<BTreeMap<u64, [u64; 3]>>,
}

impl World {
    fn store(&self, number: u64) -> Handle<Store> {
        self.stores.get().unwrap()[number as usize]
    }

    fn number(&self, store: Handle<Store>) -> u64 {
        (0..STORES).find(|&number| self.store(number) == store).unwrap()
    }

    fn adopt(&self, actor: impl AnyActor + 'static) {
        self.actors.lock().unwrap().push(Box::new(actor));
    }
}

struct Store {
    id: u64,
    a: u64,
    b: u64,
    c: u64,
    world: Arc<World>,
}

struct Actor<const KIND: usize> {
    id: u64,
    a: u64,
    b: u64,
    c: u64,
    near: Handle<Store>,
    #[allow(dead_code, reason = "some seeds draw no use of it")]
    far: Handle<Store>,
    world: Arc<World>,
}

impl<const KIND: usize> Actor<KIND> {
    fn new(id: u64, world: &Arc<World>, near: u64, far: u64) -> Self {
        Self { id, a: 0, b: 0, c: 0, near: world.store(near), far: world.store(far), world: Arc::clone(world) }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.world.last_fields.lock().unwrap().insert(self.id, [self.a, self.b, self.c]);
    }
}

impl<const KIND: usize> Drop for Actor<KIND> {
    fn drop(&mut self) {
        self.world.last_fields.lock().unwrap().insert(self.id, [self.a, self.b, self.c]);
    }
}

impl Store {
    fn poke(&mut self, run: &mut Run, field: usize) {
        run.change(Place::Field(self.id, field), [&mut self.a, &mut self.b, &mut self.c][field]);
    }
}

fn escape(cx: &mut Cx, store: Handle<Store>, run: &mut Run, field: usize) {
    cx.write(store).poke(run, field);
}

fn deferred(store: Handle<Store>, mut run: Run, field: usize) -> impl FnOnce(&mut Runtime) {
    move |rt| rt.write(store).poke(&mut run, field)
}

fn names(result: Result<(), Failures>) -> Vec<String> {
    result.err().iter().flatten().map(|failure| failure.handler().to_owned()).collect()
}

trait AnyActor: Send {
    fn toggle(&self, rt: &mut Runtime);
    fn repoint(&self, rt: &mut Runtime, near: Handle<Store>);
    fn remove(&self, rt: &mut Runtime);
}

impl<const KIND: usize> AnyActor for Handle<Actor<KIND>>
where
    Actor<KIND>: Handler,
{
    fn toggle(&self, rt: &mut Runtime) {
        if rt.contains(*self) && !rt.unregister(*self) {
            rt.register(*self);
        }
    }

    fn repoint(&self, rt: &mut Runtime, near: Handle<Store>) {
        if rt.contains(*self) {
            rt.write(*self).near = near;
        }
    }

    fn remove(&self, rt: &mut Runtime) {
        rt.remove(*self);
    }
}

type Adder = fn(&mut Runtime, u64, &Arc<World>, [u64; 2], i32) -> Box<dyn AnyActor>;

fn add<const KIND: usize>(
    rt: &mut Runtime,
    id: u64,
    world: &Arc<World>,
    [near, far]: [u64; 2],
    priority: i32,
) -> Box<dyn AnyActor>
where
    Actor<KIND>: Handler,
{
    let actor = Actor::<KIND>::new(id, world, near, far);
    Box::new(if priority == 0 { rt.register(actor) } else { rt.register(Registration::new(actor).priority(priority)) })
}

fn announce<const NUMBER: usize>(rt: &mut Runtime, header: Header) -> (Vec<String>, u64) {
    let mut event = Ev::<NUMBER>::new(header);
    (names(rt.try_announce_mut(&mut event)), event.sum())
}

fn announce_to<const NUMBER: usize>(rt: &mut Runtime, store: Handle<Store>, header: Header) -> Vec<String> {
    names(rt.try_announce_to(store, Ev::<NUMBER>::new(header)).map(drop))
}

fn stream<const NUMBER: usize>(rt: &mut Runtime, headers: Vec<Header>, gives_back: bool) -> Vec<String> {
    let (events, mut failures) = (headers.into_iter().map(Ev::<NUMBER>::new), Vec::new());
    if !gives_back {
        return names(rt.announce_all(events));
    }
    rt.announce_each(events, |event, outcome| {
        println!("{}", event.sum());
        failures.extend(names(outcome).into_iter().chain([String::new()]));
    });
    failures
}

/// Leaves `rt` without objects, for the next program.
pub fn run(rt: &mut Runtime, program: &Program) -> Outcome {
    let world = Arc::new(World { journal: Journal { dawdles: true, ..Journal::default() }, ..World::default() });
    let store = |id| rt.insert(Store { id, a: 0, b: 0, c: 0, world: Arc::clone(&world) });
    let stores = world.stores.get_or_init(|| (0..STORES).map(store).collect());
    let (mut outcome, mut actors) = (Outcome::default(), Vec::new());
    for (index, command) in program.commands.iter().enumerate() {
        match *command {
            Command::Add { kind, near, far, priority } => {
                actors.push(generated::ADDERS[kind - 1](
                    rt,
                    STORES + actors.len() as u64,
                    &world,
                    [near, far],
                    priority,
                ));
            }
            Command::RegisterStore(store) if rt.contains(world.store(store)) => _ = rt.register(world.store(store)),
            Command::Toggle(actor) if let Some(actor) = actors.get(actor) => actor.toggle(rt),
            Command::Repoint { actor, near } if let Some(actor) = actors.get(actor) => {
                actor.repoint(rt, world.store(near))
            }
            Command::Announce { event, fuel } => {
                let announce = [announce::<0>, announce::<1>, announce::<2>, announce::<3>][event];
                let (failures, digest) = announce(rt, program.header(index, 0, fuel));
                outcome.failures.push(failures);
                outcome.events.push(digest);
            }
            Command::AnnounceTo { store, event, fuel } if rt.contains(world.store(store)) => {
                let announce = [announce_to::<0>, announce_to::<1>, announce_to::<2>, announce_to::<3>][event];
                outcome.failures.push(announce(rt, world.store(store), program.header(index, 0, fuel)));
            }
            Command::Stream { event, fuel, length, gives_back } => {
                let headers = (0..length).map(|number| program.header(index, number, fuel)).collect();
                outcome
                    .failures
                    .push([stream::<0>, stream::<1>, stream::<2>, stream::<3>][event](rt, headers, gives_back));
            }
            _ => {}
        }
    }
    actors.iter().chain(&*world.actors.lock().unwrap()).for_each(|actor| actor.remove(rt));
    stores.iter().for_each(|&store| drop(rt.remove(store)));
    outcome.objects = world.last_fields.lock().unwrap().clone();
    outcome.printed = std::mem::take(&mut TERMINAL.lock().unwrap());
    LOCAL.set(0);
    outcome.steps = world.journal.steps.lock().unwrap().clone();
    outcome
}

/// The bookkeeping must add no effect, or it would order the handlers by itself and hide any race.
#[test]
fn only_the_methods_that_lock_or_print_are_external() {
    let mut rt = Runtime::new();
    let world = Arc::new(World::default());
    let store = rt.insert(Store { id: 0, a: 0, b: 0, c: 0, world: Arc::clone(&world) });
    world.stores.get_or_init(|| vec![store]);
    generated::ADDERS.iter().for_each(|add| drop(add(&mut rt, 0, &world, [0, 0], 0)));
    let effects = panini_tests::effects::<Ev<0>>(&rt);
    let methods = KINDS[1..].iter().copied().flatten().filter(|method| method.event == 0);
    assert!(
        effects
            .iter()
            .map(|own| own.contains("external"))
            .eq(methods.map(|method| method.any(|op| matches!(op, External | Print))))
    );
}
