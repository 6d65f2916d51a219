//! The arguments of the three attributes.

use proc_macro2::TokenStream;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Attribute, Meta, Path, Result, Token, Type, parse_quote};

/// Those of `#[event]` and `#[handler]`.
pub(crate) struct ItemOptions {
    pub(crate) krate: Path,
    pub(crate) whole: bool,
    /// Whether this is `#[handler]`'s second pass, which knows the value of each `cfg`.
    pub(crate) configured: bool,
}

impl ItemOptions {
    /// Also gives the options read before a mistake.
    pub(crate) fn parse(tokens: TokenStream, is_handler: bool) -> (Self, Result<()>) {
        let mut options = Self { krate: parse_quote!(::panini), whole: false, configured: false };
        let parser = syn::meta::parser(|meta| {
            if meta.path.is_ident("crate") {
                let mistake = |_| meta.error("write the path to panini, as in `crate = my_crate::panini`");
                options.krate = meta.value().and_then(Path::parse_mod_style).map_err(mistake)?;
            } else if is_handler && meta.path.is_ident("whole") {
                options.whole = true;
            } else if is_handler && meta.path.is_ident("__configured") {
                options.configured = true;
            } else if is_handler {
                return Err(meta.error("unknown option; `#[handler]` takes `whole` and `crate = path`"));
            } else {
                return Err(meta.error("unknown option; `#[event]` takes only `crate = path`"));
            }
            Ok(())
        });
        let result = parser.parse2(tokens);
        (options, result)
    }
}

/// Those of `#[when]`.
#[derive(Default)]
pub(crate) struct WhenOptions {
    pub(crate) external: bool,
    pub(crate) unordered: bool,
    /// Whether any of the three lists is there, even empty.
    pub(crate) declared: bool,
    pub(crate) announces: Vec<Type>,
    pub(crate) reads: Vec<Type>,
    pub(crate) writes: Vec<Type>,
}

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
                "external" | "unordered" => {
                    *(if name == "external" { &mut options.external } else { &mut options.unordered }) = true;
                    if options.external && options.unordered {
                        return Err(meta.error("`unordered` waives the order that `external` asks for; keep one"));
                    }
                    return Ok(());
                }
                _ => {
                    return Err(meta.error(
                        "unknown option; `#[when]` takes `external`, `unordered`, `announces(..)`, `reads(..)` and \
                         `writes(..)`, and finds its event in the method's signature",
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
}
