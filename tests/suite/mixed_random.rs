//! Seeded events of many types, through a stream and through a bus, against announcing them one by one.
//!
//! Each seed picks a few of the types, so that some runs can go by keys throughout and others cannot.

use panini::{Bus, BusError, Cx, Failures, Handle, Keyed, Runtime, Schedule, Stream, event, handler};
use panini_tests::{Journal, runtimes};

const SEEDS: u64 = 48;
const EVENTS: usize = 150;
const KEYS: u32 = 12;

fn mix(state: u64, value: u64) -> u64 {
    // Now and then a handler lets other threads overtake it.
    if value.is_multiple_of(5) {
        std::thread::yield_now();
    }
    state.wrapping_mul(31).wrapping_add(value) % 1_000_003
}

#[event]
#[derive(Clone, Debug)]
struct Put(u32, u64);

#[event]
#[derive(Clone, Debug)]
struct Take(u32, Option<u64>);

/// Too large to lie in a batch, and its key is worked out by an earlier handler.
#[event]
#[derive(Clone, Debug)]
struct Move {
    from: u32,
    to: u32,
    padding: [u64; 8],
}

/// Has more keys than can be read, now and then.
#[event]
#[derive(Clone, Debug)]
struct Sum(Vec<u32>, u64);

#[event]
#[derive(Clone, Debug)]
struct Census(u64);

#[event]
#[derive(Clone, Debug)]
struct Swap(Handle<Cell>, Handle<Cell>);

#[event]
#[derive(Clone, Debug)]
struct Poke(u64);

#[event]
#[derive(Clone, Debug)]
struct Route(usize, u64);

#[event]
#[derive(Clone, Debug)]
struct Quit;

#[event]
#[derive(Clone, Debug)]
struct Spawn(u64);

#[event]
#[derive(Clone, Debug)]
struct Later(u64);

#[event]
#[derive(Clone, Debug)]
struct Unheard;

#[event]
struct Note(u64);

#[derive(Default)]
struct Store {
    values: Keyed<u32, u64>,
    puts: u64,
}

#[handler]
impl Store {
    #[when]
    fn check(&self, put: &Put) -> Result<(), String> {
        if mix(0, put.1).is_multiple_of(7) { Err(format!("put {}", put.1)) } else { Ok(()) }
    }

    #[when]
    fn put(&mut self, put: &mut Put, cx: &mut Cx) {
        if !cx.any_failed() {
            let value = self.values.entry(put.0).or_default();
            *value = mix(*value, put.1);
            put.1 = *value;
        }
    }

    #[when]
    fn count(&mut self, put: &Put) {
        self.puts = mix(self.puts, put.1);
    }

    #[when]
    fn take(&mut self, take: &mut Take, cx: &mut Cx) {
        take.1 = self.values.remove(&take.0);
        if let Some(value) = take.1 {
            cx.post(Note(value));
        }
    }

    #[when]
    fn resolve(&self, e: &mut Move) {
        e.to = mix(e.padding[7], e.to.into()) as u32 % KEYS;
    }

    #[when]
    fn shift(&mut self, e: &Move) -> Result<(), String> {
        let value = self.values.remove(&e.from).ok_or_else(|| format!("no {}", e.from))?;
        self.values.insert(e.to, mix(value, 5));
        Ok(())
    }

    #[when]
    fn sum(&self, sum: &mut Sum, cx: &mut Cx) {
        for key in &sum.0 {
            sum.1 = mix(sum.1, self.values.get(key).copied().unwrap_or(1));
        }
        cx.announce(Note(sum.1));
    }

    #[when]
    fn census(&mut self, census: &mut Census) {
        census.0 = self.values.iter().fold(self.puts, |all, (key, value)| mix(all, u64::from(*key) + value));
        // The new map has another hash function.
        self.values = self.values.drain().collect();
    }
}

struct Cell {
    value: u64,
    pokes: u64,
}

#[handler]
impl Cell {
    #[when]
    fn change(&mut self, poke: &mut Poke) {
        self.value = mix(self.value, poke.0);
        poke.0 = self.value;
    }

    #[when]
    fn count(&mut self, poke: &Poke) -> Result<(), &'static str> {
        self.pokes = mix(self.pokes, poke.0);
        if self.pokes.is_multiple_of(9) { Err("poked") } else { Ok(()) }
    }

    #[when]
    fn quit(&mut self, _: &Quit, cx: &mut Cx) {
        cx.remove_self();
    }
}

struct Desk(Vec<Handle<Cell>>);

#[handler]
impl Desk {
    #[when]
    fn swap(&self, swap: &Swap, cx: &mut Cx) {
        let Some(first) = cx.get(swap.0).map(|cell| cell.value) else { return };
        if let Some(second) = cx.get_mut(swap.1) {
            second.value = mix(second.value, first);
        }
    }

    #[when]
    fn route(&self, route: &Route, cx: &mut Cx) {
        cx.post_to(self.0[route.0 % self.0.len()], Poke(route.1));
    }

    #[when]
    fn spawn(&mut self, spawn: &Spawn, cx: &mut Cx) {
        self.0.push(cx.register(Cell { value: spawn.0, pokes: 0 }));
    }

    #[when]
    fn later(&self, later: &Later, cx: &mut Cx) {
        let (cell, value) = (self.0[0], later.0);
        cx.defer(move |rt| rt.get_mut(cell).into_iter().for_each(|cell| cell.value += value));
    }
}

struct Log(Journal);

#[handler]
impl Log {
    #[when(external)]
    fn note(&self, note: &Note) {
        self.0.note(note.0 as u32);
    }
}

/// One way to send events.
trait Sender {
    fn send<E: panini::Event + std::fmt::Debug + 'static>(&mut self, target: Option<Handle<Cell>>, event: E);
}

fn send_all(seed: u64, cells: &[Handle<Cell>], sender: &mut impl Sender) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let usual = Vec::from_iter((0..rng.usize(1..5)).map(|_| rng.u32(..9)));
    for _ in 0..EVENTS {
        let (key, value) = (rng.u32(..KEYS), rng.u64(..1000));
        let (cell, other) = (cells[rng.usize(..cells.len())], cells[rng.usize(..cells.len())]);
        let is_unusual = seed % 2 == 1 && rng.u32(..20) == 0;
        match if is_unusual { rng.u32(..14) } else { usual[rng.usize(..usual.len())] } {
            0 | 1 => sender.send(None, Put(key, value)),
            2 if value % 2 == 0 => sender.send(None, Take(key, None)),
            2 => sender.send(None, Put(key, value)),
            3 => sender.send(None, Move { from: key, to: 0, padding: [value; 8] }),
            4 => sender.send(None, Sum(vec![key; if value < 100 { 260 } else { 2 }], value)),
            5 => sender.send(None, Swap(cell, other)),
            6 => sender.send(Some(cell), Poke(value)),
            7 if value < 60 => sender.send(Some(cell), Quit),
            7 => sender.send(Some(cell), Poke(value)),
            8 => sender.send(None, Route(value as usize, value)),
            9 => sender.send(None, Census(0)),
            10 => sender.send(None, Spawn(value)),
            11 => sender.send(None, Later(value)),
            12 => sender.send(None, Poke(value)),
            _ => sender.send(None, Unheard),
        }
    }
}

fn text_of(failures: &Failures) -> Vec<String> {
    failures.iter().map(|failure| failure.to_string()).collect()
}

/// What comes of each event: itself, or its failures.
type Answers = Vec<Result<String, Vec<String>>>;

struct OneByOne<'a>(&'a mut Runtime, Answers);

impl Sender for OneByOne<'_> {
    fn send<E: panini::Event + std::fmt::Debug + 'static>(&mut self, target: Option<Handle<Cell>>, event: E) {
        let outcome = match target {
            Some(gone) if !self.0.contains(gone) => {
                let why = "is stale: its object was removed; if that can happen, ask `contains` first";
                return self.1.push(Err(vec![format!("announce_to failed: {gone:?} {why}")]));
            }
            Some(target) => self.0.try_announce_to(target, event),
            None => self.0.try_announce(event),
        };
        self.1.push(outcome.map(|event| format!("{event:?}")).map_err(|failures| text_of(&failures)));
    }
}

impl Sender for Stream<'_> {
    fn send<E: panini::Event + std::fmt::Debug + 'static>(&mut self, target: Option<Handle<Cell>>, event: E) {
        match target {
            Some(target) => self.push_to(target, event),
            None => self.push(event),
        }
    }
}

type WaitForAnswer = Box<dyn FnOnce() -> Result<String, Vec<String>>>;

struct Client(Bus, Vec<WaitForAnswer>);

impl Sender for Client {
    fn send<E: panini::Event + std::fmt::Debug + 'static>(&mut self, target: Option<Handle<Cell>>, event: E) {
        let mut future = match target {
            Some(target) => self.0.announce_to(target, event),
            None => self.0.announce(event),
        };
        let first = panini_tests::poll_once(&mut future);
        self.1.push(Box::new(|| {
            match if let std::task::Poll::Ready(answer) = first { answer } else { future.wait() } {
                Ok(event) => Ok(format!("{event:?}")),
                Err(BusError::Failed(failures)) => Err(text_of(&failures)),
                Err(other) => panic!("{other}"),
            }
        }));
    }
}

/// Runs `program` in a new world, and also gives all of that world's state afterwards.
fn in_a_world<R>(mut rt: Runtime, program: impl FnOnce(&mut Runtime, &[Handle<Cell>]) -> R) -> (R, String) {
    let (store, journal) = (rt.register(Store::default()), Journal::default());
    let cells = Vec::from_iter((0..8).map(|value| rt.register(Cell { value, pokes: 0 })));
    rt.register(Desk(cells.clone()));
    rt.register(Log(journal.clone()));
    let result = program(&mut rt, &cells);
    let cells = Vec::from_iter(rt.iter::<Cell>().map(|(handle, cell)| (handle, cell.value, cell.pokes)));
    (result, format!("{:?} {} {cells:?} {:?}", rt.read(store).values, rt.read(store).puts, journal.take()))
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("PANINI_SEEDS").map_or(panini_tests::cases(SEEDS), |seeds| seeds.parse().unwrap())
}

fn expected(seed: u64) -> (Answers, String) {
    in_a_world(Runtime::builder().schedule(Schedule::Sequential).build(), |rt, cells| {
        let mut sender = OneByOne(rt, Vec::new());
        send_all(seed, cells, &mut sender);
        sender.1
    })
}

#[test]
fn a_stream_gives_the_state_and_the_failures_of_a_loop() {
    for seed in seeds() {
        let (answers, state) = expected(seed);
        let expected = (Vec::from_iter(answers.into_iter().filter_map(Result::err).flatten()), state);
        for rt in runtimes() {
            let name = format!("seed {seed} on {rt:?}");
            let got = in_a_world(rt, |rt, cells| {
                rt.stream(|stream| send_all(seed, cells, stream)).err().iter().flat_map(text_of).collect()
            });
            assert_eq!(got, expected, "{name}");
        }
    }
}

#[test]
fn a_bus_gives_the_state_and_the_answers_of_a_loop() {
    for seed in seeds() {
        let expected = expected(seed);
        for rt in runtimes() {
            let name = format!("seed {seed} on {rt:?}");
            let got = in_a_world(rt, |rt, cells| {
                let (bus, inbox) = panini::bus([1, 4, 64, 1000][seed as usize / 2 % 4]);
                std::thread::scope(|scope| {
                    let client = scope.spawn(|| {
                        let mut client = Client(bus, Vec::new());
                        send_all(seed, cells, &mut client);
                        client.1.into_iter().map(|answer| answer()).collect()
                    });
                    rt.serve(inbox, |failures| panic!("{failures}"));
                    client.join().unwrap()
                })
            });
            assert_eq!(got, expected, "{name}");
        }
    }
}
