//! Compares what each handler reaches with what its summary orders.

use crate::ir::{Symbol, What};
use crate::library::{DESCRIPTION, Shared, sends_to_a_bus};
use crate::name::{Name, is_under, split_at_as};
use crate::program::Program;
use crate::report::{Call, Claim, Finding, Report};
use crate::search::{Chain, Search, Step};
use crate::summaries::{Handler, Summary};
use anyhow::{Context, Result, ensure};
use std::collections::{BTreeMap, HashMap};

pub fn judge<'a>(
    program: &'a Program<'a>,
    summaries: &[Summary],
    search: Search<'a>,
    report: &mut Report,
) -> Result<()> {
    let mut judge = Judge { program, search, reached: HashMap::new() };
    let (isolated, mut handlers) = (isolated_types(program), Vec::new());
    for summary in summaries {
        ensure!(program.knows(&summary.symbol), "no IR has the summary {}", summary.symbol);
        // A type that is never registered has no handlers that could run.
        let Some(maker) = program.find_live(&summary.symbol).filter(|_| !summary.handlers.is_empty()) else { continue };
        let ty = generic_argument(&program.name(maker).full);
        let entries = entries(program, maker).filter(|entries| entries.len() == summary.handlers.len());
        let entries = entries.with_context(|| {
            format!("the description of `{ty}` is not understood; update cargo-panini and panini-rt")
        })?;
        for (handler, (original, twin)) in summary.handlers.iter().zip(entries) {
            let entry = twin.filter(|_| handler.has_twin).unwrap_or(original);
            let claim = match handler.is_isolated {
                true => Some(Claim::Attribute),
                false => isolated.iter().any(|each| each == ty).then_some(Claim::Registration),
            };
            handlers.push((handler, entry, claim));
        }
    }
    judge.search.note_handlers(handlers.iter().map(|&(_, entry, _)| entry));
    for (handler, entry, claim) in handlers {
        report.count(handler);
        judge.handler(handler, entry, claim, report)?;
    }
    if isolated.iter().any(|ty| is_under(ty, "panini::listener::Listener")) {
        report.remark("a closure is registered as `isolated`, and closures are not followed; make it a handler to have it checked");
    }
    Ok(())
}

struct Judge<'a> {
    program: &'a Program<'a>,
    search: Search<'a>,
    /// From the methods of trait objects, which many handlers may share.
    reached: HashMap<Symbol, Vec<Chain>>,
}

impl Judge<'_> {
    fn handler(&mut self, handler: &Handler, entry: Symbol, claim: Option<Claim>, report: &mut Report) -> Result<()> {
        if claim.is_some() || !handler.waits_at_start {
            let marks = if claim.is_some() { 0 } else { handler.marks };
            for (implementation, chain) in self.chains(handler, entry, marks)? {
                report.add(self.finding(handler, claim, implementation, &chain));
            }
        }
        if handler.is_cautious && claim.is_none() && self.chains(handler, entry, 0)?.is_empty() {
            report.could_be_isolated(handler);
        }
        Ok(())
    }

    /// The shortest of each kind: for the handler's own code, and for each type behind a trait object.
    fn chains(&mut self, handler: &Handler, entry: Symbol, marks: u64) -> Result<Vec<(Option<String>, Chain)>> {
        let found = self.search.from(entry, marks, true)?;
        let mut chains: BTreeMap<_, _> =
            found.chains.into_iter().map(|(shared, chain)| ((None, shared), chain)).collect();
        for way in found.implementations {
            let method = way[way.len() - 1].function;
            if !self.reached.contains_key(&method) {
                self.reached.insert(method, self.search.from(method, 0, false)?.chains.into_values().collect());
            }
            let name = self.program.name(method);
            let ty = match (name.dropped(), &name.of_trait) {
                (Some(ty), _) => ty.split('<').next().unwrap_or(ty),
                (_, Some(of_trait)) if !of_trait.starts_with("core::ops::function") => name.parent(),
                _ => without_call(&name.path),
            };
            for chain in &self.reached[&method] {
                let steps = [&way[..], &chain.steps[1..]].concat();
                let known = chains
                    .entry((Some(ty.to_owned()), chain.shared))
                    .or_insert_with(|| Chain { steps: steps.clone(), ..chain.clone() });
                if steps.len() < known.steps.len() {
                    *known = Chain { steps, ..chain.clone() };
                }
            }
        }
        // A socket or a process is closed as a file is.
        let others: Vec<_> =
            chains.keys().filter(|(_, shared)| matches!(shared, Shared::Socket | Shared::Process)).cloned().collect();
        let closes = |step: &Step| is_under(&self.program.name(step.function).path, "std::os::fd");
        chains
            .retain(|(ty, _), chain| !(chain.steps.iter().any(closes) && others.iter().any(|(other, _)| other == ty)));
        // These are what a handler is made local for, and local handlers keep their order.
        chains.retain(|(_, shared), _| {
            !(handler.is_local && matches!(shared, Shared::ThreadLocal | Shared::ForeignFunction))
        });
        Ok(chains.into_iter().map(|((implementation, _), chain)| (implementation, chain)).collect())
    }

    fn finding(
        &self,
        handler: &Handler,
        claim: Option<Claim>,
        implementation: Option<String>,
        chain: &Chain,
    ) -> Finding {
        let program = self.program;
        let call = |step: &Step| {
            let place =
                step.from.and_then(|(caller, place)| Some((program.file(caller, place)?.to_owned(), place.line)));
            Call {
                function: without_twins(&program.name(step.function).short()),
                path: without_twins(&program.name(step.function).path),
                file: place.clone().map(|(file, _)| file),
                line: place.map(|(_, line)| line),
                is_indirect: step.is_indirect,
            }
        };
        // The handler's own name stands for the shims that lead to its body, for that, and for its closures.
        let path = |step: &Step| &program.name(step.function).path;
        let body =
            chain.steps.iter().position(|step| !path(step).contains(DESCRIPTION)).unwrap_or(chain.steps.len() - 1);
        let last_own = chain.steps.iter().rposition(|step| is_under(path(step), path(&chain.steps[body])));
        let calls = chain.steps[last_own.unwrap_or(body) + 1..].iter();
        let is_shown = |name: &Name| !name.is_shim() && (name.owner != "panini" || sends_to_a_bus(name));
        // A function that is not shown leaves its place to the next that is.
        let mut hidden = None::<Step>;
        let calls = calls.filter_map(|&step| {
            let first = hidden.take().unwrap_or(step);
            let step = Step { from: first.from, is_indirect: first.is_indirect || step.is_indirect, ..step };
            hidden = Some(step).filter(|step| !is_shown(program.name(step.function)));
            hidden.is_none().then(|| call(&step))
        });
        Finding {
            handler: handler.name.clone(),
            file: handler.file.clone().into(),
            line: handler.line,
            column: handler.column,
            reaches: chain.shared,
            claim,
            is_late: handler.marks != 0 && claim.is_none(),
            implementation,
            through: chain
                .through
                .map(|global| program.name(global).path.split("::{K#").next().unwrap_or_default().to_owned()),
            obstacle: chain.obstacle,
            calls: calls.collect(),
        }
    }
}

fn without_twins(path: &str) -> String {
    match path.split_once("__panini_twin_") {
        Some((before, after)) => format!("{before}{}", after.split_once('_').map_or(after, |(_, name)| name)),
        None => path.to_owned(),
    }
}

/// A closure's or a function's path, without the method that calls it.
fn without_call(path: &str) -> &str {
    ["::call_once", "::call_mut", "::call"].iter().find_map(|call| Some(path.rsplit_once(call)?.0)).unwrap_or(path)
}

/// The one of a function such as `summarize::<T>`.
fn generic_argument(full: &str) -> &str {
    full.split_once("::<").and_then(|(_, argument)| argument.strip_suffix('>')).unwrap_or(full)
}

/// The types of which some object is registered as `isolated`.
fn isolated_types(program: &Program<'_>) -> Vec<String> {
    let calls = program.live.iter().filter(|&&symbol| program.spelling(symbol).contains("8isolated"));
    let types = calls.filter_map(|&symbol| {
        let ty = program
            .name(symbol)
            .full
            .strip_prefix("<panini::registration::Registration<")?
            .strip_suffix(">>::isolated")?;
        Some(ty.strip_prefix("panini::handle::Handle<").and_then(|ty| ty.strip_suffix('>')).unwrap_or(ty))
    });
    types.map(|ty| split_at_as(ty).0.to_owned()).collect()
}

/// For each handler of the summary that `maker` makes: its method as written, and its twin.
fn entries(program: &Program<'_>, maker: Symbol) -> Option<Vec<(Symbol, Option<Symbol>)>> {
    let mut level = vec![maker];
    let description = (0..8).find_map(|_| {
        level = level
            .iter()
            .flat_map(|&symbol| program.named_by(symbol))
            .filter(|&symbol| program.name(symbol).is_generic() || !program.name(symbol).path.starts_with("panini::"))
            .collect();
        level.iter().copied().find(|&symbol| program.name(symbol).path.ends_with(DESCRIPTION))
    })?;
    let mut entries = Vec::new();
    for each in &program.function(description)?.uses {
        if let What::Mention(callback, Some(callee)) = each.what
            && program.function(callback).is_some()
        {
            match &*program.name(callee).path {
                "panini::expansion::describe::Describer::method" => entries.push((callback, None)),
                "panini::expansion::draft::Draft::twin" => entries.last_mut()?.1 = Some(callback),
                _ => {}
            }
        }
    }
    Some(entries)
}
