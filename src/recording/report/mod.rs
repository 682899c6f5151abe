//! One self-contained HTML page from a recording.

mod charts;
mod series;
mod stability;

use charts::{AFTER, BEFORE, Points, Result, TimeAxis};
pub use series::Series;
use stability::Stretch;

use crate::receiver::Health;
use crate::support::text::printable;
use crate::time::UtcSecond;

/// Seconds. Over any longer, the sawtooth's teeth merge into a band.
const CLOSE_UP: f64 = 120.0;
const LEGEND: &str = "<span class=before>before correction</span> &nbsp; <span class=after>after correction</span>";

fn escape(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn section(title: &str, note: &str, body: &str) -> String {
    format!("<h2>{title}</h2>\n<p>{note}</p>\n{body}\n")
}

fn table<const N: usize>(heads: Option<[&str; N]>, rows: impl IntoIterator<Item = [String; N]>) -> String {
    let row = |tag: &str, cells: [String; N]| {
        format!("<tr>{}</tr>\n", cells.map(|cell| format!("<{tag}>{}</{tag}>", escape(&cell))).concat())
    };
    let heads = heads.map(|heads| row("th", heads.map(String::from))).unwrap_or_default();
    format!("<table>\n{heads}{}</table>", rows.into_iter().map(|cells| row("td", cells)).collect::<String>())
}

pub fn page(name: &str, mut series: Series, health: &Health) -> Result<String> {
    series.detrend();
    let axis = TimeAxis::new(series.length);
    let mut page = format!(
        "{}<h1>ppsfeed report: {}</h1>\n{}\n",
        include_str!("page.html"),
        escape(name),
        summary(&series, health)
    );
    if series.samples > 0 {
        page += &offsets(&series, axis)?;
        page += &stability(&series)?;
    }
    if !series.satellites.is_empty() {
        let chart =
            charts::over_time(axis, "satellites", 170, &[(AFTER, axis.envelope(series.satellites.iter().copied()))])?;
        page += &section("Satellites", "How many were tracked.", &chart);
    }
    Ok(page + &withheld(&series, axis)? + "</html>\n")
}

fn rms(series: &Series, stretches: &[Stretch]) -> f64 {
    (series.points(stretches).map(|(_, offset)| offset * offset).sum::<f64>() / series.samples.max(1) as f64).sqrt()
}

fn summary(series: &Series, health: &Health) -> String {
    let withheld: usize = series.withheld.values().map(Vec::len).sum();
    let share = 100.0 * series.samples as f64 / (series.samples as f64 + withheld as f64).max(1.0);
    let identity = health
        .identity
        .as_ref()
        .map_or(String::new(), |it| format!(", model {}, serial number {}", it.model, it.serial));
    let rows = [
        ("Receiver", health.protocol.map(|protocol| format!("{}{identity}", protocol.name))),
        (
            "Starts",
            series.first_second.map(|(time, second)| UtcSecond::at(second.unix - time.round() as i64).to_string()),
        ),
        ("Served", Some(format!("{} s ({share:.2}%); {withheld} s withheld", series.samples))),
        (
            "RMS offset",
            series.first_second.map(|_| {
                format!(
                    "{:.1} ns before correction, {:.1} ns after",
                    rms(series, &series.raw),
                    rms(series, &series.corrected)
                )
            }),
        ),
        ("Sawtooth sign check", health.sawtooth_sign.map(|sign| sign.describe().into())),
    ];
    table(None, rows.into_iter().filter_map(|(label, value)| Some([label.into(), value?])))
}

fn offsets(series: &Series, axis: TimeAxis) -> Result<String> {
    let both = [(BEFORE, &series.raw), (AFTER, &series.corrected)];
    let clock = if series.hardware_stamps { "TAI minus the PTP clock" } else { "True time minus the host's clock" };
    let note = format!("{LEGEND}<br>{clock}, less the straight line that fits it best between steps of that clock.");
    let over_time = charts::over_time(
        axis,
        "ns",
        280,
        &both.map(|(colour, stretches)| (colour, axis.envelope(series.points(stretches)))),
    )?;
    let mut sawtooth = charts::over_time(axis, "ns", 170, &[(AFTER, axis.envelope(series.sawtooth.iter().copied()))])?;
    if let Some(&(start, _)) = series.sawtooth.first().filter(|_| series.length > 4.0 * CLOSE_UP) {
        let (axis, points) = (TimeAxis::new(CLOSE_UP), series.sawtooth.iter().map(|&(time, ns)| (time - start, ns)));
        let envelope = axis.envelope(points.take_while(|&(time, _)| time <= CLOSE_UP));
        sawtooth += &format!(
            "<p>The first two minutes, close up.</p>{}",
            charts::over_time(axis, "ns", 170, &[(AFTER, envelope)])?
        );
    }
    let reach = 3.0 * rms(series, &series.raw).max(rms(series, &series.corrected));
    let histogram = charts::histogram(
        reach,
        both.map(|(colour, stretches)| (colour, series.points(stretches).map(|point| point.1))),
    )?;
    Ok(section("Offset", &note, &over_time)
        + &section(
            "Sawtooth",
            "How late the receiver said each pulse was. For a NovAtel, this comes from its clock offset.",
            &sawtooth,
        )
        + &section("Histogram of the offset", LEGEND, &histogram))
}

fn stability(series: &Series) -> Result<String> {
    let row = |tau| {
        let adev =
            [&series.raw, &series.corrected].map(|stretches| stability::allan(stretches, tau).map(|ns| ns * 1e-9));
        (tau as f64, [adev[0], adev[1], stability::time(&series.raw, tau), stability::time(&series.corrected, tau)])
    };
    let rows: Vec<_> = stability::taus(&series.corrected).map(row).collect();
    let points = |column: usize| {
        rows.iter()
            .filter_map(|(tau, values)| Some((*tau, values[column].filter(|&value| value > 1e-20)?)))
            .collect::<Points>()
    };
    let adev = charts::deviation("ADEV", &[(BEFORE, points(0)), (AFTER, points(1))])?;
    let tdev = charts::deviation("TDEV, ns", &[(BEFORE, points(2)), (AFTER, points(3))])?;
    let cells = rows.iter().map(|(tau, values)| {
        let [a, b, c, d] = values.map(|value| value.map_or("-".into(), |value| format!("{value:.4e}")));
        [tau.to_string(), a, b, c, d]
    });
    let figures = table(Some(["Seconds", "ADEV before", "ADEV after", "TDEV before, ns", "TDEV after, ns"]), cells);
    let note = format!(
        "{LEGEND}<br>Withheld seconds are left out, not filled in. The figures include the stamping clock's own wander."
    );
    Ok(section(
        "Allan deviation (ADEV) and time deviation (TDEV)",
        &note,
        &format!("{adev}{tdev}<details><summary>Figures</summary>{figures}</details>"),
    ))
}

fn withheld(series: &Series, axis: TimeAxis) -> Result<String> {
    if series.withheld.is_empty() {
        return Ok(section("Withheld seconds", "None.", ""));
    }
    let rows: Vec<(&str, &[f64])> = series.withheld.iter().map(|(reason, times)| (reason.code(), &times[..])).collect();
    let counts = series
        .withheld
        .iter()
        .map(|(reason, times)| [reason.code().into(), times.len().to_string(), reason.cause().into()]);
    let body = charts::timeline(axis, &rows)? + &table(Some(["Reason", "Seconds", "Meaning"]), counts);
    Ok(section("Withheld seconds", "A mark stands for at least one second.", &body))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receiver::{Identity, Protocol};

    #[test]
    fn names_from_outside_stay_text_even_with_no_samples() {
        let identity = Some(Identity { model: "<script>".into(), ..Identity::default() });
        let page = page(
            "<img>.rec",
            Series::default(),
            &Health { protocol: Protocol::from_code("oncore12"), identity, ..Health::default() },
        )
        .unwrap();
        assert!(
            page.contains("&lt;script&gt;")
                && page.contains("&lt;img&gt;.rec")
                && !page.contains("<script")
                && !page.contains("<img")
        );
    }
}
