//! The state that is kept, and its stored form.

use crate::error::{ErrorKind, Result};
use crate::json::encode_state;
use crate::stored::Time;
use panini::{Handle, Runtime};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use std::collections::{BTreeMap, BTreeSet};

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
    /// How many of those were dead letters, and the time of the last message. A snapshot need not have either.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) dead_letters: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) time: Time,
}

fn is_zero(number: &u64) -> bool {
    *number == 0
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
        encode_state(self.1(rt.write(self.0)))
    }

    fn restore(&self, rt: &mut Runtime, saved: &RawValue) -> serde_json::Result<()> {
        serde_json::from_str(saved.get()).map(|state| *self.1(rt.write(self.0)) = state)
    }
}

type Migration = Box<dyn Fn(&mut Runtime, &RawValue) -> serde_json::Result<()> + Send>;

/// The parts of a runtime that snapshots have, by name, and what is to become of those that they had once.
#[derive(Default)]
pub(crate) struct Kept {
    parts: BTreeMap<String, Box<dyn Part>>,
    migrations: Vec<(String, Migration)>,
    discarded: BTreeSet<String>,
}

impl Kept {
    /// False if the name is taken.
    pub(crate) fn add<T: 'static, S: Serialize + DeserializeOwned + 'static>(
        &mut self,
        name: &str,
        object: Handle<T>,
        part: fn(&mut T) -> &mut S,
    ) -> bool {
        !self.discarded.contains(name) && self.parts.insert(name.into(), Box::new((object, part))).is_none()
    }

    pub(crate) fn add_migration<Old: DeserializeOwned>(
        &mut self,
        name: &str,
        convert: impl Fn(&mut Runtime, Old) + Send + 'static,
    ) {
        let migration =
            move |rt: &mut Runtime, saved: &RawValue| serde_json::from_str(saved.get()).map(|old| convert(rt, old));
        self.migrations.push((name.into(), Box::new(migration)));
    }

    pub(crate) fn discard(&mut self, name: &str) -> Result<()> {
        if self.parts.contains_key(name) {
            let why = format_args!("{name:?} is both kept and discarded; to start it afresh, keep it under a new name");
            return Err(ErrorKind::Invalid.because(why));
        }
        self.discarded.insert(name.into());
        Ok(())
    }

    pub(crate) fn save(&self, rt: &mut Runtime, position: Position) -> Result<Vec<u8>> {
        let why = |name: &str, cause| {
            let mend = "give it a form that JSON can hold, with finite numbers and with strings or numbers as keys";
            ErrorKind::Snapshot.because(format_args!("cannot keep the state {name:?}: {cause}; {mend}"))
        };
        let state =
            self.parts.iter().map(|(name, part)| Ok((name.clone(), part.save(rt).map_err(|cause| why(name, cause))?)));
        let snapshot = Snapshot { format: FORMAT, position, state: state.collect::<Result<_>>()? };
        Ok(serde_json::to_vec(&snapshot).expect("its parts are JSON"))
    }

    /// The error has the cause and the mend, and goes after "cannot use the snapshot".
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

        let not_one = |cause| format!("it is not a snapshot ({cause}); restore it from a backup");
        let Version { format } = serde_json::from_slice(bytes).map_err(not_one)?;
        if format != FORMAT {
            return Err(format!(
                "it has format {format}, and this version of panini-nats reads {FORMAT}; run a later version"
            ));
        }
        let Snapshot { position, state, .. } = serde_json::from_slice(bytes).map_err(not_one)?;
        if (position.partition, position.partitions) != (start.partition, start.partitions) {
            return Err(format!(
                "it is of partition {} of {}; put the right one in its place",
                position.partition, position.partitions
            ));
        }
        self.restore_state(rt, &state).map(|()| position)
    }

    fn restore_state(
        &self,
        rt: &mut Runtime,
        state: &BTreeMap<String, Box<RawValue>>,
    ) -> std::result::Result<(), String> {
        // Each name that has found no place yet, with why it does not fit those that were tried.
        let mut left = BTreeMap::new();
        for (name, saved) in state {
            match self.parts.get(name).map(|part| part.restore(rt, saved)) {
                Some(Ok(())) => {}
                misfit => _ = left.insert(name, misfit.and_then(std::result::Result::err)),
            }
        }
        let mut migrated = BTreeSet::new();
        for (name, migration) in &self.migrations {
            match left.get_mut(name).map(|misfit| (misfit, migration(rt, &state[name]))) {
                Some((_, Ok(()))) => _ = migrated.insert(name),
                Some((misfit, Err(cause))) => _ = misfit.get_or_insert(cause),
                None => {}
            }
        }
        left.retain(|name, _| !migrated.contains(name));
        match left.into_iter().find(|(name, misfit)| misfit.is_some() || !self.discarded.contains(*name)) {
            Some((name, Some(cause))) => {
                Err(format!("its state {name:?} does not fit ({cause}); `migrate` it from its old type"))
            }
            Some((name, None)) => Err(format!(
                "it has the state {name:?}, and this program keeps {:?}; `migrate` it or `discard` it",
                self.parts.keys()
            )),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST_FORMAT: &str = include_str!("../tests/fixtures/snapshot-1.json");
    const START: Position = Position { partition: 1, partitions: 4, sequence: 0, outputs: 0, dead_letters: 0, time: 0 };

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
    fn so_does_one_with_its_optional_fields() {
        let ((mut rt, _, kept), fixture) = (kept(), include_str!("../tests/fixtures/snapshot-1-with-time.json"));
        let position = kept.restore(&mut rt, fixture.as_bytes(), START).unwrap();
        assert_eq!((position.dead_letters, position.time), (2, 1_798_000_000_123_456_789));
        assert_eq!(kept.save(&mut rt, position).unwrap(), fixture.trim_end().as_bytes());
    }

    #[test]
    fn a_name_may_be_new_renamed_changed_or_discarded() {
        let (mut rt, mut kept) = (Runtime::new(), Kept::default());
        let state = rt.insert((String::new(), 0_usize, 7_u8));
        assert!(kept.add("mean", state, |state| &mut state.0) && kept.add("count", state, |state| &mut state.1));
        assert!(kept.add("new", state, |state| &mut state.2));
        kept.add_migration("mean", |_, _: Vec<u8>| unreachable!("it has never been a list"));
        kept.add_migration("mean", move |rt, mean: f64| rt.write(state).0 = format!("{mean:.1}"));
        kept.add_migration("mean", move |rt, _: f32| rt.write(state).0.push('!'));
        let refusal = kept.restore(&mut rt, FIRST_FORMAT.as_bytes(), START).err().unwrap();
        assert!(refusal.contains("it has the state \"totals\""), "{refusal}");

        assert!(kept.discard("totals").is_ok() && kept.discard("mean").is_err());
        kept.restore(&mut rt, FIRST_FORMAT.as_bytes(), START).unwrap();
        assert_eq!(*rt.read(state), ("0.3!".into(), 0, 7));

        kept.add_migration("totals", move |rt, totals: BTreeMap<String, u128>| rt.write(state).1 = totals.len());
        let position = kept.restore(&mut rt, FIRST_FORMAT.as_bytes(), START).unwrap();
        let upgraded = String::from_utf8(kept.save(&mut rt, position).unwrap()).unwrap();
        assert!(upgraded.ends_with(r#""state":{"count":2,"mean":"0.3!","new":7}}"#), "{upgraded}");
        kept.restore(&mut rt, upgraded.as_bytes(), START).unwrap();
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
