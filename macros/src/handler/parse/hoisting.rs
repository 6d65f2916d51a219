//! Items in a body that must exist only once, such as a `static` or an `impl`.
//!
//! Each copy of the body would have its own. So the body's items move out to a scope that has only
//! them, the method and its copies. They keep their names, and see the same names as before.

use crate::tokens::{any_token, is_punct, last_name, mentions};
use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{Ident, ImplItemFn, Item, ItemImpl, Stmt, UseTree};

/// Whether `word`, after the token `before`, starts or marks something that must exist only once.
pub(in crate::handler) fn is_unique(before: Option<&TokenTree>, word: &Ident) -> bool {
    match word.to_string().as_str() {
        "static" => !is_punct(before, '\''),
        "macro_export" | "no_mangle" | "export_name" => true,
        // Not `impl Trait` as a type.
        "impl" => ![':', '>', '&'].into_iter().any(|punct| is_punct(before, punct)),
        _ => false,
    }
}

/// Whether the statement moves out, if its function's items do. A `macro_rules!` may name variables, so it stays.
pub(in crate::handler) fn moves(statement: &Stmt) -> bool {
    match statement {
        Stmt::Item(item) => !matches!(item, Item::Macro(_)),
        // If someone's own macro of such a name makes more than items, that does not compile out there.
        Stmt::Macro(call) => matches!(last_name(&call.mac.path).as_str(), "lazy_static" | "thread_local"),
        _ => false,
    }
}

/// Whether `function` has an item that must exist only once, and moving its items changes no name's meaning.
pub(in crate::handler) fn is_wanted(function: &ImplItemFn, block: &ItemImpl) -> bool {
    let mut found = Items::default();
    found.visit_block(&function.block);
    let moving: TokenStream = found.moving.iter().map(|(statement, _)| statement.to_token_stream()).collect();
    let has_unique = any_token(
        moving.clone(),
        &mut |before, token, _| matches!(token, TokenTree::Ident(word) if is_unique(before, word)),
    );
    if !has_unique || found.macros.iter().any(|name| mentions(&moving, &name.to_string())) {
        return false;
    }
    // Out there, an item is also in scope in the signature and in the rest of the body.
    let (ItemImpl { generics, self_ty, .. }, ImplItemFn { sig, block: body, .. }) = (block, function);
    let (bounds, inputs, output, own_generics) = (&generics.where_clause, &sig.inputs, &sig.output, &sig.generics);
    let own_bounds = &own_generics.where_clause;
    let all = quote::quote!(#generics #self_ty #bounds #own_generics #inputs #output #own_bounds #body);
    found.moving.iter().all(|&(statement, home)| {
        let is_private = |name: &Ident| count(&all, name) == count(home, name);
        // A trait is also found by the names of its methods.
        let is_top_level = std::ptr::eq(home, body);
        let may_be_trait = matches!(statement, Stmt::Item(Item::Trait(_) | Item::Use(_)));
        (is_top_level || !may_be_trait) && names_of(statement).is_some_and(|names| names.iter().all(is_private))
    })
}

/// Takes the items that move out of `body`.
pub(in crate::handler) fn take(body: &mut syn::Block) -> Vec<Stmt> {
    struct Take(Vec<Stmt>);

    impl VisitMut for Take {
        fn visit_block_mut(&mut self, block: &mut syn::Block) {
            self.0.extend(block.stmts.extract_if(.., |statement| moves(statement)));
            visit_mut::visit_block_mut(self, block);
        }

        fn visit_expr_const_mut(&mut self, _: &mut syn::ExprConst) {}
        fn visit_type_mut(&mut self, _: &mut syn::Type) {}
    }

    let mut taken = Take(Vec::new());
    taken.visit_block_mut(body);
    taken.0
}

#[derive(Default)]
struct Items<'a> {
    /// The statements that move, each with the block that it is in.
    moving: Vec<(&'a Stmt, &'a syn::Block)>,
    macros: Vec<&'a Ident>,
}

impl<'a> Visit<'a> for Items<'a> {
    fn visit_block(&mut self, block: &'a syn::Block) {
        self.moving.extend(block.stmts.iter().filter(|each| moves(each)).map(|each| (each, block)));
        visit::visit_block(self, block);
    }

    fn visit_item(&mut self, item: &'a Item) {
        self.macros.extend(if let Item::Macro(definition) = item { definition.ident.as_ref() } else { None });
    }

    // The walk over a body sees these only as tokens.
    fn visit_expr_const(&mut self, _: &syn::ExprConst) {}
    fn visit_type(&mut self, _: &syn::Type) {}
}

/// The names that a statement declares. `None` if they cannot all be seen.
pub(in crate::handler) fn names_of(statement: &Stmt) -> Option<Vec<Ident>> {
    let mut names = Vec::new();
    match statement {
        Stmt::Item(Item::Use(import)) => imported(&import.tree, None, &mut names)?,
        Stmt::Item(Item::Impl(_)) => {}
        Stmt::Item(item) => names.push(name_of(item)?.clone()),
        other => {
            any_token(other.to_token_stream(), &mut |_, token, after| {
                names.extend(match token {
                    TokenTree::Ident(name) if is_punct(after, ':') && name.to_string().starts_with(char::is_uppercase) => {
                        Some(name.clone()).filter(|_| matches!(after, Some(TokenTree::Punct(colon)) if colon.spacing() == proc_macro2::Spacing::Alone))
                    }
                    _ => None,
                });
                false
            });
        }
    }
    Some(names)
}

fn name_of(item: &Item) -> Option<&Ident> {
    match item {
        Item::Fn(item) => Some(&item.sig.ident),
        Item::Const(syn::ItemConst { ident, .. })
        | Item::Enum(syn::ItemEnum { ident, .. })
        | Item::Mod(syn::ItemMod { ident, .. })
        | Item::Static(syn::ItemStatic { ident, .. })
        | Item::Struct(syn::ItemStruct { ident, .. })
        | Item::Trait(syn::ItemTrait { ident, .. })
        | Item::Type(syn::ItemType { ident, .. })
        | Item::Union(syn::ItemUnion { ident, .. }) => Some(ident),
        _ => None,
    }
}

fn imported(tree: &UseTree, parent: Option<&Ident>, names: &mut Vec<Ident>) -> Option<()> {
    match tree {
        UseTree::Path(path) => imported(&path.tree, Some(&path.ident), names)?,
        UseTree::Name(name) => names.push(if name.ident == "self" { parent? } else { &name.ident }.clone()),
        UseTree::Rename(renamed) => names.extend(Some(renamed.rename.clone()).filter(|name| name != "_")),
        UseTree::Group(group) => group.items.iter().try_for_each(|tree| imported(tree, parent, names))?,
        UseTree::Glob(_) => return None,
    }
    Some(())
}

/// How often `name` occurs in `syntax`, in format strings too.
fn count(syntax: impl ToTokens, name: &Ident) -> usize {
    let (name, mut count) = (name.to_string(), 0);
    any_token(syntax.into_token_stream(), &mut |_, token, _| {
        count += match token {
            TokenTree::Ident(word) => usize::from(*word == name),
            TokenTree::Literal(text) => {
                crate::tokens::captured_names(text).iter().filter(|word| **word == name).count()
            }
            _ => 0,
        };
        false
    });
    count
}
