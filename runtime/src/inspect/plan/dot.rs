//! Graphs in Graphviz's DOT language.

use super::Plan;
use crate::registry::{Notes, Registry};
use crate::summary::{Action, Method, Timing};
use crate::text::{for_terminal, quoted};
use std::collections::{BTreeSet, HashMap};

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
    /// follows and names the cause. It is dashed if the handler waits only midway. Many like handlers are one node.
    #[must_use]
    pub fn to_dot(&self) -> String {
        let (mut statements, likes) = (Vec::new(), self.likes());
        let firsts: HashMap<_, _> = likes.iter().flat_map(|group| group.iter().map(|&each| (each, group[0]))).collect();
        for group in &likes {
            let (index, count) =
                (group[0], if group.len() > 1 { format!("{} objects: ", group.len()) } else { String::new() });
            let name =
                format!("{}. {}\n{count}{}", index + 1, self.handlers()[index].method.name, self.objects_of(group, 3));
            statements.push(format!("h{index} [label={}]", label(&name)));
            let mut drawn = BTreeSet::new();
            let edges = group.iter().flat_map(|&later| {
                self.predecessors(later, later == index).into_iter().map(move |earlier| (later, earlier))
            });
            for (later, earlier) in edges.filter(|(_, earlier)| drawn.insert(firsts[earlier])) {
                let causes = self.causes(later, earlier);
                let subjects: Vec<_> = causes.iter().take(3).map(|cause| format!(" {} ", cause.subject)).collect();
                let style = if causes.iter().all(|cause| cause.late) { "dashed" } else { "solid" };
                statements.push(format!(
                    "h{} -> h{index} [label={}, style={style}]",
                    firsts[&earlier],
                    label(&subjects.join("\n"))
                ));
            }
        }
        digraph(&self.event.name(), statements)
    }
}

/// Events lead to the methods registered for them, and those to what they announce or post.
pub(crate) fn event_graph(registry: &Registry<impl Notes>) -> String {
    let mut statements = Vec::new();
    let mut shown = BTreeSet::new();
    for list in registry.handler_lists() {
        let mut methods: Vec<(&Method, Vec<_>)> = Vec::new();
        for binding in list.bindings() {
            match methods.iter_mut().find(|(method, _)| std::ptr::eq(*method, binding.method)) {
                Some((_, objects)) => objects.push(binding.key),
                None => methods.push((binding.method, vec![binding.key])),
            }
        }
        let event = list.id.index();
        for (index, (method, objects)) in methods.into_iter().enumerate() {
            let mut count = if objects.len() > 1 { format!("\n{} objects", objects.len()) } else { String::new() };
            let mut names = objects.iter().filter_map(|&key| registry.name_of(key));
            count.extend(names.by_ref().take(3).map(|name| format!("\n{name:?}")));
            count.extend(names.next().map(|_| "\n..."));
            let name = format!("{}{count}{}", method.name, if method.unknown { "\nunknown effects" } else { "" });
            statements.push(format!("m{event}_{index} [label={}]", label(&name)));
            statements.push(format!("e{event} -> m{event}_{index}"));
            shown.insert(list.id);
            let edges = method.actions(0).filter_map(|action| match action {
                Action::Announce(to, Timing::Posted) => Some((registry.handler_list_of(&to.id())?.id, "posts")),
                Action::Announce(to, Timing::Never) => Some((registry.handler_list_of(&to.id())?.id, "asks about")),
                Action::Announce(to, _) => Some((registry.handler_list_of(&to.id())?.id, "announces")),
                _ => None,
            });
            for (to, verb) in edges.collect::<BTreeSet<_>>() {
                statements.push(format!("m{event}_{index} -> e{} [label=\" {verb} \", style=dashed]", to.index()));
                shown.insert(to);
            }
        }
    }
    statements.extend(shown.into_iter().map(|event| {
        let name = label(&registry.handler_list(event).event.name());
        format!("e{} [label={name}, shape=ellipse, style=filled, fillcolor=\"#e8eef7\"]", event.index())
    }));
    digraph("Events and their handlers", statements)
}
