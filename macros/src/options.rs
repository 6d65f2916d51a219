//! The arguments of the three attributes.

use proc_macro2::TokenStream;
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Attribute, Meta, Path, Result, Token, Type, parse_quote};

/// Those of `#[event]` and `#[handler]`.
pub(crate) struct ItemOptions {
    pub(crate) krate: Path,
    pub(crate) whole: bool,
    pub(crate) local: bool,
    /// Whether this is `#[handler]`'s second pass, which knows the value of each `cfg`.
    pub(crate) configured: bool,
}

impl ItemOptions {
    /// Also gives the options read before a mistake.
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

/// Those of `#[when]`.
#[derive(Default)]
pub(crate) struct WhenOptions {
    /// What the user says of its uses of the outside world.
    pub(crate) outside: Option<Outside>,
    pub(crate) local: bool,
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
                "local" => {
                    options.local = true;
                    return Ok(());
                }
                "external" => return options.choose(Outside::External, &meta),
                "isolated" => return options.choose(Outside::Isolated, &meta),
                "unordered" => return options.choose(Outside::Unordered, &meta),
                _ => {
                    return Err(meta.error(
                        "unknown option; `#[when]` takes `external`, `isolated`, `unordered`, `local`, \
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
