//! From a message to an event of its type.

use crate::error::{ErrorKind, Result};
use crate::json::decode;
use crate::stored::{Stored, TYPE, system_time};
use panini::{Event, Stream};
use serde::de::DeserializeOwned;
use std::any::{Any, type_name};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::SystemTime;

/// Where and when the broker has stored an event. It is the same in every replica, and in a replay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Origin {
    /// The number of its partition.
    pub partition: u32,
    /// Its place in that, from 1.
    pub sequence: u64,
    /// By the clock of the server that led the stream then. After a change of leaders it may go back.
    pub time: SystemTime,
}

/// All is 0, for an event that does not come from a log.
impl Default for Origin {
    fn default() -> Self {
        Self { partition: 0, sequence: 0, time: SystemTime::UNIX_EPOCH }
    }
}

pub(crate) type Stamp<E> = fn(&mut E, Origin);

struct Decoder<E>(Vec<Stamp<E>>);

trait Import: Any + Send {
    /// The error says why the message has no event.
    fn push(&self, message: &Stored, partition: u32, stream: &mut Stream<'_>) -> std::result::Result<(), String>;
}

impl<E: Event + DeserializeOwned + 'static> Import for Decoder<E> {
    fn push(&self, message: &Stored, partition: u32, stream: &mut Stream<'_>) -> std::result::Result<(), String> {
        let mut event: E = decode(&message.payload)?;
        for stamp in &self.0 {
            let origin = Origin { partition, sequence: message.sequence, time: system_time(message.time) };
            catch_unwind(AssertUnwindSafe(|| stamp(&mut event, origin))).map_err(|_| "stamping it panicked")?;
        }
        stream.push(event);
        Ok(())
    }
}

/// The types of event by their names. One has none.
#[derive(Default)]
pub(crate) struct Imports(Vec<(Option<String>, Box<dyn Import>)>);

impl Imports {
    fn find(&self, name: Option<&str>) -> Option<&dyn Import> {
        self.0.iter().find(|(own, _)| own.as_deref() == name).map(|(_, import)| &**import)
    }

    fn decoders<E: 'static>(&mut self) -> impl Iterator<Item = &mut Decoder<E>> {
        self.0.iter_mut().filter_map(|(_, import)| (&mut **import as &mut dyn Any).downcast_mut())
    }

    pub(crate) fn add<E: Event + DeserializeOwned + 'static>(&mut self, name: Option<&str>) -> Result<()> {
        if let Some(name) = name.filter(|_| self.find(name).is_some()) {
            return Err(
                ErrorKind::Invalid.because(format_args!("{name:?} is imported twice; give each type its own name"))
            );
        }
        let stamps = self.decoders::<E>().next().map(|known| known.0.clone()).unwrap_or_default();
        self.0.push((name.map(str::to_owned), Box::new(Decoder::<E>(stamps))));
        Ok(())
    }

    pub(crate) fn stamp<E: 'static>(&mut self, stamp: Stamp<E>) -> Result<()> {
        match self.decoders::<E>().map(|decoder| decoder.0.push(stamp)).count() {
            0 => Err(ErrorKind::Invalid.because(format_args!("cannot stamp `{}`; import it first", type_name::<E>()))),
            _ => Ok(()),
        }
    }

    /// As [`Import::push`].
    pub(crate) fn push(
        &self,
        message: &Stored,
        partition: u32,
        stream: &mut Stream<'_>,
    ) -> std::result::Result<(), String> {
        let name = message.header(TYPE);
        let import =
            self.find(name).ok_or_else(|| format!("its type {:?} is not imported", name.unwrap_or_default()))?;
        import.push(message, partition, stream)
    }
}
