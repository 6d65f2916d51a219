//! The arguments of the three attributes.

use crate::tokens::{field_name, mentions};
use proc_macro2::{Span, TokenStream};
use syn::meta::ParseNestedMeta;
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, Member, Meta, Path, Result, Token, Type, parse_quote};

/// The options of `#[event]` and `#[handler]`.
pub(crate) struct ItemOptions {
    pub(crate) krate: Path,
    pub(crate) whole: bool,
    pub(crate) local: bool,
    /// Whether this is `#[handler]`'s second pass, which knows the value of each `cfg`.
    pub(crate) configured: bool,
}

impl ItemOptions {
    /// Gives the options that were read before any mistake, and that mistake.
    pub(crate) fn parse(tokens: TokenStream, is_handler: bool) -> (Self, Result<()>) {
        let mut options = Self { krate: parse_quote!(::panini), whole: false, local: false, configured: false };
        let parser = syn::meta::parser(|meta| {
            if meta.path.is_ident("crate") {
                let mistake = |_| meta.error("write the path to panini, as in `crate = my_crate::panini`");
                options.krate = meta.value().and_then(Path::parse_mod_style).map_err(mistake)?;
            } else if meta.path.is_ident("local") {
                options.local = true;
            } else if is_handler && meta.path.is_ident("whole") {
                options.whole = true;
            } else if is_handler && meta.path.is_ident("__configured") {
                options.configured = true;
            } else if is_handler {
                return Err(meta.error("unknown option; `#[handler]` takes `local`, `whole` and `crate = path`"));
            } else {
                return Err(meta.error("unknown option; `#[event]` takes `local` and `crate = path`"));
            }
            Ok(())
        });
        let result = parser.parse2(tokens);
        (options, result)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outside {
    External,
    Isolated,
    Unordered,
}

/// The options of `#[when]`.
#[derive(Default)]
pub(crate) struct WhenOptions {
    /// What the user says of its uses of the outside world.
    pub(crate) outside: Option<Outside>,
    pub(crate) local: bool,
    /// Whether `announces`, `reads` or `writes` is there, even with an empty list.
    pub(crate) declared: bool,
    pub(crate) announces: Vec<Type>,
    pub(crate) reads: Vec<Type>,
    pub(crate) writes: Vec<Type>,
    pub(crate) keys: Vec<DeclaredKey>,
}

/// `field[expr]`, in `keys(..)`.
pub(crate) struct DeclaredKey {
    pub(crate) field: Member,
    pub(crate) expr: Expr,
}

impl DeclaredKey {
    pub(crate) fn name(&self) -> String {
        field_name(&self.field)
    }

    pub(crate) fn span(&self) -> Span {
        self.field.span()
    }
}

impl Parse for DeclaredKey {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let mistake = |error: Error| Error::new(error.span(), KEYS_USAGE);
        if input.parse::<Option<Token![self]>>()?.is_some() {
            input.parse::<Token![.]>().map_err(mistake)?;
        }
        let field = input.parse().map_err(mistake)?;
        if !input.peek(syn::token::Bracket) {
            return Err(input.error(KEYS_USAGE));
        }
        let inside;
        syn::bracketed!(inside in input);
        let expr: Expr = inside.parse()?;
        if mentions(&expr, "self") {
            let message = "a key is read before the object is free, so it may read only the event; \
                           have an earlier handler put the key into the event";
            return Err(Error::new_spanned(expr, message));
        }
        Ok(Self { field, expr })
    }
}

const KEYS_USAGE: &str = "list fields with their keys, as in `keys(balances[event.client()])`";

impl WhenOptions {
    pub(crate) fn parse(attribute: &Attribute) -> Result<Self> {
        let mut options = Self::default();
        if let Meta::Path(_) = attribute.meta {
            return Ok(options);
        }
        attribute.parse_nested_meta(|meta| {
            let name = meta.path.get_ident().map(ToString::to_string).unwrap_or_default();
            let list = match name.as_str() {
                "announces" => &mut options.announces,
                "reads" => &mut options.reads,
                "writes" => &mut options.writes,
                "local" => {
                    options.local = true;
                    return Ok(());
                }
                "keys" => {
                    let keys: proc_macro2::Group = meta.input.parse().map_err(|_| meta.error(KEYS_USAGE))?;
                    options.keys.extend(Punctuated::<DeclaredKey, Token![,]>::parse_terminated.parse2(keys.stream())?);
                    return Ok(());
                }
                "external" => return options.choose(Outside::External, &meta),
                "isolated" => return options.choose(Outside::Isolated, &meta),
                "unordered" => return options.choose(Outside::Unordered, &meta),
                _ => {
                    return Err(meta.error(
                        "unknown option; `#[when]` takes `external`, `isolated`, `unordered`, `local`, `keys(..)`, \
                         `announces(..)`, `reads(..)` and `writes(..)`, and finds its event in the method's signature",
                    ));
                }
            };
            let mistake = || meta.error(format!("list types, as in `{name}(First, Second)`"));
            let types: proc_macro2::Group = meta.input.parse().map_err(|_| mistake())?;
            list.extend(Punctuated::<Type, Token![,]>::parse_terminated.parse2(types.stream()).map_err(|_| mistake())?);
            options.declared = true;
            Ok(())
        })?;
        Ok(options)
    }

    fn choose(&mut self, choice: Outside, meta: &ParseNestedMeta<'_>) -> Result<()> {
        match self.outside.replace(choice) {
            Some(other) if other != choice => Err(meta.error(
                "`external` asks for order, `unordered` waives it, and `isolated` says that nothing is shared; keep one",
            )),
            _ => Ok(()),
        }
    }
}
