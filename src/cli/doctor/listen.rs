//! Finds the receiver, asks it questions and listens. The port and the receiver are left as they were found.

use std::path::Path;

use super::facts::Facts;
use crate::cli::session::{Probing, SearchResult, Session};
use crate::device::serial::{self, Port};
use crate::device::{DeviceError, host_clock};
use crate::receiver::inspection::Inspection;
use crate::receiver::maintenance::MaintenanceError;
use crate::receiver::search::USUAL_BAUD;
use crate::receiver::{self, Framer, Output, Protocol, Receiver, ReceiverSettings, SavedPositions};
use crate::time::Nanos;

/// Long enough for a reply, and for two pulses.
pub const LISTEN: Nanos = Nanos::millis(2_600);

#[derive(Debug, thiserror::Error)]
pub enum ListenError {
    #[error(transparent)]
    Port(#[from] DeviceError),
    #[error(transparent)]
    Search(#[from] MaintenanceError),
}

pub fn listen(serial: &Path, facts: &mut Facts) -> Result<(), ListenError> {
    let settings = &facts.settings.receiver;
    let port = Port::open(serial, settings.baud.unwrap_or(USUAL_BAUD), !settings.passive)?;
    facts.port_holders = serial::other_holders(serial);
    let mut session = Session::new(port);
    let outcome = find_and_question(&mut session, facts);
    session.port.restore();
    outcome
}

fn find_and_question(session: &mut Session, facts: &mut Facts) -> Result<(), ListenError> {
    match session.find(&facts.settings.receiver, Probing::QuestionsOnly)? {
        SearchResult::Found { protocol, baud } => question(session, protocol, baud, facts)?,
        SearchResult::NotFound(heard) => facts.health.heard = heard,
    }
    Ok(())
}

fn question(session: &Session, protocol: Protocol, baud: u32, facts: &mut Facts) -> Result<(), DeviceError> {
    let may_ask = !facts.settings.receiver.passive;
    let settings = ReceiverSettings { passive: true, baud: Some(baud), ..facts.settings.engine_settings().receiver };
    let mut receiver = Receiver::new(settings, SavedPositions::new());
    receiver.note_allow_no_traim(facts.settings.pairing.allow_no_traim);
    receiver.opened_on(protocol, host_clock::monotonic());
    let mut listener = Listener { session, protocol, receiver, inspection: protocol.family.inspection(protocol) };
    for questions in [<dyn Inspection>::first_questions, <dyn Inspection>::follow_up_questions] {
        if may_ask && let Some(inspection) = listener.inspection.as_deref() {
            session.port.write(&questions(inspection));
        }
        listener.hear(facts)?;
    }
    if let Some(inspection) = listener.inspection {
        facts.explanations = inspection.explanations();
    }
    facts.health.protocol = Some(protocol);
    facts.health.baud = baud;
    Ok(())
}

struct Listener<'a> {
    session: &'a Session,
    protocol: Protocol,
    receiver: Receiver,
    inspection: Option<Box<dyn Inspection>>,
}

impl Listener<'_> {
    fn hear(&mut self, facts: &mut Facts) -> Result<(), DeviceError> {
        let end = host_clock::monotonic() + LISTEN;
        let mut outputs = Vec::new();
        let mut framer = Framer::new(receiver::scan);
        while host_clock::monotonic() < end {
            let bytes = self.session.read(end)?;
            let now = host_clock::monotonic();
            self.receiver.step(now, &bytes, false, &mut outputs);
            if !bytes.is_empty() {
                facts.health = self.receiver.health();
            }
            framer.push(&bytes, now);
            while let Some(frame) = framer.next(now) {
                if let Some(inspection) = &mut self.inspection
                    && self.protocol.family.owns(frame)
                {
                    inspection.hear(frame);
                }
            }
        }
        for output in outputs {
            if let Output::Report(report) = output {
                facts.reports.push(report);
            }
        }
        Ok(())
    }
}
