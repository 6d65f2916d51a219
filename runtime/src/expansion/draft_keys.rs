//! The keys of a method whose summary is in the making.
//!
//! The macro proposes keys from the syntax. Only those are kept whose types fit, and which read nothing but what the
//! twin holds.

use super::{Draft, Given, Part};
use crate::erased::{Callback, KeyFunction, KeyReader};
use crate::summary::{
    Bodies, Borrow, FieldUse, Hold, Kept, KeySet, KeySource, MapUse, Method, NotByKey, Released, SiteKeys, each_key,
};
use panini_effects::Mode;

/// Where a key is read from.
#[derive(Clone, Copy)]
pub enum KeyOrigin {
    /// The key is made from these fields of the event, or from all of it if the list is empty.
    Event(&'static [&'static str]),
    Object(&'static str),
    Declared,
}

struct DraftKey {
    source: KeySource,
    origin: KeyOrigin,
}

#[derive(Default)]
pub(super) struct DraftKeys {
    function: Option<KeyFunction>,
    keys: Vec<DraftKey>,
    /// Whether the method has a declaration, even one that cannot be used.
    is_declaring: bool,
    /// Each field that is looked into, with its keys or else why it has none, and the line to show for that.
    maps: Vec<(Part, Result<KeySet, NotByKey>, u32)>,
    pub(super) fields: Vec<FieldUse>,
    /// The keys of each site, with its number.
    sites: Vec<(u32, SiteKeys)>,
    /// What is known so far of the site that is being described.
    pub(super) current: SiteKeys,
}

impl Draft {
    /// `function` must accept its event at any lifetimes, and use its arguments only for keys that are wanted.
    pub fn reads_keys<'r, T, E>(&mut self, function: fn(Given<'r, T>, Given<'r, E>, &mut KeyReader<'_>)) {
        // SAFETY: a `Given` is transparent over a `NonNull`.
        self.keys.function = Some(KeyFunction(unsafe { std::mem::transmute_copy(&function) }));
    }

    pub fn declares_keys(&mut self) {
        self.keys.is_declaring = true;
    }

    /// Describes the next key of that function.
    pub fn key(&mut self, text: &'static str, origin: KeyOrigin, is_read_first: bool, is_whole_field: bool, line: u32) {
        let whole_field = if let KeyOrigin::Event(&[name]) = origin { is_whole_field.then_some(name) } else { None };
        let (line, is_of_event) = (self.uses.first_line + line, !matches!(origin, KeyOrigin::Object(_)));
        let source = KeySource { text, line, is_of_event, fields: Vec::new(), is_read_first, whole_field };
        self.keys.keys.push(DraftKey { source, origin });
    }

    /// A field of the object that the twin uses only through these keys, and for which it takes a stand-in.
    pub fn looks_up(&mut self, part: Part, keys: KeySet, line: u32) {
        self.keys.maps.push((part, Ok(keys), self.uses.first_line + line));
    }

    /// A field that is looked into, but on this line is used in another way too.
    pub fn does_not_look_up(&mut self, part: Part, why: NotByKey, line: u32) {
        self.keys.maps.push((part, Err(why), self.uses.first_line + line));
    }

    /// The site with this number is described next.
    pub fn at(&mut self, site: u32, line: u32) {
        self.keys.current = SiteKeys { number: Some(site), line: self.uses.first_line + line, ..SiteKeys::default() };
    }

    /// Notes that the method announces to a `T`.
    pub fn aims_at<T>(&mut self, _: super::Ty<T>) {
        self.keys.current.target = Some(std::any::type_name::<T>());
    }

    /// The handles of a site are among these keys: the method's, or with a `body` those of that loop's items.
    pub fn site_has(&mut self, site: u32, body: Bodies, keys: KeySet) {
        let site = self.keys.site(site);
        if body == 0 { site.keys = keys } else { site.item_keys.push((body, keys)) }
    }

    /// The event of a site is made with one of these keys in its `field`.
    pub fn site_carries(&mut self, site: u32, field: &'static str, keys: KeySet) {
        self.keys.site(site).carried.push((field, keys));
    }
}

impl DraftKeys {
    fn site(&mut self, number: u32) -> &mut SiteKeys {
        let place = self.sites.iter().position(|(own, _)| *own == number).unwrap_or_else(|| {
            self.sites.push((number, SiteKeys::default()));
            self.sites.len() - 1
        });
        &mut self.sites[place].1
    }

    pub(super) fn has_declared_keys(&self) -> bool {
        self.keys.iter().any(|key| matches!(key.origin, KeyOrigin::Declared))
    }

    /// Call once the method has its final holds and sites.
    pub(super) fn finish(mut self, method: &mut Method, has_twin: bool) {
        let function = self.function.filter(|_| has_twin);
        let mut misfits = function.map_or(KeySet::MAX, KeyFunction::misfits);
        for (bit, key) in self.keys.iter_mut().enumerate() {
            match held_fields(method, key.origin) {
                Some(fields) => key.source.fields = fields,
                None => misfits |= 1 << bit,
            }
        }
        let if_fit = |keys: KeySet| if keys & misfits == 0 { keys } else { 0 };

        for site in &mut method.sites {
            if let Some((_, known)) = self.sites.iter().find(|(own, _)| Some(*own) == site.keys.number) {
                (site.keys.keys, site.keys.item_keys) = (if_fit(known.keys), known.item_keys.clone());
                site.keys.carried = known.carried.iter().copied().filter(|&(_, keys)| if_fit(keys) != 0).collect();
            }
        }
        for &(part, keys, line) in &self.maps {
            let is_held = |hold: &&mut Hold| hold.real.field == part.field && hold.scheduled.field == part.field;
            let why = match (part.map, keys, method.holds.iter_mut().find(is_held)) {
                (Some(kind), Ok(keys), Some(hold)) if if_fit(keys) != 0 => {
                    let is_declared = each_key(keys).any(|key| matches!(self.keys[key].origin, KeyOrigin::Declared));
                    if is_declared {
                        method.kept.insert(0, keep_declared_map(hold));
                    }
                    method.keys.maps.push(MapUse { field: part.field, kind, keys, is_declared });
                    continue;
                }
                _ if part.type_name.starts_with("panini::keyed::Keyed<") => keys.err().unwrap_or(NotByKey::UnknownKey),
                (_, Ok(_), _) if is_map_of_std(part.type_name) => NotByKey::OtherMap,
                _ => continue,
            };
            self.fields.insert(0, FieldUse { name: part.field.name(), line, why });
        }
        if method.keys.maps.iter().any(|map| map.is_declared) {
            let checked = Callback::untyped(crate::dispatch::check_declared_keys);
            method.keys.unchecked_callback = Some(std::mem::replace(&mut method.callback, checked));
        } else if self.is_declaring {
            method.fallbacks.push("its declared keys are ignored, since it uses the whole map or object".to_owned());
        }
        (method.keys.function, method.keys.other_fields) = (function, self.fields);
        method.keys.sources = self.keys.into_iter().map(|key| key.source).collect();
    }
}

/// What a key with this origin reads, or `None` if the method does not hold that.
fn held_fields(method: &Method, origin: KeyOrigin) -> Option<Vec<panini_effects::Field>> {
    let find = |holds: &[Hold], name| holds.iter().map(|hold| hold.real.field).find(|field| field.name() == name);
    let whole_event = || Some(vec![find(&method.event_holds, "*")?]);
    match origin {
        KeyOrigin::Object(name) => Some(vec![find(&method.holds, name)?]),
        KeyOrigin::Event([]) | KeyOrigin::Declared => whole_event(),
        KeyOrigin::Event(names) => {
            names.iter().map(|name| find(&method.event_holds, name)).collect::<Option<_>>().or_else(whole_event)
        }
    }
}

/// While its handler runs, the map itself is limited to the declared keys. That writes it, and nested handlers must
/// not come to see the limit.
fn keep_declared_map(hold: &mut Hold) -> Kept {
    let borrow = Borrow { mode: Mode::Write, ..hold.real };
    *hold = Hold { real: borrow, scheduled: borrow, lent_by: Released::NONE, ..*hold };
    let why = "it declares keys of that map, and so does not lend it; `post` the event instead".to_owned();
    Kept { field: Some(borrow.field.name()), why, allows_reading: false, event: None }
}

fn is_map_of_std(type_name: &str) -> bool {
    type_name.split('<').next().is_some_and(|path| path.ends_with("::HashMap") || path.ends_with("::BTreeMap"))
}
