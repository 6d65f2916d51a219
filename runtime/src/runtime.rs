//! The runtime, as its owner sees it.

use crate::config::{Config, WorkerSetup};
use crate::dispatch::{Deferred, Host, Outbox, Shared, Stream, announce_outermost, announce_outermost_to, attempt};
use crate::erased::Payload;
use crate::event::AnyEvent;
use crate::failure::Failures;
use crate::handle::Handle;
use crate::inspect::plan::{Plan, event_graph};
use crate::inspect::recording::{Recorder, Recording};
use crate::named::Named;
use crate::registration::{LocalRegistrable, Registrable};
use crate::registry::Enrolment;
use crate::sync::with_stack;
use std::fmt;

/// Owns objects, and runs their handlers when an event is announced.
///
/// The result is always that of calling the handlers one by one: objects in registration order,
/// those with a higher [priority](crate::Registration::priority) first, and an object's methods in source
/// order. Dropping the runtime drops its objects in the order in which they were added.
///
/// ```
/// # use panini::{Runtime, event, handler};
/// #[event]
/// struct Word<'a>(&'a str);
///
/// #[derive(Default)]
/// struct Stats {
///     words: usize,
///     letters: usize,
/// }
///
/// #[handler]
/// impl Stats {
///     #[when]
///     fn count_words(&mut self, _: &Word) {
///         self.words += 1;
///     }
///
///     #[when]
///     fn count_letters(&mut self, word: &Word) {
///         self.letters += word.0.len();
///     }
/// }
///
/// let mut rt = Runtime::new();
/// let stats = rt.register(Stats::default());
/// rt.announce(Word("hello"));
/// assert_eq!((rt.read(stats).words, rt.read(stats).letters), (1, 5));
/// ```
pub struct Runtime {
    pub(crate) shared: Shared,
}

/// Makes rustc give this one reason why a `Runtime` cannot be shared, and not one for each field.
#[diagnostic::on_unimplemented(
    message = "a `Runtime` cannot be shared between threads",
    label = "only the thread that owns the runtime can announce",
    note = "make a bus with `panini::bus`, give each thread a clone of it, and call `rt.serve` on the runtime's own thread"
)]
trait SharedBetweenThreads {}

// SAFETY: the bound never holds.
#[doc(hidden)]
unsafe impl Sync for Runtime where for<'never> Runtime: SharedBetweenThreads {}

impl Runtime {
    pub(crate) fn with_config(config: Config, workers: WorkerSetup) -> Self {
        Self { shared: Shared::new(config, workers) }
    }

    /// Takes ownership of an object, without registering it. One that is not `Send` needs an empty
    /// `#[handler(local)]` block and [`register_local`](Self::register_local) instead.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let limit = rt.insert(100_u32);
    /// assert_eq!(*rt.read(limit), 100);
    /// ```
    pub fn insert<T: Send + 'static>(&mut self, value: T) -> Handle<T> {
        self.shared.registry_mut().add(value, None)
    }

    /// Registers the `#[when]` methods of a new object, or of the one that a handle names, after all
    /// that are registered now. Registering a registered object changes nothing. A
    /// [`Registration`](crate::Registration) also gives it a name, a priority or other options.
    ///
    /// ```
    /// # use panini::{Runtime, event, handler};
    /// #[event]
    /// struct Click;
    ///
    /// struct Counter(u32);
    ///
    /// #[handler]
    /// impl Counter {
    ///     #[when]
    ///     fn count(&mut self, _: &Click) {
    ///         self.0 += 1;
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let counter = rt.register(Counter(0));
    /// rt.announce(Click);
    /// assert_eq!(rt.read(counter).0, 1);
    /// ```
    ///
    /// # Panics
    /// If the handle is stale or another runtime's.
    #[inline]
    #[track_caller]
    pub fn register<R: Registrable>(&mut self, handler: R) -> Handle<R::Handler> {
        let registry = self.shared.registry_mut();
        let (object, settings) = handler.__into_parts();
        registry.renew_bands();
        match object {
            Ok(handle) => {
                registry.register_known(handle, settings);
                handle
            }
            Err(value) => {
                let enrolment = Enrolment::of(|| &value, settings);
                registry.add(value, Some(enrolment))
            }
        }
    }

    /// As [`register`](Self::register), for a type with [`#[handler(local)]`](macro@crate::handler), which
    /// need not be `Send`.
    ///
    /// The runtime then belongs to this thread. Using it on another panics, and dropping it there leaks
    /// the local objects.
    ///
    /// ```
    /// # use panini::{Runtime, event, handler};
    /// # use std::{cell::Cell, rc::Rc};
    /// #[event]
    /// struct Click;
    ///
    /// struct Label(Rc<Cell<u32>>);
    ///
    /// #[handler(local)]
    /// impl Label {
    ///     #[when]
    ///     fn count(&self, _: &Click) {
    ///         self.0.set(self.0.get() + 1);
    ///     }
    /// }
    ///
    /// let (mut rt, clicks) = (Runtime::new(), Rc::new(Cell::new(0)));
    /// rt.register_local(Label(Rc::clone(&clicks)));
    /// rt.announce(Click);
    /// assert_eq!(clicks.get(), 1);
    /// ```
    ///
    /// # Panics
    /// If the handle is stale or another runtime's.
    #[track_caller]
    pub fn register_local<R: LocalRegistrable>(&mut self, handler: R) -> Handle<R::Handler> {
        let (registry, (object, settings)) = (self.shared.registry_mut(), handler.__into_parts());
        registry.renew_bands();
        registry.register_local(object, Enrolment::of_local(settings))
    }

    /// Whether any handler is registered for `E`.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Click;
    ///
    /// let mut rt = Runtime::new();
    /// assert!(!rt.has_handlers::<Click>());
    /// rt.on::<Click>(|_| println!("clicked"));
    /// assert!(rt.has_handlers::<Click>());
    /// ```
    #[must_use]
    pub fn has_handlers<E: AnyEvent>(&self) -> bool {
        self.shared
            .registry(|registry| registry.handler_list_of(&Named::event::<E>().id()).is_some_and(|list| list.len() > 0))
    }

    /// Stops calling the object's handlers, but keeps the object. False if it was not registered.
    ///
    /// ```
    /// # use panini::{Runtime, event, handler};
    /// # #[event] struct Click;
    /// # struct Counter(u32);
    /// # #[handler] impl Counter { #[when] fn count(&mut self, _: &Click) { self.0 += 1; } }
    /// let mut rt = Runtime::new();
    /// let counter = rt.register(Counter(0)); // It counts each `Click`.
    /// rt.unregister(counter);
    /// rt.announce(Click);
    /// assert_eq!(rt.read(counter).0, 0);
    /// ```
    ///
    /// # Panics
    /// If the handle is another runtime's.
    #[track_caller]
    pub fn unregister<T>(&mut self, handle: Handle<T>) -> bool {
        let registry = self.shared.registry_mut();
        registry.assert_own(handle);
        registry.unregister(handle.raw.key)
    }

    /// Unregisters the object and gives it back. `None` if it was removed before.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let name = rt.insert("Ada");
    /// assert_eq!(rt.remove(name), Some("Ada"));
    /// assert_eq!(rt.remove(name), None);
    /// ```
    ///
    /// # Panics
    /// If the handle is another runtime's.
    #[track_caller]
    pub fn remove<T>(&mut self, handle: Handle<T>) -> Option<T> {
        self.shared.registry_mut().remove(handle)
    }

    /// Whether the handle's object is in this runtime, registered or not.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let name = rt.insert("Ada");
    /// assert!(rt.contains(name));
    /// rt.remove(name);
    /// assert!(!rt.contains(name));
    /// ```
    #[must_use]
    pub fn contains<T>(&self, handle: Handle<T>) -> bool {
        self.shared.contains(handle.raw)
    }

    /// Borrows an object.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let names = rt.insert(vec!["Ada"]);
    /// assert_eq!(rt.read(names).len(), 1);
    /// ```
    ///
    /// # Panics
    /// If the handle is stale or another runtime's.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn read<T>(&self, handle: Handle<T>) -> &T {
        // SAFETY: an announcement takes `&mut self`.
        unsafe { self.shared.read(handle) }
    }

    /// Borrows an object mutably.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let names = rt.insert(vec!["Ada"]);
    /// rt.write(names).push("Grace");
    /// assert_eq!(*rt.read(names), ["Ada", "Grace"]);
    /// ```
    ///
    /// # Panics
    /// If the handle is stale or another runtime's.
    #[inline]
    #[track_caller]
    pub fn write<T>(&mut self, handle: Handle<T>) -> &mut T {
        self.shared.write(handle)
    }

    /// Borrows an object, unless it was removed.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let limit = rt.insert(100);
    /// assert_eq!(rt.get(limit), Some(&100));
    /// rt.remove(limit);
    /// assert_eq!(rt.get(limit), None);
    /// ```
    ///
    /// # Panics
    /// If the handle is another runtime's.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn get<T>(&self, handle: Handle<T>) -> Option<&T> {
        if self.shared.is_stale(handle.raw) { None } else { Some(self.read(handle)) }
    }

    /// Borrows an object mutably, unless it was removed.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let limit = rt.insert(100);
    /// if let Some(limit) = rt.get_mut(limit) {
    ///     *limit += 1;
    /// }
    /// assert_eq!(*rt.read(limit), 101);
    /// ```
    ///
    /// # Panics
    /// If the handle is another runtime's.
    #[inline]
    #[track_caller]
    pub fn get_mut<T>(&mut self, handle: Handle<T>) -> Option<&mut T> {
        if self.shared.is_stale(handle.raw) { None } else { Some(self.write(handle)) }
    }

    /// The objects of one type with their handles, registered or not, in the order in which they were added.
    /// To find them it looks at the objects of all types.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let [first, second] = [1_u32, 2].map(|number| rt.insert(number));
    /// rt.remove(first);
    /// let third = rt.insert(3_u32);
    /// rt.iter_mut::<u32>().for_each(|(_, number)| *number *= 10);
    /// assert!(rt.iter::<u32>().eq([(second, &20), (third, &30)]));
    /// ```
    #[track_caller]
    pub fn iter<T: 'static>(&self) -> impl ExactSizeIterator<Item = (Handle<T>, &T)> + DoubleEndedIterator {
        self.shared.assert_at_home();
        let objects = self.shared.registry(|registry| registry.objects_of_type::<T>());
        // SAFETY: an announcement takes `&mut self`, and so does removing an object.
        objects.into_iter().map(|(handle, object)| (handle, unsafe { object.as_ref() }))
    }

    /// As [`iter`](Self::iter), with the objects borrowed mutably.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// let price = rt.insert(10_u32);
    /// for (_handle, price) in rt.iter_mut::<u32>() {
    ///     *price *= 2;
    /// }
    /// assert_eq!(*rt.read(price), 20);
    /// ```
    #[track_caller]
    pub fn iter_mut<T: 'static>(&mut self) -> impl ExactSizeIterator<Item = (Handle<T>, &mut T)> + DoubleEndedIterator {
        let registry = self.shared.registry_mut();
        let objects = registry.objects_of_type::<T>();
        objects.iter().for_each(|(handle, _)| registry.expect_change(handle.raw.key));
        // SAFETY: the runtime owns the objects and is borrowed exclusively, and each comes once.
        objects.into_iter().map(|(handle, mut object)| (handle, unsafe { object.as_mut() }))
    }

    /// Runs the handlers of `event` and all that they announce, post and defer. Gives the event
    /// back with their changes.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Price(u32);
    ///
    /// let mut rt = Runtime::new();
    /// rt.on_mut::<Price>(|price| price.0 += 5);
    /// rt.on_mut::<Price>(|price| price.0 *= 2);
    /// assert_eq!(rt.announce(Price(10)).0, 30);
    /// ```
    ///
    /// # Panics
    /// With the first failure, after all other handlers have run. The runtime stays usable.
    #[inline(always)]
    #[track_caller]
    pub fn announce<E: AnyEvent>(&mut self, mut event: E) -> E {
        if let Err(failures) = self.try_announce_mut(&mut event) {
            failures.panic();
        }
        event
    }

    /// As [`announce`](Self::announce), but returns the failures.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Save;
    ///
    /// let mut rt = Runtime::new();
    /// rt.try_on::<Save>(|_| Err("the disk is full".into()));
    /// let Err(failures) = rt.try_announce(Save) else { unreachable!() };
    /// assert!(failures.to_string().contains("the disk is full"));
    /// ```
    ///
    /// # Errors
    /// If any handler or deferred closure failed. All the others have run.
    #[inline(always)]
    pub fn try_announce<E: AnyEvent>(&mut self, mut event: E) -> Result<E, Failures> {
        self.try_announce_mut(&mut event).map(|()| event)
    }

    /// As [`try_announce`](Self::try_announce), but the caller keeps the event if handlers fail.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Save(u32);
    ///
    /// let mut rt = Runtime::new();
    /// rt.try_on::<Save>(|_| Err("the disk is full".into()));
    /// rt.on_mut::<Save>(|save| save.0 += 1);
    /// let mut save = Save(0);
    /// assert!(rt.try_announce_mut(&mut save).is_err());
    /// assert_eq!(save.0, 1);
    /// ```
    ///
    /// # Errors
    /// If any handler or deferred closure failed. All the others have run.
    #[inline(always)]
    pub fn try_announce_mut<E: AnyEvent>(&mut self, event: &mut E) -> Result<(), Failures> {
        match announce_outermost(&mut self.shared, Payload::new(event)) {
            None => Ok(()),
            Some(outbox) => self.conclude(outbox),
        }
    }

    /// As [`announce`](Self::announce), but runs only the handlers of one object, one after another, at a
    /// cost that does not grow with the number of objects. Nothing runs if it is not registered.
    ///
    /// ```
    /// # use panini::{Runtime, event, handler};
    /// # #[event] struct Click;
    /// # struct Counter(u32);
    /// # #[handler] impl Counter { #[when] fn count(&mut self, _: &Click) { self.0 += 1; } }
    /// let mut rt = Runtime::new();
    /// let [left, right] = [0, 0].map(|clicks| rt.register(Counter(clicks))); // Each counts each `Click`.
    /// rt.announce_to(right, Click);
    /// assert_eq!((rt.read(left).0, rt.read(right).0), (0, 1));
    /// ```
    ///
    /// # Panics
    /// If the handle is stale or another runtime's, or with the first failure.
    #[inline(always)]
    #[track_caller]
    pub fn announce_to<E: AnyEvent, T>(&mut self, target: Handle<T>, event: E) -> E {
        match self.try_announce_to(target, event) {
            Ok(event) => event,
            Err(failures) => failures.panic(),
        }
    }

    /// As [`announce_to`](Self::announce_to), but returns the failures.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Save;
    ///
    /// let mut rt = Runtime::new();
    /// let disk = rt.try_on::<Save>(|_| Err("the disk is full".into()));
    /// let cloud = rt.on::<Save>(|_| println!("saved"));
    /// assert!(rt.try_announce_to(disk, Save).is_err());
    /// assert!(rt.try_announce_to(cloud, Save).is_ok());
    /// ```
    ///
    /// # Errors
    /// If any handler or deferred closure failed. All the others have run.
    ///
    /// # Panics
    /// If the handle is stale or another runtime's.
    #[inline(always)]
    #[track_caller]
    pub fn try_announce_to<E: AnyEvent, T>(&mut self, target: Handle<T>, mut event: E) -> Result<E, Failures> {
        match announce_outermost_to(&mut self.shared, target, Payload::new(&mut event)) {
            None => Ok(event),
            Some(outbox) => self.conclude(outbox).map(|()| event),
        }
    }

    /// Means a loop of [`try_announce`](Self::try_announce), but overlaps the events where their
    /// effects allow.
    ///
    /// The iterator runs on this thread, a bounded number of events ahead. An event that was pulled
    /// is handled even while the iterator blocks, so a channel's receiver makes a server. If the
    /// handlers may defer, change the registry in a way that a later event could see, or need this
    /// thread, or if the event is local, each event finishes before the next is pulled.
    ///
    /// Since the iterator runs ahead, handlers must not feed it, as those of a simulation do with its agenda. For that,
    /// set [`look_ahead`](crate::Builder::look_ahead) to 0.
    ///
    /// ```
    /// # use panini::{Runtime, event, handler};
    /// # #[event] struct Click;
    /// # struct Counter(u32);
    /// # #[handler] impl Counter { #[when] fn count(&mut self, _: &Click) { self.0 += 1; } }
    /// let mut rt = Runtime::new();
    /// let counter = rt.register(Counter(0)); // It counts each `Click`.
    /// rt.announce_all((0..1000).map(|_| Click))?;
    /// assert_eq!(rt.read(counter).0, 1000);
    /// # Ok::<(), panini::Failures>(())
    /// ```
    ///
    /// # Errors
    /// If any handler failed. The first 1,024 failures are kept and the rest are counted.
    pub fn announce_all<E: AnyEvent>(&mut self, events: impl IntoIterator<Item = E>) -> Result<(), Failures> {
        Stream::collect_failures(self, events.into_iter())
    }

    /// As [`announce_all`](Self::announce_all), but gives each event to `each`, in order, with its outcome.
    ///
    /// The closure counts as a last, `external` handler. It may run on any thread, and does so even while
    /// the iterator blocks.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Double(u32);
    ///
    /// let (mut rt, mut doubled) = (Runtime::new(), Vec::new());
    /// rt.on_mut::<Double>(|number| number.0 *= 2);
    /// rt.announce_each((1..4).map(Double), |number, _outcome| doubled.push(number.0));
    /// assert_eq!(doubled, [2, 4, 6]);
    /// ```
    ///
    /// # Panics
    /// If the closure does. The events that were already pulled are then handled, and dropped.
    pub fn announce_each<E: AnyEvent>(
        &mut self,
        events: impl IntoIterator<Item = E>,
        each: impl FnMut(E, Result<(), Failures>) + Send,
    ) {
        Stream::give_back(self, events.into_iter(), each);
    }

    /// Which handlers of `E` keep their order, and why, as things are registered now.
    ///
    /// ```
    /// # use panini::{Runtime, event, handler};
    /// # #[event] struct Click;
    /// # struct Counter(u32);
    /// # #[handler] impl Counter { #[when] fn count(&mut self, _: &Click) { self.0 += 1; } }
    /// let mut rt = Runtime::new();
    /// rt.register(Counter(0)); // Its method `count` handles `Click`.
    /// assert!(rt.plan::<Click>().to_string().contains("Counter::count"));
    /// ```
    #[must_use]
    pub fn plan<E: AnyEvent>(&self) -> Plan {
        self.shared.assert_at_home();
        // SAFETY: an announcement takes `&mut self`.
        self.shared.registry(|registry| unsafe { Plan::new(registry, Named::event::<E>()) })
    }

    /// The graph of who handles and who announces what, in Graphviz's DOT language.
    ///
    /// ```
    /// # use panini::{Runtime, event, handler};
    /// # #[event] struct Click;
    /// # struct Counter(u32);
    /// # #[handler] impl Counter { #[when] fn count(&mut self, _: &Click) { self.0 += 1; } }
    /// let mut rt = Runtime::new();
    /// rt.register(Counter(0));
    /// let graph = rt.to_dot(); // Write it to a file, and draw that with `dot -Tsvg`.
    /// assert!(graph.starts_with("digraph") && graph.contains("Click"));
    /// ```
    #[must_use]
    pub fn to_dot(&self) -> String {
        self.shared.registry(event_graph)
    }

    /// Starts a new recording of handler runs and waits. It stops growing at `limit` records, of
    /// about 100 bytes each.
    ///
    /// ```
    /// # use panini::{Runtime, event, handler};
    /// # #[event] struct Click;
    /// # struct Counter(u32);
    /// # #[handler] impl Counter { #[when] fn count(&mut self, _: &Click) { self.0 += 1; } }
    /// let mut rt = Runtime::new();
    /// rt.register(Counter(0)); // Its method `count` handles `Click`.
    /// rt.start_recording(100_000);
    /// rt.announce(Click);
    /// let report = rt.stop_recording().unwrap().to_string();
    /// assert!(report.contains("Counter::count"));
    /// ```
    pub fn start_recording(&mut self, limit: usize) {
        self.shared.registry_mut().notes_mut().for_each(|notes| notes.wake());
        self.shared.recorder = Some(Box::new(Recorder::new(limit, self.shared.config.threads)));
    }

    /// Ends the recording. `None` if none was started.
    ///
    /// ```
    /// let mut rt = panini::Runtime::new();
    /// assert!(rt.stop_recording().is_none());
    /// rt.start_recording(100_000);
    /// assert!(rt.stop_recording().is_some());
    /// ```
    pub fn stop_recording(&mut self) -> Option<Recording> {
        self.shared.recorder.take().map(|recorder| recorder.finish())
    }
}

impl Host for Runtime {
    #[inline]
    fn shared(&mut self) -> &mut Shared {
        &mut self.shared
    }

    #[inline(never)]
    fn conclude(&mut self, outbox: Box<Outbox>) -> Result<(), Failures> {
        let (mut failures, deferred) = outbox.open();
        self.shared.overflow.report(&mut failures);
        self.shared.registry_mut().renew_bands();
        for Deferred { handler, closure } in deferred {
            failures.extend(attempt(|| handler, || with_stack(|| closure(self))));
        }
        Failures::check(failures, 0)
    }
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Config { threads, schedule, max_depth, .. } = &self.shared.config;
        let mut debug = f.debug_struct("Runtime");
        debug
            .field("threads", threads)
            .field("schedule", schedule)
            .field("max_depth", max_depth)
            .finish_non_exhaustive()
    }
}
