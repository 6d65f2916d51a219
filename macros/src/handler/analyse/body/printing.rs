//! `println!` and its kin, whose text a twin formats at once and prints when its turn has come.
//!
//! Nothing can prove that the macro is `std`'s. So the text still goes through whichever macro has that
//! name, with arguments of the same shape, and only the time of that call changes. Someone's own macro
//! might not evaluate its arguments at all, so the twin does that only if they can change nothing.

use super::Walker;
use crate::fragments::spell_out;
use crate::handler::analyse::roots::Root;
use crate::handler::parse::numbers::PRINT;
use crate::tokens::{any_token, is_punct};
use proc_macro2::{Literal, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Expr, ExprLit, Ident, Lit, Macro, MacroDelimiter, Token};

type Arguments = Punctuated<Expr, Token![,]>;

impl Walker<'_> {
    /// Whether a twin can hold back what `call` prints.
    pub(super) fn holds_back(&self, call: &Macro) -> bool {
        let names: Vec<_> = call.path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let is_harmless = |list: Arguments| {
            list.is_empty()
                || format_of(&list).is_some_and(|format| fits(&format, &list))
                    && list.iter().all(|argument| self.changes_nothing(argument))
        };
        matches!(names[..], [name] | ["std", name] if ["eprint", "eprintln", "print", "println"].contains(&name))
            && !(self.context.foreign || self.context.in_pointer)
            && self.items.iter().all(|item| !call.path.is_ident(&item.name))
            && arguments_of(call).is_some_and(is_harmless)
    }

    /// Whether evaluating an argument leaves the handler's variables and fields as they are: it only names
    /// places and does arithmetic, or all that it names is behind a shared reference.
    fn changes_nothing(&self, argument: &Expr) -> bool {
        match argument {
            Expr::Assign(named) => self.changes_nothing(&named.right),
            Expr::Binary(binary) if !crate::tokens::assigns(&binary.op) => {
                self.changes_nothing(&binary.left) && self.changes_nothing(&binary.right)
            }
            Expr::Cast(syn::ExprCast { expr, .. })
            | Expr::Field(syn::ExprField { base: expr, .. })
            | Expr::Paren(syn::ExprParen { expr, .. })
            | Expr::Reference(syn::ExprReference { expr, .. })
            | Expr::Unary(syn::ExprUnary { expr, .. }) => self.changes_nothing(expr),
            Expr::Index(index) => self.changes_nothing(&index.expr) && self.changes_nothing(&index.index),
            Expr::Lit(_) | Expr::Path(_) => true,
            other => !any_token(other.to_token_stream(), &mut |before, token, after| match token {
                // `?`, `return` and a macro may leave the handler.
                TokenTree::Ident(word) if word == "return" || word == "break" || word == "continue" => true,
                TokenTree::Ident(name) => is_punct(after, '!') || (!is_punct(before, '.') && self.may_be_mutable(name)),
                other => is_punct(Some(other), '?'),
            }),
        }
    }

    fn may_be_mutable(&self, name: &Ident) -> bool {
        let function = &self.block.functions[self.function];
        match self.scope.meaning(name).and_then(|meaning| meaning.root()) {
            Some(Root::Object) => function.is_mutable(),
            Some(Root::Event) => function.when.as_ref().is_none_or(|when| when.event.mutability.is_some()),
            None => self.scope.find(name).is_some(),
        }
    }
}

fn arguments_of(call: &Macro) -> Option<Arguments> {
    Arguments::parse_terminated.parse2(spell_out(call.tokens.clone())).ok()
}

fn format_of(arguments: &Arguments) -> Option<String> {
    match arguments.first()? {
        Expr::Lit(ExprLit { lit: Lit::Str(format), .. }) => Some(format.value()),
        _ => None,
    }
}

/// Whether `format` has a place for each argument, as `std` demands. If not, the macro is another.
fn fits(format: &str, arguments: &Arguments) -> bool {
    let format = format.replace("{{", "");
    let places: Vec<_> = format.split('{').skip(1).map(|rest| rest.split('}').next().unwrap_or(rest)).collect();
    let value = |place: &str| place.split(':').next().unwrap_or("").trim().to_owned();
    let implicit: usize =
        places.iter().map(|place| usize::from(value(place).is_empty()) + usize::from(place.contains(".*"))).sum();
    let is_named =
        |name: String| places.iter().any(|place| value(place) == name || place.contains(&format!("{name}$")));
    let is_used = |(index, argument): (usize, &Expr)| match argument {
        Expr::Assign(syn::ExprAssign { left, .. }) if is_named(quote!(#left).to_string()) => true,
        _ => index < implicit || is_named(index.to_string()),
    };
    implicit < arguments.len() && arguments.iter().skip(1).enumerate().all(is_used)
}

/// What takes the place of `call` in a twin that has these `marks`. Where its function
/// `may_fail`, someone's own macro may have a `?` in it.
pub(in crate::handler) fn hold_back(call: &Macro, marks: &TokenStream, may_fail: bool) -> TokenStream {
    let (path, tokens, mark) = (&call.path, &call.tokens, Literal::u64_unsuffixed(PRINT));
    let [text, holding] = ["__panini_text", "__panini_holding"].map(|name| Ident::new(name, Span::mixed_site()));
    let arguments = arguments_of(call).unwrap_or_default();
    let (now, later) = match format_of(&arguments).filter(|format| format.contains('{') || arguments.len() > 1) {
        Some(_) => (quote!(__panini::format!(#tokens)), same_shape(&arguments, &text)),
        None => (quote!(::core::default::Default::default()), tokens.clone()),
    };
    // Only in braces may a last statement expand to nothing.
    let call = Macro { delimiter: MacroDelimiter::Brace(syn::token::Brace(*call.delimiter.span())), ..call.clone() };
    let print = match may_fail {
        true => quote!(__panini::print_or_fail(|| { _ = { #path! { #later } }; __panini::Ok(()) })),
        false => quote!(_ = { #path! { #later } }),
    };
    quote! {
        match #marks.holds_text(#mark) {
            __panini::Some(#holding) => #holding.hold(#now, |#text| #print),
            __panini::None => { #call }
        }
    }
}

/// A list of as many arguments as `arguments`, with the same names, that prints `text`.
fn same_shape(arguments: &Arguments, text: &Ident) -> TokenStream {
    let (mut format, mut values) = (String::new(), Vec::new());
    for (index, argument) in arguments.iter().skip(1).enumerate() {
        let value = if index == 0 { quote!(#text) } else { quote!("") };
        let name = if let Expr::Assign(named) = argument { Some(&named.left) } else { None };
        format += &format!("{{{}}}", quote!(#name).to_string().trim_start_matches("r#"));
        values.push(name.map_or(quote!(#value), |name| quote!(#name = #value)));
    }
    if values.is_empty() {
        format = format!("{{{text}}}");
    }
    let mut format = Literal::string(&format);
    format.set_span(text.span());
    quote!(#format #(, #values)*)
}
