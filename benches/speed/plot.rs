//! Draws sweeps as a sheet of small charts.

use plotters::prelude::*;
use std::path::Path;

const COLUMNS: usize = 4;
const PANEL: (u32, u32) = (300, 230);
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    BLACK,
];

pub struct Panel {
    title: String,
    axes: [&'static str; 2],
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
}

impl Panel {
    pub fn new(title: &str, across: &'static str, up: &'static str) -> Self {
        Self { title: title.into(), axes: [across, up], lines: Vec::new() }
    }

    fn range(&self, along: fn(&(f64, f64)) -> f64) -> (f64, f64) {
        let values = self.lines.iter().flat_map(|(_, points)| points).map(along);
        values.fold((f64::INFINITY, 0.0), |(low, high), value| (low.min(value), high.max(value)))
    }
}

fn label(value: &f64) -> String {
    match *value {
        1e6.. => format!("{}M", (value / 1e5).round() / 10.0),
        1e4.. => format!("{:.0}k", value / 1e3),
        _ => format!("{}", (value * 100.0).round() / 100.0),
    }
}

pub fn draw(panels: &[Panel], path: &Path) -> anyhow::Result<()> {
    let Some(first) = panels.first() else { return Ok(()) };
    let reports = panels.len().div_ceil(COLUMNS);
    let sheet = SVGBackend::new(path, (PANEL.0 * COLUMNS as u32, PANEL.1 * reports as u32 + 30))
        .into_drawing_area();
    sheet.fill(&WHITE)?;
    let (legend, charts) = sheet.split_vertically(30);
    for ((name, _), (left, colour)) in first.lines.iter().zip((20..).step_by(130).zip(COLOURS)) {
        legend.draw(&PathElement::new([(left, 15), (left + 24, 15)], colour.stroke_width(2)))?;
        legend.draw(&Text::new(name.as_str(), (left + 30, 9), ("sans-serif", 15)))?;
    }
    for (panel, area) in panels.iter().zip(charts.split_evenly((reports, COLUMNS))) {
        let ((left, right), (_, top)) =
            (panel.range(|point| point.0), panel.range(|point| point.1));
        let mut chart = ChartBuilder::on(&area)
            .caption(&panel.title, ("sans-serif", 15))
            .margin(10)
            .x_label_area_size(34)
            .y_label_area_size(52)
            .build_cartesian_2d((left..right).log_scale().base(2.0), 0.0..top * 1.05)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(panel.axes[0]).y_desc(panel.axes[1]).x_labels(8).y_labels(5).max_light_lines(0);
        mesh.x_label_formatter(&label).y_label_formatter(&label).draw()?;
        for ((_, points), colour) in panel.lines.iter().zip(COLOURS) {
            chart.draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?;
        }
    }
    eprintln!("drew {}", path.display());
    Ok(sheet.present()?)
}
