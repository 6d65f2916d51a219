//! Keeps the user's words for macros that quote their arguments.
//!
//! A twin hands a macro `__panini_self_count.value` for `self.count`. So it also has a `stringify!`
//! of its own in scope, which undoes that. Macros find their names where they are called.

use crate::fragments::{as_fragment, spell_out};
use crate::tokens::any_token;
use proc_macro2::{Literal, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use std::ops::Range;
use syn::Lit;

#[derive(Default)]
pub(crate) struct Quotations {
    /// Each piece of an argument that was changed: its new text, and its old one.
    changes: Vec<[String; 2]>,
    /// The new and the old text for each way in which a `macro_rules!` fragment in an argument may have been spelt out.
    fragments: Vec<[String; 2]>,
    /// All the arguments of each call, with the user's spacing.
    sources: Vec<String>,
}

impl Quotations {
    pub(crate) fn note_change(&mut self, before: &impl ToTokens, after: &impl ToTokens) {
        self.changes.push([after.to_token_stream().to_string(), before.to_token_stream().to_string()]);
    }

    pub(crate) fn note_source(&mut self, arguments: &TokenStream) {
        self.sources.push(arguments.to_string());
        any_token(arguments.clone(), &mut |_, token, _| {
            if let Some(fragment) = as_fragment(token) {
                let (text, inside) = (fragment.stream().to_string(), spell_out(fragment.stream()));
                let spellings = [quote!((#inside)), spell_out(token.to_token_stream())];
                self.fragments.extend(spellings.map(|spelling| [spelling.to_string(), text.clone()]));
            }
            false
        });
    }

    /// The twin's `stringify!`, if it needs one.
    pub(crate) fn definition(mut self, krate: &syn::Path) -> Option<TokenStream> {
        for changes in [&mut self.changes, &mut self.fragments] {
            changes.sort_by_key(|[after, _]| std::cmp::Reverse(after.len()));
        }
        let (changes, sources) = (self.changes.iter().chain(&self.fragments).flatten(), &self.sources);
        // Inside `concat!` an import could not be resolved in time, so the path is spelt out.
        (!sources.is_empty()).then(|| {
            quote! {
                macro_rules! stringify {
                    () => { "" };
                    ($($tokens:tt)*) => { #krate::__private::stringify!([#(#changes)*] [#(#sources)*] [$($tokens)*]) };
                }
                // Older compilers would call it unused.
                let _ = stringify!();
            }
        })
    }
}

/// Expands a call that [`Quotations::definition`] has made.
pub(crate) fn stringify(input: TokenStream) -> TokenStream {
    let mut groups = input.into_iter().map(|token| match token {
        TokenTree::Group(group) => group.stream(),
        other => other.into(),
    });
    let mut next = || groups.next().unwrap_or_default();
    let (changes, sources, mut text) = (strings(next()), strings(next()), next().to_string());
    let in_source = |text: &str| sources.iter().find_map(|source| Some(&source[find(source, text)?]));
    for [after, before] in changes.as_chunks().0 {
        // Going on could take away parentheses that the user wrote.
        if in_source(&text).is_some() {
            break;
        }
        let mut done = 0;
        while let Some(found) = find(&text[done..], after) {
            text.replace_range(done + found.start..done + found.end, before);
            done += found.start + before.len();
        }
    }
    Literal::string(in_source(&text).unwrap_or(&text)).into_token_stream()
}

fn strings(literals: TokenStream) -> Vec<String> {
    let value = |token| match token {
        TokenTree::Literal(literal) => match Lit::new(literal) {
            Lit::Str(text) => Some(text.value()),
            _ => None,
        },
        _ => None,
    };
    literals.into_iter().filter_map(value).collect()
}

/// Where the tokens of `piece` are in `text`, whatever the white space between them.
fn find(text: &str, piece: &str) -> Option<Range<usize>> {
    let (all, wanted) = (words(text), words(piece));
    let is_same =
        |window: &&[Range<usize>]| window.iter().zip(&wanted).all(|(a, b)| text[a.clone()] == piece[b.clone()]);
    let window = all.windows(wanted.len().max(1)).find(is_same).filter(|_| !wanted.is_empty())?;
    Some(window[0].start..window.last()?.end)
}

/// The places of the names, string literals and other single characters in `text`.
fn words(text: &str) -> Vec<Range<usize>> {
    let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
    let (mut words, mut characters) = (Vec::new(), text.char_indices().peekable());
    while let Some((start, first)) = characters.next() {
        if first == '"' && !text[..start].ends_with('\'') {
            while let Some((_, inside)) = characters.next().filter(|&(_, c)| c != '"') {
                characters.next_if(|_| inside == '\\');
            }
        }
        while characters.next_if(|&(_, c)| is_in_name(first) && is_in_name(c)).is_some() {}
        let end = characters.peek().map_or(text.len(), |&(index, _)| index);
        words.extend((!first.is_whitespace()).then_some(start..end));
    }
    words
}
