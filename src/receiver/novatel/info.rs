//! `ppsfeed receiver info`. A NovAtel describes itself in text, which is shown as it comes.

use crate::receiver::Row;
use crate::receiver::maintenance::{Line, Maintenance, MaintenanceError};
use crate::time::Nanos;

/// Both logs may have to wait behind a second's worth of others.
const REPLY_WITHIN: Nanos = Nanos::millis(2_500);

pub struct NovatelMaintenance<'a> {
    pub line: &'a mut dyn Line,
    pub oem3: bool,
}

impl Maintenance for NovatelMaintenance<'_> {
    fn info(&mut self) -> Result<Vec<Row>, MaintenanceError> {
        let logs = if self.oem3 { ["VERA", "SATA"] } else { ["VERSIONA", "BESTPOSA"] };
        for log in logs {
            self.line.send(format!("LOG {log} ONCE\r\n").as_bytes());
        }
        let mut rows = vec![Row::new("Identity", "no reply"), Row::new("Satellites", "no reply")];
        let deadline = self.line.now() + REPLY_WITHIN;
        while let Some(frame) = self.line.next_frame(deadline)? {
            let Some(record) = record_in(frame.bytes) else { continue };
            let name = record.split(',').next();
            if let Some(place) = logs.iter().position(|&log| name == Some(log)) {
                rows[place].text = record.to_owned();
            }
        }
        Ok(rows)
    }
}

/// An ASCII log without its start mark and its checksum.
fn record_in(frame: &[u8]) -> Option<&str> {
    let text = str::from_utf8(frame).ok()?.strip_prefix(['$', '#'])?;
    text.split('*').next()
}
