//! The block's signatures, validated.

use super::elision::hides_a_borrow;
use super::numbers::Numbers;
use super::source::is_when;
use crate::options::{ItemOptions, WhenOptions};
use crate::tokens::{bare_type, is_inert, mentions, origin, type_name};
use proc_macro2::Span;
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{
    Error, FnArg, GenericParam, Generics, Ident, ImplItem, ImplItemFn, ItemImpl, Lifetime, Pat, PatType, Path,
    ReceiverKind, Result, Safety, Signature, Type, TypeReference,
};

const SIGNATURE: &str = "`fn name(&mut self, event: &YourEvent)`, with `cx: &mut Cx` after that if it needs one";

pub(in crate::handler) struct Block<'a> {
    pub(in crate::handler) krate: &'a Path,
    /// Whether `self` is never split into fields.
    pub(in crate::handler) whole: bool,
    pub(in crate::handler) local: bool,
    pub(in crate::handler) generics: &'a Generics,
    pub(in crate::handler) self_type: &'a Type,
    pub(in crate::handler) functions: Vec<Function<'a>>,
    pub(in crate::handler) numbers: Numbers,
    /// False if a macro has written it.
    is_written_out: bool,
}

impl Block<'_> {
    /// The line of `span`, counted from the attribute's so that an edit above the block changes nothing.
    pub(in crate::handler) fn line_of(&self, span: Span) -> u64 {
        match self.is_written_out && origin(span) == Some(0) {
            true => span.unwrap().line().saturating_sub(proc_macro::Span::call_site().line()) as u64,
            false => 0,
        }
    }
}

pub(in crate::handler) struct Function<'a> {
    pub(in crate::handler) item: &'a ImplItemFn,
    pub(in crate::handler) name: String,
    /// The function's receiver, if that is `&self` or `&mut self`.
    pub(in crate::handler) receiver: Option<Receiver>,
    pub(in crate::handler) when: Option<When<'a>>,
    /// Why the body cannot be copied, as far as the signature and the attributes tell.
    pub(in crate::handler) obstacle: Option<&'static str>,
    /// Whether the items in its body are [moved out](super::hoisting).
    pub(in crate::handler) hoists: bool,
    /// Whether its copies can be named only where it is called: their types depend on the call, or
    /// are inferred from its return type's bounds.
    pub(in crate::handler) is_generic: bool,
}

pub(in crate::handler) struct Receiver {
    pub(in crate::handler) token: Ident,
    pub(in crate::handler) lifetime: Option<Lifetime>,
    pub(in crate::handler) mutable: bool,
}

pub(in crate::handler) struct When<'a> {
    pub(in crate::handler) options: WhenOptions,
    pub(in crate::handler) event: &'a TypeReference,
    /// The spelling of the event's type.
    pub(in crate::handler) event_text: String,
}

impl<'a> Block<'a> {
    pub(in crate::handler) fn new(item: &'a ItemImpl, options: &'a ItemOptions) -> Result<Self> {
        if let Some((path, _)) = &item.trait_ {
            let message = format!(
                "`#[handler]` goes on an inherent `impl`; write an adapter, such as `struct Host(Box<dyn {0}>)`, \
                 whose `#[when]` methods call those of `{0}`",
                crate::tokens::last_name(path),
            );
            return Err(Error::new_spanned(path, message));
        }
        let (mut functions, mut errors) = (Vec::new(), Vec::new());
        for member in &item.items {
            let attributes = match member {
                ImplItem::Fn(function) => {
                    Function::new(function, item)
                        .map_or_else(|error| errors.push(error), |valid| functions.push(valid));
                    continue;
                }
                ImplItem::Const(constant) => &constant.attrs,
                ImplItem::Macro(call) => &call.attrs,
                _ => continue,
            };
            let misplaced = attributes.iter().find(|attribute| is_when(attribute.path()));
            errors.extend(
                misplaced.map(|when| Error::new_spanned(when, format!("`#[when]` goes on a method: {SIGNATURE}"))),
            );
        }
        let mut errors = errors.into_iter();
        if let Some(mut first) = errors.next() {
            first.extend(errors);
            return Err(first);
        }
        let (krate, whole) = (&options.krate, options.whole);
        Ok(Self {
            krate,
            is_written_out: origin(item.impl_token.span) == Some(0),
            whole,
            local: options.local,
            generics: &item.generics,
            self_type: &item.self_ty,
            functions,
            numbers: Numbers::default(),
        })
    }

    pub(in crate::handler) fn name(&self) -> String {
        type_name(self.self_type).map_or_else(|| "Self".to_owned(), |name| name.unraw().to_string())
    }

    pub(in crate::handler) fn function_named(&self, name: &Ident) -> Option<usize> {
        let name = name.to_string();
        self.functions.iter().position(|function| function.name == name.trim_start_matches("r#"))
    }
}

impl<'a> Function<'a> {
    fn new(item: &'a ImplItemFn, block: &ItemImpl) -> Result<Self> {
        let signature = &item.sig;
        let receiver = Receiver::new(signature);
        let mut marks = item.attrs.iter().filter(|attribute| is_when(attribute.path()));
        let when = match (marks.next(), marks.next()) {
            (_, Some(second)) => {
                return Err(Error::new_spanned(second, "write one `#[when(..)]` with all the options"));
            }
            (Some(mark), _) => {
                let (options, event) = (WhenOptions::parse(mark)?, validate(signature, receiver.is_some())?);
                let is_named = typed_parameters(signature).take(1).all(|event| matches!(*event.pat, Pat::Ident(_)));
                if let Some(key) = options.keys.first().filter(|_| !is_named) {
                    return Err(Error::new(key.span(), "a key is made from the event, so give that parameter a name"));
                }
                Some(When { options, event, event_text: event.elem.to_token_stream().to_string() })
            }
            _ => None,
        };
        let is_plain =
            signature.asyncness.is_none() && matches!(signature.safety, Safety::Default) && signature.abi.is_none();
        let returns_impl = has_impl_trait(&signature.output);
        let is_named = |parameter: &PatType| matches!(*parameter.pat, Pat::Ident(_) | Pat::Wild(_));
        let mut attributes = item.attrs.iter().chain(&block.attrs);
        let obstacle = if !attributes.all(|each| is_when(each.path()) || is_inert(each)) {
            Some("has an attribute that may change its body")
        } else if !is_plain {
            Some("is `async`, `unsafe` or `extern`")
        } else if receiver.is_none() && signature.receiver().is_some() {
            Some("takes `self` by value")
        } else if when.is_none() && returns_impl && hides_a_borrow(signature) {
            Some("may hide a lifetime in its return type")
        } else if typed_parameters(signature).any(|each| !is_named(each) && has_impl_trait(&each.ty)) {
            Some("takes an `impl Trait` apart in a parameter")
        } else {
            None
        };
        let is_generic = signature.generics.params.iter().any(|param| !matches!(param, GenericParam::Lifetime(_)))
            || (when.is_none() && (returns_impl || typed_parameters(signature).any(|each| has_impl_trait(&each.ty))));
        let hoists = obstacle.is_none() && super::hoisting::is_wanted(item, block);
        Ok(Self { item, name: signature.ident.unraw().to_string(), receiver, when, obstacle, hoists, is_generic })
    }

    pub(in crate::handler) fn parameters(&self) -> impl Iterator<Item = &'a PatType> + use<'a> {
        typed_parameters(&self.item.sig)
    }

    /// Whether its signature would do for a `#[when]` method.
    pub(in crate::handler) fn could_be_a_handler(&self) -> bool {
        validate(&self.item.sig, self.receiver.is_some()).is_ok()
    }

    pub(in crate::handler) fn is_mutable(&self) -> bool {
        self.receiver.as_ref().is_some_and(|receiver| receiver.mutable)
    }
}

impl Receiver {
    fn new(signature: &Signature) -> Option<Self> {
        let receiver = signature.receiver()?;
        let (lifetime, mutable) = match &receiver.kind {
            ReceiverKind::Reference(_, lifetime, mutability) => (lifetime, mutability.is_some()),
            ReceiverKind::Typed(_, ty) => match bare_type(ty) {
                Type::Reference(reference) if type_name(&reference.elem).is_some_and(|name| name == "Self") => {
                    (&reference.lifetime, reference.mutability.is_some())
                }
                _ => return None,
            },
            _ => return None,
        };
        let lifetime = lifetime.clone().filter(|lifetime| lifetime.ident != "_");
        Some(Self { token: receiver.self_token.into(), lifetime, mutable })
    }
}

fn typed_parameters(signature: &Signature) -> impl Iterator<Item = &PatType> {
    signature.inputs.iter().filter_map(|input| if let FnArg::Typed(typed) = input { Some(typed) } else { None })
}

pub(in crate::handler) fn has_impl_trait(syntax: &impl ToTokens) -> bool {
    mentions(syntax, "impl")
}

/// Returns the event parameter's type.
fn validate(signature: &Signature, has_receiver: bool) -> Result<&TypeReference> {
    let refuse = |tokens: &dyn ToTokens, message: &str| Err(Error::new_spanned(tokens, message));
    if let Some(token) = &signature.asyncness {
        return refuse(
            token,
            "a `#[when]` method cannot be `async`; remove that, and wait for each future with `cx.block_on(future)`",
        );
    }
    if let Safety::Unsafe(token) = &signature.safety {
        return refuse(token, "a `#[when]` method cannot be `unsafe`; use an `unsafe` block inside it");
    }
    if let Some(param) = signature.generics.params.iter().find(|param| !matches!(param, GenericParam::Lifetime(_))) {
        return refuse(param, "a `#[when]` method handles one event type; move this parameter to the `impl`");
    }
    match signature.receiver() {
        Some(_) if has_receiver => {}
        Some(receiver) => return refuse(receiver, "the runtime keeps the object; write `&self` or `&mut self`"),
        None => {
            return refuse(&signature.ident, &format!("a `#[when]` method takes `&self` or `&mut self`: {SIGNATURE}"));
        }
    }
    let mut parameters = typed_parameters(signature);
    let Some(event) = parameters.next() else {
        return refuse(&signature.ident, &format!("a `#[when]` method takes its event: {SIGNATURE}"));
    };
    let Type::Reference(reference) = bare_type(&event.ty) else {
        let name = type_name(&event.ty).map_or_else(|| "YourEvent".to_owned(), ToString::to_string);
        return refuse(&event.ty, &format!("other handlers get this event too; take it as `&{name}` or `&mut {name}`"));
    };
    if type_name(&reference.elem).is_some_and(|name| name == "Cx") {
        return refuse(&event.ty, &format!("the event comes before `cx`: {SIGNATURE}"));
    }
    if mentions(&reference.elem, "impl") || mentions(&reference.elem, "dyn") && type_name(&reference.elem).is_none() {
        return refuse(&reference.elem, "a `#[when]` method handles one event type; name that type");
    }
    if let Some(cx) = parameters.next().filter(|cx| !matches!(bare_type(&cx.ty), Type::Reference(_))) {
        return refuse(
            &cx.ty,
            "after the event can come only `cx: &mut Cx`; keep other data in `self` or in the event",
        );
    }
    match parameters.next() {
        Some(extra) => refuse(extra, "nothing can come after `cx`; keep other data in `self` or in the event"),
        None => Ok(reference),
    }
}
