//! The `tracing` feature. In a process of its own, because `tracing` caches for all threads that no
//! subscriber wants a span.

use panini::{Cx, Registration, event, handler};
use panini_tests::{Rendezvous, eager};
use std::sync::{Arc, Mutex};
use tracing::span::{Attributes, Id};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::{LookupSpan, Registry};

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

/// Collects the name of the span that each log line is in.
struct Lines(Arc<Mutex<Vec<Option<&'static str>>>>);

impl<S: tracing::Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Lines {
    fn on_event(&self, event: &tracing::Event<'_>, context: Context<'_, S>) {
        self.0.lock().unwrap().push(context.event_span(event).map(|span| span.name()));
    }
}

struct Talker(Rendezvous);

#[handler]
impl Talker {
    #[when(isolated)]
    fn talk(&self, _: &Go) {
        self.0.meet();
        tracing::info!(target: "app", "done");
    }
}

#[test]
fn the_callers_span_and_subscriber_reach_workers_when_panini_is_filtered_out() {
    let (mut rt, meeting, lines) = (eager(2), Rendezvous::of(2), Arc::default());
    (0..2).for_each(|_| _ = rt.register(Talker(meeting.clone())));
    let only_the_app = Targets::new().with_target("app", tracing::Level::INFO);
    tracing::subscriber::with_default(Registry::default().with(Lines(Arc::clone(&lines))).with(only_the_app), || {
        let _request = tracing::info_span!(target: "app", "request").entered();
        rt.announce(Go);
        rt.announce_all([Go]).unwrap();
    });
    assert_eq!(*lines.lock().unwrap(), [Some("request"); 4]);
}

/// Panics in the one of its methods that has this number.
struct Faulty(u8);

impl Faulty {
    fn reach(&self, method: u8) {
        if method == self.0 && !std::thread::panicking() {
            std::panic::resume_unwind(Box::new("the subscriber is broken"));
        }
    }
}

impl Layer<Registry> for Faulty {
    fn register_callsite(&self, _: &tracing::Metadata<'_>) -> tracing::subscriber::Interest {
        tracing::subscriber::Interest::sometimes()
    }

    fn enabled(&self, _: &tracing::Metadata<'_>, _: Context<'_, Registry>) -> bool {
        self.reach(0);
        true
    }

    fn on_new_span(&self, _: &Attributes<'_>, _: &Id, _: Context<'_, Registry>) {
        self.reach(1);
    }

    fn on_enter(&self, _: &Id, _: Context<'_, Registry>) {
        self.reach(2);
    }

    fn on_exit(&self, _: &Id, _: Context<'_, Registry>) {
        self.reach(3);
    }

    fn on_close(&self, _: Id, _: Context<'_, Registry>) {
        self.reach(4);
    }
}

struct Tally(u32);

#[handler]
impl Tally {
    #[when]
    fn count(&mut self, _: &Found) {
        self.0 += 1;
    }
}

#[test]
fn a_subscriber_that_panics_loses_only_its_spans() {
    for method in 0..5 {
        let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
        (0..2).for_each(|_| _ = rt.register(Meeter(meeting.clone())));
        let tally = rt.register(Tally(0));
        tracing::subscriber::with_default(Registry::default().with(Faulty(method)), || rt.announce(Go));
        assert_eq!(rt.read(tally).0, 2, "in method {method}");
    }
}

/// Announces each log line to a runtime of its own.
struct Forwarder(Mutex<panini::Runtime>);

impl<S: tracing::Subscriber> Layer<S> for Forwarder {
    fn on_event(&self, _: &tracing::Event<'_>, _: Context<'_, S>) {
        self.0.lock().unwrap().announce(Go);
    }
}

#[test]
fn a_subscriber_may_announce() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    (0..2).for_each(|_| _ = rt.register(Meeter(meeting.clone())));
    tracing::subscriber::with_default(Registry::default().with(Forwarder(Mutex::new(rt))), || tracing::info!("line"));
    assert_eq!(meeting.meetings(), 1);
}
