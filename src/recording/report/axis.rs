//! A chart's scales, and where their labels go.

use std::ops::RangeInclusive;

use crate::time::{Civil, DAY, UtcSecond};

const MINUTE: i64 = 60;
const HOUR: i64 = 3_600;
/// In seconds: the steps that look round on a clock.
#[rustfmt::skip]
const TIME_STEPS: [i64; 20] = [
    1, 2, 5, 10, 15, 30,
    MINUTE, 2 * MINUTE, 5 * MINUTE, 10 * MINUTE, 15 * MINUTE, 30 * MINUTE,
    HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR,
    DAY, 2 * DAY, 7 * DAY,
];
/// A narrow page shows every second one of these.
const MOST_TIME_STEPS: i64 = 8;
const MOST_VALUE_STEPS: f64 = 6.0;

pub struct Tick {
    pub value: f64,
    pub label: String,
    /// A second line of the label.
    pub date: Option<String>,
}

pub struct ChartAxis {
    low: f64,
    high: f64,
    logarithmic: bool,
    pub title: String,
    pub ticks: Vec<Tick>,
}

impl ChartAxis {
    /// From 0 at the low end to 1 at the high end.
    pub fn share(&self, value: f64) -> f64 {
        let scale = |value: f64| if self.logarithmic { value.log10() } else { value };
        ((scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))).clamp(0.0, 1.0)
    }

    pub fn length(&self) -> f64 {
        self.high - self.low
    }

    /// Only a baseline, with no label.
    pub fn bare(title: &str) -> Self {
        let ticks = vec![Tick { value: 0.0, label: String::new(), date: None }];
        Self { low: 0.0, high: 1.0, logarithmic: false, title: title.into(), ticks }
    }

    /// Values are Unix times.
    pub fn utc(seconds: RangeInclusive<i64>) -> Self {
        let first = *seconds.start();
        let end = *seconds.end() + 1;
        let least_step = (end - first - 1) / MOST_TIME_STEPS + 1;
        let step = TIME_STEPS.into_iter().find(|&step| step >= least_step).unwrap_or((least_step / DAY + 1) * DAY);
        let first_date = UtcSecond::at(first).date();
        let last_date = UtcSecond::at(end - 1).date();
        let spans_days = first_date != last_date;

        let mut ticks = Vec::new();
        for unix in multiples(step as f64, first as f64, end as f64) {
            let Civil { month, day, hour, minute, second, .. } = UtcSecond::at(unix as i64).civil();
            let date = format!("{month:02}-{day:02}");
            let label = match step {
                DAY.. => date.clone(),
                MINUTE.. => format!("{hour:02}:{minute:02}"),
                _ => format!("{hour:02}:{minute:02}:{second:02}"),
            };
            ticks.push(Tick { value: unix, label, date: (spans_days && step < DAY).then_some(date) });
        }
        let title = if spans_days { format!("UTC, {first_date} to {last_date}") } else { format!("UTC, {first_date}") };
        Self { low: first as f64, high: end as f64, logarithmic: false, title, ticks }
    }

    /// Values are in nanoseconds, and are labelled in whichever unit keeps the labels short.
    pub fn nanoseconds(low: f64, high: f64) -> Self {
        let mut axis = Self::whole_numbers("", low, high);
        let (size, unit) = unit_for(low.abs().max(high.abs()));
        axis.title = unit.into();
        for tick in &mut axis.ticks {
            tick.label = trimmed(tick.value / size);
        }
        axis
    }

    /// Reaches the round numbers on either side. No step is less than 1.
    pub fn whole_numbers(title: &str, low: f64, high: f64) -> Self {
        let least_step = ((high - low) / MOST_VALUE_STEPS).max(1.0);
        let decade = 10_f64.powf(least_step.log10().floor());
        let round_steps = [decade, 2.0 * decade, 5.0 * decade];
        let step = round_steps.into_iter().find(|&step| step >= least_step).unwrap_or(10.0 * decade);
        let low = (low / step).floor() * step;
        let high = ((high / step).ceil() * step).max(low + step);
        let ticks = multiples(step, low, high).map(|value| Tick { value, label: trimmed(value), date: None }).collect();
        Self { low, high, logarithmic: false, title: title.into(), ticks }
    }

    /// Both ends must be positive.
    pub fn decades(title: &str, low: f64, high: f64) -> Self {
        let lowest = low.log10().floor() as i32;
        let highest = (high.log10().ceil() as i32).max(lowest + 1);
        let mut ticks = Vec::new();
        for power in lowest..=highest {
            let value = 10_f64.powi(power);
            let label = if (-3..=3).contains(&power) { trimmed(value) } else { format!("1e{power}") };
            ticks.push(Tick { value, label, date: None });
        }
        Self { low: 10_f64.powi(lowest), high: 10_f64.powi(highest), logarithmic: true, title: title.into(), ticks }
    }
}

fn multiples(step: f64, low: f64, high: f64) -> impl Iterator<Item = f64> {
    let counts = (low / step).ceil() as i64..=(high / step).floor() as i64;
    counts.map(move |count| count as f64 * step)
}

/// The unit's size in nanoseconds, and its name.
pub fn unit_for(nanoseconds: f64) -> (f64, &'static str) {
    match nanoseconds.abs() {
        ..1e3 => (1.0, "ns"),
        ..1e6 => (1e3, "µs"),
        ..1e9 => (1e6, "ms"),
        _ => (1e9, "s"),
    }
}

/// With up to three decimals.
pub fn trimmed(value: f64) -> String {
    let digits = format!("{value:.3}");
    match digits.trim_end_matches('0').trim_end_matches('.') {
        "-0" => "0".into(),
        digits => digits.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &ChartAxis) -> Vec<&str> {
        axis.ticks.iter().map(|tick| tick.label.as_str()).collect()
    }

    #[test]
    fn times_fall_on_round_utc_and_satellites_on_whole_numbers() {
        // 2027-01-15T08:00:00Z.
        let start = 1_800_000_000;
        let hour = ChartAxis::utc(start + 4..=start + 3_500);
        assert_eq!(labels(&hour), ["08:10", "08:20", "08:30", "08:40", "08:50"]);
        assert_eq!(hour.title, "UTC, 2027-01-15");
        assert_eq!(labels(&ChartAxis::utc(start..=start + 5 * DAY)), ["01-16", "01-17", "01-18", "01-19", "01-20"]);
        assert_eq!(labels(&ChartAxis::whole_numbers("", 0.0, 2.0)), ["0", "1", "2"]);
    }
}
