//! Runs a program with keys one handler at a time. It shares no code with the runtime, and knows nothing of keys.

use super::calculus::{Key, Op, Use, Who, World};
use super::real::WORLDS;
use super::run::{Header, Run};
use super::{Command, KEYS, Outcome, Program, RequestData};

#[derive(Default)]
struct Cell {
    id: u64,
    value: u64,
    near: Option<usize>,
    friends: Vec<usize>,
    is_unregistered: bool,
    is_removed: bool,
}

enum Post {
    Note(u64),
    Hit { target: usize, header: Header, other: usize },
}

/// The handler has panicked, or has returned an error.
struct Failed;

/// What one run of a handler can name.
#[derive(Default)]
struct Scope<'a> {
    request: Option<&'a mut RequestData>,
    /// The only keys that it may use in map 0.
    declared: Option<[u32; 2]>,
    cell: Option<usize>,
    other: usize,
    item: usize,
    removes_itself: bool,
    posts: Vec<Post>,
}

struct Machine {
    world: &'static World,
    cells: Vec<Cell>,
    table: Vec<usize>,
    /// Of the event in progress.
    answer: u64,
    outcome: Outcome,
}

pub fn run(program: &Program) -> Outcome {
    let cell = |((near, friends), id): (&(_, Vec<_>), _)| Cell {
        id,
        near: *near,
        friends: friends.clone(),
        ..Cell::default()
    };
    let (cells, table) = (program.cells.iter().zip(0..).map(cell).collect(), (0..program.cells.len()).collect());
    let mut machine = Machine { world: &WORLDS[program.world], cells, table, answer: 0, outcome: Outcome::default() };
    for command in &program.commands {
        let failures = match *command {
            Command::Stream(ref requests, gives_back) => {
                requests.iter().map(|request| machine.request(request.clone(), gives_back)).sum()
            }
            Command::Tick(id) => {
                let (tick, header) = (machine.world.tick, Header { id, fuel: 3 });
                (0..machine.cells.len()).map(|cell| machine.on_cell(cell, tick, header, 0)).sum()
            }
        };
        machine.outcome.failures.push(failures);
    }
    let left = machine.cells.iter().filter(|cell| !cell.is_removed);
    Outcome { cells: left.map(|cell| (cell.id, cell.value)).collect(), ..machine.outcome }
}

/// Those of its methods that return a number give the count of failures.
impl Machine {
    fn request(&mut self, mut request: RequestData, gives_back: bool) -> usize {
        let (header, mut failures) = (Header { id: request.id, fuel: 3 }, 0);
        self.answer = 0;
        for (&(body, declares), index) in self.world.requests.iter().zip(0..) {
            let declared = declares.then_some([request.keys.0 + request.keys.1, request.keys.1]);
            failures += self.handler(
                body,
                Run::new(header, index),
                Scope { request: Some(&mut request), declared, ..Scope::default() },
            );
        }
        self.outcome.answers.extend(gives_back.then_some(self.answer));
        failures
    }

    fn on_cell(&mut self, cell: usize, body: &[Op], header: Header, other: usize) -> usize {
        match self.cells[cell] {
            Cell { is_removed: true, .. } | Cell { is_unregistered: true, .. } => 0,
            Cell { id, .. } => {
                self.handler(body, Run::new(header, id), Scope { cell: Some(cell), other, ..Scope::default() })
            }
        }
    }

    fn handler(&mut self, body: &[Op], mut run: Run, mut scope: Scope<'_>) -> usize {
        let mut failures = usize::from(self.body(body, &mut run, &mut scope).is_err());
        if let Some(cell) = scope.cell.filter(|_| scope.removes_itself) {
            self.cells[cell].is_removed = true;
        }
        for post in scope.posts {
            match post {
                Post::Note(note) => self.outcome.notes.push(note),
                Post::Hit { target, .. } if self.cells[target].is_removed => failures += 1,
                Post::Hit { target, header, other } => failures += self.on_cell(target, self.world.hit, header, other),
            }
        }
        failures
    }

    fn body(&mut self, body: &[Op], run: &mut Run, scope: &mut Scope<'_>) -> Result<(), Failed> {
        body.iter().try_for_each(|op| if run.takes(op.rarity()) { self.op(*op, run, scope) } else { Ok(()) })
    }

    /// The key, and its place in the map if it has one.
    fn find(&self, map: usize, key: Key, scope: &Scope<'_>) -> Result<(u32, Option<usize>), Failed> {
        let (first, second) = scope.request.as_ref().unwrap().keys;
        let key = [first, second, first + second][key as usize];
        if map == 0 && scope.declared.is_some_and(|declared| !declared.contains(&key)) {
            return Err(Failed);
        }
        Ok((key, self.outcome.maps[map].iter().position(|(own, _)| *own == key)))
    }

    fn op(&mut self, op: Op, run: &mut Run, scope: &mut Scope<'_>) -> Result<(), Failed> {
        match op {
            Op::Get(map, key) => run.mix(self.find(map, key, scope)?.1.map_or(0, |at| self.outcome.maps[map][at].1)),
            Op::Put(map, key) => {
                let ((key, place), map) = (self.find(map, key, scope)?, &mut self.outcome.maps[map]);
                map.extend(place.is_none().then_some((key, 0)));
                let place = place.unwrap_or(map.len() - 1);
                run.change(&mut map[place].1);
            }
            Op::Delete(map, key) => {
                run.mix(self.find(map, key, scope)?.1.map_or(0, |at| self.outcome.maps[map].remove(at).1))
            }
            Op::Len(map) => run.mix(self.outcome.maps[map].len() as u64),
            Op::Use(who, what) => {
                for (cell, other) in self.handles(who, run, scope) {
                    self.use_cell(what, (cell, other), run, scope)?;
                }
            }
            Op::Both => {
                let &RequestData { payer, payee, .. } = &**scope.request.as_ref().unwrap();
                if payer == payee || self.cells[payer].is_removed || self.cells[payee].is_removed {
                    return Err(Failed);
                }
                [payer, payee].into_iter().for_each(|cell| run.change(&mut self.cells[cell].value));
            }
            Op::Forall(body) => {
                let mut digests = Vec::new();
                for (index, item) in scope.request.as_ref().unwrap().many.clone().into_iter().enumerate() {
                    let mut own = run.item(index);
                    scope.item = item;
                    digests.push(self.body(body, &mut own, scope).map(|()| own.digest()));
                }
                digests.into_iter().try_for_each(|digest| digest.map(|digest| run.mix(digest)))?;
            }
            Op::Own => run.change(scope.cell.map_or(&mut self.outcome.counter, |cell| &mut self.cells[cell].value)),
            Op::Answer => self.answer = run.digest(),
            Op::ChangeKey => scope.request.as_mut().unwrap().keys.0 = run.pick(KEYS) as u32,
            Op::ChangePayer => scope.request.iter_mut().for_each(|request| request.payer = request.payee),
            Op::Befriend => {
                let cell = &mut self.cells[scope.cell.unwrap()];
                cell.near = cell.friends.first().copied();
            }
            Op::Append => self.outcome.answers.push(run.digest()),
            Op::Spawn => {
                self.table.push(self.cells.len());
                self.cells.push(Cell { id: run.digest(), ..Cell::default() });
            }
            Op::RemoveSelf | Op::UnregisterSelf => {
                self.cells[scope.cell.unwrap()].is_unregistered = true;
                scope.removes_itself |= op == Op::RemoveSelf;
            }
            Op::PostNote => scope.posts.push(Post::Note(run.digest())),
            Op::AnnounceNote => {
                self.outcome.notes.push(run.digest());
                run.mix(run.digest());
            }
            Op::Print => self.outcome.printed.push(run.digest()),
            Op::Panic | Op::Error => return Err(Failed),
        }
        Ok(())
    }

    /// Each cell that is meant, with the one that a hit on it would name.
    fn handles(&self, who: Who, run: &Run, scope: &Scope<'_>) -> Vec<(usize, usize)> {
        let (request, own) = (|| scope.request.as_ref().unwrap(), || &self.cells[scope.cell.unwrap()]);
        match who {
            Who::Payer => vec![(request().payer, request().payee)],
            Who::Payee => vec![(request().payee, request().payer)],
            Who::Table => vec![(self.table[run.pick(self.table.len())], request().payer)],
            Who::Near => own().near.iter().map(|&cell| (cell, cell)).collect(),
            Who::Friends => own().friends.iter().map(|&cell| (cell, cell)).collect(),
            Who::Other if Some(scope.other) == scope.cell || !run.has_fuel() => Vec::new(),
            Who::Other => vec![(scope.other, scope.other)],
            Who::Item => vec![(scope.item, scope.item)],
        }
    }

    fn use_cell(
        &mut self,
        what: Use,
        (target, other): (usize, usize),
        run: &mut Run,
        scope: &mut Scope<'_>,
    ) -> Result<(), Failed> {
        let cell = Some(&mut self.cells[target]).filter(|cell| !cell.is_removed);
        match what {
            Use::Read => run.mix(cell.ok_or(Failed)?.value),
            Use::Write => run.change(&mut cell.ok_or(Failed)?.value),
            Use::Get => run.mix(cell.map_or(0, |cell| cell.value)),
            Use::GetMut => cell.into_iter().for_each(|cell| run.change(&mut cell.value)),
            Use::Contains => run.mix(cell.is_some().into()),
            Use::Remove => run.mix(cell.map_or(0, |cell| {
                cell.is_removed = true;
                cell.value
            })),
            Use::Repoint => cell.ok_or(Failed)?.near = None,
            Use::PostTo => scope.posts.push(Post::Hit { target, header: run.header(), other }),
            Use::Announce | Use::AnnounceLast => {
                cell.ok_or(Failed)?;
                let has_failed = self.on_cell(target, self.world.hit, run.header(), other) > 0;
                if what == Use::AnnounceLast && has_failed {
                    return Err(Failed);
                }
                run.mix((!has_failed).into());
            }
        }
        Ok(())
    }
}
