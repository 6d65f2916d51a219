//! `println!` and its kin, whose text a twin formats at once and prints when its turn has come.
//!
//! The name may be someone's own macro, so the text still goes through it, with arguments of the
//! same shape.

use crate::handler::numbers::PRINT;
use proc_macro2::{Literal, Span, TokenStream};
use quote::quote;
use syn::punctuated::Punctuated;
use syn::{Expr, ExprLit, Ident, Lit, Macro, MacroDelimiter, Token};

type Arguments = Punctuated<Expr, Token![,]>;

pub(super) fn can_hold_back(call: &Macro) -> bool {
    let names: Vec<_> = call.path.segments.iter().map(|segment| segment.ident.to_string()).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    matches!(names[..], [name] | ["std", name] if ["eprint", "eprintln", "print", "println"].contains(&name))
        && call
            .parse_body_with(Arguments::parse_terminated)
            .is_ok_and(|list| list.is_empty() || format_of(&list).is_some_and(|format| fits(&format, &list)))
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
    let arguments = call.parse_body_with(Arguments::parse_terminated).unwrap_or_default();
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

/// As many `arguments`, with the same names, that print `text`.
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
