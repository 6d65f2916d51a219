//! Results, as Markdown.

use std::fmt;

#[derive(Clone, Copy)]
pub enum Target {
    None,
    AtMost(f64),
    AtLeast(f64),
}

pub struct Row {
    pub case: String,
    pub target: Target,
    /// The first is the one that the target is for.
    pub figures: Vec<(&'static str, f64)>,
}

pub struct Table {
    pub title: &'static str,
    pub rows: Vec<Row>,
    /// A sentence to go below it.
    pub remark: String,
}

impl Table {
    pub fn new(title: &'static str) -> Self {
        Self { title, rows: Vec::new(), remark: String::new() }
    }

    pub fn add(&mut self, case: impl ToString, target: Target, figures: Vec<(&'static str, f64)>) {
        self.rows.push(Row { case: case.to_string(), target, figures });
    }

    /// Adds each time over the first.
    pub fn add_costs(&mut self, case: impl ToString, target: Target, times: &[(&'static str, f64)]) {
        let costs = times[1..].iter().map(|&(name, time)| (name, time / times[0].1));
        self.add(case, target, costs.chain([("loop, ns", times[0].1)]).collect());
    }

    /// Adds the first time over each.
    pub fn add_speed_ups(&mut self, case: impl ToString, target: Target, times: &[(&'static str, f64)]) {
        self.add(case, target, times[1..].iter().map(|&(name, time)| (name, times[0].1 / time)).collect());
    }

    pub fn columns(&self) -> Vec<&'static str> {
        let mut columns = Vec::new();
        for (name, _) in self.rows.iter().flat_map(|row| &row.figures) {
            if !columns.contains(name) {
                columns.push(*name);
            }
        }
        columns
    }
}

impl Row {
    pub fn figure(&self, column: &str) -> Option<f64> {
        self.figures.iter().find(|(name, _)| *name == column).map(|(_, figure)| *figure)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = self.columns();
        writeln!(f, "| {} | target | {} |", self.title, columns.join(" | "))?;
        writeln!(f, "|---|---|{}", "--:|".repeat(columns.len()))?;
        for row in &self.rows {
            let (target, met) = match row.target {
                Target::None => (String::new(), true),
                Target::AtMost(most) => (format!("≤ {most}"), row.figures[0].1 <= most),
                Target::AtLeast(least) => (format!("≥ {least}"), row.figures[0].1 >= least),
            };
            write!(f, "| {} | {target}{} |", row.case, if met { "" } else { ", missed" })?;
            for column in &columns {
                match row.figure(column) {
                    Some(figure) if figure < 10.0 => write!(f, " {figure:.2} |"),
                    Some(figure) => write!(f, " {figure:.0} |"),
                    None => write!(f, " |"),
                }?;
            }
            writeln!(f)?;
        }
        if self.remark.is_empty() { Ok(()) } else { writeln!(f, "\n{}", self.remark) }
    }
}
