//! The keys of a handler or of a loop: from what single bodies do, through the calls between them.
//!
//! The syntax only proposes keys. rustc then says whether their types fit, the runtime whether anything could change
//! them, and each use is checked.

use super::key_paths::{End, Key, Lookup, Path, Start};
use super::roots::{Bodies, Root};
use super::unit::Unit;
use super::units::Units;
use proc_macro2::Span;
use std::collections::BTreeMap;
use syn::Expr;

/// The runtime has one bit for each key of a handler.
const MOST_KEYS: usize = 63;
/// The most calls that are followed from one handler or loop, which could otherwise be exponentially many.
const MOST_CALLS: usize = 256;

/// Keys of one handler or loop, a bit each.
pub(in crate::handler) type KeySet = u64;

pub(in crate::handler) enum Source<'a> {
    Inferred(Key),
    Declared(&'a Expr),
}

/// One key, with the field of `self` that it is for unless it is a handle.
pub(in crate::handler) struct Entry<'a> {
    pub(in crate::handler) map: Option<String>,
    pub(in crate::handler) source: Source<'a>,
}

/// Why a field is not used only by key, and where.
#[derive(Clone, Copy)]
pub(in crate::handler) enum Unkeyed {
    Whole(Span),
    UnknownKey(Span),
}

#[derive(Default)]
pub(in crate::handler) struct Keys<'a> {
    /// The keys, in the order of their bits.
    pub(in crate::handler) entries: Vec<Entry<'a>>,
    /// The keys of each site, by its number. A site has `None` if some call does not give it a key.
    pub(in crate::handler) sites: BTreeMap<u64, Option<KeySet>>,
    pub(in crate::handler) carried: BTreeMap<(u64, String), Option<KeySet>>,
    /// The keys with which each field is looked into, or why it is not used only by key.
    pub(in crate::handler) maps: BTreeMap<String, Result<KeySet, Unkeyed>>,
}

/// What a site is known by in its block, from its place among those of its unit.
pub(in crate::handler) fn site_number(unit: &Unit<'_>, index: usize) -> u64 {
    (unit.number as u64) << 16 | index as u64
}

impl<'a> Keys<'a> {
    pub(in crate::handler) fn of_handler(units: &'a Units<'a>, unit: &'a Unit<'a>) -> Self {
        let mut search = Search::run(units, unit, 0);
        let declared = unit.when.iter().flat_map(|when| &when.options.keys);
        search.keys.maps.retain(|_, _| units.splits(unit, Root::Object));
        let declared: Vec<_> = declared.filter(|_| units.splits(unit, Root::Object)).collect();
        declared.iter().for_each(|key| _ = search.keys.maps.insert(key.name(), Ok(0)));
        for key in declared {
            let added = search.add(Entry { map: Some(key.name()), source: Source::Declared(&key.expr) });
            let known = search.keys.maps.get_mut(&key.name()).expect("it was just inserted");
            *known = known.and_then(|keys| Ok(keys | added.ok_or(Unkeyed::UnknownKey(key.span()))?));
        }
        let mut keys = search.keys;
        for (name, known) in &mut keys.maps {
            let mut fields = units.reach(unit).flat_map(|each| &each.facts.object.fields);
            let whole_use = fields.find_map(|field| field.other_use.filter(|_| field.name == *name));
            *known = whole_use.map_or(*known, |span| Err(Unkeyed::Whole(span)));
        }
        keys
    }

    /// The keys of an item of the loop `body`, which is in `unit`.
    pub(in crate::handler) fn of_loop(units: &'a Units<'a>, unit: &'a Unit<'a>, body: Bodies) -> Self {
        Search::run(units, unit, body).keys
    }

    /// The keys that any site or map goes by.
    pub(in crate::handler) fn used(&self) -> KeySet {
        let of_maps = self.maps.values().filter_map(|keys| keys.ok());
        self.sites
            .values()
            .chain(self.carried.values())
            .flatten()
            .copied()
            .chain(of_maps)
            .fold(0, |all, keys| all | keys)
    }
}

struct Search<'a> {
    units: &'a Units<'a>,
    /// 0 for a handler.
    body: Bodies,
    splits_object: bool,
    keys: Keys<'a>,
    /// What events are made from. It counts only where it is a key for another reason too.
    carried: Vec<((u64, String), Option<Key>)>,
    /// The units whose calls are being followed, and how many calls have been.
    callers: Vec<usize>,
    calls: usize,
}

impl<'a> Search<'a> {
    fn run(units: &'a Units<'a>, unit: &'a Unit<'a>, body: Bodies) -> Self {
        let (splits_object, (keys, carried, callers, calls)) = (units.splits(unit, Root::Object), Default::default());
        let mut search = Self { units, body, splits_object, keys, carried, callers, calls };
        search.unit(unit, None);
        for (place, key) in std::mem::take(&mut search.carried) {
            let key = key.filter(|key| is_handle(key) && search.find(None, key).is_some());
            let keys = key.and_then(|key| search.add_all(None, vec![key]));
            let known = search.keys.carried.entry(place).or_insert(Some(0));
            *known = known.zip(keys).map(|(known, keys)| known | keys);
        }
        search
    }

    /// Adds the keys of `unit` and of all that it calls. The unit that the search starts in has no `arguments`.
    fn unit(&mut self, unit: &'a Unit<'a>, arguments: Option<&[Option<Key>]>) {
        let body = self.body;
        let is_searched = |bodies: Bodies| arguments.is_some() || bodies & body == body;
        let resolve = |key: &Key| arguments.map_or_else(|| Some(key.clone()), |arguments| key.called_with(arguments));
        let resolve_all = |keys: &Option<Vec<Key>>| keys.as_ref()?.iter().map(resolve).collect::<Option<Vec<_>>>();
        for (index, ((_, bodies), site)) in unit.facts.sites.iter().zip(&unit.facts.site_keys).enumerate() {
            let number = site_number(unit, index);
            if is_searched(*bodies) {
                let keys = resolve_all(&site.handles).and_then(|keys| self.add_all(None, keys));
                let known = self.keys.sites.entry(number).or_insert(Some(0));
                *known = known.zip(keys).map(|(known, keys)| known | keys);
                self.carried.extend(site.carried.iter().map(|(field, key)| ((number, field.clone()), resolve(key))));
            }
        }
        for Lookup { field, keys, span } in unit.facts.lookups.iter().filter(|_| body == 0) {
            let keys =
                resolve_all(keys).and_then(|keys| self.add_all(Some(field), keys)).ok_or(Unkeyed::UnknownKey(*span));
            let known = self.keys.maps.entry(field.clone()).or_insert(Ok(0));
            *known = known.and_then(|known| Ok(known | keys?));
        }

        self.callers.push(unit.number);
        for call in unit.facts.calls.iter().filter(|call| !call.is_mention && is_searched(call.bodies)) {
            let callee = self.units.called(&call.callee);
            self.calls += 1;
            if self.callers.contains(&callee.number) || self.calls > MOST_CALLS {
                self.units.reach(callee).for_each(|each| self.give_up_on(each));
            } else {
                self.unit(callee, Some(&Vec::from_iter(call.keys.iter().map(|key| resolve(key.as_ref()?)))));
            }
        }
        self.callers.pop();
    }

    fn give_up_on(&mut self, unit: &Unit<'_>) {
        for (index, site) in unit.facts.site_keys.iter().enumerate() {
            self.keys.sites.insert(site_number(unit, index), None);
            self.carried
                .extend(site.carried.iter().map(|(field, _)| ((site_number(unit, index), field.clone()), None)));
        }
        for Lookup { field, span, .. } in unit.facts.lookups.iter().filter(|_| self.body == 0) {
            self.keys.maps.insert(field.clone(), Err(Unkeyed::UnknownKey(*span)));
        }
    }

    /// Adds `keys` as keys of `map`, or as handles if there is no map. Gives `None` if any of them cannot be that.
    fn add_all(&mut self, map: Option<&String>, keys: Vec<Key>) -> Option<KeySet> {
        let may_start = |path: &Path| match path.start {
            Start::Item(body) => body == self.body,
            Start::Root(Root::Event) => self.body == 0,
            Start::Root(Root::Object) => self.body == 0 && map.is_none() && self.splits_object,
            Start::Parameter(_) => false,
        };
        if !keys.iter().all(|key| (map.is_some() || is_handle(key)) && key.paths().into_iter().all(may_start)) {
            return None;
        }
        keys.into_iter().try_fold(0, |all, key| {
            let Some(bit) = self.find(map, &key) else {
                return Some(all | self.add(Entry { map: map.cloned(), source: Source::Inferred(key) })?);
            };
            // It is safe from changes only if each of its uses is.
            if !key.paths().iter().all(|path| path.is_read_first) {
                self.keys.entries[bit].source = Source::Inferred(key);
            }
            Some(all | 1 << bit)
        })
    }

    fn find(&self, map: Option<&String>, key: &Key) -> Option<usize> {
        let identity = key.identity();
        self.keys.entries.iter().position(|entry| {
            entry.map.as_ref() == map
                && matches!(&entry.source, Source::Inferred(known) if known.identity() == identity)
        })
    }

    fn add(&mut self, entry: Entry<'a>) -> Option<KeySet> {
        let bit = Some(self.keys.entries.len()).filter(|&bit| bit < MOST_KEYS)?;
        self.keys.entries.push(entry);
        Some(1 << bit)
    }
}

fn is_handle(key: &Key) -> bool {
    matches!(key, Key::Path(path) if path.end < End::Viewed)
}
