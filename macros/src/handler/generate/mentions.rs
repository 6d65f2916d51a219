//! Keeps a misspelt field from being reported a second time, in other words.
//!
//! Code that never runs names each field on a value of the type that the user's code has, which
//! gives the same error. A tuple with an error in it has an error for its type, and rustc says
//! nothing more of what is taken from that.

use super::{names, signature};
use crate::handler::analyse::roots::Root;
use crate::handler::analyse::unit::Unit;
use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::{Ident, Member};

/// Variables for `self` and the event, in dead code. They need no value there.
#[derive(Default)]
pub(super) struct Mentions {
    /// The roots that have a variable so far, each with whether it is `&mut`.
    declared: Vec<(Root, bool)>,
    declarations: TokenStream,
    mentions: TokenStream,
}

impl Mentions {
    /// A variable of the type that `root` has in `user`.
    pub(super) fn variable(&mut self, user: &Unit<'_>, root: Root) -> Ident {
        let is_mutable = if root == Root::Object { user.function.is_mutable() } else { user.writes_event() };
        let variable = names::numbered("root", 2 * root as usize + usize::from(is_mutable));
        if !self.declared.contains(&(root, is_mutable)) {
            self.declared.push((root, is_mutable));
            self.declarations.extend(match root {
                Root::Object if is_mutable => quote!(let #variable: &mut Self;),
                Root::Object => quote!(let #variable: &Self;),
                Root::Event => {
                    let ty = signature::without_own_lifetimes(user, user.parameters[0].ty);
                    quote!(let #variable: #ty;)
                }
            });
        }
        variable
    }

    pub(super) fn add(&mut self, user: &Unit<'_>, root: Root, member: &Member) {
        let variable = self.variable(user, root);
        self.mentions.extend(quote!(&raw const #variable.#member,));
    }

    /// Borrows the field as safe code would, which a union or a packed struct refuses.
    pub(super) fn add_borrow(&mut self, user: &Unit<'_>, root: Root, member: &Member) {
        let (mut variable, span) = (self.variable(user, root), names::span_of(member));
        variable.set_span(variable.span().located_at(span));
        self.mentions.extend(quote_spanned!(span=> &#variable.#member,));
    }

    /// `expr`, unless a field is misspelt. The statement `check` never runs either.
    pub(super) fn guard(self, expr: impl ToTokens, check: Option<TokenStream>) -> TokenStream {
        let (Self { declarations, mentions, .. }, dead) = (self, names::dead());
        quote!(if false { #dead #declarations #check (#expr, #mentions).0 } else { #expr })
    }

    /// A tuple of null pointers of the fields' types.
    pub(super) fn into_types(self, check: Option<TokenStream>) -> TokenStream {
        let (Self { declarations, mentions, .. }, dead) = (self, names::dead());
        // SAFETY: all zeros is a null pointer.
        quote!(if false { #dead #declarations #check (#mentions) } else { unsafe { __panini::zeroed() } })
    }
}
