//! A function's instructions.

use super::syntax::{self, Call, not_understood};
use super::{Block, Function, Place, Scope, Use, What};
use anyhow::Result;
use std::collections::HashMap;

/// Those that neither call nor are atomic.
#[rustfmt::skip]
const PLAIN: &[&str] = &[
    "alloca", "getelementptr", "extractvalue", "insertvalue", "icmp", "select", "landingpad", "unreachable", "resume",
    "add", "addrspacecast", "and", "ashr", "bitcast", "extractelement", "fadd", "fcmp", "fdiv", "fence", "fmul", "fneg",
    "fpext", "fptosi", "fptoui", "fptrunc", "freeze", "frem", "fsub", "insertelement", "inttoptr", "lshr", "mul", "or",
    "phi", "ptrtoaddr", "ptrtoint", "sdiv", "sext", "shl", "shufflevector", "sitofp", "srem", "sub", "trunc", "udiv",
    "uitofp", "urem", "va_arg", "xor", "zext", "cleanup", "catch", "filter", "]",
];

/// The end of the symbol of `Marks::wait`, before that of the crate which has made a copy of it.
const WAIT: &str = "5Marks4wait";

#[derive(Default)]
struct Draft<'a> {
    uses: Vec<Use>,
    next: Vec<&'a str>,
    returns: bool,
}

/// `text` goes from `define` to the closing brace.
pub(super) fn parse(text: &str, scope: &mut Scope<'_>) -> Result<Function> {
    let lines: Vec<_> = text.lines().collect();
    let header = Call::parse(lines[0]).filter(|header| header.is_direct).ok_or_else(|| not_understood(lines[0]))?;
    let (mut drafts, mut labels) = (Vec::<Draft<'_>>::new(), HashMap::new());
    for (number, line) in lines.iter().enumerate().take(lines.len() - 1).skip(1) {
        let instruction = line.trim_start();
        if instruction.is_empty() || instruction.starts_with([';', '#']) {
            continue;
        }
        if drafts.is_empty() || !line.starts_with(' ') {
            drafts.push(Draft::default());
        }
        if !line.starts_with(' ') {
            let (label, rest) = syntax::name(line);
            rest.starts_with(':')
                .then(|| labels.insert(label, drafts.len() - 1))
                .ok_or_else(|| not_understood(line))?;
        } else if let Some(draft) = drafts.last_mut() {
            draft.add(instruction, &lines, number, scope).ok_or_else(|| not_understood(line))?;
        }
    }

    let next: Option<Vec<Vec<_>>> =
        drafts.iter().map(|draft| draft.next.iter().map(|label| labels.get(label).copied()).collect()).collect();
    let next = next.filter(|next| !next.is_empty()).ok_or_else(|| not_understood(lines[0]))?;
    let (order, mut uses, mut blocks) = (reverse_postorder(&next), Vec::new(), Vec::new());
    let waits = drafts.iter().flat_map(|draft| &draft.uses).any(|each| matches!(each.what, What::Wait(_)));
    let places: HashMap<_, _> =
        order.iter().filter(|_| waits).enumerate().map(|(place, &block)| (block, place)).collect();
    for &block in &order {
        let (start, Draft { uses: own, returns, .. }) = (uses.len(), &drafts[block]);
        uses.extend(own);
        blocks.extend(waits.then(|| Block {
            uses: start..uses.len(),
            next: next[block].iter().map(|next| places[next]).collect(),
            returns: *returns,
        }));
    }
    Ok(Function {
        symbol: scope.symbol(header.name),
        signature: header.signature(),
        parameters: syntax::split(header.arguments, b',').filter(|each| !each.contains("sret(")).count(),
        uses: uses.into(),
        blocks: blocks.into(),
    })
}

impl<'a> Draft<'a> {
    /// `instruction` is in the line with this `number`. `None` if it is not understood.
    fn add(&mut self, instruction: &'a str, lines: &[&str], number: usize, scope: &mut Scope<'_>) -> Option<()> {
        let operation = match instruction.strip_prefix('%') {
            Some(result) => syntax::name(result).1.strip_prefix(" = ")?,
            None => instruction,
        };
        let operation =
            ["tail ", "musttail ", "notail "].iter().find_map(|hint| operation.strip_prefix(hint)).unwrap_or(operation);
        let (opcode, operands) = operation.split_once([' ', ',']).unwrap_or((operation, ""));
        let (mut what, mut callee) = (None, None);
        match opcode {
            "load" | "store" => what = operands.starts_with("atomic ").then_some(What::Atomic),
            "atomicrmw" | "cmpxchg" => what = Some(What::Atomic),
            "call" | "invoke" | "callbr" => (what, callee) = call(operands, &lines[..number], scope)?,
            // The label after `unwind` is taken only in a panic.
            "to" => self.add_labels(operands.split(" unwind ").next()?),
            "br" | "switch" => self.add_labels(operands),
            "ret" => self.returns = true,
            _ if PLAIN.contains(&opcode) => {}
            // A case of a `switch`.
            _ if opcode.starts_with('i') && operands.contains(", label ") => self.add_labels(operands),
            _ => return None,
        }
        if what.is_some() || operands.contains('@') {
            // An `invoke` has its place on its second line. Until the module's end, a place is one more than its node's number.
            let line = if matches!(opcode, "invoke" | "callbr") { lines.get(number + 1)? } else { operands };
            let place =
                Place { line: syntax::number_after(line, "!dbg ").map_or(0, |node| node + 1), ..Place::default() };
            let given_to = if let Some(What::Call(function)) = what { Some(function) } else { None };
            let mentions = syntax::globals(operands).filter(|(start, _)| Some(*start) != callee);
            let mentions = mentions.map(|(_, name)| What::Mention(scope.symbol(name), given_to));
            self.uses.extend(mentions.chain(what).map(|what| Use { what, place }));
        }
        Some(())
    }

    fn add_labels(&mut self, operands: &'a str) {
        self.next.extend(operands.split("label %").skip(1).map(|label| syntax::name(label).0));
    }
}

/// What a call does, and where in it a function that it names stands.
fn call(operands: &str, earlier: &[&str], scope: &mut Scope<'_>) -> Option<(Option<What>, Option<usize>)> {
    if let Some((_, code)) = operands.split_once('"').filter(|(before, _)| before.contains(" asm ")) {
        // `black_box` and its kin are assembly without an instruction.
        let code = code.split_once('"')?.0.trim();
        let is_comment =
            code.strip_prefix("/*").and_then(|rest| rest.split_once("*/")).is_some_and(|(_, rest)| rest.is_empty());
        return Some(((!code.is_empty() && !is_comment).then_some(What::Assembly), None));
    }
    let Some(call) = Call::parse(operands) else {
        // The function is a constant that names nothing, such as a null pointer in dead code.
        return [" null(", " inttoptr (", " undef(", " poison("]
            .iter()
            .any(|odd| operands.contains(odd))
            .then_some((None, None));
    };
    let what = match call.name {
        _ if !call.is_direct => Some(match slot(call.name, earlier) {
            Some(offset) => What::Dynamic(offset, call.signature()),
            None => What::Pointer(call.signature()),
        }),
        name if name.starts_with("llvm.") => None,
        name if name.contains(WAIT) && name.contains("6panini") => {
            // Marks that are no constant can only come from a user's macro, and count as none.
            let marks =
                call.arguments.rsplit_once(" i64 ").and_then(|(_, marks)| marks.parse::<i64>().ok()).unwrap_or(0);
            Some(What::Wait([marks as u32, (marks >> 32) as u32]))
        }
        name => Some(What::Call(scope.symbol(name))),
    };
    Some((what, call.is_direct.then_some(call.start)))
}

/// The offset in a vtable that the `value` was loaded from, if it was.
fn slot(value: &str, earlier: &[&str]) -> Option<u32> {
    let definition = |value: &str| {
        earlier.iter().rev().find_map(|line| {
            let (name, rest) = syntax::name(line.strip_prefix("  %")?);
            rest.strip_prefix(" = ").filter(|_| name == value)
        })
    };
    let load = definition(value)?.strip_prefix("load ptr, ptr ").filter(|load| load.contains("!invariant.load"))?;
    let address = load.strip_prefix('%').and_then(|address| definition(syntax::name(address).0));
    match address.filter(|address| address.starts_with("getelementptr ")) {
        Some(address) => syntax::split(address, b',').nth(2)?.rsplit(' ').next()?.parse().ok(),
        // The vtable is a constant, and the offset is part of the address.
        None if load.starts_with("getelementptr ") => {
            syntax::split(syntax::inside(&load[load.find('(')?..])?, b',').nth(2)?.rsplit(' ').next()?.parse().ok()
        }
        None => Some(0),
    }
}

/// The blocks that the first leads to, each before those that only it leads to.
fn reverse_postorder(next: &[Vec<usize>]) -> Vec<usize> {
    let (mut order, mut is_seen, mut stack) = (Vec::new(), vec![false; next.len()], vec![(0, 0)]);
    is_seen[0] = true;
    while let Some((block, tried)) = stack.pop() {
        let Some(&successor) = next[block].get(tried) else {
            order.push(block);
            continue;
        };
        stack.push((block, tried + 1));
        stack.extend((!std::mem::replace(&mut is_seen[successor], true)).then_some((successor, 0)));
    }
    order.reverse();
    order
}
