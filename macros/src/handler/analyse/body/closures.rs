//! Closures and `async` blocks.

use super::scope::Meaning;
use super::{Access, Closure, Context, Found, Test, Walker};
use crate::handler::analyse::key_paths::{Key, Path, Start};
use crate::handler::analyse::roots::Bodies;
use quote::quote;
use std::mem::{replace, take};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::visit_mut::VisitMut;
use syn::{Expr, ExprAsync, ExprClosure, Ident, Pat, Token};

pub(super) fn literal(expr: &mut Expr) -> Option<&mut ExprClosure> {
    match expr {
        Expr::Closure(closure) => Some(closure),
        Expr::Group(syn::ExprGroup { expr, .. }) | Expr::Paren(syn::ExprParen { expr, .. }) => literal(expr),
        _ => None,
    }
}

/// Inside a future, rustc cannot be asked how a field is used.
fn in_future(access: Access) -> Access {
    if access == Access::Unknown { Access::Write } else { access }
}

impl Walker<'_> {
    /// A closure that is no loop body. It `may_be_coerced` unless its surroundings rule that out.
    pub(super) fn foreign_closure(&mut self, closure: &mut ExprClosure, may_be_coerced: bool) {
        let access = if closure.asyncness.is_some() { in_future(self.context.access) } else { self.context.access };
        let in_pointer = self.context.in_pointer || (may_be_coerced && !self.captures(closure));
        let context = Context { foreign: true, enclosed: true, in_pointer, access, ..self.context };
        self.closure(closure, context, None, |walker, closure| walker.branch(&mut closure.body));
    }

    /// Walks an expression which, if it is a closure, is not coerced there.
    pub(super) fn uncoerced(&mut self, expr: &mut Expr) {
        if let Expr::Closure(closure) = expr { self.foreign_closure(closure, false) } else { self.visit_expr_mut(expr) }
    }

    /// Whether the closure names a variable, and does not bind that name itself.
    fn captures(&self, closure: &ExprClosure) -> bool {
        #[derive(Default)]
        struct Names {
            used: Vec<Ident>,
            bound: Vec<Ident>,
        }

        impl Visit<'_> for Names {
            fn visit_expr_path(&mut self, path: &syn::ExprPath) {
                self.used.extend(path.path.get_ident().cloned());
            }

            fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
                self.bound.push(pattern.ident.clone());
            }

            fn visit_macro(&mut self, call: &syn::Macro) {
                let arguments = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated);
                arguments.iter().flatten().for_each(|argument| self.visit_expr(argument));
            }
        }

        let mut names = Names::default();
        names.visit_expr_closure(closure);
        names.used.iter().any(|name| name == "self" || (self.scope.find(name).is_some() && !names.bound.contains(name)))
    }

    /// A closure that gets a `cx` of its own. With `Access::Read`, it is an `Fn`.
    pub(super) fn loop_body(&mut self, closure: &mut ExprClosure, id: Bodies, access: Access, has_item: bool) {
        let context = Context { bodies: self.context.bodies | id, foreign: false, waited: 0, access, ..self.context };
        let outer = take(&mut self.shared);
        let item = closure
            .inputs
            .first()
            // A key function has `unsafe` in it, which a macro must not be given.
            .filter(|_| has_item && !self.context.in_macro)
            .map(|item| Key::Path(Path::new(Start::Item(id), false, item.span())));
        self.closure(closure, context, item, |walker, closure| {
            match closure.inputs.last().map(|last| if let Pat::Type(typed) = last { &*typed.pat } else { last }) {
                Some(Pat::Ident(name)) if name.subpat.is_none() => walker.scope.give_meaning(&name.ident, Meaning::Cx),
                Some(Pat::Wild(_)) | None => {}
                Some(_) => walker.found(Found::Escape("a loop body takes its `cx` through a pattern".to_owned())),
            }
            walker.context.loop_scope = Some(walker.scope.len());
            walker.branch(&mut closure.body);
            for (index, span) in replace(&mut walker.shared, outer) {
                let variable = &walker.scope.variables[index];
                let (name, sources) = (variable.ident.clone(), variable.sources);
                let test = if context.in_log { Test::Derived(sources) } else { Test::Variable(name.clone(), sources) };
                // The body has waited where it names the variable.
                let marks = walker.statement.marks;
                walker.outside(&mut closure.body, name.to_string(), span, test);
                walker.statement.marks = marks;
            }
        });
    }

    /// `item` is what its first parameter is bound to.
    fn closure(
        &mut self,
        syntax: &mut ExprClosure,
        context: Context,
        mut item: Option<Key>,
        walk: impl FnOnce(&mut Self, &mut ExprClosure),
    ) {
        let (clock, fields, sites) = (self.scope.clock, self.open_fields.len(), self.typed_sites);
        let in_move = context.in_move || (syntax.capture.is_some() && (context.in_macro || syntax.asyncness.is_some()));
        self.within(Context { in_move, is_out_of_order: true, ..context }, |walker| {
            syntax.inputs.iter_mut().for_each(|input| walker.bind(input, item.take().as_ref()));
            walk(walker, syntax);
        });
        let has_typed_sites = self.typed_sites > sites && !context.in_pointer;
        if syntax.asyncness.is_some() {
            if has_typed_sites {
                self.found(Found::Future(&mut syntax.body));
            }
            return;
        }
        let named = self.scope.named_since(clock, self.statement.scope).into_iter();
        let captures = named.map(|index| &self.scope.variables[index]).filter(|variable| variable.is_certain());
        let captures = captures.map(|variable| variable.ident.clone()).collect();
        let open_fields = take(&mut self.open_fields);
        let is_in_macro = context.in_macro;
        self.found(Found::Closure(Closure {
            syntax,
            captures,
            open_fields: &open_fields[fields..],
            has_typed_sites,
            is_in_macro,
        }));
        self.open_fields = open_fields;
    }

    pub(super) fn future(&mut self, future: &mut ExprAsync) {
        let (sites, access) = (self.typed_sites, in_future(self.context.access));
        let in_move = self.context.in_move || future.capture.is_some();
        let context = Context { foreign: true, enclosed: true, in_move, is_out_of_order: true, access, ..self.context };
        self.within(context, |walker| walker.visit_block_mut(&mut future.block));
        if self.typed_sites > sites && !context.in_pointer {
            let statements = take(&mut future.block.stmts);
            let mut body = Expr::Verbatim(quote!(#(#statements)*));
            self.found(Found::Future(&mut body));
            future.block.stmts.push(syn::Stmt::Expr(body, None));
        }
    }
}
