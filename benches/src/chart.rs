//! Speed-up tables as grouped bars.

use crate::table::Table;

const COLOURS: [&str; 5] = ["#c2410c", "#2563eb", "#0f9d8a", "#7c6fb0", "#8a8f98"];
const WIDTH: f64 = 760.0;
const PANEL: f64 = 250.0;
/// The height of a speed-up of 1.
const UNIT: f64 = 80.0;

pub fn svg(tables: &[Table]) -> String {
    let panels: String = tables.iter().zip(0..).map(|(table, index)| panel(table, f64::from(index) * PANEL)).collect();
    let height = tables.len() as f64 * PANEL;
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{height}' font-family='sans-serif' font-size='12'>\n\
         <rect width='100%' height='100%' fill='white'/>\n{panels}</svg>\n"
    )
}

fn panel(table: &Table, top: f64) -> String {
    let (left, floor, columns) = (40.0, top + 220.0, table.columns());
    let mut parts = vec![format!("<text x='{left}' y='{}' font-weight='bold'>{}</text>", top + 20.0, table.title)];
    for level in [0.0, 1.0, 2.0] {
        let y = floor - level * UNIT;
        parts.push(format!(
            "<path d='M{left} {y}H{}' stroke='#ccc'/><text x='16' y='{}'>{level}×</text>",
            WIDTH - 10.0,
            y + 4.0
        ));
    }
    let group = (WIDTH - left - 10.0) / table.rows.len() as f64;
    let bar = (group - 24.0) / columns.len() as f64;
    for (place, (column, colour)) in columns.iter().zip(COLOURS).enumerate() {
        let (x, y) = (left + place as f64 * 90.0, top + 30.0);
        parts.push(format!("<rect x='{x}' y='{y}' width='10' height='10' fill='{colour}'/>"));
        parts.push(format!("<text x='{}' y='{}'>{column}</text>", x + 14.0, y + 9.0));
        for (index, row) in table.rows.iter().enumerate() {
            let height = row.figure(column).unwrap_or(0.0) * UNIT;
            let (x, y, width) = (left + index as f64 * group + 12.0 + place as f64 * bar, floor - height, bar - 2.0);
            parts
                .push(format!("<rect x='{x:.1}' y='{y:.1}' width='{width:.1}' height='{height:.1}' fill='{colour}'/>"));
        }
    }
    for (index, row) in table.rows.iter().enumerate() {
        let x = left + (index as f64 + 0.5) * group;
        parts.push(format!("<text x='{x:.1}' y='{}' text-anchor='middle'>{}</text>", floor + 18.0, row.case));
    }
    parts.join("\n") + "\n"
}
