//! The meaning of a program: one handler after another, with no effects, plans or threads.

use crate::calculus::{Method, Op, Target, any};
use crate::journal::{Header, Journal, Place, Run, STORES, sum};
use crate::program::{Command, Outcome, Program};
use crate::real::KINDS;
use std::collections::BTreeMap;

struct Object {
    kind: usize,
    fields: [u64; 3],
    near: u64,
    far: u64,
    priority: i32,
    /// Whether it has asked to be removed, and whether it has been.
    is_doomed: bool,
    removed: bool,
}

/// The fields that methods hold: three numbers, `near`, and `world`, which nothing writes but with the whole object.
const FIELDS: usize = 5;
const NEAR: usize = 3;
const WORLD: usize = 4;

#[derive(Clone, Copy)]
struct Running {
    id: u64,
    method: &'static Method,
    lent: Lent,
    is_in_loop: bool,
}

#[derive(Clone, Copy)]
enum Lent {
    Fields([bool; FIELDS]),
    ForReading,
}

const NOTHING: Lent = Lent::Fields([false; FIELDS]);

struct Event {
    number: usize,
    header: Header,
    fields: [u64; 3],
    list: Vec<u64>,
}

/// The running handler stopped.
struct Stopped;

#[derive(Default)]
struct Machine {
    journal: Journal,
    objects: BTreeMap<u64, Object>,
    /// By priority, then in order: a ticket that is never used again, and the object.
    registered: Vec<(u64, u64)>,
    tickets: u64,
    /// The running handler and its announcers.
    running: Vec<Running>,
    outside: u64,
    local: u64,
    printed: u64,
    deferred: Vec<(&'static str, u64, Run, usize)>,
}

pub fn run(program: &Program) -> Outcome {
    let (mut machine, mut outcome, mut actors) = (Machine::default(), Outcome::default(), Vec::new());
    (0..STORES).for_each(|id| machine.insert(id, 0, [0, 0], 0));
    for (index, command) in program.commands.iter().enumerate() {
        match *command {
            Command::Add { kind, near, far, priority } => {
                let id = STORES + actors.len() as u64;
                actors.push(id);
                machine.insert(id, kind, [near, far], priority);
                machine.register(id);
            }
            Command::RegisterStore(store) if !machine.objects[&store].removed => machine.register(store),
            Command::Toggle(actor)
                if let Some(&id) = actors.get(actor)
                    && !machine.objects[&id].removed =>
            {
                machine.toggle(id);
            }
            Command::Repoint { actor, near } if let Some(&id) = actors.get(actor) => machine.object(id).near = near,
            Command::Announce { event, fuel } => {
                let mut event = Event::new(event, program.header(index, 0, fuel));
                outcome.failures.push(machine.outermost(&mut event, None));
                outcome.events.push(event.sum());
            }
            Command::AnnounceTo { store, event, fuel } if !machine.objects[&store].removed => {
                let mut event = Event::new(event, program.header(index, 0, fuel));
                outcome.failures.push(machine.outermost(&mut event, Some(store)));
            }
            Command::Stream { event, fuel, length, gives_back } => {
                let mut failures = Vec::new();
                for mut event in (0..length).map(|number| Event::new(event, program.header(index, number, fuel))) {
                    failures.extend(machine.outermost(&mut event, None));
                    if gives_back {
                        machine.printed = sum([machine.printed, event.sum()]);
                        failures.push(String::new());
                    }
                }
                failures.truncate(if gives_back { usize::MAX } else { 1024 });
                outcome.failures.push(failures);
            }
            _ => {}
        }
    }
    outcome.objects = machine.objects.iter().map(|(&id, object)| (id, object.fields)).collect();
    outcome.printed = machine.printed;
    outcome.steps = machine.journal.steps.lock().unwrap().clone();
    outcome
}

impl Event {
    fn new(number: usize, header: Header) -> Self {
        Self { number, header, fields: [0; 3], list: Vec::new() }
    }

    fn sum(&self) -> u64 {
        sum(self.fields.iter().chain(&self.list).copied())
    }
}

/// `Some(true)` if the code borrows `field` mutably, `Some(false)` if it shares it.
fn hold(body: &[Op], field: usize) -> Option<bool> {
    let writes =
        any(body, &|op| [Op::Write(field), Op::Assign(field)].contains(op) || (field == NEAR && *op == Op::Repoint));
    let uses_near = |op: &Op| matches!(op, Op::Peek(Target::Near, _) | Op::Poke(Target::Near, _));
    (writes || field == WORLD || any(body, &|op| *op == Op::Read(field) || (field == NEAR && uses_near(op))))
        .then_some(writes)
}

impl Running {
    /// What it lends unasked, beside these loop `bodies`. Its variable `run` may borrow what it was given.
    fn unborrowed(self, bodies: &[&[Op]]) -> Lent {
        let is_free = |field| {
            field != WORLD
                && !self.method.any(|op| *op == Op::Write(field))
                && bodies.iter().all(|body| hold(body, field).is_none())
        };
        if self.is_in_loop { self.lent } else { Lent::Fields(std::array::from_fn(is_free)) }
    }

    fn keeps(self, field: usize, from_writers: bool) -> bool {
        hold(self.method.body, field).is_some_and(|writes| match self.lent {
            Lent::Fields(lent) => !lent[field] && (writes || from_writers),
            Lent::ForReading => from_writers,
        })
    }
}

impl Machine {
    fn insert(&mut self, id: u64, kind: usize, [near, far]: [u64; 2], priority: i32) {
        self.objects.insert(id, Object { kind, fields: [0; 3], near, far, priority, is_doomed: false, removed: false });
    }

    fn object(&mut self, id: u64) -> &mut Object {
        self.objects.get_mut(&id).unwrap()
    }

    fn register(&mut self, id: u64) {
        if self.registered.iter().all(|&(_, other)| other != id) {
            self.tickets += 1;
            self.registered.push((self.tickets, id));
            self.registered.sort_by_key(|(_, id)| -self.objects[id].priority);
        }
    }

    fn unregister(&mut self, id: u64) -> bool {
        self.registered.extract_if(.., |(_, other)| *other == id).count() > 0
    }

    fn toggle(&mut self, id: u64) {
        if !self.unregister(id) {
            self.register(id);
        }
    }

    fn outermost(&mut self, event: &mut Event, target: Option<u64>) -> Vec<String> {
        let mut failures = self.announce(event, target);
        for (handler, store, mut run, field) in std::mem::take(&mut self.deferred) {
            match self.object(store) {
                Object { removed: true, .. } => failures.push(handler.to_owned()),
                object => run.change(Place::Field(store, field), &mut object.fields[field]),
            }
        }
        failures
    }

    fn announce(&mut self, event: &mut Event, target: Option<u64>) -> Vec<String> {
        let mut failures = Vec::new();
        for registration @ (_, id) in
            self.registered.clone().into_iter().filter(|&(_, id)| target.is_none_or(|target| id == target))
        {
            for (method, index) in KINDS[self.objects[&id].kind].iter().zip(0..) {
                if method.event != event.number || !self.registered.contains(&registration) {
                    continue;
                }
                if (0..FIELDS)
                    .any(|field| hold(method.body, field).is_some_and(|writes| self.is_held(id, field, writes)))
                {
                    failures.push(method.name.to_owned());
                    continue;
                }
                let (mut run, mut posts) = (Run::of(&self.journal, event.header, id, index), Vec::new());
                self.running.push(Running { id, method, lent: NOTHING, is_in_loop: false });
                if self.execute(method.body, &mut run, event, &mut posts).is_err() {
                    failures.push(method.name.to_owned());
                }
                self.running.pop();
                if self.objects[&id].is_doomed && !self.is_running(id) {
                    self.unregister(id);
                    self.object(id).removed = true;
                }
                failures.extend(posts.iter_mut().flat_map(|post| self.announce(post, None)));
            }
        }
        failures
    }

    fn is_held(&self, id: u64, field: usize, for_writing: bool) -> bool {
        self.running.iter().any(|running| running.id == id && running.keeps(field, for_writing))
    }

    fn is_running(&self, id: u64) -> bool {
        self.running.iter().any(|running| running.id == id)
    }

    /// Does `code` while the running handler has `lent` its fields.
    fn lending<R>(&mut self, lent: Lent, is_in_loop: bool, code: impl FnOnce(&mut Self) -> R) -> R {
        let before = self.running.pop().unwrap();
        self.running.push(Running { lent, is_in_loop, ..before });
        let result = code(self);
        *self.running.last_mut().unwrap() = before;
        result
    }

    /// The handler itself can use nothing that it has lent to a loop.
    fn check(&mut self, store: u64, field: usize, for_writing: bool) -> Result<(), Stopped> {
        let is_held = self.lending(NOTHING, false, |machine| machine.is_held(store, field, for_writing));
        if is_held || self.objects[&store].removed { Err(Stopped) } else { Ok(()) }
    }

    fn store(&mut self, store: u64, field: usize, for_writing: bool) -> Result<&mut u64, Stopped> {
        self.check(store, field, for_writing)?;
        Ok(&mut self.object(store).fields[field])
    }

    fn execute(
        &mut self,
        body: &[Op],
        run: &mut Run,
        event: &mut Event,
        posts: &mut Vec<Event>,
    ) -> Result<(), Stopped> {
        for op in body {
            if run.takes(op.odds()) {
                self.step(*op, run, event, posts)?;
            }
        }
        Ok(())
    }

    fn step(&mut self, op: Op, run: &mut Run, event: &mut Event, posts: &mut Vec<Event>) -> Result<(), Stopped> {
        let running @ Running { id, method, .. } = *self.running.last().unwrap();
        let (Object { near, far, .. }, picked) = (&self.objects[&id], run.pick());
        let stores = [*near, *far, picked];
        match op {
            Op::Read(field) => run.observe(Place::Field(id, field), self.object(id).fields[field]),
            Op::Write(field) | Op::Assign(field) => {
                run.change(Place::Field(id, field), &mut self.object(id).fields[field])
            }
            Op::Local => run.change(Place::Caller, &mut self.local),
            Op::ReadEvent(field) => run.observe(Place::Field(event.header.id, field), event.fields[field]),
            Op::WriteEvent(field) => run.change(Place::Field(event.header.id, field), &mut event.fields[field]),
            Op::Peek(target, field) => {
                let store = stores[target as usize];
                run.observe(Place::Field(store, field), *self.store(store, field, false)?);
            }
            Op::Poke(target, field) => {
                let store = stores[target as usize];
                run.change(Place::Field(store, field), self.store(store, field, true)?);
            }
            Op::Escape(field) => {
                (0..FIELDS).try_for_each(|any| self.check(picked, any, true))?;
                run.change(Place::Field(picked, field), self.store(picked, field, true)?);
            }
            Op::Repoint => self.object(id).near = picked,
            Op::Append => event.list.push(run.digest()),
            Op::ReadList => run.mix(sum(event.list.iter().copied())),
            Op::External => {
                run.change(Place::Outside, &mut self.outside);
                run.mix(self.printed);
            }
            Op::Print => self.printed = sum([self.printed, run.digest()]),
            Op::HasHandlers(number) => {
                let handles =
                    |(_, id): &(u64, u64)| KINDS[self.objects[id].kind].iter().any(|each| each.event == number);
                run.mix(self.registered.iter().any(handles).into());
            }
            Op::Announce(number)
            | Op::AnnounceLast(number)
            | Op::TryAnnounce(number)
            | Op::Lend(number, _)
            | Op::AnnounceTo(number)
            | Op::AnnounceOwn(number) => {
                let mut nested = Event::new(number, run.announce());
                let (lent, target) = match op {
                    Op::Lend(_, true) => (Lent::Fields([true; FIELDS]), None),
                    Op::Lend(_, false) => (Lent::ForReading, None),
                    Op::AnnounceTo(_) if self.objects[&picked].removed => return Err(Stopped),
                    Op::AnnounceTo(_) => (running.unborrowed(&[]), Some(picked)),
                    Op::AnnounceOwn(_) => (running.unborrowed(&[]), Some(id)),
                    _ => (running.unborrowed(&[]), None),
                };
                let failures = self.lending(lent, running.is_in_loop, |machine| machine.announce(&mut nested, target));
                if op != Op::TryAnnounce(number) && !failures.is_empty() {
                    return Err(Stopped);
                }
                run.mix(nested.sum());
                run.mix_failures(&failures);
            }
            Op::Post(number) => posts.push(Event::new(number, run.header())),
            Op::Defer(field) => self.deferred.push((method.name, picked, run.item(0), field)),
            Op::Forall(body) => self.each(&vec![body; run.width() as usize], run, event, posts)?,
            Op::DoAll(first, second) => self.each(&[first, second], run, event, posts)?,
            Op::Panic | Op::Error => return Err(Stopped),
            Op::Spawn(kind, priority) => {
                self.insert(run.fresh_id(), kind, [picked, 0], priority);
                self.register(run.fresh_id());
                run.spawned();
            }
            Op::UnregisterSelf => _ = self.unregister(id),
            Op::RemoveSelf => {
                self.unregister(id);
                self.object(id).is_doomed = true;
                run.registered(true);
            }
            _ => {
                let changed = self.change_registry(op, picked)?;
                run.registered(changed);
            }
        }
        Ok(())
    }

    fn each(
        &mut self,
        bodies: &[&[Op]],
        run: &mut Run,
        event: &mut Event,
        posts: &mut Vec<Event>,
    ) -> Result<(), Stopped> {
        let results: Vec<_> = self.lending(self.running.last().unwrap().unborrowed(bodies), true, |machine| {
            let item = |(body, index): (&&[Op], u64)| {
                let mut item = run.item(index);
                machine.execute(body, &mut item, event, posts).map(|()| item.digest())
            };
            bodies.iter().zip(0..).map(item).collect()
        });
        results.into_iter().try_for_each(|result| result.map(|digest| run.mix(digest)))
    }

    fn change_registry(&mut self, op: Op, store: u64) -> Result<bool, Stopped> {
        let removed = self.objects[&store].removed;
        match op {
            Op::Register if removed => return Err(Stopped),
            Op::Register => self.register(store),
            Op::Unregister => return Ok(self.unregister(store)),
            Op::Remove if removed => return Ok(false),
            Op::Remove if self.is_running(store) => return Err(Stopped),
            Op::Remove => {
                self.unregister(store);
                self.object(store).removed = true;
            }
            _ => unreachable!("{op:?} leaves the registry alone"),
        }
        Ok(true)
    }
}
