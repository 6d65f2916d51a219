//! Items declared inside a body, and other code that is only seen as tokens.

use super::{Context, Found, Sources, Test, Walker, counts, external};
use crate::handler::parse::hoisting::is_unique;
use crate::tokens::{any_token, is_punct};
use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use std::mem::replace;
use syn::{Expr, Ident, Item, ItemMacro, Stmt};

pub(super) struct LocalItem {
    pub(super) name: Ident,
    is_static: bool,
    sources: Sources,
    /// The variables that the item names, if it is a macro's definition.
    variables: Vec<usize>,
}

impl Walker<'_> {
    /// An item is in scope in all of its block, and runs where it is named, not where it stands.
    /// Those of one block may name each other, so each stands for all that any of them does.
    pub(super) fn declare_items(&mut self, statements: &[Stmt]) {
        let items = statements.iter().filter_map(|each| if let Stmt::Item(item) = each { Some(item) } else { None });
        let items: Vec<_> =
            items.filter(|item| !matches!(item, Item::Macro(_) | Item::Use(_) | Item::Type(_))).collect();
        self.context.has_own_items |= self.context.in_pointer;
        let context = Context { in_hoisted_item: self.hoists(), ..self.context };
        let sources =
            self.within(context, |walker| walker.definition(|walker| items.iter().for_each(|item| walker.item(item))));
        for (name, item) in items.into_iter().filter_map(|item| Some((name_of(item)?.clone(), item))) {
            // One that is moved out is like any other static, and is judged by its type too.
            let is_static = matches!(item, Item::Static(_)) && !context.in_hoisted_item;
            self.items.push(LocalItem { name, is_static, sources, variables: Vec::new() });
        }
    }

    /// Whether the items of the block being walked are moved out of the body.
    pub(super) fn hoists(&self) -> bool {
        self.block.functions[self.function].hoists && !self.context.in_macro
    }

    pub(super) fn local_macro(&mut self, item: &mut ItemMacro) {
        match item.ident.clone() {
            Some(name) => {
                let clock = self.scope.clock;
                let sources =
                    self.definition(|walker| walker.leak_all(item.mac.tokens.clone(), &format!("is in `{name}!`")));
                let variables = self.scope.named_since(clock, self.scope.len());
                self.items.push(LocalItem { name, is_static: false, sources, variables });
            }
            None => self.opaque_macro(&mut item.mac),
        }
    }

    /// Walks code that does not run where it stands, and returns what it uses.
    fn definition(&mut self, walk: impl FnOnce(&mut Self)) -> Sources {
        let outer = (self.statement.marks, std::mem::take(&mut self.statement.sources));
        walk(self);
        self.statement.marks = outer.0;
        replace(&mut self.statement.sources, outer.1)
    }

    fn item(&mut self, item: &Item) {
        match item {
            Item::Struct(_) | Item::Enum(_) | Item::Union(_) | Item::Trait(_) | Item::Mod(_)
                if !self.context.in_hoisted_item =>
            {
                self.found(Found::LocalType);
            }
            Item::Static(item) if external::is_shared(item) => self.certain(&item.ident, Test::Sharing),
            Item::Fn(function) => self.statics_in(function),
            _ => {}
        }
        self.unparsed(item.to_token_stream());
    }

    pub(super) fn is_local(&self, name: &Ident) -> bool {
        self.scope.find(name).is_some() || self.items.iter().any(|item| item.name == *name)
    }

    /// Whether `name` is a variable or a local static. Those are judged without asking for a type.
    pub(super) fn is_plain_local(&self, name: &Ident) -> bool {
        self.scope.find(name).is_some() || self.items.iter().any(|item| item.name == *name && item.is_static)
    }

    /// Notes `name`, if it is that of a local item.
    pub(super) fn item_mention(&mut self, name: &Ident) {
        let Some(item) = self.items.iter().rfind(|item| item.name == *name) else { return };
        let sources = item.sources;
        self.reached_variables(item.variables.clone(), name.span());
        if sources != Sources::default() {
            self.statement.sources |= sources;
            self.outside(&mut Expr::PLACEHOLDER.clone(), name.to_string(), name.span(), Test::Derived(sources));
        }
    }

    fn certain(&mut self, name: &Ident, test: Test) {
        self.outside(&mut Expr::PLACEHOLDER.clone(), name.to_string(), name.span(), test);
    }

    /// Looks for what can be seen in tokens alone, but for variables.
    pub(super) fn unparsed(&mut self, tokens: TokenStream) {
        any_token(tokens.clone(), &mut |before, token, _| {
            let TokenTree::Ident(word) = token else { return false };
            if is_unique(before, word) && !self.context.in_hoisted_item {
                self.found(Found::Unique("a `static` or an `impl` that cannot be moved out of it"));
            }
            self.item_mention(word);
            let is_variable = !is_punct(before, '.') && !is_punct(before, ':') && self.scope.find(word).is_some();
            self.mention(word, |_| !is_variable);
            false
        });
        counts::first_in(tokens.clone()).iter().for_each(|name| self.certain(name, Test::Count));
        external::first_in(tokens).iter().for_each(|name| self.certain(name, Test::Certain));
    }
}

fn name_of(item: &Item) -> Option<&Ident> {
    match item {
        Item::Fn(item) => Some(&item.sig.ident),
        Item::Const(syn::ItemConst { ident, .. })
        | Item::Mod(syn::ItemMod { ident, .. })
        | Item::Static(syn::ItemStatic { ident, .. }) => Some(ident),
        _ => None,
    }
}
