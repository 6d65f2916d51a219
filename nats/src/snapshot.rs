//! The state that is kept, and its stored form.

use crate::error::{ErrorKind, Result};
use panini::{Handle, Runtime};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use std::collections::BTreeMap;

const FORMAT: u32 = 1;

/// How far a partition has come.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Position {
    pub(crate) partition: u32,
    pub(crate) partitions: u32,
    /// Of the last message that was handled.
    pub(crate) sequence: u64,
    /// How many messages it has made by then.
    pub(crate) outputs: u64,
}

#[derive(Serialize, Deserialize)]
struct Snapshot {
    format: u32,
    position: Position,
    state: BTreeMap<String, Box<RawValue>>,
}

trait Part: Send {
    fn save(&self, rt: &mut Runtime) -> serde_json::Result<Box<RawValue>>;
    fn restore(&self, rt: &mut Runtime, saved: &RawValue) -> serde_json::Result<()>;
}

impl<T, S: Serialize + DeserializeOwned> Part for (Handle<T>, fn(&mut T) -> &mut S) {
    fn save(&self, rt: &mut Runtime) -> serde_json::Result<Box<RawValue>> {
        if !rt.contains(self.0) {
            return Err(serde::ser::Error::custom("its object was removed"));
        }
        // What does not read back, such as a NaN, must not replace a snapshot that does.
        let saved = to_raw_value(self.1(rt.write(self.0)))?;
        serde_json::from_str::<S>(saved.get()).map(|_| saved)
    }

    fn restore(&self, rt: &mut Runtime, saved: &RawValue) -> serde_json::Result<()> {
        serde_json::from_str(saved.get()).map(|state| *self.1(rt.write(self.0)) = state)
    }
}

/// The parts of a runtime that snapshots have, by name.
#[derive(Default)]
pub(crate) struct Kept(BTreeMap<String, Box<dyn Part>>);

impl Kept {
    /// False if the name is taken.
    pub(crate) fn add<T: 'static, S: Serialize + DeserializeOwned + 'static>(
        &mut self,
        name: &str,
        object: Handle<T>,
        part: fn(&mut T) -> &mut S,
    ) -> bool {
        self.0.insert(name.into(), Box::new((object, part))).is_none()
    }

    pub(crate) fn save(&self, rt: &mut Runtime, position: Position) -> Result<Vec<u8>> {
        let why = |name: &str, cause| {
            let mend = "give it a form that JSON can hold, with finite numbers and with strings or numbers as keys";
            ErrorKind::Snapshot.because(format_args!("cannot keep the state {name:?}: {cause}; {mend}"))
        };
        let state =
            self.0.iter().map(|(name, part)| Ok((name.clone(), part.save(rt).map_err(|cause| why(name, cause))?)));
        let snapshot = Snapshot { format: FORMAT, position, state: state.collect::<Result<_>>()? };
        Ok(serde_json::to_vec(&snapshot).expect("its parts are JSON"))
    }

    /// The error goes after "cannot use the snapshot".
    pub(crate) fn restore(
        &self,
        rt: &mut Runtime,
        bytes: &[u8],
        start: Position,
    ) -> std::result::Result<Position, String> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }

        let not_one = |cause| format!("it is not a snapshot ({cause})");
        let Version { format } = serde_json::from_slice(bytes).map_err(not_one)?;
        if format != FORMAT {
            return Err(format!("it has format {format}, and this version of panini-nats reads {FORMAT}"));
        }
        let Snapshot { position, state, .. } = serde_json::from_slice(bytes).map_err(not_one)?;
        if (position.partition, position.partitions) != (start.partition, start.partitions) {
            return Err(format!("it is of partition {} of {}", position.partition, position.partitions));
        }
        if !state.keys().eq(self.0.keys()) {
            return Err(format!("it has the state {:?}, and this program keeps {:?}", state.keys(), self.0.keys()));
        }
        for (name, part) in &self.0 {
            part.restore(rt, &state[name]).map_err(|cause| format!("its state {name:?} does not fit ({cause})"))?;
        }
        Ok(position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST_FORMAT: &str = include_str!("../tests/fixtures/snapshot-1.json");
    const START: Position = Position { partition: 1, partitions: 4, sequence: 0, outputs: 0 };

    type State = (BTreeMap<String, u128>, f64);

    fn kept() -> (Runtime, Handle<State>, Kept) {
        let (mut rt, mut kept) = (Runtime::new(), Kept::default());
        let state = rt.insert(State::default());
        assert!(kept.add("totals", state, |state| &mut state.0) && kept.add("mean", state, |state| &mut state.1));
        (rt, state, kept)
    }

    #[test]
    fn the_first_format_opens_whole_and_is_still_written() {
        let (mut rt, state, kept) = kept();
        let position = kept.restore(&mut rt, FIRST_FORMAT.as_bytes(), START).unwrap();
        assert_eq!((position.sequence, position.outputs), (20_000, 317));
        assert_eq!(*rt.read(state), ([("café".into(), u128::MAX), ("tea".into(), 2)].into(), 0.1 + 0.2));
        assert_eq!(kept.save(&mut rt, position).unwrap(), FIRST_FORMAT.trim_end().as_bytes());
    }

    #[test]
    fn a_snapshot_that_does_not_fit_is_refused_with_its_cause() {
        for (before, after, cause) in [
            ("\"format\":1", "\"format\":2", "it has format 2"),
            ("\"partitions\":4", "\"partitions\":8", "partition 1 of 8"),
            ("\"mean\"", "\"median\"", "this program keeps [\"mean\", \"totals\"]"),
            ("\"tea\":2", "\"tea\":-2", "its state \"totals\" does not fit"),
            ("}}}", "", "it is not a snapshot"),
        ] {
            let (mut rt, _, kept) = kept();
            let refusal = kept.restore(&mut rt, FIRST_FORMAT.replace(before, after).as_bytes(), START).err().unwrap();
            assert!(refusal.contains(cause), "{refusal}");
        }
    }

    #[test]
    fn state_that_would_not_read_back_is_not_saved() {
        let (mut rt, state, kept) = kept();
        rt.write(state).1 = f64::NAN;
        assert!(kept.save(&mut rt, START).unwrap_err().to_string().starts_with("cannot keep the state \"mean\""));
    }
}
