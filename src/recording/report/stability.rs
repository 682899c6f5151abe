//! Allan and time deviation of a phase series that is sampled once a second and has gaps.

/// A point is given only if this many terms support it.
const FEWEST_TERMS: usize = 8;
/// TDEV averages over a window; this share of it must be present. That can raise TDEV by up to 5%.
const WINDOW_PRESENT: f64 = 0.9;

/// Phase by second, NaN in a gap. Differences are never taken across two stretches.
pub type Stretch = Vec<f64>;

fn second_differences(phase: &[f64], tau: usize) -> impl Iterator<Item = f64> {
    phase.windows(2 * tau + 1).map(move |span| span[2 * tau] - 2.0 * span[tau] + span[0])
}

fn mean_square(terms: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) =
        terms.filter(|term| !term.is_nan()).fold((0, 0.0), |(count, sum), term| (count + 1, sum + term * term));
    (count >= FEWEST_TERMS).then(|| sum / count as f64)
}

/// Overlapping, in phase units a second. Terms that touch a gap are left out.
pub fn allan(stretches: &[Stretch], tau: usize) -> Option<f64> {
    let terms = stretches.iter().flat_map(|phase| second_differences(phase, tau));
    Some((mean_square(terms)? / 2.0).sqrt() / tau as f64)
}

/// In phase units.
pub fn time(stretches: &[Stretch], tau: usize) -> Option<f64> {
    let window_means = |phase| {
        let leaving = std::iter::repeat_n(f64::NAN, tau).chain(second_differences(phase, tau));
        let means =
            second_differences(phase, tau).zip(leaving).scan((0.0, 0.0), move |(sum, count), (entering, leaving)| {
                for (term, sign) in [(entering, 1.0), (leaving, -1.0)].into_iter().filter(|(term, _)| !term.is_nan()) {
                    (*sum, *count) = (*sum + sign * term, *count + sign);
                }
                Some(if *count >= WINDOW_PRESENT * tau as f64 { *sum / *count } else { f64::NAN })
            });
        means.skip(tau - 1)
    };
    Some((mean_square(stretches.iter().flat_map(|phase| window_means(phase)))? / 6.0).sqrt())
}

/// 1, 2, 5, 10, 20 and so on, up to a quarter of the longest stretch.
pub fn taus(stretches: &[Stretch]) -> impl Iterator<Item = usize> + use<> {
    let longest = stretches.iter().map(Vec::len).max().unwrap_or(0);
    (0..8)
        .flat_map(|decade| [1, 2, 5].map(|step| step * 10_usize.pow(decade)))
        .take_while(move |tau| 4 * tau <= longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The 1000-point frequency set of NIST SP 1065, summed into phase.
    fn nist_phase() -> Stretch {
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
        let phase = [nist_phase()];
        assert_close([1, 10, 100].map(|tau| allan(&phase, tau)), [2.9223188e-01, 9.1599534e-02, 3.2413430e-02]);
        assert_close([1, 10, 100].map(|tau| time(&phase, tau)), [1.6872015e-01, 3.5636232e-01, 1.2533818e+00]);
    }

    #[test]
    fn matches_allantools_gradev_across_gaps() {
        let mut phase = nist_phase();
        phase[300..340].fill(f64::NAN);
        phase.iter_mut().step_by(97).for_each(|value| *value = f64::NAN);
        let phase = [phase];
        assert_close([1, 10, 100].map(|tau| allan(&phase, tau)), [2.9238794e-01, 9.3432817e-02, 3.2047805e-02]);
        assert!((time(&phase, 10).unwrap() / 0.356_362_3 - 1.0).abs() < 0.1);
    }

    #[test]
    fn a_step_between_stretches_is_not_instability() {
        assert_eq!(allan(&[vec![0.0; 20], vec![1e9; 20]], 1), Some(0.0));
    }
}
