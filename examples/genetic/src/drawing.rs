//! Draws a tour as SVG.

use itertools::Itertools;
use svg::Document;
use svg::node::element::{Circle, Group, Polygon, Rectangle, Text, Title};

use crate::problem::City;

/// The longer side of the map, in pixels.
const EXTENT: f64 = 800.0;
const MARGIN: f64 = 24.0;
const CAPTION_HEIGHT: f64 = 32.0;
/// Leaves room for the caption above a narrow map.
const MIN_WIDTH: f64 = 480.0;

/// Draws the round trip through `cities`, north up. Whatever `caption` holds stays text.
pub fn draw(map: &[[f64; 2]], cities: &[City], caption: &str) -> Document {
    let [(west, east), (south, north)] =
        [0, 1].map(|axis| map.iter().map(|point| point[axis]).minmax().into_option().unwrap_or_default());
    let span = (east - west).max(north - south).max(f64::MIN_POSITIVE);
    let pixels = |distance: f64| distance / span * EXTENT;
    let place = |city: City| {
        let [x, y] = map[usize::from(city)];
        (MARGIN + pixels(x - west), MARGIN + CAPTION_HEIGHT + pixels(north - y))
    };

    let route = Polygon::new()
        .set("points", cities.iter().map(|&city| place(city)).map(|(x, y)| format!("{x:.1},{y:.1}")).join(" "))
        .set("fill", "none")
        .set("stroke", "#2b6cb0")
        .set("stroke-width", 1.5)
        .set("stroke-linejoin", "round");
    let radius = if cities.len() > 500 { 1.5 } else { 3.0 };
    let dots = cities.iter().fold(Group::new().set("fill", "#1a202c"), |dots, &city| {
        let (x, y) = place(city);
        let dot = Circle::new().set("cx", format!("{x:.1}")).set("cy", format!("{y:.1}")).set("r", radius);
        dots.add(dot.add(Title::new(format!("city {}", city + 1))))
    });

    // The `svg` crate escapes markup, but XML has no escape for these.
    let caption = caption.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}");
    let caption = Text::new(caption).set("x", MARGIN).set("y", CAPTION_HEIGHT).set("font-family", "sans-serif");

    let width = (pixels(east - west) + 2.0 * MARGIN).max(MIN_WIDTH).ceil();
    let height = (pixels(north - south) + 2.0 * MARGIN + CAPTION_HEIGHT).ceil();
    Document::new()
        .set("viewBox", (0, 0, width, height))
        .set("width", width)
        .set("height", height)
        .add(Rectangle::new().set("width", width).set("height", height).set("fill", "white"))
        .add(caption.set("font-size", 16))
        .add(route)
        .add(dots)
}
