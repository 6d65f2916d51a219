//! For `cargo panini check`, which builds with `--cfg panini_check`. Such a program only prints the
//! summaries of its handler types, and ends before `main`.

use crate::summary::{Action, Claim, Method, Waits};
use crate::text::quoted;

/// Prints the summaries. The loader calls this before `main`.
pub(crate) extern "C" fn print_summaries() {
    for (summarize, symbol) in crate::linker::listed() {
        let handlers: Vec<_> = summarize(None).methods.iter().filter_map(describe).collect();
        println!(r#"panini_summaries_v1{{"symbol":{},"handlers":[{}]}}"#, quoted(&symbol), handlers.join(","));
    }
    std::process::exit(0);
}

fn describe(method: &Method) -> Option<String> {
    let Method { name, location, marks, is_local, has_twin, claim, .. } = *method;
    let (name, file, line, column) = (quoted(name), quoted(location?.file()), location?.line(), location?.column());
    let (waits_at_start, is_isolated) = (method.waits != Waits::Late, claim == Some(Claim::Isolated));
    let is_cautious = claim.is_none() && method.actions(0).any(|action| matches!(action, Action::External));
    Some(format!(
        r#"{{"name":{name},"file":{file},"line":{line},"column":{column},"marks":{marks},"has_twin":{has_twin},"waits_at_start":{waits_at_start},"is_isolated":{is_isolated},"is_local":{is_local},"is_cautious":{is_cautious}}}"#
    ))
}
