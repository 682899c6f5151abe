//! SVG charts whose size does not grow with the recording.
//!
//! A chart is as wide as the page. Labels are placed by percentage and keep their size, and the data is drawn in a
//! square of `GRID` units that stretches to fit. `page.html` has the styles.

use super::axis::ChartAxis;

const GRID: f64 = 2_000.0;
/// A long series is summed up within each of this many columns.
const COLUMNS: usize = 300;
/// About how many points of a long series are drawn. More would merge into a block.
const MOST_DOTS: usize = 1_500;
/// A series of up to this many points is drawn as a line.
const MOST_JOINED: usize = 150;
/// In seconds: points further apart than this have a gap between them.
const NEXT_SECOND: f64 = 1.5;
/// With more labels than this, a narrow page leaves out every second one.
const MOST_NARROW_LABELS: usize = 4;
/// The share of a strip's height that even one second gets, so that it can be seen.
const LEAST_BAR: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

/// The names are classes in `page.html`.
#[derive(Clone, Copy)]
pub enum Ink {
    Before,
    After,
    Withheld,
}

impl Ink {
    fn class(self) -> &'static str {
        match self {
            Self::Before => "before",
            Self::After => "after",
            Self::Withheld => "withheld",
        }
    }
}

pub struct Chart<'a> {
    x: &'a ChartAxis,
    y: ChartAxis,
    /// In pixels.
    height: u32,
    paths: String,
}

impl<'a> Chart<'a> {
    pub fn new(x: &'a ChartAxis, y: ChartAxis, height: u32) -> Self {
        Self { x, y, height, paths: String::new() }
    }

    /// A value a second. A long series is thinned to an even sample, and each column's extremes.
    pub fn seconds(&mut self, ink: Ink, points: impl Iterator<Item = Point> + Clone) {
        let count = points.clone().count();
        if count <= MOST_JOINED {
            let points: Vec<Point> = points.collect();
            for unbroken in points.chunk_by(|one, next| next.x - one.x < NEXT_SECOND) {
                self.line(ink, unbroken);
            }
            return self.dots(ink, "dots", &points);
        }
        // Picked at random, because every Nth point of a sawtooth would show a pattern that is not there.
        let mut random = fastrand::Rng::with_seed(0);
        let mut dots = Vec::new();
        let mut extremes: Vec<Option<[Point; 2]>> = vec![None; COLUMNS];
        for point in points {
            if random.usize(..count) < MOST_DOTS {
                dots.push(point);
            }
            let [lowest, highest] = extremes[self.column(point.x)].get_or_insert([point; 2]);
            if point.y < lowest.y {
                *lowest = point;
            }
            if point.y > highest.y {
                *highest = point;
            }
        }
        dots.extend(extremes.into_iter().flatten().flatten());
        self.dots(ink, "dots", &dots);
    }

    /// A value a second, drawn as steps at the least value in each column.
    pub fn least(&mut self, ink: Ink, points: impl Iterator<Item = Point>) {
        let mut steps: Vec<Vec<Point>> = Vec::new();
        let mut last_second = None;
        for point in points {
            let follows_on = last_second
                .is_some_and(|last| point.x - last < NEXT_SECOND || self.column(point.x) <= self.column(last) + 1);
            let same_column = last_second.is_some_and(|last| self.column(last) == self.column(point.x));
            let end = Point { x: point.x + 1.0, ..point };
            match steps.last_mut() {
                Some(line) if same_column => {
                    if let [.., from, to] = &mut line[..] {
                        from.y = from.y.min(point.y);
                        *to = Point { x: end.x, y: from.y };
                    }
                }
                Some(line) if follows_on => line.extend([point, end]),
                _ => steps.push(vec![point, end]),
            }
            last_second = Some(point.x);
        }
        for line in steps {
            self.line(ink, &line);
        }
    }

    /// Bars for the share of each column's time that these seconds take.
    pub fn share_of_time(&mut self, seconds: impl Iterator<Item = i64>) {
        let mut columns: Vec<Option<Bar>> = vec![None; COLUMNS];
        for second in seconds {
            let start = self.x.share(second as f64);
            let end = self.x.share(second as f64 + 1.0);
            let bar = columns[self.column(second as f64)].get_or_insert(Bar { start, end, seconds: 0.0 });
            bar.end = end;
            bar.seconds += 1.0;
        }
        let seconds_a_column = (self.x.length() / COLUMNS as f64).floor().max(1.0);
        let mut outline = String::new();
        let bars: Vec<Bar> = columns.into_iter().flatten().collect();
        for touching in bars.chunk_by(|one, next| next.start - one.end < 1.0 / COLUMNS as f64) {
            outline += &format!("M{:.0} {GRID}", touching[0].start * GRID);
            for bar in touching {
                let height = (bar.seconds / seconds_a_column).clamp(LEAST_BAR, 1.0);
                outline += &format!("V{:.0}H{:.0}", (1.0 - height) * GRID, bar.end * GRID);
            }
            outline += &format!("V{GRID}");
        }
        self.add_path(Ink::Withheld, "bars", &outline);
    }

    pub fn line(&mut self, ink: Ink, points: &[Point]) {
        if points.len() > 1 {
            let places: Vec<String> = points.iter().map(|&point| self.place(point)).collect();
            self.add_path(ink, "", &format!("M{}", places.join(" ")));
        }
    }

    pub fn marked_line(&mut self, ink: Ink, points: &[Point]) {
        self.line(ink, points);
        self.dots(ink, "marks", points);
    }

    fn dots(&mut self, ink: Ink, style: &str, points: &[Point]) {
        let dots: String = points.iter().map(|&point| format!("M{}h.1", self.place(point))).collect();
        self.add_path(ink, style, &dots);
    }

    fn add_path(&mut self, ink: Ink, style: &str, path: &str) {
        self.paths += &format!("<path class=\"{} {style}\" d=\"{path}\"/>\n", ink.class());
    }

    fn place(&self, point: Point) -> String {
        format!("{:.0} {:.0}", self.x.share(point.x) * GRID, (1.0 - self.y.share(point.y)) * GRID)
    }

    fn column(&self, x: f64) -> usize {
        ((self.x.share(x) * COLUMNS as f64) as usize).min(COLUMNS - 1)
    }

    pub fn figure(&self) -> String {
        let has_dates = self.x.ticks.iter().any(|tick| tick.date.is_some());
        let class = if has_dates { " class=dated" } else { "" };
        format!("<figure{class}>{}</figure>\n", self.svg(&self.x_labels(has_dates)))
    }

    /// For a chart that stands over another with the same x axis.
    pub fn figure_without_x_labels(&self) -> String {
        format!("<figure style=\"padding-bottom: 0\">{}</figure>\n", self.svg(""))
    }

    fn svg(&self, x_labels: &str) -> String {
        let mut svg = format!("<svg width=\"100%\" height=\"{}\">\n", self.height);
        for tick in &self.x.ticks {
            let x = self.x_percent(tick.value);
            svg += &format!("<line x1=\"{x}\" x2=\"{x}\" y2=\"100%\"/>");
        }
        for tick in &self.y.ticks {
            let y = format!("{:.2}%", 100.0 * (1.0 - self.y.share(tick.value)));
            svg += &format!("<line x2=\"100%\" y1=\"{y}\" y2=\"{y}\"/>");
            svg += &format!("<text x=\"-6\" y=\"{y}\" dy=\"4\" text-anchor=\"end\">{}</text>\n", tick.label);
        }
        svg += &format!("<text y=\"-9\">{}</text>\n{x_labels}", self.y.title);
        svg + &format!("<svg viewBox=\"0 0 {GRID} {GRID}\" preserveAspectRatio=\"none\">\n{}</svg></svg>", self.paths)
    }

    fn x_labels(&self, has_dates: bool) -> String {
        let text = |x: &str, below: u32, class: &str, label: &str| {
            format!("<text x=\"{x}\" y=\"100%\" dy=\"{below}\" text-anchor=\"middle\"{class}>{label}</text>\n")
        };
        let longest_label = self.x.ticks.iter().map(|tick| tick.label.len()).max().unwrap_or(0);
        let is_crowded = self.x.ticks.len() > MOST_NARROW_LABELS && longest_label > "1000".len();
        let mut labels = String::new();
        for (place, tick) in self.x.ticks.iter().enumerate() {
            let class = if is_crowded && place % 2 == 1 { " class=\"minor\"" } else { "" };
            let x = self.x_percent(tick.value);
            labels += &text(&x, 17, class, &tick.label);
            if let Some(date) = &tick.date {
                labels += &text(&x, 31, class, date);
            }
        }
        labels + &text("50%", if has_dates { 48 } else { 34 }, "", &self.x.title)
    }

    fn x_percent(&self, value: f64) -> String {
        format!("{:.2}%", 100.0 * self.x.share(value))
    }
}

#[derive(Clone, Copy)]
struct Bar {
    /// In shares of the x axis.
    start: f64,
    end: f64,
    seconds: f64,
}
