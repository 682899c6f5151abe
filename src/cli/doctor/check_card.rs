//! A PTP clock's pins, and what is known of its driver.

use super::Findings;
use super::Grade::{Failure, Good, Skipped};
use crate::device::pulse::phc::Layout;
use crate::device::pulse::phc::driver::Names;
use crate::device::sys::ptp::{Pin, PinFunction};

#[derive(Debug, Default)]
pub struct CardFacts {
    pub names: Names,
    pub layout: Layout,
}

pub fn card(card: &CardFacts, wants_steering: bool, findings: &mut Findings) {
    let CardFacts { names, layout } = card;
    let driver = if names.driver.is_empty() { "not known" } else { &names.driver };
    let summary = format!("its name is {}, its driver is {driver}; input channels: {}", names.clock, layout.channels);
    findings.add(Good, "PTP clock", summary);
    if layout.pins.is_empty() {
        findings.add(Skipped, "PTP pin", "it has none to assign: `phc_channel` selects the input");
    }
    for pin in &layout.pins {
        findings.add(Skipped, "PTP pin", describe(pin));
    }
    for &habit in layout.driver.habits() {
        findings.add(Skipped, "PTP driver", habit);
    }
    if wants_steering && !layout.driver.can_be_steered() {
        findings.add(Failure, "PTP clock", "it cannot be steered. Leave out `steer_phc` and `ptp4l`");
    }
}

fn describe(pin: &Pin) -> String {
    let Pin { index, name, function, channel } = pin;
    match function {
        PinFunction::Unused => format!("{index} ({name}) is unused"),
        PinFunction::Input => format!("{index} ({name}) is an input, on channel {channel}"),
        PinFunction::Output => format!("{index} ({name}) is an output, on channel {channel}"),
        PinFunction::Other => format!("{index} ({name}) has some other use"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::pulse::phc::driver::CardDriver;

    fn findings(driver: CardDriver, pins: Vec<Pin>) -> Findings {
        let mut findings = Findings::default();
        card(&CardFacts { layout: Layout { driver, pins, channels: 1 }, ..CardFacts::default() }, true, &mut findings);
        findings
    }

    #[test]
    fn lists_the_pins_and_names_the_drivers_habits() {
        let pin = Pin { index: 0, name: "SYNC_OUT".into(), function: PinFunction::Input, channel: 0 };
        let found = findings(CardDriver::BroadcomPhy, vec![pin]).0;
        assert!(found.iter().any(|finding| finding.text == "0 (SYNC_OUT) is an input, on channel 0"));
        assert!(found.iter().any(|finding| finding.text.contains("inverter")));
        assert!(found.iter().all(|finding| finding.grade != Failure));
    }

    #[test]
    fn steering_a_time_card_fails() {
        assert!(findings(CardDriver::OcpTimeCard, Vec::new()).0.iter().any(|finding| finding.grade == Failure));
    }
}
