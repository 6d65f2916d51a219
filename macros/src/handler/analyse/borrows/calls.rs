//! Follows borrows through calls and macros, and notes the calls that could lend.

use super::graph::Place;
use super::walk::Walk;
use super::{Borrower, Origin, known, marker};
use crate::fragments::take_apart;
use crate::handler::known_names::{ANNOUNCING, is_common_method};
use crate::tokens::{any_token, bare, captured_names, is_punct, last_name, variable};
use proc_macro2::{Span, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::visit_mut::VisitMut;
use syn::{Expr, ExprMethodCall};

impl Walk<'_> {
    pub(super) fn method_call(&mut self, call: &mut ExprMethodCall, start: usize) {
        let (name, annotation) = (call.method.to_string(), self.annotation.take());
        if let Some(function) = self.block.function_named(&call.method).filter(|_| self.is_self(&call.receiver)) {
            return self.helper_call(function, &mut call.attrs, call.args.iter_mut(), call.method.span(), start);
        }
        let (is_consumed, is_announcement) = (known::consumes(call), ANNOUNCING.contains(&name.as_str()));
        match &mut *call.receiver {
            Expr::MethodCall(lend)
                if is_announcement && lend.method == "lend" && lend.args.iter().any(|object| self.is_self(object)) => {}
            receiver if is_consumed => self.visit_expr_mut(receiver),
            receiver => self.place(receiver, true),
        }
        let (mut receivers, first_argument) = (self.receivers(start, false), self.pending.len());
        let has_target = is_announcement && call.args.len() == 2;
        for (index, argument) in call.args.iter_mut().enumerate() {
            let first = self.pending.len();
            self.passed(argument);
            if has_target && index == 0 {
                // By the signature it is a `Handle`, which borrows nothing.
                self.forget_value(first);
            }
            if !known::only_stores(&name)
                && (variable(argument).is_some() || matches!(bare(argument), Expr::Reference(_)))
            {
                receivers.extend(self.receivers(first, true));
            }
        }
        if is_announcement || name == "forall" || name == "do_all" {
            self.mark(&mut call.attrs, first_argument, is_announcement && name != "try_announce_mut");
        }
        self.store(start, if is_common_method(&name) { receivers } else { self.receivers(start, false) });
        // Where a name suggests a number but a type is written, the type knows better.
        match known::result_type(call).or(annotation.as_ref()).filter(|_| known::gives_a_scalar(call)).map(known::if_ok)
        {
            Some(ty) if !known::is_scalar(ty) && self.can_ask_about(ty) => self.pass_through(start, ty),
            Some(ty) if known::shows_a_borrow(ty) => {}
            _ if known::gives_its_own(call, Self::is_in_field) => self.forget_value(start),
            _ => {}
        }
    }

    pub(super) fn call(&mut self, call: &mut syn::ExprCall, start: usize) {
        let path = if let Expr::Path(path) = bare(&call.func) { Some(path.path.clone()) } else { None };
        let own = path.as_ref().and_then(|path| self.block.function_named(&path.segments.last()?.ident));
        if let Some(function) = own.filter(|_| call.args.first().is_some_and(|first| self.is_self(first))) {
            let span = call.func.span();
            return self.helper_call(function, &mut call.attrs, call.args.iter_mut().skip(1), span, start);
        }
        self.place(&mut call.func, true);
        call.args.iter_mut().for_each(|argument| self.passed(argument));
        if !known::is_constructor(&call.func) {
            self.store(start, self.receivers(start, false));
        }
        if path.is_some_and(|path| known::function_gives_its_own(&path))
            && call
                .args
                .first()
                .is_some_and(|first| matches!(bare(first), Expr::Reference(borrow) if Self::is_in_field(&borrow.expr)))
        {
            self.forget_value(start);
        }
    }

    fn helper_call<'e>(
        &mut self,
        function: usize,
        attributes: &mut Vec<syn::Attribute>,
        arguments: impl Iterator<Item = &'e mut Expr>,
        span: Span,
        start: usize,
    ) {
        arguments.for_each(|argument| self.passed(argument));
        self.mark(attributes, start, false);
        let keeps_borrow = known::may_return_a_borrow(&self.block.functions[function]);
        let arguments = self.pending.len();
        self.name_origin(Origin::Function(function), span);
        if !keeps_borrow {
            self.pending.truncate(arguments);
        }
        self.store(start, self.receivers(start, false));
    }

    pub(super) fn macro_call(&mut self, call: &syn::Macro, start: usize) {
        self.tokens(call.tokens.clone());
        let has_call = any_token(call.tokens.clone(), &mut |before, token, _| {
            matches!((before, token), (Some(TokenTree::Ident(_)), TokenTree::Group(_)))
        });
        let gives_its_own = known::macro_gives_its_own(&last_name(&call.path));
        if has_call || !gives_its_own {
            self.store(start, self.receivers(start, gives_its_own));
            self.note_temporary(start);
        }
        if gives_its_own {
            self.forget_value(start);
        }
    }

    /// Takes all that `tokens` name to be borrowed.
    fn tokens(&mut self, tokens: TokenStream) {
        let tokens = take_apart(tokens);
        for (index, token) in tokens.iter().enumerate() {
            match (token, &tokens[index + 1..]) {
                (TokenTree::Ident(base), [dot, member, after @ ..]) if base == "self" && is_punct(Some(dot), '.') => {
                    let is_call = matches!(after.first(), Some(TokenTree::Group(_))) || is_punct(after.first(), ':');
                    let function =
                        if let TokenTree::Ident(name) = member { self.block.function_named(name) } else { None };
                    function
                        .filter(|_| is_call)
                        .into_iter()
                        .for_each(|own| self.name_origin(Origin::Function(own), member.span()));
                    // `self.0.1` has one token after its dot.
                    let field =
                        member.to_string().trim_start_matches("r#").split('.').next().unwrap_or_default().to_owned();
                    self.name_origin(Origin::Field(field), member.span());
                }
                (TokenTree::Ident(name), _)
                    if index == 0
                        || !is_punct(tokens.get(index - 1), '.')
                        || is_punct(tokens.get(index.wrapping_sub(2)), '.') =>
                {
                    self.name(name, true);
                }
                (TokenTree::Group(group), _) => self.tokens(group.stream()),
                (TokenTree::Literal(text), _) => {
                    let (captured, named) =
                        (captured_names(text), self.scope.iter().filter_map(|(ident, _)| ident.clone()));
                    let named: Vec<_> = named.filter(|name| captured.contains(&name.unraw().to_string())).collect();
                    named.iter().for_each(|name| self.name(name, false));
                }
                _ => {}
            }
        }
    }

    /// Notes a call that could lend, whose arguments are pending from `first_argument` on.
    fn mark(&mut self, attributes: &mut Vec<syn::Attribute>, first_argument: usize, is_event: bool) {
        if self.in_closure {
            return;
        }
        let pending = self.pending.iter().enumerate().map(|(index, pending)| {
            let borrower = match index < first_argument || (pending.is_in_temporary && is_event) {
                true => Borrower::Statement,
                false if is_event => Borrower::Event,
                false => Borrower::Argument,
            };
            (pending.source.clone(), borrower(pending.span))
        });
        attributes.push(marker(self.graph.places.len()));
        self.graph.places.push(Place {
            time: self.time,
            loops: self.loops.clone(),
            in_scope: self.scope.iter().map(|&(_, index)| index).collect(),
            proofs: self.proofs.clone(),
            pending: pending.collect(),
        });
        self.time += 1;
    }
}
