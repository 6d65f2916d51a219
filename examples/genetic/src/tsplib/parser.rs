//! Walks through a file's lines and sections.

use std::collections::HashSet;

use itertools::Itertools;

use super::header::{Header, Weights};
use super::layout::Layout;
use super::metric::{Metric, Point};
use super::{Error, quote};
use crate::problem::Problem;

/// A city's coordinates, and the line to blame for them.
#[derive(Clone, Copy)]
struct Node {
    point: Point,
    line: usize,
}

pub struct Parser<'a> {
    rest: &'a str,
    /// The number of the line last read.
    line: usize,
    header: Header<'a>,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str) -> Self {
        // DOS tools end a text file with Ctrl-Z.
        Self { rest: text.trim_end_matches('\x1a').trim_end(), line: 0, header: Header::default() }
    }

    pub fn problem(mut self, default_name: &str) -> Result<Problem, Error> {
        if self.rest.is_empty() {
            return Err(self.error("the file is empty; give a TSPLIB problem"));
        }
        let (mut nodes, mut table, mut display) = (None, None, None);
        let mut seen = HashSet::new();
        while let Some(line) = self.next_line() {
            if starts_with_number(line) {
                return Err(self.error("more data than expected; check DIMENSION and the section's heading"));
            }
            let (keyword, value) = split_keyword(line);
            match keyword.as_str() {
                "EOF" => break,
                "COMMENT" => continue,
                _ if seen.contains(&keyword) => return Err(self.error(format!("{keyword} is given twice; keep one"))),
                "NODE_COORD_SECTION" => nodes = Some(self.nodes(self.axes()?)?),
                "DISPLAY_DATA_SECTION" => display = Some(self.nodes(2)?),
                "EDGE_WEIGHT_SECTION" => table = Some(self.table(value)?),
                // Neither says anything of distances.
                "TOUR_SECTION" | "DEMAND_SECTION" | "DEPOT_SECTION" => self.skip_numbers(),
                "FIXED_EDGES_SECTION" | "EDGE_DATA_SECTION" => {
                    return Err(self.error(format!("{keyword} is not supported; remove it to allow every tour")));
                }
                _ => self.header.set(&keyword, value).map_err(|cause| self.error(cause))?,
            }
            seen.insert(keyword);
        }

        let size = self.size()?;
        let (distances, metric) = match self.weights()? {
            Weights::Listed => (self.require(table, "EDGE_WEIGHT_SECTION")?, Metric::Euclidean),
            Weights::Computed { metric, .. } => {
                (measure(self.require(nodes.as_deref(), "NODE_COORD_SECTION")?, metric)?, metric)
            }
        };
        let map =
            display.map(|nodes| project(&nodes, Metric::Euclidean)).or(nodes.map(|nodes| project(&nodes, metric)));
        Ok(Problem::new(self.header.name.unwrap_or(default_name).into(), size, distances, map))
    }

    /// Reads a line for each city, in any order.
    fn nodes(&mut self, axes: usize) -> Result<Vec<Node>, Error> {
        let size = self.size()?;
        let mut nodes: Vec<Option<Node>> = vec![None; size];
        for count in 0..size {
            let Some(line) = self.next_line().filter(|line| !starts_with_keyword(line)) else {
                return Err(self.error(format!("only {count} of {size} cities are listed; check DIMENSION")));
            };
            let mut words = line.split_whitespace();
            let number = words.next().unwrap_or_default();
            if words.clone().count() != axes {
                let cause = format!("expected a city's number and {axes} coordinates with spaces between them");
                return Err(self.error(format!("{cause}, found {}", quote(line))));
            }
            let slot = number.parse().ok().and_then(|number: usize| nodes.get_mut(number.checked_sub(1)?));
            let slot = slot.ok_or_else(|| self.expected(&format!("a city's number from 1 to {size}"), number))?;
            if let Some(Node { line, .. }) = slot {
                return Err(self.error(format!("city {number} is also on line {line}; list each city once")));
            }
            let mut point = Point::default();
            for (coordinate, word) in point.iter_mut().zip(words) {
                *coordinate = finite(word).ok_or_else(|| self.expected("a coordinate such as 1234.5", word))?;
            }
            *slot = Some(Node { point, line: self.line });
        }
        Ok(nodes.into_iter().flatten().collect())
    }

    /// Reads listed distances, however they are spread over lines. `first_line` is what follows the heading.
    fn table(&mut self, first_line: &'a str) -> Result<Vec<u32>, Error> {
        let size = self.size()?;
        let Weights::Listed = self.weights()? else {
            return Err(self.error("distances are listed here; set EDGE_WEIGHT_TYPE to EXPLICIT, or remove them"));
        };
        let layout = self.require(self.header.layout, "an EDGE_WEIGHT_FORMAT such as FULL_MATRIX")?;
        let mut table = vec![0; size * size];
        let mut words = first_line.split_whitespace();
        for (count, (row, column)) in layout.cells(size).enumerate() {
            let word = loop {
                if let Some(word) = words.next() {
                    break word;
                }
                let Some(line) = self.next_line().filter(|line| !starts_with_keyword(line)) else {
                    let cause = format!("only {count} of {} distances are listed", layout.cells(size).count());
                    return Err(self.error(format!("{cause}; check DIMENSION and EDGE_WEIGHT_FORMAT")));
                };
                words = line.split_whitespace();
            };
            let distance = whole(word).ok_or_else(|| self.expected("a whole distance from 0 to 4294967295", word))?;
            let mirrored = table[column * size + row];
            if layout == Layout::Full && column < row && distance != mirrored {
                let cause = format!("city {} to {} is {distance}, but the way back is {mirrored}", row + 1, column + 1);
                return Err(self.error(format!("{cause}; the table must be symmetric")));
            }
            table[row * size + column] = distance;
            table[column * size + row] = distance;
        }
        match words.next() {
            Some(_) => Err(self.error("more distances than expected; check DIMENSION and EDGE_WEIGHT_FORMAT")),
            None => Ok(table),
        }
    }

    fn skip_numbers(&mut self) {
        while starts_with_number(self.rest) {
            self.next_line();
        }
    }

    /// The next line that is not blank. Lines end in LF, CR LF or CR.
    fn next_line(&mut self) -> Option<&'a str> {
        while !self.rest.is_empty() {
            let (line, rest) = self.rest.split_at(self.rest.find(['\n', '\r']).unwrap_or(self.rest.len()));
            self.rest = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default();
            self.line += 1;
            if !line.trim().is_empty() {
                return Some(line.trim());
            }
        }
        None
    }

    fn size(&self) -> Result<usize, Error> {
        self.require(self.header.size, "DIMENSION")
    }

    fn weights(&self) -> Result<Weights, Error> {
        self.require(self.header.weights, "EDGE_WEIGHT_TYPE")
    }

    fn axes(&self) -> Result<usize, Error> {
        Ok(if let Weights::Computed { axes, .. } = self.weights()? { axes } else { self.header.axes.unwrap_or(2) })
    }

    fn require<T>(&self, part: Option<T>, name: &str) -> Result<T, Error> {
        part.ok_or_else(|| self.error(format!("{name} is missing; a TSPLIB file needs it by this point")))
    }

    fn expected(&self, what: &str, found: &str) -> Error {
        self.error(format!("expected {what}, found {}", quote(found)))
    }

    fn error(&self, cause: impl Into<String>) -> Error {
        Error::Invalid { line: self.line.max(1), cause: cause.into() }
    }
}

/// Splits `KEYWORD: value`. Files differ in case, in spacing, and in whether they have the colon.
fn split_keyword(line: &str) -> (String, &str) {
    let (keyword, value) = line.split_once(|c: char| c == ':' || c.is_whitespace()).unwrap_or((line, ""));
    (keyword.to_ascii_uppercase(), value.trim_start().trim_start_matches(':').trim_start())
}

fn starts_with_keyword(line: &str) -> bool {
    line.starts_with(char::is_alphabetic)
}

fn starts_with_number(line: &str) -> bool {
    line.split_whitespace().next().and_then(finite).is_some()
}

fn finite(word: &str) -> Option<f64> {
    word.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Also accepts `12.0` and `1.2e+01`, as numerical libraries write whole numbers.
fn whole(word: &str) -> Option<u32> {
    finite(word).filter(|&number| number == f64::from(number as u32)).map(|number| number as u32)
}

fn measure(nodes: &[Node], metric: Metric) -> Result<Vec<u32>, Error> {
    let size = nodes.len();
    let mut table = vec![0; size * size];
    for [(row, a), (column, b)] in nodes.iter().enumerate().array_combinations() {
        let distance = metric.distance(a.point, b.point).ok_or_else(|| Error::Invalid {
            line: b.line,
            cause: format!("this city is too far from the one on line {}; scale the coordinates down", a.line),
        })?;
        table[row * size + column] = distance;
        table[column * size + row] = distance;
    }
    Ok(table)
}

fn project(nodes: &[Node], metric: Metric) -> Vec<[f64; 2]> {
    nodes.iter().map(|node| metric.project(node.point)).collect()
}
