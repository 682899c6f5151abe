//! One self-contained HTML page from a recording.

mod axis;
mod chart;
mod html;
mod outages;
mod series;
mod stability;
mod stretch;
mod summary;

use axis::ChartAxis;
use chart::{Chart, Ink, Point};
use html::{escape, section, table};
pub use series::{Series, TooLong};
use stretch::{Stretch, Trend};
use summary::{rms, summary};

use super::Totals;

const HEAD: &str = include_str!("page.html");
const LEGEND: &str =
    "<span class=\"key before\">before correction</span> <span class=\"key after\">after correction</span>";
/// In seconds. Over any longer, the sawtooth's teeth cannot be told apart.
const CLOSE_UP: i64 = 120;
/// Odd, so that one is centred on zero.
const HISTOGRAM_BINS: usize = 61;
/// How far the histogram reaches either way, in multiples of the jitter.
const HISTOGRAM_REACH: f64 = 3.0;
/// A deviation below this is rounding error, and is left off the logarithmic charts.
const LEAST_DEVIATION: f64 = 1e-20;
/// Heights, in pixels.
const TALL: u32 = 220;
const SHORT: u32 = 110;
const STRIP: u32 = 30;

/// Whether a file that begins so was written by `report`, in any release.
pub fn is_a_report(head: &[u8]) -> bool {
    const TITLE: &str = "<title>ppsfeed report</title>";
    let text = String::from_utf8_lossy(head);
    text.starts_with("<!doctype html>") && text.lines().take(8).any(|line| line == TITLE)
}

/// `names` are the files', oldest first.
pub fn page(names: &[String], mut series: Series, totals: &Totals) -> String {
    let trends: Vec<Trend> = series.stretches.iter_mut().map(Stretch::remove_trend).collect();
    let name = match names {
        [first, .., last] => format!("{first} to {last} ({} files)", names.len()),
        _ => names.concat(),
    };
    let mut page = format!("{HEAD}<h1>ppsfeed report: {}</h1>\n{}\n", escape(&name), summary(&series, &trends, totals));
    if let Some(span) = series.span.clone() {
        let time = ChartAxis::utc(span);
        page += &series.outages.section(series.worst_date_source);
        page += &withheld(&series, &time);
        if !series.stretches.is_empty() {
            page += &offsets(&series, &time);
            page += &sawtooth(&series, &time);
            page += &histogram(&series);
            page += &deviations(&series);
        }
        page += &satellites(&series, &time);
    }
    page + "</html>\n"
}

fn clock_compared(series: &Series) -> &'static str {
    if series.hardware_stamps { "TAI minus the PTP clock" } else { "true time minus the host's clock" }
}

/// The least and the greatest.
fn extent(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    (values.clone().fold(f64::INFINITY, f64::min), values.fold(f64::NEG_INFINITY, f64::max))
}

/// There must be a point.
fn nanosecond_axis(points: impl Iterator<Item = Point> + Clone) -> ChartAxis {
    let (low, high) = extent(points.map(|point| point.y));
    ChartAxis::nanoseconds(low.min(-1.0), high.max(1.0))
}

fn withheld(series: &Series, time: &ChartAxis) -> String {
    if series.withheld.is_empty() {
        return String::new();
    }
    let mut body = String::new();
    let mut rows = Vec::new();
    for (place, (reason, seconds)) in series.withheld.iter().enumerate() {
        let mut chart = Chart::new(time, ChartAxis::bare(reason.code()), STRIP);
        chart.share_of_time(seconds.iter().copied());
        let is_last = place + 1 == series.withheld.len();
        body += &if is_last { chart.figure() } else { chart.figure_without_x_labels() };
        rows.push([reason.code().into(), seconds.len().to_string(), reason.cause().into()]);
    }
    body += &table(Some(["Reason", "Seconds", "Meaning"]), &rows);
    section("Withheld seconds", "A bar stands for at least one second, and is full height if all were withheld.", &body)
}

fn offsets(series: &Series, time: &ChartAxis) -> String {
    let raw = series.stretches.iter().flat_map(Stretch::raw_points);
    let corrected = series.stretches.iter().flat_map(Stretch::corrected_points);
    let mut chart = Chart::new(time, nanosecond_axis(raw.clone().chain(corrected.clone())), TALL);
    chart.seconds(Ink::Before, raw);
    chart.seconds(Ink::After, corrected);
    let note = format!(
        "{LEGEND}<br>This is {}, with its average and drift taken out between steps of that clock. \
         A long recording shows a sample of its seconds, and the extremes.",
        clock_compared(series)
    );
    section("Offset", &note, &chart.figure())
}

fn sawtooth(series: &Series, time: &ChartAxis) -> String {
    let points = series.stretches.iter().flat_map(Stretch::sawtooth_points);
    let mut chart = Chart::new(time, nanosecond_axis(points.clone()), SHORT);
    chart.seconds(Ink::After, points.clone());
    let mut body = chart.figure();

    let is_long = points.clone().nth(2 * CLOSE_UP as usize).is_some();
    if let Some(first) = points.clone().next().filter(|_| is_long) {
        let start = first.x as i64;
        let close_up = points.take_while(|point| point.x < (start + CLOSE_UP) as f64);
        let time = ChartAxis::utc(start..=start + CLOSE_UP - 1);
        let mut chart = Chart::new(&time, nanosecond_axis(close_up.clone()), SHORT);
        chart.seconds(Ink::After, close_up);
        body += &format!("<p>The first two minutes, close up.</p>{}", chart.figure());
    }
    let note = "How late the receiver said each pulse was. This is the correction that ppsfeed makes.";
    section("Sawtooth", note, &body)
}

fn histogram(series: &Series) -> String {
    let raw = series.stretches.iter().flat_map(Stretch::raw_points);
    let corrected = series.stretches.iter().flat_map(Stretch::corrected_points);
    let reach = HISTOGRAM_REACH * rms(raw.clone()).max(rms(corrected.clone()));
    // Offsets are whole nanoseconds, so only a bin of an odd number of them is centred and shows no false comb.
    let bin_width = ((2.0 * reach / HISTOGRAM_BINS as f64).ceil() as u64 | 1) as f64;
    let before = histogram_outline(raw, bin_width);
    let after = histogram_outline(corrected, bin_width);

    let half_width = bin_width * (HISTOGRAM_BINS / 2) as f64;
    let offset = ChartAxis::nanoseconds(-half_width, half_width);
    let (_, tallest) = extent(before.iter().chain(&after).map(|point| point.y));
    let mut chart = Chart::new(&offset, ChartAxis::whole_numbers("% of samples", 0.0, tallest), TALL);
    chart.line(Ink::Before, &before);
    chart.line(Ink::After, &after);
    let note = format!("{LEGEND}<br>The bin at each end also holds all that lies beyond it.");
    section("Histogram of the jitter", &note, &chart.figure())
}

/// The top of each bin, in percent.
fn histogram_outline(offsets: impl Iterator<Item = Point>, bin_width: f64) -> Vec<Point> {
    let middle = HISTOGRAM_BINS as f64 / 2.0;
    let mut counts = [0.0; HISTOGRAM_BINS];
    for offset in offsets {
        let bin = (offset.y / bin_width + middle) as usize;
        counts[bin.min(HISTOGRAM_BINS - 1)] += 1.0;
    }
    let total = counts.iter().sum::<f64>().max(1.0);
    let mut outline = Vec::new();
    for (bin, count) in counts.into_iter().enumerate() {
        let left = (bin as f64 - middle) * bin_width;
        let y = 100.0 * count / total;
        outline.push(Point { x: left, y });
        outline.push(Point { x: left + bin_width, y });
    }
    outline
}

/// One deviation at one averaging time.
struct Deviation {
    tau: usize,
    before: Option<f64>,
    after: Option<f64>,
}

fn deviations(series: &Series) -> String {
    let raw: Vec<&[f64]> = series.stretches.iter().map(|stretch| &stretch.raw[..]).collect();
    let corrected: Vec<&[f64]> = series.stretches.iter().map(|stretch| &stretch.corrected[..]).collect();
    let mut allan = Vec::new();
    let mut time = Vec::new();
    let mut rows = Vec::new();
    for tau in stability::taus(&corrected) {
        let ratio = |phase| stability::allan(phase, tau).map(|ns_a_second| ns_a_second * 1e-9);
        let adev = Deviation { tau, before: ratio(&raw), after: ratio(&corrected) };
        let tdev = Deviation { tau, before: stability::time(&raw, tau), after: stability::time(&corrected, tau) };
        let cell = |value: Option<f64>| value.map_or("-".into(), |value| format!("{value:.4e}"));
        rows.push([tau.to_string(), cell(adev.before), cell(adev.after), cell(tdev.before), cell(tdev.after)]);
        allan.push(adev);
        time.push(tdev);
    }
    let title = "Allan deviation (ADEV) and time deviation (TDEV)";
    let charts = deviation_chart("ADEV", &allan) + &deviation_chart("TDEV, ns", &time);
    if charts.is_empty() {
        return section(title, "There are too few samples in a row, or they have no noise at all.", "");
    }
    let figures = table(Some(["Seconds", "ADEV before", "ADEV after", "TDEV before, ns", "TDEV after, ns"]), &rows);
    let note = format!(
        "{LEGEND}<br>Withheld seconds are left out, not filled in. The figures include the stamping clock's own wander."
    );
    section(
        title,
        &note,
        &format!("<div class=pair>{charts}</div><details><summary>Figures</summary>{figures}</details>"),
    )
}

/// Empty if there is nothing to draw.
fn deviation_chart(title: &str, deviations: &[Deviation]) -> String {
    let point = |tau: usize, value: Option<f64>| {
        value.filter(|&value| value > LEAST_DEVIATION).map(|y| Point { x: tau as f64, y })
    };
    let before: Vec<Point> = deviations.iter().filter_map(|row| point(row.tau, row.before)).collect();
    let after: Vec<Point> = deviations.iter().filter_map(|row| point(row.tau, row.after)).collect();
    if before.is_empty() && after.is_empty() {
        return String::new();
    }
    let (shortest, longest) = extent(before.iter().chain(&after).map(|point| point.x));
    let (low, high) = extent(before.iter().chain(&after).map(|point| point.y));
    let taus = ChartAxis::decades("averaging time, s", shortest, longest);
    let mut chart = Chart::new(&taus, ChartAxis::decades(title, low, high), TALL);
    chart.marked_line(Ink::Before, &before);
    chart.marked_line(Ink::After, &after);
    chart.figure()
}

fn satellites(series: &Series, time: &ChartAxis) -> String {
    let Some(most) = series.satellites.iter().map(|&(_, count)| count).max() else { return String::new() };
    let mut chart = Chart::new(time, ChartAxis::whole_numbers("satellites", 0.0, f64::from(most) + 1.0), SHORT);
    chart.least(Ink::After, series.satellites.iter().map(|&(unix, count)| Point { x: unix as f64, y: count.into() }));
    section("Satellites", "The fewest that were tracked at each time.", &chart.figure())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receiver::{Health, Identity, Protocol};

    #[test]
    fn names_from_outside_stay_text_even_with_no_samples() {
        let identity = Some(Identity { model: "<script>".into(), ..Identity::default() });
        let health = Health { protocol: Protocol::from_code("oncore12"), identity, ..Health::default() };
        let page = page(&["<img>.rec".into()], Series::default(), &Totals { health, ..Totals::default() });
        assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
        assert!(page.contains("&lt;img&gt;.rec") && !page.contains("<img"));
        assert!(is_a_report(page.as_bytes()));
    }
}
