//! Macro calls. The arguments of well-known macros are walked. Any other macro may do anything
//! with its tokens, so whatever they name is used whole.

use super::{Found, Site, Walker, external};
use crate::handler::source::{UNPARSED, refill};
use crate::tokens::{any_token, bare, last_name, mentions};
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Ident, Lit, Macro, Pat, Token};

/// Take expressions and format arguments, and do not turn them into text.
#[rustfmt::skip]
const PLAIN: &[&str] = &[
    "anyhow", "assert", "assert_eq", "assert_ne", "bail", "debug_assert", "debug_assert_eq", "debug_assert_ne",
    "eprint", "eprintln", "eyre", "format", "format_args", "panic", "print", "println", "todo", "unimplemented",
    "unreachable", "vec", "write", "writeln",
];

type Arguments = Punctuated<Expr, Token![,]>;

impl Walker<'_> {
    pub(super) fn macro_call(&mut self, expr: &mut Expr) {
        let Expr::Macro(syn::ExprMacro { mac: call, .. }) = expr else { return };
        let name = last_name(&call.path);
        let is_output = matches!(name.as_str(), "write" | "writeln");
        let matters = is_output || mentions(&call.tokens, "Self") || !self.names_in(call.tokens.clone()).is_empty();
        let opened = matters.then(|| self.open(&name, call)).flatten();
        let Some((tokens, destination)) = opened else { return self.opaque_macro(call) };
        call.tokens = tokens;
        match destination.filter(|_| is_output) {
            Some(destination) => self.found(Found::Site(expr, Site::Output(Box::new(destination)))),
            None if external::is_macro(&name) => self.found(Found::Site(expr, Site::External)),
            None => {}
        }
    }

    pub(super) fn opaque_macro(&mut self, call: &Macro) {
        let name = last_name(&call.path);
        if name == UNPARSED {
            self.found(Found::Unique("syntax that is not understood"));
        }
        for variable in self.names_in(call.tokens.clone()) {
            self.leak(&variable, &format!("is given to `{name}!`"));
        }
        self.unparsed(call.to_token_stream());
    }

    /// Walks the arguments, and returns them with the first of them. `None` if they are not understood.
    fn open(&mut self, name: &str, call: &Macro) -> Option<(TokenStream, Option<Expr>)> {
        if name == "matches" {
            return Some((self.open_matches(call)?, None));
        }
        if name == "vec"
            && let Ok(mut repeat) =
                syn::parse2::<syn::ExprRepeat>(Group::new(Delimiter::Bracket, call.tokens.clone()).into_token_stream())
        {
            self.visit_expr_repeat_mut(&mut repeat);
            let (item, count) = (repeat.expr, repeat.len);
            return Some((quote!(#item; #count), None));
        }

        let mut arguments = call.parse_body_with(Arguments::parse_terminated).ok()?;
        let format = arguments.iter().position(|argument| matches!(bare(argument), Expr::Lit(_)));
        let is_understood = match name {
            "ensure" => format == Some(1),
            // Before its message, `tracing` would take a bare `self.x` as the name of a field too.
            _ if external::LOG_MACROS.contains(&name) => {
                arguments.iter().take(format?).all(|each| matches!(each, Expr::Assign(_)))
            }
            _ => PLAIN.contains(&name),
        };
        if !is_understood {
            return None;
        }
        let condition = (name.ends_with("assert") && arguments.len() == 1).then(|| arguments[0].to_token_stream());
        for argument in &mut arguments {
            match argument {
                Expr::Assign(named) if name != "vec" => self.visit_expr_mut(&mut named.right),
                _ if matches!(bare(argument), Expr::Lit(_)) => {
                    let captured = self.names_in(argument.to_token_stream());
                    captured.iter().for_each(|variable| self.leak(variable, "is used whole in a format string"));
                }
                _ => self.visit_expr_mut(argument),
            }
        }
        let first = arguments.first().cloned();
        let tokens = match condition {
            // The message must quote what the user wrote.
            Some(condition) => {
                quote!(#first, "{}", ::core::concat!("assertion failed: ", ::core::stringify!(#condition)))
            }
            None => arguments.into_token_stream(),
        };
        Some((tokens, first))
    }

    fn open_matches(&mut self, call: &Macro) -> Option<TokenStream> {
        let parser = |input: ParseStream<'_>| {
            let (value, _): (Expr, Token![,]) = (input.parse()?, input.parse()?);
            let pattern = Pat::parse_multi_with_leading_vert(input)?;
            let guard = input.parse::<Option<Token![if]>>()?.map(|_| input.parse::<Expr>()).transpose()?;
            input.parse::<Option<Token![,]>>()?;
            Ok((value, pattern, guard))
        };
        let (mut value, mut pattern, mut guard) = parser.parse2(call.tokens.clone()).ok()?;
        self.visit_expr_mut(&mut value);
        self.within(self.context, |walker| {
            walker.visit_pat_mut(&mut pattern);
            guard.iter_mut().for_each(|guard| walker.visit_expr_mut(guard));
        });
        let guard = guard.iter();
        Some(quote!(#value, #pattern #(if #guard)*))
    }

    /// The variables that matter which `tokens` may name, in format strings too.
    fn names_in(&self, tokens: TokenStream) -> Vec<Ident> {
        let mut names = Vec::new();
        any_token(tokens, &mut |_, token, _| {
            match token {
                TokenTree::Ident(name) => names.push(name.clone()),
                TokenTree::Literal(literal) if let Lit::Str(text) = Lit::new(literal.clone()) => {
                    let words = placeholders(&text.value());
                    let known = words.iter().filter(|word| self.scope.has_spelling(word));
                    names.extend(known.map(|word| Ident::new(word, literal.span())));
                }
                _ => {}
            }
            false
        });
        names.retain(|name| self.scope.possible_meaning(name).is_some());
        names
    }
}

/// The words inside the braces of what may be a format string.
fn placeholders(text: &str) -> Vec<String> {
    let text = text.replace("{{", "");
    let specs = text.split('{').skip(1).filter_map(|rest| rest.split_once('}')).map(|(spec, _)| spec);
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let variables = specs.flat_map(|spec| {
        let (value, style) = spec.split_once(':').unwrap_or((spec, ""));
        let counts = style.rsplit('$').skip(1).filter_map(move |before| before.rsplit(|c| !is_word(c)).next());
        counts.map(|count| count.trim_start_matches('0')).chain([value.trim()])
    });
    variables.map(str::to_owned).collect()
}

/// rustc ignores the invisible parentheses around a `$fragment` once a procedural macro has
/// rebuilt them, so that `$sum * 2` would change its meaning in a copy. Makes them visible.
pub(in crate::handler) fn keep_precedence(body: &mut syn::Block) {
    fn is_compound(expr: &Expr) -> bool {
        use Expr::{Binary, Cast, Closure, Range, RawAddr, Reference, Unary};
        match expr {
            Expr::Group(group) => is_compound(&group.expr),
            other => {
                matches!(other, Binary(_) | Cast(_) | Closure(_) | Range(_) | RawAddr(_) | Reference(_) | Unary(_))
            }
        }
    }

    fn in_tokens(tokens: TokenStream) -> TokenStream {
        let map = |token| match token {
            TokenTree::Group(group) => {
                let inner = in_tokens(group.stream());
                let needs_parentheses = group.delimiter() == Delimiter::None
                    && syn::parse2(inner.clone()).is_ok_and(|expr| is_compound(&expr));
                refill(&group, if needs_parentheses { quote!((#inner)) } else { inner })
            }
            other => other,
        };
        tokens.into_iter().map(map).collect()
    }

    struct Parenthesize;

    impl VisitMut for Parenthesize {
        fn visit_expr_mut(&mut self, expr: &mut Expr) {
            visit_mut::visit_expr_mut(self, expr);
            if let Expr::Group(group) = expr
                && is_compound(&group.expr)
            {
                let paren_token = syn::token::Paren(group.group_token.span);
                *expr = Expr::Paren(syn::ExprParen { attrs: Vec::new(), paren_token, expr: group.expr.clone() });
            }
        }

        fn visit_macro_mut(&mut self, call: &mut Macro) {
            let is_invisible =
                |token: &TokenTree| matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::None);
            if any_token(call.tokens.clone(), &mut |_, token, _| is_invisible(token)) {
                call.tokens = in_tokens(call.tokens.clone());
            }
        }
    }

    Parenthesize.visit_block_mut(body);
}
