//! Graphs in Graphviz's DOT language.

use super::Plan;
use crate::registry::{Notes, Registry};
use crate::summary::{Action, Method, Timing};
use crate::text::{for_terminal, quoted};
use std::collections::BTreeSet;

/// Graphviz reads `&` as the start of an entity, even in a quoted string.
fn label(text: &str) -> String {
    quoted(&for_terminal(text).replace('&', "&amp;"))
}

fn digraph(title: &str, statements: Vec<String>) -> String {
    let font = "fontname=\"Helvetica\"";
    let title = label(title);
    let body: String = statements.iter().map(|statement| format!("  {statement};\n")).collect();
    format!(
        "digraph {{\n  graph [label={title}, labelloc=t, {font}];\n  node [shape=box, style=rounded, {font}];\n  \
         edge [fontsize=10, {font}];\n{body}}}\n"
    )
}

impl Plan {
    /// The dependency graph in Graphviz's DOT language. An edge leads to a handler from one that it
    /// follows and names the cause. It is dashed if the handler waits only late.
    #[must_use]
    pub fn to_dot(&self) -> String {
        let mut statements = Vec::new();
        for (index, node) in self.handlers().iter().enumerate() {
            let name = format!("{}. {}\n{}", index + 1, node.method.name, self.snapshot.name_of(node.owner));
            statements.push(format!("h{index} [label={}]", label(&name)));
            for earlier in self.dependencies.predecessors(index) {
                let causes = self.causes(index, earlier);
                let subjects: Vec<_> = causes.iter().take(3).map(|cause| format!(" {} ", cause.subject)).collect();
                let style = if causes.iter().all(|cause| cause.late) { "dashed" } else { "solid" };
                statements
                    .push(format!("h{earlier} -> h{index} [label={}, style={style}]", label(&subjects.join("\n"))));
            }
        }
        digraph(&self.event.name(), statements)
    }
}

/// Events lead to the methods registered for them, and those to what they announce or post.
pub(crate) fn event_graph(registry: &Registry<impl Notes>) -> String {
    let mut statements = Vec::new();
    let mut shown = BTreeSet::new();
    for roster in registry.rosters() {
        let mut methods: Vec<(&Method, usize)> = Vec::new();
        for binding in roster.bindings() {
            match methods.iter_mut().find(|(method, _)| std::ptr::eq(*method, binding.method)) {
                Some((_, objects)) => *objects += 1,
                None => methods.push((binding.method, 1)),
            }
        }
        let event = roster.id.index();
        for (index, (method, objects)) in methods.into_iter().enumerate() {
            let count = if objects > 1 { format!("\n{objects} objects") } else { String::new() };
            let name = format!("{}{count}{}", method.name, if method.unknown { "\nunknown effects" } else { "" });
            statements.push(format!("m{event}_{index} [label={}]", label(&name)));
            statements.push(format!("e{event} -> m{event}_{index}"));
            shown.insert(roster.id);
            let edges = method.actions(0).filter_map(|action| match action {
                Action::Announce(to, Timing::Posted) => Some((registry.roster_of(&to.id)?.id, "posts")),
                Action::Announce(to, _) => Some((registry.roster_of(&to.id)?.id, "announces")),
                _ => None,
            });
            for (to, verb) in edges.collect::<BTreeSet<_>>() {
                statements.push(format!("m{event}_{index} -> e{} [label=\" {verb} \", style=dashed]", to.index()));
                shown.insert(to);
            }
        }
    }
    statements.extend(shown.into_iter().map(|event| {
        let name = label(&registry.roster(event).event.name());
        format!("e{} [label={name}, shape=ellipse, style=filled, fillcolor=\"#e8eef7\"]", event.index())
    }));
    digraph("Events and their handlers", statements)
}
