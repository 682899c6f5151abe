//! When the next edge is expected, and so when to hold the latency request.
//!
//! An edge predicts another at each whole second after it. Working from the edges themselves, and not from the top of
//! the second, takes care of `pulse_offset`, and needs no label.
//!
//! | State | Edges that predict |
//! |---|---|
//! | Serving | Only the one last served, so that noise on the line costs no power |
//! | Starting or withholding | That one, and the last few of any kind |
//!
//! The second state matters because a stamp taken without the request is some 80 µs later than one taken with it. If
//! the request came and went with the samples, each gap would end in a step that the pairing would have to doubt.

use std::collections::VecDeque;

use crate::time::{Monotonic, Nanos};

/// Either side of the expected stamp. A USB adapter's stamps move by 1 ms when they wrap.
const MARGIN: Nanos = Nanos::millis(2);
/// Added to the margin for each second predicted: more than any crystal's error.
const DRIFT_PER_SECOND: Nanos = Nanos::micros(200);
/// Seconds for which a served edge predicts. By then the drift has doubled the margin.
const SERVED_EDGE_PREDICTS: i64 = 10;
/// Seconds for which any other edge predicts: enough to bridge one that is missing.
const OTHER_EDGE_PREDICTS: i64 = 2;
/// Room for a pulse and its ringing, while mains hum still leaves the request off most of the time.
const MOST_EDGES: usize = 8;
/// The most by which a window opens early for a late timer. A host that is later than this is busy, not idle.
const MOST_WAKE_DELAY: Nanos = Nanos::millis(8);
/// A late wake-up is forgotten by one part in this many with each window.
const WAKE_DELAY_DECAY: i64 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub opens: Monotonic,
    pub closes: Monotonic,
}

#[derive(Debug, Default)]
pub struct Schedule {
    recent_edges: VecDeque<Monotonic>,
    served_edge: Option<Monotonic>,
    serving: bool,
    /// How late the timer has lately been. It, too, has to wake the processor from deep idle.
    wake_delay: Nanos,
}

impl Schedule {
    pub fn edge_seen(&mut self, at: Monotonic) {
        if self.recent_edges.len() >= MOST_EDGES {
            self.recent_edges.pop_front();
        }
        self.recent_edges.push_back(at);
    }

    pub fn edge_served(&mut self, at: Monotonic) {
        self.served_edge = Some(at);
        self.serving = true;
    }

    pub fn second_withheld(&mut self) {
        self.serving = false;
    }

    /// Called once for each window, with how long after its opening the request was made.
    pub fn window_held(&mut self, wake_delay: Nanos) {
        let remembered = self.wake_delay - Nanos(self.wake_delay.0 / WAKE_DELAY_DECAY);
        self.wake_delay = remembered.max(wake_delay).min(MOST_WAKE_DELAY);
    }

    /// The window that is open, or else the next to open.
    pub fn next_window(&self, now: Monotonic) -> Option<Window> {
        let served = self.served_edge.and_then(|edge| self.window_after(edge, SERVED_EDGE_PREDICTS, now));
        if self.serving {
            return served;
        }
        let others = self.recent_edges.iter().filter_map(|&edge| self.window_after(edge, OTHER_EDGE_PREDICTS, now));
        others.chain(served).min_by_key(|window| window.opens)
    }

    /// When `window` and those that overlap it have all closed. Releasing between them could miss an edge.
    pub fn end_of_overlap(&self, window: Window) -> Monotonic {
        let mut closes = window.closes;
        while let Some(next) = self.next_window(closes).filter(|next| next.opens <= closes) {
            closes = next.closes;
        }
        closes
    }

    fn window_after(&self, edge: Monotonic, most_seconds: i64, now: Monotonic) -> Option<Window> {
        let window = |seconds: i64| {
            let expected = edge + Nanos::seconds(seconds);
            let margin = MARGIN + DRIFT_PER_SECOND.times(seconds);
            Window { opens: expected - margin - self.wake_delay, closes: expected + margin }
        };
        (1..=most_seconds).map(window).find(|window| window.closes > now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at_ms(millis: i64) -> Monotonic {
        Monotonic(0) + Nanos::millis(millis)
    }

    fn is_held(schedule: &Schedule, now: Monotonic) -> bool {
        schedule.next_window(now).is_some_and(|window| window.opens <= now)
    }

    fn held_ms(schedule: &Schedule, millis: std::ops::Range<i64>) -> Vec<i64> {
        millis.filter(|&now| is_held(schedule, at_ms(now))).collect()
    }

    #[test]
    fn follows_an_edge_anywhere_in_the_second_before_anything_is_served() {
        let mut schedule = Schedule::default();
        assert_eq!(schedule.next_window(at_ms(0)), None);
        schedule.edge_seen(at_ms(335));
        assert_eq!(held_ms(&schedule, 335..2_000), [1_333, 1_334, 1_335, 1_336, 1_337]);
    }

    #[test]
    fn stray_edges_count_only_while_seconds_are_withheld() {
        let mut schedule = Schedule::default();
        schedule.edge_served(at_ms(0));
        schedule.edge_seen(at_ms(200));
        assert!(is_held(&schedule, at_ms(1_000)) && !is_held(&schedule, at_ms(1_200)));
        schedule.second_withheld();
        assert!(is_held(&schedule, at_ms(1_000)) && is_held(&schedule, at_ms(1_200)));
    }

    #[test]
    fn windows_that_overlap_are_held_as_one() {
        let mut schedule = Schedule::default();
        for millis in [0, 3, 200] {
            schedule.edge_seen(at_ms(millis));
        }
        let closes = schedule.end_of_overlap(schedule.next_window(at_ms(500)).unwrap());
        assert!(at_ms(1_005) <= closes && closes < at_ms(1_006));
    }

    #[test]
    fn covers_a_pulse_that_returns_on_any_crystal_and_then_gives_up() {
        let mut schedule = Schedule::default();
        schedule.edge_served(at_ms(0));
        schedule.second_withheld();
        let usb_wrap = Nanos::millis(1);
        let drift_at_120_ppm = Nanos::micros(1_200);
        assert!(is_held(&schedule, at_ms(10_000) - drift_at_120_ppm - usb_wrap));
        assert!(is_held(&schedule, at_ms(10_000) + drift_at_120_ppm + usb_wrap));
        assert_eq!(schedule.next_window(at_ms(10_100)), None);
    }

    #[test]
    fn mains_hum_neither_hides_the_pulse_nor_holds_the_request_for_long() {
        let mut schedule = Schedule::default();
        schedule.edge_served(at_ms(0));
        schedule.second_withheld();
        let mut held = Vec::new();
        for now in 0..5_001 {
            if now % 20 == 7 {
                schedule.edge_seen(at_ms(now));
            }
            held.append(&mut held_ms(&schedule, now..now + 1));
        }
        assert!(held.contains(&5_000) && held.len() < 50, "{held:?}");
    }

    #[test]
    fn opens_earlier_after_a_late_wake_up_within_a_limit_and_for_a_while() {
        let mut schedule = Schedule::default();
        schedule.edge_served(at_ms(0));
        schedule.window_held(Nanos::millis(3));
        assert_eq!(held_ms(&schedule, 0..1_500)[0], 995);
        schedule.window_held(Nanos::seconds(5));
        assert_eq!(held_ms(&schedule, 0..1_500)[0], 990);
        (0..200).for_each(|_| schedule.window_held(Nanos::ZERO));
        assert_eq!(held_ms(&schedule, 0..1_500)[0], 998);
    }
}
