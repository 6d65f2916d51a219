//! Each library behind one interface.

use crate::measure::{Contestant, Rhythm};
use crate::work::{Tick, Work};
use panini::Runtime;
use rayon::prelude::*;
use std::hint::black_box;
use std::sync::{Arc, LazyLock};

/// A worker for each core. Announcements are made from inside it, which is rayon at its best.
pub static RAYON: LazyLock<Arc<rayon::ThreadPool>> =
    LazyLock::new(|| Arc::new(rayon::ThreadPoolBuilder::new().build().expect("threads can be started")));

pub trait Peer<W> {
    /// Adds handlers, and gets ready to call them.
    fn register(&mut self, count: usize, make: &dyn Fn() -> W);
    fn drive(&mut self, rhythm: Rhythm) -> f64;
}

/// A name, and a way to make an empty peer.
pub type Maker<W> = (&'static str, fn() -> Box<dyn Peer<W>>);

/// The plain loop, panini, and then the others.
pub fn all<W: Work>() -> Vec<Maker<W>> {
    let own: [Maker<W>; 4] = [
        ("loop", || Box::new(Callbacks(Vec::new(), Caller::Loop))),
        ("panini", || Box::new(Runtime::new())),
        ("rayon", || Box::new(Callbacks(Vec::new(), Caller::Rayon))),
        ("chili", || Box::new(Callbacks(Vec::new(), Caller::Chili))),
    ];
    #[cfg(feature = "ecs")]
    let own = own.into_iter().chain(crate::ecs::all());
    own.into_iter().collect()
}

pub fn contestants<W: Work>(
    makers: &[Maker<W>],
    count: usize,
    make: &dyn Fn() -> W,
    rhythm: Rhythm,
) -> Vec<Contestant<'static>> {
    let contestant = |&(name, new): &Maker<W>| -> Contestant<'static> {
        let mut peer = new();
        peer.register(count, make);
        peer.drive(Rhythm::Once);
        (name, Box::new(move || peer.drive(rhythm)))
    };
    makers.iter().map(contestant).collect()
}

impl<W: Work> Peer<W> for Runtime {
    fn register(&mut self, count: usize, make: &dyn Fn() -> W) {
        (0..count).for_each(|_| _ = black_box(Runtime::register(self, make())));
    }

    fn drive(&mut self, rhythm: Rhythm) -> f64 {
        rhythm.drive(|| _ = self.announce(black_box(Tick(1))))
    }
}

pub type Callback = Box<dyn FnMut(&Tick) + Send>;

pub fn callback(mut work: impl Work) -> Callback {
    black_box(Box::new(move |tick| work.call(tick)))
}

enum Caller {
    Loop,
    Rayon,
    Chili,
}

struct Callbacks(Vec<Callback>, Caller);

impl<W: Work> Peer<W> for Callbacks {
    fn register(&mut self, count: usize, make: &dyn Fn() -> W) {
        (0..count).for_each(|_| self.0.push(callback(make())));
    }

    fn drive(&mut self, rhythm: Rhythm) -> f64 {
        let (callbacks, tick) = (black_box(&mut self.0[..]), &Tick(1));
        match self.1 {
            Caller::Loop => rhythm.drive(|| {
                let tick = black_box(*tick);
                callbacks.iter_mut().for_each(|callback| callback(&tick));
            }),
            Caller::Rayon => {
                RAYON.install(|| rhythm.drive(|| callbacks.par_iter_mut().for_each(|callback| callback(tick))))
            }
            Caller::Chili => {
                let mut scope = chili::Scope::global();
                rhythm.drive(|| halve(&mut scope, callbacks, tick))
            }
        }
    }
}

fn halve(scope: &mut chili::Scope<'_>, callbacks: &mut [Callback], tick: &Tick) {
    if let [only] = callbacks {
        return only(tick);
    }
    let (left, right) = callbacks.split_at_mut(callbacks.len() / 2);
    scope.join(|scope| halve(scope, left, tick), |scope| halve(scope, right, tick));
}
