//! Handlers that share state in the ways that real programs do, each with its plain equivalent.

use crate::work::PER_ROUND;
use panini::{Cx, Handle, Runtime, event, handler};
use std::cell::Cell;
use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// How many objects there are to announce to.
const TARGETS: usize = 16;

/// A dependent chain of `rounds` multiplications, which take as long as those of [`spin`](crate::work::spin).
#[inline(never)]
pub fn mix(rounds: u64, seed: u64) -> u64 {
    (0..black_box(rounds)).fold(seed | 1, |x, _| (x ^ (x >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15))
}

/// Sleeps for as long as [`mix`] would take.
fn nap(rounds: u64) {
    std::thread::sleep(Duration::from_nanos((rounds as f64 * *PER_ROUND) as u64));
}

pub fn fold(sum: u64, value: u64) -> u64 {
    sum.rotate_left(1) ^ value
}

#[event]
#[derive(Default)]
pub struct Job {
    /// For a handler of the weight 16.
    pub rounds: u64,
    pub value: u64,
    pub found: Vec<u64>,
}

impl Job {
    pub fn new(rounds: u64) -> Self {
        Self { rounds, ..Self::default() }
    }
}

#[event]
struct Note(u64);

pub struct Log(pub u64);

#[handler]
impl Log {
    #[when]
    fn note(&mut self, note: &Note) {
        self.0 = fold(self.0, note.0);
    }
}

#[event]
struct Hit(u64);

pub struct Victim(u64);

#[handler]
impl Victim {
    #[when]
    fn hit(&mut self, hit: &Hit) {
        self.0 = fold(self.0, hit.0);
    }
}

/// What plain callbacks share.
pub struct World {
    sum: u64,
    lock: Arc<Mutex<u64>>,
    loggers: Vec<Box<dyn FnMut(u64)>>,
    targets: Vec<Box<dyn FnMut(u64)>>,
}

impl World {
    pub fn new() -> Self {
        let mut log = Log(0);
        let target = |mut victim: Victim| black_box(Box::new(move |value| victim.hit(&Hit(value))) as _);
        Self {
            sum: 0,
            lock: Arc::default(),
            loggers: vec![black_box(Box::new(move |value| log.note(&Note(value))))],
            targets: (0..TARGETS).map(|_| target(Victim(0))).collect(),
        }
    }

    fn announce(&mut self, value: u64) {
        self.loggers.iter_mut().for_each(|logger| logger(value));
    }
}

pub type Plain = Box<dyn FnMut(&mut Job, &mut World)>;

/// What members share in a runtime.
pub struct Shared {
    sum: Handle<u64>,
    lock: Arc<Mutex<u64>>,
    targets: [Handle<Victim>; TARGETS],
    /// The newest member that reads a peer, and the number of members that have been given a target.
    peer: Cell<Option<Handle<ReadsPeer>>>,
    aimed: Cell<usize>,
}

impl Shared {
    pub fn new(rt: &mut Runtime) -> Self {
        rt.register(Log(0));
        let targets = std::array::from_fn(|_| rt.register(Victim(0)));
        Self { sum: rt.insert(0), lock: Arc::default(), targets, peer: Cell::new(None), aimed: Cell::new(0) }
    }

    fn sum(&self) -> Handle<u64> {
        self.sum
    }

    fn lock(&self) -> Arc<Mutex<u64>> {
        Arc::clone(&self.lock)
    }

    fn peer(&self) -> Option<Handle<ReadsPeer>> {
        self.peer.get()
    }

    fn target(&self) -> Handle<Victim> {
        self.targets[self.aimed.replace(self.aimed.get() + 1) % TARGETS]
    }
}

/// Takes a member out of its runtime again.
#[derive(Clone, Copy)]
pub enum Ticket {
    Independent(Handle<Independent>),
    Stateless(Handle<Stateless>),
    WritesEvent(Handle<WritesEvent>),
    Appends(Handle<Appends>),
    AddsFirst(Handle<AddsFirst>),
    AddsLast(Handle<AddsLast>),
    AnnouncesFirst(Handle<AnnouncesFirst>),
    AnnouncesLast(Handle<AnnouncesLast>),
    Posts(Handle<Posts>),
    Prints(Handle<Prints>),
    Locks(Handle<Locks>),
    MayUnregister(Handle<MayUnregister>),
    MayRegister(Handle<MayRegister>),
    MayRemove(Handle<MayRemove>),
    ReadsPeer(Handle<ReadsPeer>),
    Aims(Handle<Aims>),
    Blocks(Handle<Blocks>),
}

/// Each kind has its description, the field that it shares through, its method, and the same for a callback.
macro_rules! members {
    ($(
        $name:ident $text:literal $([$field:ident: $type:ty])?
        fn $arguments:tt $body:block
        |$state:ident, $weight:ident, $job:ident, $world:pat_param| $plain:block
    )*) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum Kind { $($name),* }

        $(
            #[allow(dead_code, reason = "some keep no state")]
            pub struct $name { state: u64, weight: u64, $($field: $type)? }

            #[handler]
            impl $name {
                #[when]
                fn work $arguments $body
            }
        )*

        impl Kind {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub fn text(self) -> &'static str {
                match self { $(Self::$name => $text),* }
            }

            #[inline]
            pub fn register(self, rt: &mut Runtime, shared: &Shared, weight: u64) -> Ticket {
                let ticket = match self {
                    $(Self::$name => Ticket::$name(rt.register($name { state: 1, weight, $($field: shared.$field())? }))),*
                };
                if let Ticket::ReadsPeer(newest) = ticket {
                    shared.peer.set(Some(newest));
                }
                ticket
            }

            #[inline]
            #[allow(unused_mut, unused_variables, reason = "some keep no state")]
            pub fn plain(self, weight: u64) -> Plain {
                match self {
                    $(Self::$name => {
                        let (mut $state, $weight) = (1_u64, weight);
                        black_box(Box::new(move |$job: &mut Job, $world: &mut World| $plain))
                    })*
                }
            }
        }

        impl Ticket {
            #[inline]
            pub fn remove(self, rt: &mut Runtime) {
                match self { $(Self::$name(handle) => drop(rt.remove(handle))),* }
            }
        }
    };
}

members! {
    Independent "independent"
    fn(&mut self, job: &Job) { self.state = mix(job.rounds * self.weight / 16, self.state) }
    |state, weight, job, _| { state = mix(job.rounds * weight / 16, state) }

    Stateless "without state"
    fn(&self, job: &Job) { black_box(mix(job.rounds * self.weight / 16, 1)); }
    |state, weight, job, _| { black_box(mix(job.rounds * weight / 16, 1)); }

    WritesEvent "that write the event"
    fn(&self, job: &mut Job) { job.value = mix(job.rounds * self.weight / 16, job.value) }
    |state, weight, job, _| { job.value = mix(job.rounds * weight / 16, job.value) }

    Appends "that append to the event"
    fn(&self, job: &mut Job) { job.found.push(mix(job.rounds * self.weight / 16, 1)) }
    |state, weight, job, _| { job.found.push(mix(job.rounds * weight / 16, 1)) }

    AddsFirst "that add to one sum first" [sum: Handle<u64>]
    fn(&mut self, job: &Job, cx: &mut Cx) {
        *cx.write(self.sum) ^= self.state;
        self.state = mix(job.rounds * self.weight / 16, self.state);
    }
    |state, weight, job, world| {
        world.sum ^= state;
        state = mix(job.rounds * weight / 16, state);
    }

    AddsLast "that add to one sum" [sum: Handle<u64>]
    fn(&self, job: &Job, cx: &mut Cx) {
        let value = mix(job.rounds * self.weight / 16, 1);
        *cx.write(self.sum) ^= value;
    }
    |state, weight, job, world| { world.sum ^= mix(job.rounds * weight / 16, 1) }

    AnnouncesFirst "that announce to a logger first"
    fn(&mut self, job: &Job, cx: &mut Cx) {
        cx.announce(Note(self.state));
        self.state = mix(job.rounds * self.weight / 16, self.state);
    }
    |state, weight, job, world| {
        world.announce(state);
        state = mix(job.rounds * weight / 16, state);
    }

    AnnouncesLast "that announce to a logger last"
    fn(&mut self, job: &Job, cx: &mut Cx) {
        self.state = mix(job.rounds * self.weight / 16, self.state);
        cx.announce(Note(self.state));
    }
    |state, weight, job, world| {
        state = mix(job.rounds * weight / 16, state);
        world.announce(state);
    }

    Posts "that post to a logger"
    fn(&mut self, job: &Job, cx: &mut Cx) {
        cx.post(Note(self.state));
        self.state = mix(job.rounds * self.weight / 16, self.state);
    }
    |state, weight, job, world| {
        let posted = state;
        state = mix(job.rounds * weight / 16, state);
        world.announce(posted);
    }

    Prints "that print first"
    fn(&mut self, job: &Job) {
        print!("{}", black_box(""));
        self.state = mix(job.rounds * self.weight / 16, self.state);
    }
    |state, weight, job, _| {
        print!("{}", black_box(""));
        state = mix(job.rounds * weight / 16, state);
    }

    Locks "that take one lock last" [lock: Arc<Mutex<u64>>]
    fn(&self, job: &Job) {
        let value = mix(job.rounds * self.weight / 16, 1);
        *self.lock.lock().unwrap() ^= value;
    }
    |state, weight, job, world| {
        let value = mix(job.rounds * weight / 16, 1);
        *world.lock.lock().unwrap() ^= value;
    }

    MayUnregister "that may unregister"
    fn(&mut self, job: &Job, cx: &mut Cx) {
        self.state = mix(job.rounds * self.weight / 16, self.state);
        if self.state == 0 { cx.unregister_self() }
    }
    |state, weight, job, _| { state = mix(job.rounds * weight / 16, state); assert!(state != 0) }

    MayRegister "that may register"
    fn(&mut self, job: &Job, cx: &mut Cx) {
        self.state = mix(job.rounds * self.weight / 16, self.state);
        if self.state == 0 { cx.register(MayRegister { state: 1, weight: self.weight }); }
    }
    |state, weight, job, _| { state = mix(job.rounds * weight / 16, state); assert!(state != 0) }

    MayRemove "that may remove another" [sum: Handle<u64>]
    fn(&mut self, job: &Job, cx: &mut Cx) {
        self.state = mix(job.rounds * self.weight / 16, self.state);
        if self.state == 0 { cx.remove(self.sum); }
    }
    |state, weight, job, _| { state = mix(job.rounds * weight / 16, state); assert!(state != 0) }

    ReadsPeer "that read the one before" [peer: Option<Handle<ReadsPeer>>]
    fn(&mut self, job: &Job, cx: &mut Cx) {
        let seed = match self.peer {
            Some(peer) if cx.contains(peer) => cx.read(peer).state,
            _ => 1,
        };
        self.state = mix(job.rounds * self.weight / 16, self.state ^ seed);
    }
    |state, weight, job, world| {
        state = mix(job.rounds * weight / 16, state ^ world.sum);
        world.sum = state;
    }

    Aims "that announce to a target" [target: Handle<Victim>]
    fn(&mut self, job: &Job, cx: &mut Cx) {
        self.state = mix(job.rounds * self.weight / 16, self.state);
        cx.announce_to(self.target, Hit(self.state));
    }
    |state, weight, job, world| {
        state = mix(job.rounds * weight / 16, state);
        world.targets[weight as usize % TARGETS](state);
    }

    Blocks "that sleep"
    fn(&self, job: &Job) { nap(job.rounds * self.weight / 16) }
    |state, weight, job, _| { nap(job.rounds * weight / 16) }
}

/// A runtime with `count` members of the weight 16.
pub fn runtime(kind: Kind, count: usize) -> (Runtime, Shared) {
    let mut rt = Runtime::new();
    let shared = Shared::new(&mut rt);
    (0..count).for_each(|_| _ = kind.register(&mut rt, &shared, 16));
    (rt, shared)
}
