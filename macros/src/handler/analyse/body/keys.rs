//! Which expressions of a body are read straight from its event, its object or a loop's item, and so could be keys.

use super::scope::Meaning;
use super::{Access, Found, Walker};
use crate::handler::analyse::key_paths::{End, Key, Lookup, Path, Route, SiteKeys, Start, Step, routes};
use crate::handler::analyse::roots::Root;
use crate::tokens::{any_token, bare, bare_type, field_name, is_punct, last_name, mentions, variable};
use proc_macro2::Span;
use quote::quote;
use syn::spanned::Spanned;
use syn::{Expr, ExprMethodCall, Ident, Pat, Type, UnOp};

/// The methods of `Keyed` whose first argument is a key.
const LOOKUPS: &[&str] =
    &["contains_key", "entry", "get", "get_key_value", "get_mut", "insert", "remove", "remove_entry"];

/// What may have changed a key so far.
#[derive(Default)]
pub(super) struct Changes {
    /// The fields that may have been written, or with `None` all of a root.
    written: Vec<(Root, Option<String>)>,
    /// Whether the event's name may have come to mean another value, by a macro or since it is `mut`.
    pub(super) is_event_hidden: bool,
    /// Whether the handler has its event by `&mut`.
    pub(super) is_event_mutable: bool,
    /// Whether the body has types or imports, which a key function would not see.
    has_items: bool,
    /// Whether the next field of a root is only read, though its surroundings do not say so.
    is_next_read: bool,
    /// Whether the next field of the object is looked into with a key.
    pub(super) is_next_looked_up: bool,
}

impl Changes {
    pub(super) fn note_field(&mut self, root: Root, field: &str, access: Access) {
        if access != Access::Read && !std::mem::take(&mut self.is_next_read) {
            self.written.push((root, Some(field.to_owned())));
        }
        self.is_next_read = false;
    }

    /// Notes that any field of `root` may change. A call of a helper or an announcement may do that to the object.
    pub(super) fn note_whole(&mut self, root: Root) {
        self.written.push((root, None));
    }
}

impl Walker<'_> {
    /// Call before walking `expr`.
    pub(super) fn key_of(&self, expr: &Expr) -> Option<Key> {
        if self.context.in_unsafe || self.context.deferred {
            return None;
        }
        let path_of = |expr| self.key_of(expr)?.into_path();
        let path = match bare(expr) {
            Expr::Path(_) => return self.key_of_name(variable(expr)?),
            Expr::Field(field) if self.root(&field.base).is_some() => {
                let root = self.root(&field.base)?;
                let name = field_name(&field.member);
                let is_changed = |(owner, written): &(Root, Option<String>)| {
                    *owner == root && written.iter().all(|own| *own == name)
                };
                let is_read_first = !self.context.is_out_of_order && !self.changes.written.iter().any(is_changed);
                let start = Path { is_read_first, ..self.start_at(root, field.member.span())? };
                start.then(Step::Field(field.member.clone()))?
            }
            Expr::Field(field) => path_of(&field.base)?.then(Step::Field(field.member.clone()))?,
            Expr::Reference(borrow) if borrow.mutability.is_none() => match self.key_of(&borrow.expr)? {
                Key::Path(path) => Path { is_reference: true, is_shared: true, is_exact: false, ..path },
                other => return Some(other),
            },
            Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr, .. }) => match path_of(expr)? {
                path if path.is_reference => Path { is_reference: false, ..path },
                path if path.is_item() => path.then(Step::Deref)?,
                path => path.ending(End::Typed),
            },
            Expr::Index(index) if matches!(bare(&index.index), Expr::Lit(_)) => {
                path_of(&index.expr)?.then(Step::Element)?
            }
            Expr::Try(attempt) => path_of(&attempt.expr)?.then(Step::Element)?,
            Expr::MethodCall(call) => match (call.method.to_string().as_str(), call.args.len()) {
                ("clone", 0) => match self.key_of(&call.receiver)? {
                    Key::Path(path) => path.ending(End::Cloned),
                    other => return Some(other),
                },
                ("as_ref" | "as_slice" | "as_str", 0) => path_of(&call.receiver)?.converted(End::Viewed)?,
                ("into" | "to_owned" | "to_string" | "to_vec", 0) => {
                    path_of(&call.receiver)?.converted(End::Converted)?
                }
                ("unwrap", 0) | ("expect", 1) => path_of(&call.receiver)?.then(Step::Element)?,
                _ => return None,
            },
            Expr::Cast(cast) if is_integer(&cast.ty) => return Key::cast(path_of(&cast.expr)?, cast.ty.clone()),
            Expr::Tuple(tuple) => {
                return Key::tuple(tuple.elems.iter().map(|each| self.key_of(each)).collect::<Option<_>>()?);
            }
            _ => return None,
        };
        Some(Key::Path(path))
    }

    fn start_at(&self, root: Root, span: Span) -> Option<Path> {
        let is_shared = match root {
            Root::Object => self.block.functions[self.function].receiver.as_ref().is_some_and(|own| !own.mutable),
            Root::Event if self.changes.is_event_hidden => return None,
            Root::Event => !self.changes.is_event_mutable,
        };
        Some(Path { is_shared, ..Path::new(Start::Root(root), is_shared, span) })
    }

    fn key_of_name(&self, name: &Ident) -> Option<Key> {
        match self.scope.meaning(name) {
            Some(Meaning::Root(Root::Event)) => {
                // Through a `&mut` to all of it, the body could change any part.
                Some(Key::Path(Path { is_read_first: false, ..self.start_at(Root::Event, name.span())? }))
            }
            Some(_) => None,
            None => self.scope.variables[self.scope.find(name)?].key.clone(),
        }
    }

    /// The key of each element, if `array` is an array of keys.
    fn keys_of_array(&self, array: &Expr) -> Option<Vec<Key>> {
        match bare(array) {
            Expr::Array(array) => array.elems.iter().map(|each| self.key_of(each)).collect(),
            other => Some(vec![Key::Path(self.key_of(other)?.into_path()?.then(Step::Element)?)]),
        }
    }

    /// What `for _ in items` goes through.
    pub(super) fn key_of_each(&self, items: &Expr) -> Option<Key> {
        let is_call = |call: &ExprMethodCall, names: &[&str]| {
            call.args.is_empty() && names.iter().any(|name| call.method == name)
        };
        let path = match bare(items) {
            Expr::MethodCall(call) if is_call(call, &["cloned", "copied"]) => {
                let path = self.key_of_each(&call.receiver)?.into_path()?;
                if call.method == "cloned" {
                    path.ending(End::Cloned)
                } else {
                    Path { is_reference: false, is_exact: false, ..path }
                }
            }
            Expr::MethodCall(call) if is_call(call, &["flatten"]) => {
                self.key_of_each(&call.receiver)?.into_path()?.then(Step::Element)?
            }
            Expr::MethodCall(call) if is_call(call, &["iter"]) => {
                for_each(self.key_of(&call.receiver)?.into_path()?, true, self.changes.has_items)?
            }
            other => match self.key_of(other)?.into_path()? {
                path if path.is_reference => for_each(path, false, false)?,
                path => path.then(Step::Element)?,
            },
        };
        Some(Key::Path(path))
    }

    /// The key of `value`, which is about to be matched against `patterns`.
    pub(super) fn key_of_matched(&mut self, value: &Expr, patterns: &[&Pat]) -> Option<Key> {
        let may_borrow_mutably = |pattern: &&Pat| {
            let has_macro = any_token(quote!(#pattern), &mut |_, token, _| is_punct(Some(token), '!'));
            has_macro || (mentions(pattern, "ref") && mentions(pattern, "mut"))
        };
        let mut key = self.key_of(value).filter(|_| !patterns.iter().any(may_borrow_mutably))?;
        // A pattern may go through a `&mut` that the event has, and then its variables can change the key.
        if let Key::Path(path @ Path { start: Start::Root(Root::Event), is_shared: false, .. }) = &mut key
            && !patterns.iter().all(|pattern| matches!(pattern, Pat::Ident(_) | Pat::Type(_)))
        {
            path.is_read_first = false;
            return Some(key);
        }
        self.changes.is_next_read = matches!(bare(value), Expr::Field(field) if self.root(&field.base).is_some());
        Some(key)
    }

    /// Walks a pattern, and gives its variables the parts of `key` that they are bound to.
    pub(super) fn bind(&mut self, pattern: &mut Pat, key: Option<&Key>) {
        let first = self.scope.len();
        syn::visit_mut::VisitMut::visit_pat_mut(self, pattern);
        let Some(key) = key else { return };
        let has_items = self.changes.has_items;
        for variable in self.scope.variables[first..].iter_mut().filter(|variable| variable.is_certain()) {
            variable.key = part_of(key, pattern, &variable.ident, has_items);
        }
    }

    /// Where a helper's parameter with this type starts.
    pub(super) fn key_of_parameter(&self, index: usize, ty: &Type) -> Option<Key> {
        let (start, is_generic) =
            (Path::new(Start::Parameter(index), false, ty.span()), self.block.functions[self.function].is_generic);
        let can_be_named = |ty: &Type| matches!(bare_type(ty), Type::Path(_)) && !has_lifetime(ty);
        Some(Key::Path(match bare_type(ty) {
            Type::Reference(borrow) if borrow.mutability.is_some() => return None,
            Type::Reference(borrow) if !is_generic && can_be_named(&borrow.elem) => {
                start.then(Step::Coerce(borrow.elem.clone()))?
            }
            Type::Path(_) if !is_generic => start,
            _ => start.ending(End::Typed),
        }))
    }

    /// Call before walking a call on `cx` whose first argument is a handle if it `has_handle`, and whose last is an
    /// event if it `has_event`.
    pub(super) fn site_keys(&self, call: &ExprMethodCall, has_handle: bool, has_event: bool) -> SiteKeys {
        let handles = call.args.first().filter(|_| has_handle).and_then(|first| match call.method == "write_many" {
            true => self.keys_of_array(first),
            false => Some(vec![self.key_of(first)?]),
        });
        let fields: Vec<_> = match call.args.last().filter(|_| has_event).map(bare) {
            Some(Expr::Struct(built)) => {
                built.fields.iter().map(|field| (field_name(&field.member), &field.expr)).collect()
            }
            // Only a tuple struct has numbered fields, and it leaves its name to no function.
            Some(Expr::Call(made)) if matches!(&*made.func, Expr::Path(name) if last_name(&name.path).starts_with(char::is_uppercase)) => {
                made.args.iter().enumerate().map(|(index, value)| (index.to_string(), value)).collect()
            }
            _ => Vec::new(),
        };
        let (mut carried, mut follows_code) = (Vec::new(), false);
        for (name, value) in fields {
            match self.key_of(value) {
                Some(Key::Path(path)) => {
                    carried
                        .push((name, Key::Path(Path { is_read_first: path.is_read_first && !follows_code, ..path })));
                }
                _ => follows_code |= !matches!(bare(value), Expr::Lit(_) | Expr::Path(_)),
            }
        }
        SiteKeys { handles, carried, span: call.method.span() }
    }

    /// Call before walking `map`, on which this method is called.
    pub(super) fn maybe_lookup(&mut self, call: &ExprMethodCall) {
        let keys = match call.args.first() {
            Some(keys) if call.method == "get_disjoint_mut" => self.keys_of_array(keys),
            Some(key) if LOOKUPS.iter().any(|name| call.method == name) => self.key_of(key).map(|key| vec![key]),
            _ => return,
        };
        self.lookup(&call.receiver, keys, call.method.span());
    }

    /// Call before walking `map`, which is looked into with these `keys`.
    pub(super) fn lookup(&mut self, map: &Expr, keys: Option<Vec<Key>>, span: Span) {
        if let Expr::Field(field) = bare(map)
            && self.root(&field.base) == Some(Root::Object)
        {
            self.changes.is_next_looked_up = true;
            self.found(Found::Lookup(Lookup { field: field_name(&field.member), keys, span }));
        }
    }

    /// The same for `map[index]`. `Keyed` takes only a reference, and for reading. Any other `Index` is the user's.
    pub(super) fn indexed(&mut self, index: &syn::ExprIndex, access: Access) {
        let key = match self.key_of(&index.index).filter(|_| access != Access::Write) {
            Some(Key::Path(path)) if !path.is_reference && path.end == End::Open => {
                path.then(Step::Reference).map(Key::Path)
            }
            Some(Key::Path(path)) if path.end >= End::Viewed => Some(Key::Path(path)),
            key => key.filter(|key| {
                matches!(bare(&index.index), Expr::Reference(_)) || matches!(key, Key::Path(path) if path.is_reference)
            }),
        };
        self.lookup(&index.expr, key.map(|key| vec![key]), index.bracket_token.span.open());
    }

    /// The key of a helper's argument. This body's items may hide the types that the helper names.
    pub(super) fn key_of_argument(&self, argument: &Expr) -> Option<Key> {
        match self.key_of(argument)? {
            Key::Path(path) if self.changes.has_items => {
                Some(Key::Path(Path { is_reference: path.is_reference, ..path.ending(End::Typed) }))
            }
            key => Some(key),
        }
    }

    /// An item of a block may hide the variables of the blocks around it.
    pub(super) fn note_item(&mut self, item: &syn::Item) {
        self.changes.has_items |= !matches!(item, syn::Item::Const(_) | syn::Item::Fn(_) | syn::Item::Static(_));
        let has_glob = matches!(item, syn::Item::Use(_))
            && any_token(quote!(#item), &mut |_, token, _| is_punct(Some(token), '*'));
        for variable in &mut self.scope.variables {
            variable.key.take_if(|_| has_glob || mentions(item, &variable.ident.to_string()));
        }
    }

    /// A macro that stands as a statement may declare items. One that is given a value is taken for a check or a log.
    pub(super) fn note_statement(&mut self, call: &syn::Macro) {
        let name = last_name(&call.path);
        let is_value = |word: &Ident| word == "self" || self.scope.find(word).is_some();
        let has_a_value = any_token(
            call.tokens.clone(),
            &mut |_, token, _| matches!(token, proc_macro2::TokenTree::Ident(word) if is_value(word)),
        );
        self.changes.has_items |=
            !has_a_value && !crate::handler::known_names::is_known_macro(&name) && !super::unseen::is_std_macro(&name);
    }

    /// A macro that is given a name may bind it anew.
    pub(super) fn forget_key_of(&mut self, name: &Ident) {
        self.changes.is_event_hidden |= self.scope.possible_meaning(name) == Some(Meaning::Root(Root::Event));
        if let Some(index) = self.scope.find(name) {
            self.scope.variables[index].key = None;
        }
    }
}

/// The key function may repeat the body's own loop, unless that may need a trait that the body `may_import`, or is
/// over a `&mut`.
fn for_each(path: Path, has_iter: bool, may_import: bool) -> Option<Path> {
    let can_repeat = path.end == End::Open && if has_iter { !may_import } else { path.is_shared };
    path.then(if can_repeat { Step::ForEach { has_iter, pattern: None } } else { Step::Element })
}

/// What the variable `name` is bound to if `key` is matched against `pattern`.
fn part_of(key: &Key, pattern: &Pat, name: &Ident, has_items: bool) -> Option<Key> {
    // The key function takes a loop's item apart just as the body does, whether that is a reference or not.
    if let Key::Path(path @ Path { is_exact: true, .. }) = key
        && let Some((&Step::ForEach { has_iter, .. }, before)) = path.steps.split_last()
        && let Ok([Route { pattern: Some(pattern), text, .. }]) = <[_; 1]>::try_from(routes(pattern, name, true)?)
        && !has_items
    {
        let step = Step::ForEach { has_iter, pattern: Some((pattern, text)) };
        return Path { steps: before.to_vec(), ..path.clone() }.then(step).map(Key::Path);
    }
    let is_reference = matches!(key, Key::Path(path) if path.is_reference);
    let found = routes(pattern, name, is_reference).filter(|found| !found.is_empty())?;
    let is_reference = found.iter().all(|route| route.is_reference);
    match key {
        Key::Path(path) if found.iter().all(|route| route.pattern.is_none()) => {
            let is_exact = path.is_exact && matches!(pattern, Pat::Ident(binding) if binding.by_ref.is_none());
            Some(Key::Path(Path { is_reference, is_exact, ..path.clone() }))
        }
        Key::Path(path) if !has_items => {
            let patterns = found.into_iter().map(|route| Some((route.pattern?, route.text))).collect::<Option<_>>()?;
            Some(Key::Path(Path { is_reference, ..path.clone().then(Step::Pattern(patterns))? }))
        }
        Key::Tuple(parts) if matches!(pattern, Pat::Tuple(_)) => {
            let Pat::Tuple(tuple) = pattern else { return None };
            let is_complete =
                tuple.elems.len() == parts.len() && !tuple.elems.iter().any(|each| matches!(each, Pat::Rest(_)));
            parts
                .iter()
                .zip(&tuple.elems)
                .filter(|_| is_complete)
                .find_map(|(part, pattern)| part_of(part, pattern, name, has_items))
        }
        other => found.iter().all(|route| route.pattern.is_none()).then(|| other.clone()),
    }
}

fn is_integer(ty: &Type) -> bool {
    const INTEGERS: [&str; 12] =
        ["i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16", "u32", "u64", "u128", "usize"];
    matches!(ty, Type::Path(ty) if ty.path.get_ident().is_some_and(|name| INTEGERS.iter().any(|integer| name == integer)))
}

fn has_lifetime(ty: &Type) -> bool {
    any_token(quote!(#ty), &mut |before, token, _| is_punct(before, '\'') && token.to_string() != "_")
}
