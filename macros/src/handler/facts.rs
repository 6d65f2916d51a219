//! What one body does by itself.

use super::body::{Bodies, Callee, Found, Root, Sink, Site};
use proc_macro2::Span;
use syn::Member;
use syn::ext::IdentExt;
use syn::spanned::Spanned;

pub(super) fn field_name(member: &Member) -> String {
    match member {
        Member::Named(name) => name.unraw().to_string(),
        Member::Unnamed(index) => index.index.to_string(),
    }
}

pub(super) struct FieldUse {
    pub(super) name: String,
    /// Its first mention.
    pub(super) member: Member,
    /// Whether it counts as written without asking rustc, if its root is `&mut`.
    pub(super) written: bool,
}

/// How a body uses its object, or its event.
#[derive(Default)]
pub(super) struct RootUse {
    pub(super) fields: Vec<FieldUse>,
    /// Why it cannot be split.
    pub(super) whole: Option<String>,
}

impl RootUse {
    pub(super) fn position(&self, member: &Member) -> Option<usize> {
        let name = field_name(member);
        self.fields.iter().position(|field| field.name == name)
    }
}

#[derive(Default)]
pub(super) struct Facts {
    pub(super) object: RootUse,
    pub(super) event: RootUse,
    /// Why what is done with `cx` cannot be known.
    pub(super) escape: Option<String>,
    pub(super) sites: Vec<(Site, Bodies)>,
    pub(super) first_external: Option<Span>,
    pub(super) calls: Vec<(Callee, Bodies)>,
    /// Why the body cannot be copied.
    pub(super) unique: Option<String>,
    pub(super) declares_types: bool,
    pub(super) has_loops: bool,
    pub(super) forall_bodies: Bodies,
}

impl Facts {
    fn root(&mut self, root: Root) -> &mut RootUse {
        match root {
            Root::Object => &mut self.object,
            Root::Event => &mut self.event,
        }
    }

    /// Whether a site needs a type that only a probe can give.
    pub(super) fn has_typed_cx_sites(&self) -> bool {
        self.sites.iter().any(|(site, _)| matches!(site, Site::Announce { .. } | Site::Post | Site::Reach { .. }))
    }

    pub(super) fn has_outputs(&self) -> bool {
        self.sites.iter().any(|(site, _)| matches!(site, Site::Output(_)))
    }

    pub(super) fn may_be_external(&self) -> bool {
        self.sites.iter().any(|(site, _)| matches!(site, Site::External | Site::Output(_)))
    }
}

impl Sink for Facts {
    fn found(&mut self, found: Found<'_>, bodies: Bodies) {
        match found {
            Found::Field { root, member, written, .. } => {
                let uses = self.root(root);
                match uses.position(&member) {
                    Some(known) => uses.fields[known].written |= written,
                    None => uses.fields.push(FieldUse { name: field_name(&member), member, written }),
                }
            }
            Found::Whole(root, why) => _ = self.root(root).whole.get_or_insert(why),
            Found::Escape(why) => _ = self.escape.get_or_insert(why),
            Found::Site(expr, site) => {
                if matches!(site, Site::External) {
                    self.first_external.get_or_insert_with(|| expr.span());
                }
                self.sites.push((site, bodies));
            }
            Found::Call(_, callee) => self.calls.push((callee, bodies)),
            Found::Unique(what) => _ = self.unique.get_or_insert_with(|| format!("contains {what}")),
            Found::LocalType => self.declares_types = true,
            Found::Loop(_, ids) => {
                self.has_loops = true;
                self.forall_bodies |= if let [body] = ids[..] { body } else { 0 };
            }
            Found::Nested(_) => {}
        }
    }
}
