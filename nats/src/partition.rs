//! Saying what a partition takes in, keeps and gives out.

use crate::error::{Error, ErrorKind, Result};
use crate::imports::{Imports, Origin};
use crate::json::encode;
use crate::ledger::{Export, Exports};
use crate::log::{Log, require_word};
use crate::monitor::{Monitor, Owner};
use crate::publish::require_type_name;
use crate::running::{Setup, Stopped};
use crate::snapshot::{Kept, Position};
use panini::__numbered::listener;
use panini::{AnyEvent, Event, Handle, Registration, Runtime};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt;
use std::marker::PhantomData;
use std::num::NonZeroU64;

/// A runtime that is about to handle the events of one partition. Those that name no type are of the type `E`.
///
/// Its handlers must depend on nothing but those events and the state that is [kept](Self::keep): no clock, no
/// randomness, and no order of a `HashMap`. It moves to a thread of its own, so it can have no local objects.
#[must_use]
pub struct Partition<E> {
    pub(crate) setup: Setup,
    event: PhantomData<fn() -> E>,
}

impl Log {
    /// Prepares to run the partition with this `number`, from 0, on `runtime`.
    pub fn partition<E: Event + DeserializeOwned + 'static>(&self, number: u32, runtime: Runtime) -> Partition<E> {
        let (owner, arriving) =
            Owner::new(Position { partition: number, partitions: self.partitions(), ..Position::default() });
        let setup = Setup {
            log: self.clone(),
            number,
            rt: runtime,
            imports: Imports::default(),
            exports: Exports::default(),
            exporters: Vec::new(),
            kept: Kept::default(),
            snapshot_interval: 100_000,
            owner,
            arriving,
            mistake: self.require_partition(number).err(),
        };
        Partition { setup, event: PhantomData }.with(|setup| setup.imports.add::<E>(None))
    }
}

impl<E: Event + DeserializeOwned + 'static> Partition<E> {
    /// A mistake is reported when the partition is run.
    fn with(mut self, change: impl FnOnce(&mut Setup) -> Result<()>) -> Self {
        let mistake = change(&mut self.setup).err();
        self.setup.mistake = self.setup.mistake.or(mistake);
        self
    }

    /// Announces an `I` for each message that was sent [with this `name`](crate::Envelope::of_type) for its type. Events of
    /// all types keep the log's order, and overlap as in [`Runtime::stream`].
    pub fn import<I: Event + DeserializeOwned + 'static>(self, name: &str) -> Self {
        self.with(|setup| require_type_name(name).and_then(|()| setup.imports.add::<I>(Some(name))))
    }

    /// Lets `stamp` put the [`Origin`] of each `I` into that event, before its handlers run. That is how they learn the
    /// sequence number and the time. `I` is `E`, or a type that has been [imported](Self::import).
    pub fn stamp<I: Event + 'static>(self, stamp: fn(&mut I, Origin)) -> Self {
        self.with(|setup| setup.imports.stamp(stamp))
    }

    /// Has snapshots keep a `part` of `object` under this `name`. All state that affects the output must be kept.
    ///
    /// If the last snapshot does not have the name, the part starts from the value that it has now.
    pub fn keep<T: 'static, S: Serialize + DeserializeOwned + 'static>(
        self,
        name: &str,
        object: Handle<T>,
        part: fn(&mut T) -> &mut S,
    ) -> Self {
        self.with(|setup| {
            let why = format_args!("cannot keep {name:?}; give each state its own name, and an object of this runtime");
            let is_kept = setup.rt.contains(object) && setup.kept.add(name, object, part);
            if is_kept { Ok(()) } else { Err(ErrorKind::Invalid.because(why)) }
        })
    }

    /// If the last snapshot has state under this `name`, gives that to `convert`, once all that is kept has been restored.
    /// A name may have several migrations. Each runs whose `Old` the state fits, and at least one must.
    ///
    /// The name may also be one that is still kept. Then this happens only if its state does not fit the new type. So if a
    /// state changes its meaning and not its form, keep it under a new name.
    pub fn migrate<T: 'static, Old: DeserializeOwned + 'static>(
        self,
        name: &str,
        object: Handle<T>,
        convert: fn(&mut T, Old),
    ) -> Self {
        self.with(|setup| {
            if !setup.rt.contains(object) {
                return Err(
                    ErrorKind::Invalid.because(format_args!("cannot migrate {name:?}; give an object of this runtime"))
                );
            }
            setup.kept.add_migration(name, move |rt, old| convert(rt.write(object), old));
            Ok(())
        })
    }

    /// Says that the state which a snapshot may have under this `name` is no longer wanted. Without that, a snapshot with a
    /// name that is neither kept nor migrated is refused.
    pub fn discard(self, name: &str) -> Self {
        self.with(|setup| setup.kept.discard(name))
    }

    /// Publishes each `O` that handlers announce or post, as JSON, to `LOG.out.PARTITION.NAME`.
    pub fn export<O: AnyEvent + 'static>(self, name: &str) -> Self
    where
        for<'a, 'b, 'c, 'd> O::At<'a, 'b, 'c, 'd>: Serialize,
    {
        self.with(|Setup { log, number, rt, exports, exporters, .. }| {
            let (exports, subject) = (exports.clone(), format!("{}.{name}", log.subject("out", *number)));
            let exporter = listener::<O>(move |event, cause| {
                let export = Export { cause, subject: subject.clone(), json: encode(event) };
                exports.lock().push_back(export);
            });
            // That keeps the exports of all types in their sequential order.
            exporters.push(rt.register(Registration::new(exporter).external().priority(i32::MIN).named(name)));
            require_word("an export's name", name)
        })
    }

    /// Takes a snapshot after so many messages, and on stopping. The default is 100,000.
    pub fn snapshot_every(mut self, messages: NonZeroU64) -> Self {
        self.setup.snapshot_interval = messages.get();
        self
    }

    /// Gives a way to see how far the partition has come, and to read its state, while it runs.
    #[must_use]
    pub fn monitor(&self) -> Monitor {
        self.setup.monitor()
    }

    /// Resumes from the last snapshot, and handles messages until `stop` is ready. Dropping the future is as safe as a crash.
    ///
    /// # Errors
    /// See [`ErrorKind`]. Nothing is lost: once the cause is mended, a new partition goes on from the last snapshot. It is an
    /// error too if the partition is stopped, and has still not read its snapshot five seconds later.
    pub async fn run_until(self, stop: impl Future<Output = ()>) -> Result<Stopped> {
        self.setup.run(false, stop).await?.ok_or_else(never_started)
    }

    /// The same, until it has handled the messages that the log has now.
    ///
    /// # Errors
    /// As [`run_until`](Self::run_until).
    pub async fn catch_up(self) -> Result<Stopped> {
        self.setup.run(true, std::future::pending()).await?.ok_or_else(never_started)
    }
}

impl<E> fmt::Debug for Partition<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Partition").field("number", &self.setup.number).finish_non_exhaustive()
    }
}

fn never_started() -> Error {
    ErrorKind::Broker.because(
        "the partition was stopped before it could start, so its state is not at hand; nothing is lost, and the next one \
         starts from the last snapshot",
    )
}
