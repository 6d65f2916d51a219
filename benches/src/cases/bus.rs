//! The bus beside tokio's channels, a task for each request over `DashMap`, and kameo. The clients are tokio's tasks.

use super::keys::work;
use crate::measure::{Contestant, median, race, timed};
use crate::table::{Table, Target, Target::AtLeast, Target::AtMost};
use crate::work::rounds_for;
use dashmap::DashMap;
use kameo::actor::{ActorRef, Spawn};
use panini::{Bus, Cx, Keyed, Runtime, event, handler};
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::{mpsc, oneshot};

const CLIENTS: u32 = 64;
const CAPACITY: usize = 1024;
const ACCOUNTS: u32 = 10_000;
const ROUNDS: usize = 9;

/// Without rounds of work, it only adds to one counter.
#[event]
#[derive(Clone, Copy)]
struct Request {
    account: u32,
    rounds: u64,
    answer: u64,
}

#[derive(Default)]
struct Counter(u64);

#[handler]
impl Counter {
    #[when]
    fn count(&mut self, e: &mut Request) {
        self.0 += 1;
        e.answer = self.0;
    }
}

#[derive(Default)]
struct Accounts(Keyed<u32, u64>);

#[handler]
impl Accounts {
    #[when]
    fn update(&mut self, e: &mut Request) {
        let state = self.0.entry(e.account).or_default();
        *state = work(e.rounds, *state);
        e.answer = *state;
    }
}

/// The same two, for the peers.
#[derive(Default, kameo::Actor)]
struct Actor(u64, HashMap<u32, u64>);

impl Actor {
    fn answer(&mut self, e: Request) -> u64 {
        let state = if e.rounds == 0 { &mut self.0 } else { self.1.entry(e.account).or_default() };
        *state = if e.rounds == 0 { *state + 1 } else { work(e.rounds, *state) };
        *state
    }
}

impl kameo::message::Message<Request> for Actor {
    type Reply = u64;

    async fn handle(&mut self, e: Request, _: &mut kameo::message::Context<Self, u64>) -> u64 {
        self.answer(e)
    }
}

#[derive(Clone)]
enum Server {
    Bus(Bus),
    Channel(mpsc::Sender<(Request, oneshot::Sender<u64>)>),
    Kameo(ActorRef<Actor>),
    Tasks(Arc<DashMap<u32, u64>>),
}

impl Server {
    /// Its thread ends with the last clone.
    fn bus(mut rt: Runtime) -> Self {
        let (bus, inbox) = panini::bus(CAPACITY);
        std::thread::spawn(move || rt.serve(inbox, |failures| panic!("{failures}")));
        Self::Bus(bus)
    }

    fn bus_with(handler: impl panini::Handler) -> Self {
        let mut rt = Runtime::new();
        rt.register(handler);
        Self::bus(rt)
    }

    /// An actor on a thread of its own, where its code may block as a handler's may.
    fn thread() -> Self {
        let ((sender, mut receiver), mut actor) =
            (mpsc::channel::<(_, oneshot::Sender<_>)>(CAPACITY), Actor::default());
        std::thread::spawn(move || {
            while let Some((request, reply)) = receiver.blocking_recv() {
                _ = reply.send(actor.answer(request));
            }
        });
        Self::Channel(sender)
    }

    fn task() -> Self {
        let ((sender, mut receiver), mut actor) =
            (mpsc::channel::<(_, oneshot::Sender<_>)>(CAPACITY), Actor::default());
        tokio::spawn(async move {
            while let Some((request, reply)) = receiver.recv().await {
                _ = reply.send(actor.answer(request));
            }
        });
        Self::Channel(sender)
    }

    fn kameo() -> Self {
        Self::Kameo(Actor::spawn(Actor::default()))
    }

    async fn ask(&self, request: Request) -> u64 {
        match self {
            Self::Bus(bus) => bus.announce(request).await.expect("it is served").answer,
            Self::Channel(sender) => {
                let (reply, answer) = oneshot::channel();
                sender.send((request, reply)).await.expect("it is served");
                answer.await.expect("it is served")
            }
            Self::Kameo(actor) => actor.ask(request).await.expect("it is served"),
            Self::Tasks(accounts) => {
                let accounts = Arc::clone(accounts);
                let update = async move {
                    let mut state = accounts.entry(request.account).or_default();
                    *state = work(request.rounds, *state);
                    *state
                };
                tokio::spawn(update).await.expect("it does not panic")
            }
        }
    }

    /// Has so many `clients` make so many requests `each`, one after another. Gives their times if they `are_timed`.
    fn load(
        &self,
        tokio: &tokio::runtime::Runtime,
        (clients, each): (u32, usize),
        rounds: u64,
        are_timed: bool,
    ) -> Vec<f64> {
        let client = |number: u32| {
            let (server, mut rng, mut times) = (self.clone(), fastrand::Rng::with_seed(number.into()), Vec::new());
            tokio.spawn(async move {
                for _ in 0..each {
                    let began = are_timed.then(Instant::now);
                    assert!(server.ask(Request { account: rng.u32(..ACCOUNTS), rounds, answer: 0 }).await > 0);
                    times.extend(began.map(|began| began.elapsed().as_nanos() as f64));
                }
                times
            })
        };
        let clients = Vec::from_iter((0..clients).map(client));
        clients.into_iter().flat_map(|client| tokio.block_on(client).expect("it does not panic")).collect()
    }
}

fn new_tokio() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread().enable_time().build().expect("tokio starts")
}

fn contest(servers: &[(&'static str, Server)], sample: &dyn Fn(&Server) -> f64) -> Vec<(&'static str, f64)> {
    race(
        ROUNDS,
        servers.iter().map(|(name, server)| -> Contestant { (name, Box::new(move || sample(server))) }).collect(),
    )
}

pub fn costs() -> Table {
    let (tokio, mut table) =
        (new_tokio(), Table::new("Time of a trivial request, times that of tokio's channels to a thread"));
    let _context = tokio.enter();
    let servers = [
        ("", Server::thread()),
        ("panini", Server::bus_with(Counter(0))),
        ("channels to a task", Server::task()),
        ("kameo", Server::kameo()),
    ];
    let mut add = |case, times: Vec<(&'static str, f64)>| {
        let costs = times[1..].iter().map(|&(name, time)| (name, time / times[0].1));
        table.add(case, AtMost(1.25), costs.chain([("to a thread, ns", times[0].1)]).collect());
    };
    const EACH: usize = 2000;
    let per_request = |server: &Server| {
        timed(|| _ = server.load(&tokio, (CLIENTS, EACH), 0, false)) / (f64::from(CLIENTS) * EACH as f64)
    };
    add("64 clients, for each request", contest(&servers, &per_request));
    for (case, percent) in [("one client, round trip at p50", 50), ("one client, round trip at p99", 99)] {
        let percentile = |server: &Server| {
            let mut times = server.load(&tokio, (1, 3000), 0, true);
            times.sort_by(f64::total_cmp);
            times[times.len() * percent / 100]
        };
        add(case, contest(&servers, &percentile));
    }
    table
}

pub fn throughput() -> Table {
    let (tokio, mut table) =
        (new_tokio(), Table::new("Throughput of 64 clients over 10,000 accounts, times one actor's"));
    let _context = tokio.enter();
    for (case, nanoseconds, target) in [
        ("handlers of 20 µs", 20e3, AtLeast(1.6)),
        ("handlers of 5 µs", 5e3, Target::None),
        ("handlers of 200 µs", 200e3, Target::None),
    ] {
        let servers = [
            ("", Server::task()),
            ("panini", Server::bus_with(Accounts::default())),
            ("tasks over DashMap", Server::Tasks(Arc::default())),
            ("kameo", Server::kameo()),
        ];
        let (each, rounds) = ((2e6 / nanoseconds) as usize, rounds_for(nanoseconds));
        let times = contest(&servers, &|server| timed(|| _ = server.load(&tokio, (CLIENTS, each), rounds, false)));
        table.add_speed_ups(case, target, &times);
    }
    table
}

/// Awaits for as many milliseconds as the request has rounds.
struct Sleeper(tokio::runtime::Handle);

#[handler]
impl Sleeper {
    #[when(isolated)]
    fn sleep(&self, e: &mut Request, cx: &mut Cx) {
        if e.rounds > 0 {
            let _context = self.0.enter();
            cx.block_on(tokio::time::sleep(Duration::from_millis(e.rounds)));
        }
        e.answer = 1;
    }
}

pub fn awaiting() -> Table {
    let (tokio, mut table) = (new_tokio(), Table::new("64 threads, and 64 requests that each await 10 ms"));
    let start = || {
        let mut rt = Runtime::builder().threads(64).build();
        rt.register(Sleeper(tokio.handle().clone()));
        Server::bus(rt)
    };
    let burst = |server: &Server| timed(|| _ = server.load(&tokio, (CLIENTS, 1), 10, false)) / 1e6;
    let mut add = |case, times: Vec<f64>| {
        let worst = times.iter().copied().fold(0.0, f64::max);
        table.add(case, AtMost(30.0), vec![("worst, ms", worst), ("median, ms", median(times))]);
    };
    add("on a new runtime", (0..ROUNDS).map(|_| burst(&start())).collect());
    let after_cheap_events = |_| {
        let server = start();
        server.load(&tokio, (CLIENTS, 1_000_000 / CLIENTS as usize), 0, false);
        burst(&server)
    };
    add("after a million that do not await", (0..3).map(after_cheap_events).collect());

    let server = start();
    burst(&server);
    std::thread::sleep(Duration::from_millis(50));
    let (began, length) = (cpu_time::ProcessTime::now(), Duration::from_secs(1));
    std::thread::sleep(length);
    let percent = 100.0 * began.elapsed().as_secs_f64() / length.as_secs_f64();
    table.remark = format!("The idle bus then uses {percent:.2} percent of a core.");
    table
}
