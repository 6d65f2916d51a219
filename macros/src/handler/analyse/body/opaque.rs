//! Macros that may do anything with their tokens.
//!
//! Whatever they name is used whole, but for `root.field`. That becomes `holder.field`, where the
//! holder has that one field. If the macro takes it apart and uses more of the holder, a probe
//! notices, and the method runs as written.

use super::{Access, Found, Walker, external, unseen};
use crate::fragments::take_apart;
use crate::handler::analyse::roots::Root;
use crate::handler::known_names::is_known_macro;
use crate::handler::parse::source::UNPARSED;
use crate::tokens::{any_token, captured_names, field_name, is_punct, last_name, mentions, refill};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Expr, Ident, Macro, Member, Pat};

/// Parts of the names of macros that mostly turn their arguments into text, in ways that cannot be mended.
const QUOTING: &[&str] = &["assert", "check", "dbg", "ensure", "expect", "quote", "span", "stringify", "verify"];

impl Walker<'_> {
    pub(super) fn opaque_macro(&mut self, call: &mut Macro) {
        let (name, tokens) = (last_name(&call.path), call.tokens.clone());
        if name == UNPARSED {
            self.found(Found::Unique("syntax that is not understood"));
        } else if !unseen::is_std_macro(&name) && !self.context.deferred && !self.is_local(&call.path.segments[0].ident)
        {
            self.unseen(format!("{name}!"));
        }
        if external::is_macro(&name) || matches!(name.as_str(), "write" | "writeln") {
            let span = call.path.segments[0].ident.span();
            self.outside(&mut Expr::PLACEHOLDER.clone(), format!("{name}!"), span, super::Test::Certain);
        }
        let obstacle = if is_known_macro(&name) || QUOTING.iter().any(|part| name.contains(part)) {
            Some(format!("is given to `{name}!`, which may quote it"))
        } else {
            (self.context.in_move || mentions(&tokens, "move")).then(|| format!("is moved into `{name}!`"))
        };
        let (changes, mut rest) = (self.sink.changes(), TokenStream::new());
        let rewritten = self.fields_in(tokens, &name, obstacle.as_deref(), &mut rest);
        if self.sink.changes() > changes {
            self.replace_arguments(call, rewritten);
        }
        self.leak_all(rest, &format!("is given to `{name}!`"));
    }

    /// Walks each `root.field` in `tokens`, and copies all else to `rest`. An `obstacle` makes the root whole.
    fn fields_in(
        &mut self,
        tokens: TokenStream,
        name: &str,
        obstacle: Option<&str>,
        rest: &mut TokenStream,
    ) -> TokenStream {
        let (original, changes) = (tokens.clone(), self.sink.changes());
        let (tokens, mut rewritten, mut next) = (take_apart(tokens), TokenStream::new(), 0);
        while let Some(token) = tokens.get(next) {
            let field = field_at(&tokens, next).and_then(|(base, member)| {
                let root = self.scope.meaning(base)?.root()?;
                self.has_field(root, &field_name(&member)).then_some((root, base, member))
            });
            next += 1;
            if let Some((root, base, member)) = field {
                let before = Expr::Verbatim(quote!(#base.#member));
                let mut expr = before.clone();
                obstacle.iter().for_each(|how| self.name(base, how));
                let access = if self.context.access == Access::Read { Access::Read } else { Access::Write };
                self.field(&mut expr, root, (base, member), access, Some(name.to_owned()));
                self.sink.quotations().into_iter().for_each(|quotations| quotations.note_change(&before, &expr));
                expr.to_tokens(&mut rewritten);
                next += 2;
            } else if let TokenTree::Group(group) = token {
                let mut inner = TokenStream::new();
                rewritten.extend([refill(group, self.fields_in(group.stream(), name, obstacle, &mut inner))]);
                rest.extend([refill(group, inner)]);
            } else {
                token.to_tokens(&mut rewritten);
                token.to_tokens(rest);
            }
        }
        // Untouched, the list keeps its fragments as they were.
        if self.sink.changes() > changes { rewritten } else { original }
    }

    /// Whether code that is certainly compiled names that field. A macro may drop its arguments, so
    /// they alone do not show that there is one.
    fn has_field(&self, root: Root, field: &str) -> bool {
        let event = |function: usize| self.block.functions[function].when.as_ref().map(|when| &when.event_text);
        self.block.functions.iter().enumerate().any(|(index, function)| {
            let base = match (root, function.parameters().next().map(|first| &*first.pat)) {
                (Root::Object, _) => "self".to_owned(),
                (Root::Event, Some(Pat::Ident(name))) if event(index) == event(self.function) => name.ident.to_string(),
                (Root::Event, _) => return false,
            };
            names_field(function.item.block.to_token_stream(), &base, field)
        })
    }

    /// Notes all that `tokens` may use.
    pub(super) fn leak_all(&mut self, tokens: TokenStream, how: &str) {
        self.leak_names(tokens.clone(), how);
        any_token(tokens.clone(), &mut |_, token, _| {
            if let TokenTree::Ident(name) = token {
                self.forget_key_of(name);
            }
            false
        });
        self.unparsed(tokens);
    }

    /// Notes the variables that `tokens` may name, in format strings too.
    pub(super) fn leak_names(&mut self, tokens: TokenStream, how: &str) {
        any_token(tokens, &mut |before, token, _| {
            match token {
                TokenTree::Ident(name) if !is_punct(before, '\'') => self.name(name, how),
                TokenTree::Literal(literal) => {
                    for word in captured_names(literal) {
                        if self.scope.has_spelling(&word) {
                            self.name(&Ident::new(&word, literal.span()), how);
                        }
                    }
                }
                _ => {}
            }
            false
        });
    }
}

/// The two names, if `name.member` starts at `start` and is not called.
fn field_at(tokens: &[TokenTree], start: usize) -> Option<(&Ident, Member)> {
    let [TokenTree::Ident(base), TokenTree::Punct(dot), member, after @ ..] = &tokens[start..] else { return None };
    let is_member = matches!(tokens[..start], [.., TokenTree::Punct(ref dot)] if dot.as_char() == '.')
        && !matches!(tokens[..start], [.., TokenTree::Punct(ref dot), _] if dot.as_char() == '.');
    let is_called = matches!(after, [TokenTree::Group(group), ..] if group.delimiter() == Delimiter::Parenthesis)
        || (is_punct(after.first(), ':') && is_punct(after.get(1), ':'));
    if dot.as_char() != '.' || is_member || is_called || matches!(member, TokenTree::Punct(_)) {
        return None;
    }
    Some((base, syn::parse2(member.to_token_stream()).ok()?))
}

fn names_field(tokens: TokenStream, base: &str, field: &str) -> bool {
    let tokens = take_apart(tokens);
    (0..tokens.len()).any(|index| match (&tokens[..index], &tokens[index]) {
        ([.., TokenTree::Ident(name), TokenTree::Punct(bang)], TokenTree::Group(_))
        | ([.., TokenTree::Ident(name), TokenTree::Punct(bang), TokenTree::Ident(_)], TokenTree::Group(_))
            if bang.as_char() == '!' && !is_known_macro(&name.to_string()) && !is_keyword(name) =>
        {
            false
        }
        (_, TokenTree::Group(group)) => names_field(group.stream(), base, field),
        _ => field_at(&tokens, index).is_some_and(|(name, member)| name == base && field_name(&member) == field),
    })
}

/// Whether `name` is a keyword that may stand before a negation, so that `name !` is no call of a macro.
fn is_keyword(name: &Ident) -> bool {
    ["if", "match", "return", "while"].iter().any(|keyword| name == keyword)
}
