//! SVG charts whose size does not grow with the recording.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
/// Each column's least and greatest value.
pub type Envelope = Vec<Option<(f64, f64)>>;
pub type Points = Vec<(f64, f64)>;

/// Told apart by the colour-blind too.
pub const BEFORE: RGBColor = RGBColor(230, 159, 0);
pub const AFTER: RGBColor = RGBColor(0, 114, 178);
const WITHHELD: RGBColor = RGBColor(213, 94, 0);
const GRID: RGBColor = RGBColor(228, 228, 228);
const WIDE: u32 = 920;
const HALF: (u32, u32) = (452, 300);
/// A time series is drawn as the range within each of this many columns.
const COLUMNS: usize = 400;
const BINS: usize = 61;
const FONT: (&str, u32) = ("sans-serif", 15);
/// The same on every wide chart, so that their time axes line up.
const LEFT: u32 = 130;

#[derive(Clone, Copy)]
pub struct TimeAxis {
    seconds: f64,
    unit: (f64, &'static str),
}

impl TimeAxis {
    pub fn new(seconds: f64) -> Self {
        let unit = [(86_400.0, "days"), (3_600.0, "hours"), (60.0, "minutes")]
            .into_iter()
            .find(|(size, _)| seconds >= 3.0 * size);
        Self { seconds: seconds + 1.0, unit: unit.unwrap_or((1.0, "seconds")) }
    }

    fn range(self) -> Range<f64> {
        0.0..self.seconds / self.unit.0
    }

    fn columns(self) -> usize {
        COLUMNS.min(self.seconds.round() as usize).max(1)
    }

    fn column(self, time: f64) -> usize {
        ((time / self.seconds * self.columns() as f64 + 1e-3) as usize).min(self.columns() - 1)
    }

    fn edge(self, column: usize) -> f64 {
        self.range().end * column as f64 / self.columns() as f64
    }

    pub fn envelope(self, points: impl Iterator<Item = (f64, f64)>) -> Envelope {
        let mut columns = vec![None; self.columns()];
        for (time, value) in points {
            let (low, high) = columns[self.column(time)].get_or_insert((value, value));
            (*low, *high) = (value.min(*low), value.max(*high));
        }
        columns
    }
}

fn draw(size: (u32, u32), paint: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Result<()>) -> Result<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        paint(&area)?;
        area.present()?;
    }
    Ok(svg.replace(" opacity=\"1\"", "").replace(" stroke=\"none\"", ""))
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values
        .fold(None, |range: Option<(f64, f64)>, value| {
            Some(range.map_or((value, value), |(low, high)| (low.min(value), high.max(value))))
        })
        .unwrap_or((1.0, 1.0))
}

fn number(value: &f64) -> String {
    match value.abs() {
        0.0..1e-12 => "0".into(),
        0.001..1e7 => format!("{value:.3}").trim_end_matches('0').trim_end_matches('.').into(),
        _ => format!("{value:.1e}").replace(".0e", "e"),
    }
}

macro_rules! mesh {
    ($chart:ident, $x:expr, $y:expr) => {
        $chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style(FONT)
            .x_desc($x)
            .y_desc($y)
            .y_labels(6)
    };
}

pub fn over_time(axis: TimeAxis, unit: &str, height: u32, layers: &[(RGBColor, Envelope)]) -> Result<String> {
    let (low, high) =
        extent(layers.iter().flat_map(|(_, columns)| columns.iter().flatten()).flat_map(|&(low, high)| [low, high]));
    let margin = ((high - low) * 0.05).max(1.0).max(high.abs() * 1e-6);
    let least_height = (high - low + 2.0 * margin) / f64::from(height);
    draw((WIDE, height), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .x_label_area_size(40)
            .y_label_area_size(LEFT)
            .build_cartesian_2d(axis.range(), low - margin..high + margin)?;
        mesh!(chart, axis.unit.1, unit).x_label_formatter(&number).y_label_formatter(&number).draw()?;
        for (colour, columns) in layers {
            let bar = |(column, range): (usize, &Option<(f64, f64)>)| {
                let (low, high) = (*range)?;
                Some(Rectangle::new(
                    [(axis.edge(column), low - least_height), (axis.edge(column + 1), high + least_height)],
                    colour.filled(),
                ))
            };
            chart.draw_series(columns.iter().enumerate().filter_map(bar))?;
        }
        Ok(())
    })
}

/// A row for each reason, marked wherever a second was withheld for it.
pub fn timeline(axis: TimeAxis, rows: &[(&str, &[f64])]) -> Result<String> {
    let count = rows.len() as i32;
    draw((WIDE, 64 + 24 * rows.len() as u32), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .x_label_area_size(40)
            .y_label_area_size(LEFT)
            .build_cartesian_2d(axis.range(), 0..2 * count)?;
        let name = |place: &i32| {
            rows.get((count - 1 - place / 2) as usize)
                .filter(|_| place % 2 == 1)
                .map_or(String::new(), |row| format!("{}\u{a0}\u{a0}", row.0))
        };
        mesh!(chart, axis.unit.1, "")
            .y_labels(2 * rows.len() + 1)
            .y_max_light_lines(1)
            .disable_y_mesh()
            .set_tick_mark_size(LabelAreaPosition::Left, 0)
            .x_label_formatter(&number)
            .y_label_formatter(&name)
            .draw()?;
        for ((_, times), row) in rows.iter().zip((0..count).rev()) {
            let marked = axis.envelope(times.iter().map(|&time| (time, 0.0)));
            let mut column = 0;
            for run in marked.chunk_by(|a, b| a.is_some() == b.is_some()) {
                let mut mark = Rectangle::new(
                    [(axis.edge(column), 2 * row), (axis.edge(column + run.len()), 2 * row + 2)],
                    WITHHELD.filled(),
                );
                mark.set_margin(3, 3, 0, 0);
                chart.draw_series(run[0].map(|_| mark))?;
                column += run.len();
            }
        }
        Ok(())
    })
}

/// Values beyond `reach` either way fall in the end bins.
pub fn histogram<I: Iterator<Item = f64>>(reach: f64, layers: [(RGBColor, I); 2]) -> Result<String> {
    // Offsets are whole nanoseconds, so only a bin of an odd number of them is centred and shows no false comb.
    let width = ((2.0 * reach / BINS as f64).ceil() as u64 | 1) as f64;
    let edge = |bin: usize| (bin as f64 - BINS as f64 / 2.0) * width;
    let layers = layers.map(|(colour, values)| {
        let mut counts = [0.0; BINS];
        values.for_each(|value| counts[((value / width + BINS as f64 / 2.0) as usize).min(BINS - 1)] += 1.0);
        let total = counts.iter().sum::<f64>().max(1.0);
        (colour, counts.map(|count| 100.0 * count / total))
    });
    let tallest = extent(layers.iter().flat_map(|(_, shares)| *shares)).1.max(1.0);
    draw((WIDE, 260), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .x_label_area_size(40)
            .y_label_area_size(LEFT)
            .build_cartesian_2d(edge(0)..edge(BINS), 0.0..tallest * 1.05)?;
        mesh!(chart, "ns", "% of samples").x_label_formatter(&number).y_label_formatter(&number).draw()?;
        for (colour, shares) in layers {
            chart.draw_series((0..BINS).map(|bin| {
                Rectangle::new([(edge(bin), 0.0), (edge(bin + 1), shares[bin])], colour.mix(0.7).filled())
            }))?;
        }
        Ok(())
    })
}

/// Log against log. Every value must be positive.
pub fn deviation(title: &str, layers: &[(RGBColor, Points)]) -> Result<String> {
    let points = || layers.iter().flat_map(|(_, points)| points);
    let decades = |(low, high): (f64, f64)| {
        10_f64.powf(low.log10().floor()) * 0.99..10_f64.powf(high.log10().floor() + 1.0) * 1.01
    };
    let (taus, values) =
        (decades(extent(points().map(|point| point.0))), decades(extent(points().map(|point| point.1))));
    draw(HALF, |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .margin_right(28)
            .x_label_area_size(40)
            .y_label_area_size(68)
            .build_cartesian_2d(taus.log_scale(), values.log_scale())?;
        let power = |value: &f64| if (1e-3..2e3).contains(value) { number(value) } else { format!("{value:.0e}") };
        mesh!(chart, "averaging time, s", title)
            .y_labels(9)
            .x_label_formatter(&power)
            .y_label_formatter(&power)
            .draw()?;
        for (colour, points) in layers {
            chart
                .draw_series(LineSeries::new(points.iter().copied(), colour.filled().stroke_width(2)).point_size(2))?;
        }
        Ok(())
    })
}
