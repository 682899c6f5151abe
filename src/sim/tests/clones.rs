//! A large clock offset is applied only where the pulse is known to have it.

use super::*;

/// In ns a second, as a Bynav M20's offset drifts.
const DRIFT: i64 = 1_600;

fn unsteered(oem3: bool) -> Novatel {
    let mut model = Novatel::new(oem3);
    model.drift = DRIFT;
    model
}

#[test]
fn a_clone_whose_pulse_lacks_its_offset_is_withheld() {
    let mut run = Run::new(Novatel::unicore(), EngineSettings::default());
    assert_eq!((run.quiet(40).first(), run.last_reason()), (None, Reason::OffsetUncertain));
    assert_eq!(run.health().identity.unwrap().model, "UM980");
    assert!(Reason::OffsetUncertain.fix().contains("`trust_clock_offset`"));
}

#[test]
fn a_wide_limit_does_not_let_a_clone_through() {
    let mut setup = EngineSettings::default();
    setup.receiver.traim_limit = crate::time::Nanos::millis(1);
    assert_eq!(Run::new(Novatel::unicore(), setup).quiet(40).first(), None);
}

#[test]
fn an_unsteered_novatel_is_served() {
    assert_eq!(Run::new(unsteered(true), EngineSettings::default()).quiet(40).missing(15..40), NONE);
    let mut run = Run::new(unsteered(false), EngineSettings::default());
    assert_eq!(run.quiet(40).missing(12..40), NONE);
    assert_eq!(run.health().identity.unwrap().model, "OEM7700");
}

#[test]
fn a_receiver_that_cannot_be_asked_needs_the_setting() {
    let mut model = Novatel::broadcasting("TIMEB");
    model.drift = DRIFT;
    let mut run = Run::new(model.clone(), passive());
    assert_eq!((run.quiet(20).first(), run.last_reason()), (None, Reason::OffsetUncertain));
    let mut trusting = passive();
    trusting.receiver.trust_clock_offset = true;
    assert_eq!(Run::new(model, trusting).quiet(20).missing(6..20), NONE);
}

#[test]
fn a_steered_novatel_is_identified_without_losing_a_second() {
    let mut run = Run::new(Novatel::new(false), EngineSettings::default());
    assert_eq!(run.quiet(40).missing(5..40), NONE);
    assert_eq!(run.health().identity.unwrap().serial, "SIM002");

    let mut run = Run::new(Novatel::new(true), EngineSettings::default());
    assert_eq!(run.quiet(40).missing(14..40), NONE);
    assert_eq!(run.health().identity.unwrap().model, "OEM-3 MILLENSTD");
}
