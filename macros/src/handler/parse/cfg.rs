//! Conditional compilation inside the block.
//!
//! A macro cannot evaluate a `cfg`, yet it must not name a field that a `cfg` has removed. So the
//! first pass only asks: it puts `#[cfg_attr(predicate, answer(n))]` on the block for each
//! predicate, under a second `#[handler]`. rustc resolves those before the second pass.

use crate::fragments::spell_out;
use crate::handler::known_names::is_known_macro;
use crate::options::ItemOptions;
use crate::tokens::{last_name, mentions};
use proc_macro2::{Literal, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr, ItemImpl, LitInt, Macro, Meta, Token};

pub(in crate::handler) const ANSWER: &str = "__panini_cfg";

/// The predicate and the attributes of a `cfg_attr`.
pub(in crate::handler) fn split_cfg_attr(meta: &Meta) -> Option<(TokenStream, Vec<Meta>)> {
    let list = meta.require_list().ok().filter(|list| list.path.is_ident("cfg_attr"))?;
    let mut tokens = list.tokens.clone().into_iter();
    let predicate =
        tokens.by_ref().take_while(|token| !matches!(token, TokenTree::Punct(punct) if punct.as_char() == ','));
    let predicate = predicate.collect();
    Some((
        predicate,
        Punctuated::<Meta, Token![,]>::parse_terminated.parse2(tokens.collect()).ok()?.into_iter().collect(),
    ))
}

fn cfg_predicate(meta: &Meta) -> Option<&TokenStream> {
    meta.require_list().ok().filter(|list| list.path.is_ident("cfg")).map(|list| &list.tokens)
}

/// The arguments as an array, if the macro is said to take expressions and they have attributes.
fn arguments_with_attributes(call: &Macro) -> Option<Expr> {
    let tokens = Some(&call.tokens)
        .filter(|tokens| is_known_macro(&last_name(&call.path)) && tokens.to_string().contains('#'))?;
    syn::parse2(spell_out(quote!([#tokens]))).ok()
}

/// The distinct predicates inside the block, in the same order on both passes.
pub(in crate::handler) fn predicates(block: &ItemImpl) -> Vec<TokenStream> {
    struct Collect(Vec<TokenStream>);

    impl Visit<'_> for Collect {
        fn visit_macro(&mut self, call: &Macro) {
            arguments_with_attributes(call).iter().for_each(|arguments| self.visit_expr(arguments));
        }

        fn visit_meta(&mut self, meta: &Meta) {
            let plain = cfg_predicate(meta).map(|predicate| (predicate.clone(), Vec::new()));
            let Some((predicate, inner)) = plain.or_else(|| split_cfg_attr(meta)) else { return };
            if self.0.iter().all(|known| known.to_string() != predicate.to_string()) {
                self.0.push(predicate);
            }
            inner.iter().for_each(|meta| self.visit_meta(meta));
        }
    }

    let mut collect = Collect(Vec::new());
    block.items.iter().for_each(|item| collect.visit_impl_item(item));
    collect.0
}

pub(in crate::handler) fn ask(
    predicates: &[TokenStream],
    options: &ItemOptions,
    arguments: &TokenStream,
    item: &TokenStream,
) -> TokenStream {
    let (krate, answer) = (&options.krate, format_ident!("{ANSWER}"));
    let numbers = (0..predicates.len()).map(Literal::usize_unsuffixed);
    quote! {
        #[#krate::__private::handler(__configured, #arguments)]
        #(#[cfg_attr(all(#predicates), #answer(#numbers))])*
        #item
    }
}

/// Removes what the answers on the block say is not compiled.
pub(in crate::handler) fn apply(block: &mut ItemImpl, predicates: &[TokenStream]) {
    let answers = block.attrs.extract_if(.., |attribute| attribute.path().is_ident(ANSWER));
    let numbers = answers.filter_map(|answer| answer.parse_args::<LitInt>().ok()?.base10_parse::<usize>().ok());
    let holding = numbers.filter_map(|number| predicates.get(number)).map(ToString::to_string).collect();
    if !predicates.is_empty() {
        Configure { holding }.visit_item_impl_mut(block);
    }
}

struct Configure {
    holding: Vec<String>,
}

impl Configure {
    /// Resolves `cfg_attr`.
    fn flatten(&self, meta: Meta) -> Vec<Meta> {
        match split_cfg_attr(&meta) {
            Some((predicate, _)) if !self.holding.contains(&predicate.to_string()) => Vec::new(),
            Some((_, inner)) => inner.into_iter().flat_map(|meta| self.flatten(meta)).collect(),
            None => vec![meta],
        }
    }

    fn keeps(&self, node: &impl ToTokens) -> bool {
        let leading = |input: ParseStream<'_>| {
            let attributes = Attribute::parse_outer(input)?;
            input.parse::<TokenStream>()?;
            Ok(attributes)
        };
        let metas =
            leading.parse2(node.to_token_stream()).into_iter().flatten().flat_map(|each| self.flatten(each.meta));
        metas
            .into_iter()
            .all(|meta| cfg_predicate(&meta).is_none_or(|predicate| self.holding.contains(&predicate.to_string())))
    }

    fn retain<T: ToTokens, P: Default>(&self, list: &mut Punctuated<T, P>) {
        if !list.iter().all(|node| self.keeps(node)) {
            *list = std::mem::take(list).into_iter().filter(|node| self.keeps(node)).collect();
            if !list.empty_or_trailing() {
                list.push_punct(P::default());
            }
        }
    }
}

impl VisitMut for Configure {
    fn visit_attributes_mut(&mut self, attributes: &mut Vec<Attribute>) {
        for attribute in std::mem::take(attributes) {
            let metas = self.flatten(attribute.meta.clone()).into_iter().filter(|meta| cfg_predicate(meta).is_none());
            attributes.extend(metas.map(|meta| Attribute { meta, ..attribute.clone() }));
        }
    }

    fn visit_macro_mut(&mut self, call: &mut Macro) {
        if let Some(mut arguments) = arguments_with_attributes(call).filter(|_| mentions(&call.tokens, "cfg")) {
            self.visit_expr_mut(&mut arguments);
            if let Some(TokenTree::Group(brackets)) = arguments.into_token_stream().into_iter().next() {
                call.tokens = brackets.stream();
            }
        }
    }

    // rustc configures a nested item in each copy.
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_item_impl_mut(&mut self, block: &mut ItemImpl) {
        block.items.retain(|item| self.keeps(item));
        block.items.iter_mut().for_each(|item| self.visit_impl_item_mut(item));
    }

    fn visit_signature_mut(&mut self, signature: &mut syn::Signature) {
        self.retain(&mut signature.inputs);
        self.retain(&mut signature.generics.params);
        visit_mut::visit_signature_mut(self, signature);
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        block.stmts.retain(|statement| self.keeps(statement));
        visit_mut::visit_block_mut(self, block);
    }

    fn visit_pat_struct_mut(&mut self, pattern: &mut syn::PatStruct) {
        self.retain(&mut pattern.fields);
        visit_mut::visit_pat_struct_mut(self, pattern);
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Array(array) => self.retain(&mut array.elems),
            Expr::Call(call) => self.retain(&mut call.args),
            Expr::Closure(closure) => self.retain(&mut closure.inputs),
            Expr::Match(choice) => choice.arms.retain(|arm| self.keeps(arm)),
            Expr::MethodCall(call) => self.retain(&mut call.args),
            Expr::Struct(literal) => self.retain(&mut literal.fields),
            Expr::Tuple(tuple) => self.retain(&mut tuple.elems),
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}
