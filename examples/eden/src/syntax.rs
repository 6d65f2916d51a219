//! Reads a program as it is written.

use std::fmt::Display;

/// Each lambda, `let`, bracket, argument and `#` is one level. All that walks a program recurses.
pub const MAX_NESTING: usize = 200;

/// A line and a column, from 1.
pub type Place = (usize, usize);

#[derive(Debug, thiserror::Error)]
#[error("line {}, column {}: {cause}", place.0, place.1)]
pub struct SyntaxError {
    pub(crate) place: Place,
    pub(crate) cause: String,
}

pub(crate) type Word<'a> = (&'a str, Place);

pub(crate) enum Term<'a> {
    Variable(Word<'a>),
    Number(u64),
    Lambda(Word<'a>, Box<Self>),
    Apply(Box<[Self; 2]>),
    Create(Box<[Self; 2]>),
    Let(Vec<(Word<'a>, Self)>, Box<Self>),
}

type Parsed<T> = Result<T, SyntaxError>;

pub(crate) fn parse(text: &str) -> Parsed<Term<'_>> {
    let mut parser = Parser { words: words(text), next: 0 };
    let (term, _) = parser.term(0)?;
    parser.expect(&[""], "the end of the program").map(|()| term)
}

fn is_in_name(c: char) -> bool {
    (c.is_alphanumeric() && c != 'λ') || c == '_' || c == '\''
}

/// The last is empty.
fn words(text: &str) -> Vec<Word<'_>> {
    let (mut words, mut end) = (Vec::new(), (1, 1));
    for (line, mut rest) in (1..).zip(text.lines().flat_map(|line| line.split('\r'))) {
        let mut column = 1;
        while let Some(first) = rest.chars().next().filter(|_| !rest.starts_with("--")) {
            let word;
            (word, rest) = rest.split_at(rest.find(|c| !is_in_name(c)).unwrap_or(rest.len()).max(first.len_utf8()));
            let place = (line, column);
            column += word.chars().count();
            if !first.is_whitespace() {
                words.push((word, place));
                end = (line, column);
            }
        }
    }
    words.push(("", end));
    words
}

struct Parser<'a> {
    words: Vec<Word<'a>>,
    next: usize,
}

/// Each method is given how deep it is, and gives a term with how deep that reaches.
impl<'a> Parser<'a> {
    fn term(&mut self, depth: usize) -> Parsed<(Term<'a>, usize)> {
        self.allow(depth)?;
        if self.take(&["\\", "λ"]) {
            return self.lambda(depth);
        }
        if self.take(&["let"]) {
            return self.declaration(depth);
        }
        let (mut term, mut reach) = self.atom(depth)?;
        while self.is_name() || self.peek().starts_with(|c: char| c == '(' || c.is_ascii_digit()) {
            let (argument, own) = self.atom(depth)?;
            (term, reach) = (Term::Apply(Box::new([term, argument])), self.allow(reach.max(own) + 1)?);
        }
        if self.take(&["#"]) {
            let (argument, own) = self.term(depth + 1)?;
            (term, reach) = (Term::Create(Box::new([term, argument])), self.allow(own.max(reach + 1))?);
        }
        Ok((term, reach))
    }

    fn lambda(&mut self, depth: usize) -> Parsed<(Term<'a>, usize)> {
        let (parameter, depth) = (self.name("a parameter")?, self.allow(depth + 1)?);
        let (body, reach) = match self.is_name() {
            true => self.lambda(depth)?,
            false => self.expect(&["."], "`.` after the parameters").and_then(|()| self.term(depth))?,
        };
        Ok((Term::Lambda(parameter, Box::new(body)), reach))
    }

    fn declaration(&mut self, depth: usize) -> Parsed<(Term<'a>, usize)> {
        let (mut bindings, mut reach) = (Vec::new(), depth);
        while bindings.is_empty() || (self.take(&[",", ";"]) && self.peek() != "in") {
            let name = self.name("a name to bind")?;
            let (value, own) = self.expect(&["="], "`=`").and_then(|()| self.term(depth + 1))?;
            bindings.push((name, value));
            reach = reach.max(own);
        }
        let (body, own) =
            self.expect(&["in"], "`in`, or `,` before the next binding").and_then(|()| self.term(depth + 1))?;
        Ok((Term::Let(bindings, Box::new(body)), reach.max(own)))
    }

    fn atom(&mut self, depth: usize) -> Parsed<(Term<'a>, usize)> {
        if self.take(&["("]) {
            let term = self.term(depth + 1)?;
            return self.expect(&[")"], "`)`").map(|()| term);
        }
        let term = match self.peek().parse() {
            Ok(number) if self.take(&[self.peek()]) => Term::Number(number),
            _ => Term::Variable(self.name("a name, a number of up to 19 digits, `(`, `\\` or `let`")?),
        };
        Ok((term, depth))
    }

    fn peek(&self) -> &'a str {
        self.words.get(self.next).map_or("", |word| word.0)
    }

    fn is_name(&self) -> bool {
        self.peek().starts_with(|c: char| is_in_name(c) && !c.is_ascii_digit()) && !["let", "in"].contains(&self.peek())
    }

    fn take(&mut self, choices: &[&str]) -> bool {
        let is_next = choices.contains(&self.peek());
        self.next += usize::from(is_next);
        is_next
    }

    fn name(&mut self, wanted: &str) -> Parsed<Word<'a>> {
        let word = self.words[self.next];
        self.expect(self.is_name().then_some(word.0).as_slice(), wanted).map(|()| word)
    }

    fn expect(&mut self, choices: &[&str], wanted: &str) -> Parsed<()> {
        match (self.take(choices), self.peek()) {
            (true, _) => Ok(()),
            (_, "") => Err(self.error(format_args!("expected {wanted}, but the program ends"))),
            (_, found) => Err(self.error(format_args!("expected {wanted}, found `{found:.40}`"))),
        }
    }

    fn allow(&self, depth: usize) -> Parsed<usize> {
        let refusal =
            || self.error(format_args!("this nests more than {MAX_NESTING} deep; name its parts in one `let`"));
        Some(depth).filter(|&depth| depth <= MAX_NESTING).ok_or_else(refusal)
    }

    fn error(&self, cause: impl Display) -> SyntaxError {
        SyntaxError { place: self.words[self.next].1, cause: cause.to_string() }
    }
}
