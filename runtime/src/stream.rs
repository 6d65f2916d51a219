//! Streams of events of any types.

use crate::dispatch::Feed;
use crate::event::AnyEvent;
use crate::failure::Failures;
use crate::handle::{Address, Handle};
use crate::runtime::Runtime;
use crate::unwind::FirstPanic;
use std::fmt;
use std::marker::PhantomData;

/// Takes the events of [`Runtime::stream`]. They may borrow whatever outlives that call, for `'env`.
pub struct Stream<'env> {
    pub(crate) feed: Feed<'env, Runtime>,
    /// Invariant, or an event could borrow for a shorter time. And the feed must stay on the caller's thread.
    env: PhantomData<*mut &'env ()>,
}

impl Runtime {
    /// Announces the events that `feed` pushes, in that order. They may be of any types, and overlap as in
    /// [`announce_all`](Self::announce_all): by stage and by key, across types too.
    ///
    /// An event that was pushed is handled even while `feed` blocks. All are done and dropped when this returns. Since
    /// `feed` runs ahead of the handlers, they must not feed it in turn, unless
    /// [`look_ahead`](crate::Builder::look_ahead) is 0.
    ///
    /// ```
    /// # use panini::{Keyed, Runtime, event, handler};
    /// #[event]
    /// struct Word<'a>(&'a str);
    ///
    /// #[event]
    /// struct LineEnd;
    ///
    /// #[derive(Default)]
    /// struct Index {
    ///     counts: Keyed<String, u32>,
    ///     lines: u32,
    /// }
    ///
    /// #[handler]
    /// impl Index {
    ///     #[when]
    ///     fn count(&mut self, word: &Word) {
    ///         *self.counts.entry(word.0.to_owned()).or_default() += 1;
    ///     }
    ///
    ///     #[when]
    ///     fn end_line(&mut self, _: &LineEnd) {
    ///         self.lines += 1;
    ///     }
    /// }
    ///
    /// let (mut rt, text) = (Runtime::new(), String::from("to be\nor not to be"));
    /// let index = rt.register(Index::default());
    /// rt.stream(|stream| {
    ///     for line in text.lines() {
    ///         line.split(' ').for_each(|word| stream.push(Word(word)));
    ///         stream.push(LineEnd);
    ///     }
    /// })?;
    /// assert_eq!((rt.read(index).counts["be"], rt.read(index).lines), (2, 2));
    /// # Ok::<(), panini::Failures>(())
    /// ```
    ///
    /// # Errors
    /// If any handler failed. The first 1,024 failures are kept and the rest are counted.
    ///
    /// # Panics
    /// If `feed` does. The events that it has pushed are handled first.
    #[track_caller]
    pub fn stream<'env, R>(&'env mut self, feed: impl FnOnce(&mut Stream<'env>) -> R) -> Result<R, Failures> {
        // SAFETY: it is finished below. `feed` could swap it only for another that has the same lifetime, and that
        // another such call finishes.
        let mut stream = Stream { feed: unsafe { Feed::new(self) }, env: PhantomData };
        let (mut panic, mut value) = (FirstPanic::default(), None);
        // Handlers must not run on a thread that is unwinding.
        panic.catch(|| value = Some(feed(&mut stream)));
        let outcome = stream.feed.finish();
        if panic.has_happened() {
            panic.catch(|| drop(outcome));
            panic.resume();
            unreachable!("there was a panic to go on with");
        }
        outcome.map(|()| value.expect("`feed` has not panicked"))
    }
}

impl<'env> Stream<'env> {
    /// Announces `event` after all that were pushed before it. It may return before the handlers have run.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Saved<'a>(&'a str);
    ///
    /// let (mut rt, (sender, seen)) = (Runtime::new(), std::sync::mpsc::channel());
    /// rt.on::<Saved>(move |saved| sender.send(saved.0.len()).unwrap());
    /// rt.stream(|stream| stream.push(Saved("notes.txt")))?;
    /// assert_eq!(seen.try_recv(), Ok(9));
    /// # Ok::<(), panini::Failures>(())
    /// ```
    #[inline]
    pub fn push<E: AnyEvent + 'env>(&mut self, event: E) {
        // SAFETY: the feed is finished within `'env`.
        unsafe { self.feed.push(event, None) };
    }

    /// As [`push`](Self::push), for the handlers of one object. Events for different objects overlap.
    ///
    /// If the object has been removed when the event's turn comes, or is another runtime's, that is a failure.
    ///
    /// ```
    /// # use panini::{Runtime, event, handler};
    /// #[event]
    /// struct Deposit(u64);
    ///
    /// struct Account(u64);
    ///
    /// #[handler]
    /// impl Account {
    ///     #[when]
    ///     fn deposit(&mut self, deposit: &Deposit) {
    ///         self.0 += deposit.0;
    ///     }
    /// }
    ///
    /// let mut rt = Runtime::new();
    /// let [first, second] = [0, 0].map(|cents| rt.register(Account(cents)));
    /// rt.stream(|stream| [first, second, first].map(|account| stream.push_to(account, Deposit(5))))?;
    /// assert_eq!((rt.read(first).0, rt.read(second).0), (10, 5));
    /// # Ok::<(), panini::Failures>(())
    /// ```
    #[inline]
    pub fn push_to<E: AnyEvent + 'env, T>(&mut self, target: Handle<T>, event: E) {
        // SAFETY: as in `push`.
        unsafe { self.feed.push(event, Some(Address::of(target))) };
    }
}

impl fmt::Debug for Stream<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream").finish_non_exhaustive()
    }
}
