//! Allan and time deviation of phase that is sampled once a second, with NaN in its gaps.
//!
//! Both come from the second differences x(t + 2 tau) - 2 x(t + tau) + x(t), as in NIST SP 1065. None is taken across
//! two stretches, because the clock stepped between them, and one that touches a gap is left out.

/// A point is given only if this many terms support it.
const FEWEST_TERMS: usize = 8;
/// TDEV averages over a window; this share of it must be present. That can raise TDEV by up to 5%.
const WINDOW_PRESENT: f64 = 0.9;

#[derive(Default)]
struct MeanSquare {
    sum: f64,
    count: usize,
}

impl MeanSquare {
    fn add(&mut self, term: f64) {
        self.sum += term * term;
        self.count += 1;
    }

    fn value(&self) -> Option<f64> {
        (self.count >= FEWEST_TERMS).then(|| self.sum / self.count as f64)
    }
}

/// `None` if it touches a gap.
fn second_difference(phase: &[f64], start: usize, tau: usize) -> Option<f64> {
    let difference = phase[start + 2 * tau] - 2.0 * phase[start + tau] + phase[start];
    (!difference.is_nan()).then_some(difference)
}

/// Overlapping, in phase units a second.
pub fn allan(stretches: &[&[f64]], tau: usize) -> Option<f64> {
    let mut terms = MeanSquare::default();
    for phase in stretches {
        for start in 0..phase.len().saturating_sub(2 * tau) {
            if let Some(difference) = second_difference(phase, start, tau) {
                terms.add(difference);
            }
        }
    }
    Some((terms.value()? / 2.0).sqrt() / tau as f64)
}

/// In phase units. Each term is the mean of a sliding window of `tau` second differences.
pub fn time(stretches: &[&[f64]], tau: usize) -> Option<f64> {
    let mut terms = MeanSquare::default();
    for phase in stretches {
        let mut window_sum = 0.0;
        let mut present = 0_usize;
        for start in 0..phase.len().saturating_sub(2 * tau) {
            if let Some(entering) = second_difference(phase, start, tau) {
                window_sum += entering;
                present += 1;
            }
            if let Some(leaving) = start.checked_sub(tau).and_then(|oldest| second_difference(phase, oldest, tau)) {
                window_sum -= leaving;
                present -= 1;
            }
            let is_whole_window = start + 1 >= tau;
            if is_whole_window && present as f64 >= WINDOW_PRESENT * tau as f64 {
                terms.add(window_sum / present as f64);
            }
        }
    }
    Some((terms.value()? / 6.0).sqrt())
}

/// 1, 2, 5, 10, 20 and so on, up to a quarter of the longest stretch.
pub fn taus(stretches: &[&[f64]]) -> impl Iterator<Item = usize> + use<> {
    let longest = stretches.iter().map(|phase| phase.len()).max().unwrap_or(0);
    (0..8)
        .flat_map(|decade| [1, 2, 5].map(|step| step * 10_usize.pow(decade)))
        .take_while(move |tau| 4 * tau <= longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The 1000-point frequency set of NIST SP 1065, summed into phase.
    fn nist_phase() -> Vec<f64> {
        let numbers = std::iter::successors(Some(1_234_567_890_u64), |number| Some(16_807 * number % 2_147_483_647));
        let sums = numbers.take(1000).scan(0.0, |sum, number| {
            *sum += number as f64 / 2_147_483_647.0;
            Some(*sum)
        });
        [0.0].into_iter().chain(sums).collect()
    }

    fn assert_close(ours: [Option<f64>; 3], theirs: [f64; 3]) {
        assert!(ours.iter().zip(theirs).all(|(ours, theirs)| (ours.unwrap() / theirs - 1.0).abs() < 1e-6), "{ours:?}");
    }

    #[test]
    fn matches_allantools_oadev_and_tdev() {
        let phase = nist_phase();
        let phase = [&phase[..]];
        assert_close([1, 10, 100].map(|tau| allan(&phase, tau)), [2.9223188e-01, 9.1599534e-02, 3.2413430e-02]);
        assert_close([1, 10, 100].map(|tau| time(&phase, tau)), [1.6872015e-01, 3.5636232e-01, 1.2533818e+00]);
    }

    #[test]
    fn matches_allantools_gradev_across_gaps() {
        let mut phase = nist_phase();
        phase[300..340].fill(f64::NAN);
        phase.iter_mut().step_by(97).for_each(|value| *value = f64::NAN);
        let phase = [&phase[..]];
        assert_close([1, 10, 100].map(|tau| allan(&phase, tau)), [2.9238794e-01, 9.3432817e-02, 3.2047805e-02]);
        assert!((time(&phase, 10).unwrap() / 0.356_362_3 - 1.0).abs() < 0.1);
    }

    #[test]
    fn a_step_between_stretches_is_not_instability() {
        assert_eq!(allan(&[&[0.0; 20], &[1e9; 20]], 1), Some(0.0));
    }
}
