//! Nexmark's queries 17, 18 and 19, which keep state by key and give a row for each bid.
//!
//! Each contestant runs the same code for a bid, and must give the loop's rows in the loop's order. The bids are in
//! memory, so timely exchanges only their numbers.

use crate::measure::{Contestant, race, timed};
use crate::table::{Table, Target::AtLeast};
use nexmark::event::{Bid, Event, EventType};
use panini::{Handler, Keyed, Runtime, event, handler};
use rayon::prelude::*;
use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;
use timely::dataflow::InputHandle;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::Operator;

const BIDS: usize = 500_000;
/// Those that timely is given before it takes a step.
const BIDS_IN_A_STEP: usize = 4096;
const DAY: u64 = 24 * 60 * 60 * 1000;

type Key = (usize, usize);
type Row = [usize; 8];

/// The state of one key.
trait Query: Default + Send + Sync + 'static {
    fn key(bid: &Bid) -> Key;
    fn update(&mut self, bid: &Bid) -> Row;
}

/// For each auction and day: the bids in all and in three ranges of price, and their least, greatest, mean and sum.
#[derive(Default)]
struct Statistics(Row);

impl Query for Statistics {
    fn key(bid: &Bid) -> Key {
        (bid.auction, (bid.date_time / DAY) as usize)
    }

    fn update(&mut self, &Bid { price, .. }: &Bid) -> Row {
        let [count, low, middle, high, least, greatest, mean, sum] = &mut self.0;
        *match price {
            ..10_000 => low,
            10_000..1_000_000 => middle,
            _ => high,
        } += 1;
        (*least, *greatest) = (if *count == 0 { price } else { price.min(*least) }, price.max(*greatest));
        (*count, *sum) = (*count + 1, *sum + price);
        *mean = *sum / *count;
        self.0
    }
}

/// The row of a bid that takes a `rank`, and of the one that it pushes out.
fn row(bid: &Bid, rank: usize, old: Option<Bid>) -> Row {
    let (bidder, price, time) = old.map_or((0, 0, 0), |old| (old.bidder, old.price, old.date_time as usize));
    [bid.auction, bid.bidder, bid.price, bid.date_time as usize, rank, bidder, price, time]
}

/// The last bid of each bidder in each auction.
#[derive(Default)]
struct Last(Option<Bid>);

impl Query for Last {
    fn key(bid: &Bid) -> Key {
        (bid.auction, bid.bidder)
    }

    fn update(&mut self, bid: &Bid) -> Row {
        row(bid, 1, self.0.replace(bid.clone()))
    }
}

/// The ten highest bids of each auction.
#[derive(Default)]
struct TopTen(Vec<Bid>);

impl Query for TopTen {
    fn key(bid: &Bid) -> Key {
        (bid.auction, 0)
    }

    fn update(&mut self, bid: &Bid) -> Row {
        let place = self.0.partition_point(|other| other.price >= bid.price);
        if place == 10 {
            return Row::default();
        }
        let old = if self.0.len() == 10 { self.0.pop() } else { None };
        self.0.insert(place, bid.clone());
        row(bid, place + 1, old)
    }
}

#[event]
struct Placed<'a> {
    bid: &'a Bid,
    row: &'a mut Row,
}

#[derive(Default)]
struct Operators<Q> {
    states: Keyed<Key, Q>,
}

#[handler]
impl<Q: Query> Operators<Q> {
    #[when(keys(states[Q::key(e.bid)]))]
    fn update(&mut self, e: &mut Placed) {
        *e.row = self.states.entry(Q::key(e.bid)).or_default().update(e.bid);
    }
}

fn plainly<Q: Query>(states: &mut HashMap<Key, Q>, bid: &Bid) -> Row {
    states.entry(Q::key(bid)).or_default().update(bid)
}

fn spread((first, second): Key) -> u64 {
    (first as u64 ^ (second as u64) << 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40
}

/// What one thread has made: rows with the numbers of their bids, and its state, which is dropped after the timing.
type Shard<Q> = (Vec<(usize, Row)>, HashMap<Key, Q>);

fn merge<Q>(shards: &[Shard<Q>], rows: &mut [Row]) {
    shards.iter().flat_map(|(own, _)| own).for_each(|&(number, row)| rows[number] = row);
}

fn by_rayon<Q: Query>(bids: &[Bid]) -> Vec<Shard<Q>> {
    let count = rayon::current_num_threads() as u64;
    let shard = |own| {
        let mut states = HashMap::new();
        let bids = bids.iter().enumerate().filter(|(_, bid)| spread(Q::key(bid)) % count == own);
        (bids.map(|(number, bid)| (number, plainly(&mut states, bid))).collect(), states)
    };
    (0..count).into_par_iter().map(shard).collect()
}

fn by_timely<Q: Query>(bids: &Arc<Vec<Bid>>) -> Vec<Shard<Q>> {
    let bids = Arc::clone(bids);
    let workers = timely::execute(timely::Config::process(rayon::current_num_threads()), move |worker| {
        let (mut input, shard) = (InputHandle::new(), Rc::new(RefCell::new(Shard::<Q>::default())));
        let (for_keys, for_rows, filled) = (Arc::clone(&bids), Arc::clone(&bids), Rc::clone(&shard));
        worker.dataflow::<u64, _, _>(|scope| {
            let exchange = Exchange::new(move |&number: &usize| spread(Q::key(&for_keys[number])));
            input.to_stream(scope).container::<Vec<usize>>().sink(exchange, "query", move |(input, _)| {
                let (rows, states) = &mut *filled.borrow_mut();
                input.for_each(|_, numbers| rows.extend(numbers.drain(..).map(|n| (n, plainly(states, &for_rows[n])))));
            });
        });
        // One worker gives all the bids, so that those of each key stay in order.
        for number in 0..if worker.index() == 0 { bids.len() } else { 0 } {
            input.send(number);
            if number % BIDS_IN_A_STEP == 0 {
                worker.step();
            }
        }
        drop(input);
        while worker.step() {}
        shard.take()
    });
    workers.expect("threads start").join().into_iter().map(|shard| shard.expect("no worker panics")).collect()
}

/// `run` fills the rows in, and returns its state.
fn checked<'a, S>(
    name: &'static str,
    expected: &'a [Row],
    mut run: impl FnMut(&mut [Row]) -> S + 'a,
) -> Contestant<'a> {
    let mut rows = vec![Row::default(); BIDS];
    let sample = move || {
        let mut state = None;
        rows.fill([1; 8]);
        let time = timed(|| state = Some(run(&mut rows)));
        assert!(rows == expected, "{name} gives the loop's rows");
        time
    };
    (name, Box::new(sample))
}

fn add<Q: Query>(table: &mut Table, name: &str, bids: &Arc<Vec<Bid>>)
where
    Operators<Q>: Handler,
{
    let (mut states, rt) = (HashMap::<Key, Q>::new(), &RefCell::new(Runtime::new()));
    let expected = &Vec::from_iter(bids.iter().map(|bid| plainly(&mut states, bid)));
    let plain = |rows: &mut [Row]| {
        let mut states = HashMap::<Key, Q>::new();
        bids.iter().zip(rows).for_each(|(bid, row)| *row = plainly(&mut states, bid));
        states
    };
    let operators = rt.borrow_mut().register(Operators::<Q>::default());
    let panini = |rows: &mut [Row]| {
        let mut rt = rt.borrow_mut();
        rt.announce_all(bids.iter().zip(rows).map(|(bid, row)| Placed { bid, row })).expect("no handler fails");
        std::mem::take(&mut rt.write(operators).states)
    };
    let merged = |shards: Vec<Shard<Q>>, rows: &mut [Row]| (merge(&shards, rows), shards);
    let contestants = vec![
        checked("loop", expected, plain),
        checked("panini", expected, panini),
        checked("timely", expected, |rows| merged(by_timely(bids), rows)),
        checked("rayon", expected, |rows| merged(by_rayon(bids), rows)),
    ];
    let times = race(9, contestants);
    let of_peers = ("panini over the better peer", times[2].1.min(times[3].1) / times[1].1);
    let speed_ups = times[1..].iter().map(|&(name, time)| (name, times[0].1 / time));
    table.add(
        name,
        AtLeast(1.0),
        [of_peers].into_iter().chain(speed_ups).chain([("loop, ns", times[0].1 / BIDS as f64)]).collect(),
    );
}

pub fn nexmark() -> Table {
    let events = nexmark::EventGenerator::default().with_type_filter(EventType::Bid);
    let bids = events.filter_map(|event| if let Event::Bid(bid) = event { Some(bid) } else { None });
    let (bids, mut table) = (Arc::new(Vec::from_iter(bids.take(BIDS))), Table::new("Speed-up of Nexmark's queries"));
    add::<Statistics>(&mut table, "17: statistics of each auction", &bids);
    add::<Last>(&mut table, "18: the last bid of each bidder", &bids);
    add::<TopTen>(&mut table, "19: the ten highest bids", &bids);
    table
}
