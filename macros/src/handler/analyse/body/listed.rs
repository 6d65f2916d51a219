//! Macros whose names say that they take expressions.
//!
//! A name proves nothing, since anyone may define `println!`. So their arguments are walked and
//! rewritten like any other code, into tokens that are safe whatever becomes of them, and
//! [`crate::quoting`] keeps the user's words for a macro that quotes them.

use super::{Context, Found, Test, Walker, external};
use crate::fragments::spell_out;
use crate::handler::known_names::{LOG_MACROS, is_known_macro};
use crate::tokens::{bare, last_name, may_have_closure, mentions};
use proc_macro2::{Delimiter, Group, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit_mut::VisitMut;
use syn::{Expr, Macro, Pat, Token};

enum Arguments {
    List(Punctuated<Expr, Token![,]>),
    Repeat(syn::ExprRepeat),
    Matches(Box<Expr>, Box<Pat>, Option<Box<Expr>>),
}

impl Arguments {
    /// Gives `None` if the arguments are not understood.
    fn parse(name: &str, call: &Macro) -> Option<Self> {
        // One that is left could not be resolved.
        if !is_known_macro(name) || mentions(&call.tokens, "cfg") && call.tokens.to_string().contains('#') {
            return None;
        }
        let tokens = spell_out(call.tokens.clone());
        if name == "matches" {
            return Self::parse_matches.parse2(tokens).ok();
        }
        let in_brackets = || Group::new(Delimiter::Bracket, tokens.clone()).into_token_stream();
        let Ok(list) = Punctuated::<Expr, Token![,]>::parse_terminated.parse2(tokens.clone()) else {
            return syn::parse2(in_brackets()).ok().filter(|_| name == "vec").map(Self::Repeat);
        };
        let format = list.iter().position(|argument| matches!(bare(argument), Expr::Lit(_)));
        let is_understood = match name {
            "ensure" => format == Some(1),
            // Before its message, `tracing` would take a bare `self.x` as the name of a field too.
            _ if LOG_MACROS.contains(&name) => list.iter().take(format?).all(|each| matches!(each, Expr::Assign(_))),
            _ => true,
        };
        is_understood.then_some(Self::List(list))
    }

    fn parse_matches(input: ParseStream<'_>) -> syn::Result<Self> {
        let (value, _): (Expr, Token![,]) = (input.parse()?, input.parse()?);
        let pattern = Pat::parse_multi_with_leading_vert(input)?;
        let guard = input.parse::<Option<Token![if]>>()?.map(|_| input.parse()).transpose()?;
        input.parse::<Option<Token![,]>>()?;
        Ok(Self::Matches(Box::new(value), Box::new(pattern), guard))
    }
}

impl Walker<'_> {
    pub(super) fn macro_call(&mut self, expr: &mut Expr) {
        let Expr::Macro(syn::ExprMacro { mac: call, .. }) = expr else { return };
        let (name, span) = (last_name(&call.path), call.path.segments[0].ident.span());
        let is_local = call.path.get_ident().is_some_and(|name| self.items.iter().any(|item| item.name == *name));
        call.path.get_ident().cloned().filter(|_| is_local).iter().for_each(|name| self.item_mention(name));
        let Some(arguments) = Arguments::parse(&name, call) else { return self.opaque_macro(call) };

        let is_held_back = self.holds_back(call);
        let in_log = self.context.in_log || external::is_macro(&name);
        let context = Context { foreign: true, enclosed: true, in_macro: true, in_log, ..self.context };
        let mut typed = Vec::new();
        let destination = self.within(context, |walker| walker.arguments(&name, arguments, call, &mut typed));
        if external::is_macro(&name) && !typed.is_empty() {
            self.found(Found::Logged(expr, typed));
        }
        let test = match destination.filter(|_| matches!(name.as_str(), "write" | "writeln")) {
            Some(destination) => Some(Test::Output(Box::new(destination))),
            None => external::is_macro(&name).then_some(if is_held_back { Test::Print } else { Test::Certain }),
        };
        test.into_iter().for_each(|test| self.outside(expr, format!("{name}!"), span, test));
    }

    /// Walks them, puts them in `call` if any changed, and returns the first. Adds to `typed` those
    /// that have typed sites and can be repeated, which a closure cannot.
    fn arguments(&mut self, name: &str, arguments: Arguments, call: &mut Macro, typed: &mut Vec<Expr>) -> Option<Expr> {
        let mut changed = false;
        let mut walk = |walker: &mut Self, expr: &mut Expr, patterns: &[&Pat]| {
            let sites = walker.typed_sites;
            changed |= walker.argument(expr, patterns);
            typed.extend((walker.typed_sites > sites && !may_have_closure(expr)).then(|| expr.clone()));
        };
        let (tokens, first) = match arguments {
            Arguments::Repeat(mut repeat) => {
                [&mut repeat.expr, &mut repeat.len].into_iter().for_each(|each| walk(self, each, &[]));
                let (item, count) = (repeat.expr, repeat.len);
                (quote!(#item; #count), None)
            }
            Arguments::Matches(mut value, mut pattern, mut guard) => {
                walk(self, &mut value, &[&pattern]);
                self.visit_pat_mut(&mut pattern);
                guard.iter_mut().for_each(|guard| walk(self, guard, &[]));
                let guard = guard.iter();
                (quote!(#value, #pattern #(if #guard)*), None)
            }
            Arguments::List(mut list) => {
                for argument in &mut list {
                    match argument {
                        Expr::Assign(named) if name != "vec" => walk(self, &mut named.right, &[]),
                        _ if matches!(bare(argument), Expr::Lit(_)) => {
                            self.leak_names(argument.to_token_stream(), "is used whole in a format string");
                        }
                        _ => walk(self, argument, &[]),
                    }
                }
                let first = list.first().cloned();
                if name.ends_with("assert") && list.len() == 1 {
                    // The message must quote what the user wrote.
                    let message = format!("assertion failed: {}", call.tokens.to_string().trim_end_matches(','));
                    (quote!(#first, "{}", #message), first)
                } else {
                    (list.into_token_stream(), first)
                }
            }
        };
        if changed {
            self.replace_arguments(call, tokens);
        }
        first
    }

    /// Returns whether the sink changed it.
    fn argument(&mut self, expr: &mut Expr, patterns: &[&Pat]) -> bool {
        let (changes, before) = (self.sink.changes(), self.sink.quotations().is_some().then(|| expr.clone()));
        self.scrutinee(expr, patterns);
        let changed = self.sink.changes() > changes;
        if let Some((quotations, before)) = self.sink.quotations().zip(before).filter(|_| changed) {
            quotations.note_change(&before, expr);
        }
        changed
    }

    pub(super) fn replace_arguments(&mut self, call: &mut Macro, tokens: TokenStream) {
        let source = std::mem::replace(&mut call.tokens, tokens);
        self.sink.quotations().into_iter().for_each(|quotations| quotations.note_source(&source));
    }
}
