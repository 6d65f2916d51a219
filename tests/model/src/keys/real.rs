//! Runs a program with keys on the real runtime.

use super::run::{Header, Run};
use super::{Command, KEYS, Outcome, Program, RequestData};
use panini::{Cx, Failures, Handle, Handler, Keyed, Runtime, event, handler};
use std::mem::take;
use std::sync::Mutex;

pub use generated::WORLDS;

/// What was printed, and the first digest of each run in the order in which they began. One test uses these.
static TERMINAL: Mutex<Vec<u64>> = Mutex::new(Vec::new());
static ORDER: Mutex<Vec<(u64, u64)>> = Mutex::new(Vec::new());

/// Prints a number where the test can read it back.
macro_rules! println {
    ($($arguments:tt)*) => {
        show(&format!($($arguments)*))
    };
}

fn show(number: &str) {
    TERMINAL.lock().unwrap().push(number.parse().unwrap());
}

#[allow(unused, clippy::all)]
mod generated {
    use super::super::calculus::{Key, Op, Op::*, Use, Use::*, Who::*, World};
    use super::*;
    include!(concat!(env!("OUT_DIR"), "/keys.rs"));
}

impl Run {
    fn of_owner(event: Header, method: u64) -> Self {
        Self::noted(event, method, method)
    }

    fn of_cell(event: Header, id: u64) -> Self {
        Self::noted(event, id, u64::MAX)
    }

    fn noted(event: Header, handler: u64, kind: u64) -> Self {
        let run = Self::new(event, handler);
        ORDER.lock().unwrap().push((kind, run.digest()));
        run
    }
}

#[event]
struct Request {
    header: Header,
    first: (u32, ()),
    second: u32,
    payer: Handle<Cell>,
    payee: Handle<Cell>,
    many: Vec<(usize, Handle<Cell>)>,
    answer: u64,
}

impl Request {
    fn sum(&self) -> u32 {
        self.first.0 + self.second
    }
}

#[event]
struct Tick<const WORLD: usize> {
    header: Header,
    list: Vec<u64>,
}

#[event]
struct Hit<const WORLD: usize> {
    header: Header,
    other: Handle<Cell>,
}

#[event]
struct Note(u64);

#[derive(Default)]
struct Owner<const WORLD: usize> {
    map0: Keyed<u32, u64>,
    map1: Keyed<u32, u64>,
    value: u64,
    table: Vec<Handle<Cell>>,
}

struct Cell {
    id: u64,
    value: u64,
    /// `None` in one that a handler has added. No hit names such a cell.
    own: Option<Handle<Cell>>,
    near: Option<Handle<Cell>>,
    friends: Vec<Handle<Cell>>,
}

impl Cell {
    fn new(id: u64) -> Self {
        Self { id, value: 0, own: None, near: None, friends: Vec::new() }
    }
}

struct Logger(Vec<u64>);

#[handler]
impl Logger {
    #[when]
    fn log(&mut self, note: &Note) {
        self.0.push(note.0);
    }
}

type FillIn = Box<dyn Fn(&Runtime, &mut Outcome)>;
type Ticked = (Vec<u64>, Result<(), Failures>);

/// What is done through the types of one world.
struct Runner {
    /// Registers its owner, and returns what fills the owner's state in.
    register: fn(&mut Runtime, Vec<Handle<Cell>>) -> FillIn,
    tick: fn(&mut Runtime, Header) -> Ticked,
    plan_of_tick: fn(&Runtime) -> String,
}

const fn runner<const WORLD: usize>() -> Runner
where
    Owner<WORLD>: Handler,
{
    Runner {
        register: |rt, table| {
            let owner = rt.register(Owner::<WORLD> { table, ..Owner::default() });
            Box::new(move |rt, outcome| {
                let Owner { map0, map1, value, .. } = rt.read(owner);
                (outcome.maps, outcome.counter) = ([map0, map1].map(|map| map.clone().into_iter().collect()), *value);
            })
        },
        tick: |rt, header| {
            let mut tick = Tick::<WORLD> { header, list: Vec::new() };
            let outcome = rt.try_announce_mut(&mut tick);
            (tick.list, outcome)
        },
        plan_of_tick: |rt| rt.plan::<Tick<WORLD>>().to_string(),
    }
}

pub struct Seen {
    pub outcome: Outcome,
    /// The failures in words, and the handles of all cells. The reference knows neither.
    pub texts: Vec<String>,
    /// For each kind of handler, the order of its runs.
    pub order: Vec<(u64, u64)>,
    pub has_keys: bool,
}

pub fn run(rt: &mut Runtime, program: &Program) -> Seen {
    let runner = &generated::RUNNERS[program.world];
    let cells = Vec::from_iter((0..program.cells.len()).map(|id| rt.register(Cell::new(id as u64))));
    for (&handle, (near, friends)) in cells.iter().zip(&program.cells) {
        let cell = rt.write(handle);
        (cell.own, cell.near) = (Some(handle), near.map(|near| cells[near]));
        cell.friends = friends.iter().map(|&friend| cells[friend]).collect();
    }
    let (fill_in, logger) = ((runner.register)(rt, cells.clone()), rt.register(Logger(Vec::new())));
    let has_keys = (rt.plan::<Request>().to_string() + &(runner.plan_of_tick)(rt)).contains("share a key");

    let (mut outcome, mut texts) = (Outcome::default(), Vec::new());
    let request = |&RequestData { id, keys, payer, payee, ref many }: &RequestData| {
        let (header, many) = (Header { id, fuel: 3 }, many.iter().map(|&cell| cells[cell]).enumerate().collect());
        Request {
            header,
            first: (keys.0, ()),
            second: keys.1,
            payer: cells[payer],
            payee: cells[payee],
            many,
            answer: 0,
        }
    };
    for command in &program.commands {
        let mut failures = Vec::new();
        match command {
            Command::Stream(requests, false) => failures.extend(rt.announce_all(requests.iter().map(request)).err()),
            Command::Stream(requests, true) => rt.announce_each(requests.iter().map(request), |request, result| {
                outcome.answers.push(request.answer);
                failures.extend(result.err());
            }),
            &Command::Tick(id) => {
                let (list, result) = (runner.tick)(rt, Header { id, fuel: 3 });
                outcome.answers.extend(list);
                failures.extend(result.err());
            }
        }
        let failures = Vec::from_iter(failures.iter().flat_map(Failures::iter).map(ToString::to_string));
        outcome.failures.push(failures.len());
        texts.extend(failures);
    }

    fill_in(rt, &mut outcome);
    outcome.cells = rt.iter::<Cell>().map(|(_, cell)| (cell.id, cell.value)).collect();
    (outcome.notes, outcome.printed) = (take(&mut rt.write(logger).0), take(&mut *TERMINAL.lock().unwrap()));
    texts.extend(rt.iter::<Cell>().map(|(handle, _)| format!("{handle:?}")));
    let mut order = take(&mut *ORDER.lock().unwrap());
    order.sort_by_key(|&(kind, _)| kind);
    Seen { outcome, texts, order, has_keys }
}
