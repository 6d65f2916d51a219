//! The paths and keywords in a type's name.

pub(super) fn is_in_path(c: char) -> bool {
    c.is_alphanumeric() || "_:{}#".contains(c)
}

pub(super) struct Paths<'a> {
    rest: &'a str,
    /// The number of open brackets of any kind.
    depth: usize,
    /// The depths at which a comma ends what is wanted of a list of arguments.
    first_only: Vec<usize>,
}

impl<'a> Paths<'a> {
    pub(super) fn new(type_name: &'a str) -> Self {
        Self { rest: type_name, depth: 0, first_only: Vec::new() }
    }

    /// Whether the last path has generic arguments.
    pub(super) fn has_arguments(&self) -> bool {
        self.rest.starts_with('<')
    }

    pub(super) fn skip_arguments(&mut self) {
        if self.has_arguments() {
            self.step();
            self.leave_brackets();
        }
    }

    pub(super) fn keep_first_argument(&mut self) {
        if self.has_arguments() {
            self.first_only.push(self.depth + 1);
        }
    }

    fn leave_brackets(&mut self) {
        let depth = self.depth;
        while self.depth >= depth && self.step().is_some() {}
    }

    /// Passes one character, or an arrow, a lifetime or a `char` constant.
    fn step(&mut self) -> Option<char> {
        let mut chars = self.rest.chars();
        let first = chars.next()?;
        match first {
            '<' | '(' | '[' => self.depth += 1,
            '>' | ')' | ']' => {
                self.first_only.retain(|&depth| depth < self.depth);
                self.depth = self.depth.saturating_sub(1);
            }
            '-' | '\'' => _ = chars.next(),
            _ => {}
        }
        self.rest = chars.as_str().strip_prefix('\'').filter(|_| first == '\'').unwrap_or(chars.as_str());
        Some(first)
    }
}

impl<'a> Iterator for Paths<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        while !self.rest.starts_with(is_in_path) {
            if self.step()? == ',' && self.first_only.last() == Some(&self.depth) {
                self.leave_brackets();
            }
        }
        let (path, rest) = self.rest.split_at(self.rest.find(|c| !is_in_path(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        Some(path)
    }
}
