//! What `ppsfeed doctor` asks a receiver. Questions only: the receiver must be left as it was found.
//!
//! The doctor asks twice, and listens after each time. The replies also go to a passive driver, whose reports and
//! health are what the doctor judges.

use super::frame::Frame;

pub trait Inspection {
    fn first_questions(&self) -> Vec<u8>;

    fn follow_up_questions(&self) -> Vec<u8>;

    /// Takes a frame that its family owns.
    fn hear(&mut self, frame: Frame);

    fn explanations(&self) -> Explanations;
}

/// Why something that looks like a fault is only the lack of the set-up that the daemon does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Explanations {
    pub no_time_message: Option<&'static str>,
    pub utc_unknown: Option<&'static str>,
}
