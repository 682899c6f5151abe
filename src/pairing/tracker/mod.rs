//! The pulse tracker: tells the pulse from outliers and strays, from one second to the next.
//!
//! It keeps a *prediction* of the next pulse. A pulse whose residual is within the tolerance that `latency` has
//! learnt is believed at once. Any other joins the *candidate*: pulses that agree with each other instead. The
//! candidate replaces the prediction once it is regular and has lasted:
//!
//! | The candidate | Pulses |
//! |---|---|
//! | Is the first, or resumes the prediction after a gap | `CONFIRM` |
//! | Has shifted as a USB adapter does | `CONFIRM_WRAP` |
//! | Has shifted in any other way | `CONFIRM_SHIFT` |
//!
//! A pulse that has moved further than latency can is disputed by `labels`, whose memory is longer.
//! Lengths here are in ns.

mod candidate;
mod latency;
mod prediction;
mod pulse;
mod scatter;
mod shift_watch;

use candidate::{Candidate, Fit};
pub use latency::LARGEST_SHIFT;
use latency::LearntLatency;
use prediction::{Prediction, Residual};
pub use pulse::Pulse;
use scatter::Scatter;
use shift_watch::{MeasuredShift, ShiftVerdict, ShiftWatch};

use super::{Reason, Withheld, checks};
use crate::time::{Monotonic, Nanos};

/// In pulses. Three is the fewest that can be irregular.
const CONFIRM: u32 = 3;
/// In pulses. A virtual machine can be a millisecond late too, but not this often in a row.
const CONFIRM_WRAP: u32 = 5;
/// In pulses: longer than a burst of outliers, and short enough for a time daemon to coast through.
const CONFIRM_SHIFT: u32 = 10;
/// In seconds. After a longer gap, one pulse is not enough.
const LONGEST_COAST: i64 = 16;
/// How far a crystal's phase strays from a straight line: in ns a second, and in ns a second squared.
const WANDER_RATE: f64 = 200.0;
const WANDER_ACCELERATION: f64 = 10.0;
/// In ns a second: how wrong a period taken from three noisy pulses can be.
const FIRST_PERIOD_ERROR: f64 = 2e5;
/// In ns a second. Between wraps, a USB adapter's stamps hide up to this much of the crystal's error.
const STEEPEST_USB_RAMP: f64 = 1.2e5;
/// In ns a second: the most that a time daemon, or a draught, is taken to change the stamping clock's frequency by.
const LARGEST_FREQUENCY_CHANGE: f64 = 2e4;
/// Beyond this, the prediction cannot choose between edges.
const WIDEST_NEIGHBOURHOOD: f64 = 2e7;
/// A receiver that takes a new position or cable delay moves its pulse by less than this.
const LARGEST_HARDWARE_SHIFT: f64 = 2e4;
/// In ns a second: the most that a card's crystal and the host's are both taken to stray by, over a long gap.
const LASTING_FREQUENCY_CHANGE: f64 = 5e3;
/// In seconds. Over a longer gap, the worst crystal miscounts the seconds that a residual is taken over.
const LONGEST_EXACT_GAP: i64 = 900;
/// Two reports whose pulses are closer than this are about the same pulse.
const SAME_PULSE: Nanos = Nanos::millis(10);
/// No USB adapter has less jitter than this.
const LEAST_USB_JITTER: f64 = 100.0;
/// Above this jitter or shift, the crystal's wander is small beside the host's noise.
const NOISY: f64 = 5_000.0;

/// A candidate that is regular.
#[derive(Clone, Copy, Debug)]
pub struct Proposal {
    fit: Fit,
    /// How many pulses it has had.
    pub length: u32,
    /// Why it has not lasted long enough yet.
    pub doubt: Option<Withheld>,
    /// It has moved on a PTP clock, where there is no latency to explain that.
    pub has_jumped: bool,
}

/// A residual beside the jitter, the likeliest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Closeness {
    Usual,
    Rare,
    /// A shift, or a change of load.
    BeyondJitter,
}

#[derive(Debug, Default)]
pub struct PulseTracker {
    prediction: Option<Prediction>,
    /// How many pulses have fitted a prediction.
    followed: u32,
    /// As of the last pulse that fitted.
    has_jitter: bool,
    candidate: Candidate,
    /// How far the candidate moved as it began, if latency could have done that.
    candidate_shift: Option<MeasuredShift>,
    /// It began beyond the crystal's wander. That stays so, though the allowance for wander grows with the gap.
    candidate_began_shifted: bool,
    /// It has moved on a PTP clock, further than a receiver moves its pulse.
    candidate_has_jumped: bool,
    /// The pulse has been seen inverted since the prediction was last adopted.
    polarity_in_doubt: bool,
    latency: LearntLatency,
    shift_watch: Option<ShiftWatch>,
    scatter: Scatter,
}

impl PulseTracker {
    /// About the RMS error of one stamp, leaving aside a constant delay.
    pub fn jitter(&self) -> Nanos {
        let shift = self.latency.known_shift();
        let mut jitter = self.latency.jitter();
        if jitter.max(shift) > NOISY {
            jitter = self.scatter.rms().unwrap_or(jitter);
        }
        // Latency that ramps and wraps is spread evenly over one shift, however slow the ramp.
        Nanos::rounded(jitter.max(shift / 12.0_f64.sqrt()))
    }

    /// How far from the prediction a pulse is believed.
    pub fn tolerance(&self) -> Nanos {
        let least = self.prediction.map_or(0.0, |prediction| prediction.last.least_tolerance());
        Nanos::rounded(self.latency.tolerance(least))
    }

    /// Whether the pulse is near enough to the prediction to be believed on its own. `is_alone` is whether no other
    /// edge in its second could be the pulse.
    pub fn fits(&self, pulse: &Pulse, is_alone: bool) -> bool {
        let Some(residual) = self.residual(pulse) else { return false };
        let tolerance = self.latency.tolerance(pulse.least_tolerance());
        // The period is no better known than the jitter, so a noisy host cannot coast far.
        let period_error = 2.0 * (self.latency.jitter() + self.unseen_ramp()) * residual.seconds as f64;
        let can_coast = (2..=LONGEST_COAST).contains(&residual.seconds) && period_error <= tolerance;
        // A stray could hide in the uncertainty that a change of slew leaves, so any sign of one rules that out.
        let is_undisturbed = is_alone && residual.seconds == 1;
        let is_sharp = pulse.stamped_in_hardware || residual.blur_from_steering() <= tolerance;
        let is_measured = residual.is_measured() && (is_undisturbed || is_sharp);
        let is_near = is_measured && checks::pulse_is_where_expected(residual.size(), tolerance);
        (residual.seconds == 1 || can_coast) && is_near && !self.polarity_in_doubt
    }

    /// Ranks a pulse that fits.
    pub fn closeness(&self, pulse: &Pulse) -> Closeness {
        let tolerance = self.latency.jitter_tolerance(pulse.least_tolerance());
        match self.residual(pulse).map(|residual| residual.size()) {
            Some(size) if size <= tolerance / 2.0 => Closeness::Usual,
            Some(size) if size <= tolerance => Closeness::Rare,
            _ => Closeness::BeyondJitter,
        }
    }

    /// Whether the pulse could be the predicted one, after a gap or a shift. This only chooses between edges.
    pub fn is_in_neighbourhood(&self, pulse: &Pulse) -> bool {
        self.residual(pulse).is_some_and(|residual| {
            // A USB adapter that has not wrapped yet is not known to be one.
            let ramp = if self.has_jitter { STEEPEST_USB_RAMP * residual.seconds as f64 } else { 0.0 };
            let reach = self.wander(pulse, residual.seconds) + ramp + LARGEST_SHIFT.as_f64();
            residual.size() <= reach.min(WIDEST_NEIGHBOURHOOD)
        })
    }

    /// Takes a pulse that fits.
    pub fn follow(&mut self, pulse: Pulse) {
        self.candidate = Candidate::default();
        self.followed = self.followed.saturating_add(1);
        self.watch_for_shift(&pulse);
        let Some(prediction) = &mut self.prediction else { return };
        let residual = prediction.residual(&pulse);
        let jitter_tolerance = self.latency.jitter_tolerance(pulse.least_tolerance());
        if residual.size() > jitter_tolerance && self.latency.is_like_known_shift(residual.size()) {
            prediction.shift_to(pulse);
        } else {
            prediction.refine(pulse, jitter_tolerance / 2.0);
        }
        if residual.seconds == 1 {
            self.latency.add_residual(residual.size(), pulse.least_tolerance());
        }
        self.latency.follow(residual.on_monotonic, pulse.top);
        self.has_jitter = self.latency.jitter() >= LEAST_USB_JITTER;
        self.scatter.add(pulse.top);
    }

    /// Takes a pulse that does not fit, and gives the candidate if that is regular.
    pub fn propose(&mut self, pulse: Pulse) -> Result<Proposal, Withheld> {
        let newest = self.candidate.newest().or(self.prediction.as_ref().map(|prediction| &prediction.last));
        if newest.is_some_and(|newest| (pulse.top - newest.top).abs() < SAME_PULSE) {
            // The messages are arriving in a heap.
            return Err(Reason::LabelDisagrees.into());
        }
        let residual = self.residual(&pulse);
        self.candidate.add(pulse);
        self.note_how_candidate_began(&pulse);
        if self.candidate.length() == 1 {
            self.begin_shift_watch(&pulse);
        }
        self.watch_for_shift(&pulse);
        if let Some(residual) = residual.filter(|residual| residual.seconds == 1) {
            self.latency.add_residual(residual.size(), pulse.least_tolerance());
        }

        let has_shifted = self.has_shifted(&pulse);
        self.note_jump_in_hardware(&pulse, has_shifted);
        let doubt = match residual {
            Some(residual) if has_shifted || residual.seconds == 1 => {
                Reason::PulseOffBeat.by(Nanos::rounded(residual.signed()))
            }
            _ => Reason::Acquiring.into(),
        };
        let fit = self.candidate.fit(self.latency.jitter()).ok_or(doubt)?;
        let length = self.candidate.length();
        let needed = if has_shifted { self.pulses_to_confirm_shift() } else { CONFIRM };
        let has_jumped = self.candidate_has_jumped;
        Ok(Proposal { fit, length, doubt: (length < needed).then_some(doubt), has_jumped })
    }

    pub fn adopt(&mut self, proposal: Proposal) {
        let Fit { prediction, mut jitter } = proposal.fit;
        match self.candidate_shift {
            Some(shift) => {
                if proposal.length >= self.pulses_to_confirm_shift() {
                    self.latency.learn_shift(shift.size, prediction.last.top);
                }
                jitter = jitter.max(self.latency.jitter());
            }
            None => self.scatter = Scatter::default(),
        }
        self.latency.restart(jitter);
        self.prediction = Some(prediction);
        self.candidate = Candidate::default();
        self.polarity_in_doubt = false;
    }

    /// Whatever moved the labels may have moved the pulse too, so that move says nothing of this host's latency.
    pub fn forget_candidate_shift(&mut self) {
        if self.candidate_shift.take().is_some() {
            self.latency.forget_withheld_shift();
        }
    }

    /// Latency can swap a narrow pulse's edges, so one second that looks right does not show that this is over.
    pub fn saw_wrong_edge(&mut self) {
        self.polarity_in_doubt = true;
        self.candidate = Candidate::default();
    }

    pub fn stamp_clock_stepped(&mut self) {
        self.shift_watch = None;
        self.candidate = Candidate::default();
        if let Some(prediction) = &mut self.prediction {
            prediction.stamp_clock_stepped();
        }
    }

    /// From `now` on, the stamping clock runs faster by this much.
    pub fn stamp_clock_retuned(&mut self, ppb: f64, now: Monotonic) {
        self.candidate.stamp_clock_retuned(ppb, now);
        if let Some(prediction) = &mut self.prediction {
            prediction.stamp_clock_retuned(ppb, now);
        }
    }

    fn residual(&self, pulse: &Pulse) -> Option<Residual> {
        self.prediction.map(|prediction| prediction.residual(pulse))
    }

    /// Of the candidate's latest three pulses, oldest first.
    fn latest_residuals(&self) -> Option<[Residual; 3]> {
        let prediction = self.prediction?;
        Some(self.candidate.latest_three()?.map(|pulse| prediction.residual(&pulse)))
    }

    /// A noisy host's first three pulses can be regular by chance, and then the first prediction is a poor one.
    fn is_proven(&self) -> bool {
        self.followed >= CONFIRM
    }

    /// In ns a second: how much of the crystal's error a USB adapter may be hiding from the period.
    fn unseen_ramp(&self) -> f64 {
        self.latency.known_shift().min(STEEPEST_USB_RAMP)
    }

    /// How far the prediction can be out after a gap, with nothing wrong.
    fn wander(&self, pulse: &Pulse, gap_seconds: i64) -> f64 {
        let gap = gap_seconds as f64;
        let least = pulse.least_tolerance();
        let period_error =
            if self.is_proven() { self.latency.jitter_tolerance(least) / 2.0 } else { FIRST_PERIOD_ERROR };
        self.latency.tolerance(least)
            + (period_error + self.unseen_ramp() + WANDER_RATE) * gap
            + WANDER_ACCELERATION * gap * gap
    }

    fn has_shifted(&self, newest: &Pulse) -> bool {
        let is_beyond_wander = |residual: &Residual| residual.size() > self.wander(newest, residual.seconds);
        match self.latest_residuals() {
            Some(_) if self.candidate_began_shifted => true,
            Some(three) => three.iter().any(is_beyond_wander) && !self.is_frequency_change(newest, &three),
            None => self.residual(newest).as_ref().is_some_and(is_beyond_wander),
        }
    }

    /// Whether the residuals grow along a line that left the prediction during the gap. The pulse has then not moved.
    fn is_frequency_change(&self, newest: &Pulse, [first, _, last]: &[Residual; 3]) -> bool {
        let rate = (last.signed() - first.signed()) / (last.seconds - first.seconds) as f64;
        let gained_by_first = rate * first.seconds as f64;
        let explained = first.signed().clamp(gained_by_first.min(0.0), gained_by_first.max(0.0));
        rate.abs() <= LARGEST_FREQUENCY_CHANGE
            && (first.signed() - explained).abs() <= self.wander(newest, first.seconds)
    }

    fn pulses_to_confirm_shift(&self) -> u32 {
        let is_usb_wrap = self.candidate_shift.is_some_and(|shift| shift.is_usb_wrap) && self.has_jitter;
        if is_usb_wrap { CONFIRM_WRAP } else { CONFIRM_SHIFT }
    }

    fn note_how_candidate_began(&mut self, newest: &Pulse) {
        if self.candidate.length() > CONFIRM {
            return;
        }
        let is_beyond_wander = |residual: &Residual| residual.size() > self.wander(newest, residual.seconds);
        self.candidate_began_shifted = self
            .latest_residuals()
            .is_some_and(|three| three.iter().all(is_beyond_wander) && !self.is_frequency_change(newest, &three));
        self.candidate_shift = None;
    }

    fn note_jump_in_hardware(&mut self, newest: &Pulse, has_shifted: bool) {
        // Until the candidate has three pulses, one outlier may be all that has moved.
        let had_jumped = self.candidate_has_jumped && self.candidate.length() > CONFIRM;
        let is_far = self.residual(newest).is_some_and(|residual| {
            let explained = LARGEST_HARDWARE_SHIFT + LASTING_FREQUENCY_CHANGE * residual.seconds as f64;
            // The monotonic clock grows less certain with the gap, but it has already had its say.
            let moved = if had_jumped { residual.signed().abs() } else { residual.on_both_clocks() };
            residual.seconds <= LONGEST_EXACT_GAP && moved > explained
        });
        self.candidate_has_jumped = newest.stamped_in_hardware && has_shifted && is_far;
    }

    fn begin_shift_watch(&mut self, pulse: &Pulse) {
        let Some(prediction) = self.prediction else { return };
        let is_outlier_returning = self.latency.undoes_recent_shift(prediction.residual(pulse).on_monotonic);
        if !is_outlier_returning {
            let jitter_tolerance = self.latency.jitter_tolerance(pulse.least_tolerance());
            let tolerance = if self.is_proven() { jitter_tolerance } else { self.wander(pulse, CONFIRM.into()) };
            self.shift_watch = Some(ShiftWatch::new(prediction, tolerance));
        }
    }

    fn watch_for_shift(&mut self, pulse: &Pulse) {
        match self.shift_watch.as_mut().map(|watch| watch.add(pulse)) {
            None | Some(ShiftVerdict::Undecided) => return,
            Some(ShiftVerdict::NoShift) => {}
            Some(ShiftVerdict::Shift(shift)) => {
                self.latency.note_withheld_shift(shift.size, pulse.top);
                self.candidate_shift = Some(shift);
            }
        }
        self.shift_watch = None;
    }
}
