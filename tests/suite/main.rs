//! The public API, used as users would.

mod any_failed;
mod appending;
mod arguments;
mod bus;
mod bus_cancelling;
mod changes;
mod crowds;
mod depth;
mod dropping;
mod external;
mod failures;
mod giving_back;
mod graphs;
mod handles;
mod keyed_map;
mod keys;
mod keys_and_removals;
mod keys_explained;
mod keys_inferred;
mod keys_misbehaving;
mod leaving;
mod lending;
mod lending_by_type;
mod local;
mod loops;
mod mixed;
mod mixed_random;
mod numbered;
mod outside_order;
mod outside_routes;
mod outside_types;
mod overlap;
mod panics;
mod places;
mod plans;
mod posts;
mod printing;
mod recordings;
mod reentry;
mod registrations;
mod simulation;
mod stages;
mod streams;
mod targets;
mod threads;
#[rustfmt::skip]
mod tour;
#[rustfmt::skip]
mod tour_keys;
#[rustfmt::skip]
mod tour_plugins;
mod tour_services;

use panini::{Cx, Failures, event, handler};

#[event]
#[derive(Debug)]
struct Go(u32);

#[event]
#[derive(Debug)]
struct Found(u32);

/// Announces `Found` with its own number added.
struct Filter(u32);

#[handler]
impl Filter {
    #[when]
    fn filter(&self, go: &Go, cx: &mut Cx) {
        cx.announce(Found(go.0 + self.0));
    }
}

#[derive(Default)]
struct Logger(Vec<u32>);

#[handler]
impl Logger {
    #[when]
    fn log(&mut self, found: &Found) {
        self.0.push(found.0);
    }
}

#[derive(Default)]
struct Counter(u32);

#[handler]
impl Counter {
    #[when]
    fn count(&mut self, _: &Go) {
        self.0 += 1;
    }
}

fn handlers(failures: &Failures) -> Vec<&str> {
    failures.iter().map(|failure| failure.handler()).collect()
}
