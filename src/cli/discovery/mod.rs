//! Finds the receiver and its pulse on a machine that has no configuration, for `setup` and `doctor`.
//!
//! It listens before it writes, writes only with the operator's consent, and puts each port's settings back.

pub mod host;
pub mod matching;
pub mod operator;
pub mod ports;
pub mod pulse;
pub mod receivers;
#[cfg(test)]
pub mod test_host;

use std::io;
use std::path::PathBuf;

use crate::device::DeviceError;
use crate::device::pulse::Slope;

#[derive(Debug, thiserror::Error)]
pub enum DiscoveryError {
    #[error("this machine has no serial port. Plug the receiver in, or name its port with --serial")]
    NoPorts,
    #[error(
        "no receiver was found; each port's line above says why. Check the receiver's power, and that data is wired \
         both ways. If its port is not listed, name it with --serial"
    )]
    NoReceiver,
    #[error("there are receivers on {}. Choose one with --serial", listed(.0.iter().map(|port| port.display())))]
    SeveralReceivers(Vec<PathBuf>),
    #[error(
        "the receiver sends no time, so no pulse can be matched to it. It must be set up first, which needs your \
         consent, a wire to its data input, and `passive` off"
    )]
    NoTimeMessages,
    #[error(
        "no pulse fits the receiver's messages. Check the pulse's wire, and that its driver is loaded (on a Raspberry \
         Pi, the pps-gpio overlay). Some receivers pulse only once they track satellites, so try again then. For a \
         network card's pin, set `phc` in the configuration first"
    )]
    NoPulse,
    #[error("the pulses on {} fit the messages equally. Choose the receiver's own with --pps", listed(.0.iter()))]
    SeveralPulses(Vec<String>),
    #[error("the pulse on {0} is as long as its gap, so either edge could be on time. Choose with --edge")]
    EitherEdge(String),
    #[error(
        "{name} captures only the {} edge, and the messages' timing shows that this is the pulse's end. With pps-gpio, \
         add or remove the overlay's `assert_falling_edge`, and reboot",
        captured.name()
    )]
    OnlyTheEnd { name: String, captured: Slope },
    #[error(transparent)]
    Device(#[from] DeviceError),
    #[error(transparent)]
    Terminal(#[from] io::Error),
}

fn listed(names: impl Iterator<Item = impl ToString>) -> String {
    names.map(|name| name.to_string()).collect::<Vec<_>>().join(" and ")
}
