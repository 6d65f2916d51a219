//! The meaning of a program: one handler after another, with no effects, plans or threads.

use crate::calculus::{Method, Op, Target};
use crate::journal::{Header, Journal, Place, Run, STORES, sum};
use crate::program::{Command, Outcome, Program};
use crate::real::KINDS;
use std::collections::BTreeMap;

struct Object {
    kind: usize,
    fields: [u64; 3],
    near: u64,
    far: u64,
    removed: bool,
}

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
    /// In order: a ticket that is never used again, and the object.
    registered: Vec<(u64, u64)>,
    tickets: u64,
    /// The running handler and its announcers.
    running: Vec<(u64, &'static Method)>,
    outside: u64,
    printed: u64,
    deferred: Vec<(&'static str, u64, Run, usize)>,
}

pub fn run(program: &Program) -> Outcome {
    let (mut machine, mut outcome, mut actors) = (Machine::default(), Outcome::default(), Vec::new());
    (0..STORES).for_each(|id| machine.insert(id, 0, 0, 0));
    for (index, command) in program.commands.iter().enumerate() {
        match *command {
            Command::Add { kind, near, far } => {
                let id = STORES + actors.len() as u64;
                actors.push(id);
                machine.insert(id, kind, near, far);
                machine.register(id);
            }
            Command::RegisterStore(store) if !machine.objects[&store].removed => machine.register(store),
            Command::Toggle(actor) if let Some(&id) = actors.get(actor) => {
                machine.toggle(id);
            }
            Command::Repoint { actor, near } if let Some(&id) = actors.get(actor) => machine.object(id).near = near,
            Command::Announce { event, fuel } => {
                let mut event = Event::new(event, program.header(index, 0, fuel));
                outcome.failures.push(machine.outermost(&mut event));
                outcome.events.push(event.sum());
            }
            Command::Stream { event, fuel, length } => {
                let events = (0..length).map(|number| Event::new(event, program.header(index, number, fuel)));
                outcome.failures.push(events.flat_map(|mut event| machine.outermost(&mut event)).take(1024).collect());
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

/// `Some(true)` if the method borrows `field` mutably, `Some(false)` if it shares it. 3 is `near`.
fn hold(method: &Method, field: usize) -> Option<bool> {
    let writes = method.any(|op| *op == Op::Write(field) || (field == 3 && *op == Op::Repoint));
    let uses_near = |op: &Op| matches!(op, Op::Peek(Target::Near, _) | Op::Poke(Target::Near, _));
    (writes || method.any(|op| *op == Op::Read(field) || (field == 3 && uses_near(op)))).then_some(writes)
}

impl Machine {
    fn insert(&mut self, id: u64, kind: usize, near: u64, far: u64) {
        self.objects.insert(id, Object { kind, fields: [0; 3], near, far, removed: false });
    }

    fn object(&mut self, id: u64) -> &mut Object {
        self.objects.get_mut(&id).unwrap()
    }

    fn register(&mut self, id: u64) {
        if self.registered.iter().all(|&(_, other)| other != id) {
            self.tickets += 1;
            self.registered.push((self.tickets, id));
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

    fn outermost(&mut self, event: &mut Event) -> Vec<String> {
        let mut failures = self.announce(event);
        for (handler, store, mut run, field) in std::mem::take(&mut self.deferred) {
            match self.object(store) {
                Object { removed: true, .. } => failures.push(handler.to_owned()),
                object => run.change(Place::Field(store, field), &mut object.fields[field]),
            }
        }
        failures
    }

    fn announce(&mut self, event: &mut Event) -> Vec<String> {
        let mut failures = Vec::new();
        for registration @ (_, id) in self.registered.clone() {
            for (method, index) in KINDS[self.objects[&id].kind].iter().zip(0..) {
                if method.event != event.number || !self.registered.contains(&registration) {
                    continue;
                }
                if (0..4).any(|field| hold(method, field).is_some_and(|writes| self.is_held(id, field, writes))) {
                    failures.push(method.name.to_owned());
                    continue;
                }
                let (mut run, mut posts) = (Run::of(&self.journal, event.header, id, index), Vec::new());
                self.running.push((id, method));
                if self.execute(method.body, &mut run, event, &mut posts).is_err() {
                    failures.push(method.name.to_owned());
                }
                self.running.pop();
                failures.extend(posts.iter_mut().flat_map(|post| self.announce(post)));
            }
        }
        failures
    }

    fn is_held(&self, id: u64, field: usize, for_writing: bool) -> bool {
        let holders = self.running.iter().filter(|(holder, _)| *holder == id);
        holders.filter_map(|(_, method)| hold(method, field)).any(|writes| writes || for_writing)
    }

    /// Every handler holds some field of its object, so none of it can be had whole.
    fn is_running(&self, id: u64) -> bool {
        self.running.iter().any(|(holder, _)| *holder == id)
    }

    fn store(&mut self, store: u64, field: usize, for_writing: bool) -> Result<&mut u64, Stopped> {
        if self.objects[&store].removed || self.is_held(store, field, for_writing) {
            return Err(Stopped);
        }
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
        let (id, method) = *self.running.last().unwrap();
        let (Object { near, far, .. }, picked) = (&self.objects[&id], run.pick());
        let stores = [*near, *far, picked];
        match op {
            Op::Read(field) => run.observe(Place::Field(id, field), self.object(id).fields[field]),
            Op::Write(field) => run.change(Place::Field(id, field), &mut self.object(id).fields[field]),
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
            Op::Escape(_) if self.is_running(picked) => return Err(Stopped),
            Op::Escape(field) => run.change(Place::Field(picked, field), self.store(picked, field, true)?),
            Op::Repoint => self.object(id).near = picked,
            Op::Append => event.list.push(run.digest()),
            Op::ReadList => run.mix(sum(event.list.iter().copied())),
            Op::External => {
                run.change(Place::Outside, &mut self.outside);
                run.mix(self.printed);
            }
            Op::Print => self.printed = sum([self.printed, run.digest()]),
            Op::Announce(number) | Op::AnnounceLast(number) | Op::TryAnnounce(number) => {
                let mut nested = Event::new(number, run.announce());
                let failures = self.announce(&mut nested);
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
            Op::Spawn(kind) => {
                self.insert(run.fresh_id(), kind, picked, 0);
                self.register(run.fresh_id());
                run.spawned();
            }
            Op::UnregisterSelf => _ = self.unregister(id),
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
        let item = |(body, index): (&&[Op], u64)| {
            let mut item = run.item(index);
            self.execute(body, &mut item, event, posts).map(|()| item.digest())
        };
        let results: Vec<_> = bodies.iter().zip(0..).map(item).collect();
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
