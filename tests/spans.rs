//! The `tracing` feature. In a process of its own, because `tracing` caches for all threads that no
//! subscriber wants a span.

use panini::{Cx, Registration, event, handler};
use panini_tests::{Rendezvous, eager};
use std::sync::{Arc, Mutex};
use tracing::span::{Attributes, Id};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::Registry;

/// Collects the path from the root to each new span.
struct Paths(Arc<Mutex<Vec<String>>>);

impl Layer<Registry> for Paths {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, Registry>) {
        let span = context.span(id).unwrap();
        let mut path =
            span.parent().map_or_else(String::new, |parent| parent.extensions().get::<String>().unwrap().clone());
        attributes.record(&mut |_: &tracing::field::Field, value: &dyn std::fmt::Debug| path += &format!("/{value:?}"));
        self.0.lock().unwrap().push(path.replace('"', ""));
        span.extensions_mut().insert(path);
    }
}

#[event]
struct Go;

#[event]
struct Found;

struct Meeter(Rendezvous);

#[handler]
impl Meeter {
    #[when]
    fn meet(&self, _: &Go, cx: &mut Cx) {
        self.0.meet();
        cx.announce(Found);
    }
}

#[test]
fn a_span_for_each_handler_under_its_announcers_across_threads() {
    let (mut rt, meeting, paths) = (eager(2), Rendezvous::of(2), Arc::default());
    (0..2).for_each(|_| _ = rt.register(Meeter(meeting.clone())));
    let listener = rt.on::<Found>(|_| {});
    rt.register(Registration::new(listener).named("log"));
    let subscriber = Registry::default().with(Paths(Arc::clone(&paths)));
    tracing::subscriber::with_default(subscriber, || {
        tracing::info_span!("caller", id = 7).in_scope(|| rt.announce(Go))
    });
    let (outer, inner) = ("/7/Meeter::meet/Go", "/7/Meeter::meet/Go/Listener::call/Found/log");
    assert_eq!(*paths.lock().unwrap(), ["/7", outer, outer, inner, inner]);
}
