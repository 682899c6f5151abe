//! `ppsfeed receiver info`.

use super::version;
use super::wire::ascii_fields;
use crate::receiver::maintenance::{Line, Maintenance, MaintenanceError};
use crate::receiver::{Frame, Identity, Row};
use crate::support::text::printable;
use crate::time::Nanos;

/// Both logs may have to wait behind a second's worth of others.
const REPLY_WITHIN: Nanos = Nanos::millis(2_500);
/// In SATA: PRN, azimuth, elevation, residual and reject code.
const FIELDS_PER_SATELLITE: usize = 5;

pub struct NovatelMaintenance<'a> {
    pub line: &'a mut dyn Line,
    pub oem3: bool,
}

impl Maintenance for NovatelMaintenance<'_> {
    fn info(&mut self) -> Result<Vec<Row>, MaintenanceError> {
        self.line.send(version::question(self.oem3));
        self.line.send(if self.oem3 { b"LOG SATA ONCE\r\n" } else { b"LOG BESTPOSA ONCE\r\n" });
        let mut identity = vec![Row::new("Model", "no reply")];
        let mut solution = vec![Row::new("Satellites", "no reply")];
        let deadline = self.line.now() + REPLY_WITHIN;
        while let Some(frame) = self.line.next_frame(deadline)? {
            if let Some(heard) = version::identity_in(frame) {
                identity = identity_rows(&heard);
            } else if let Some(rows) = solution_rows(frame) {
                solution = rows;
            }
        }
        Ok([identity, solution].concat())
    }
}

fn identity_rows(identity: &Identity) -> Vec<Row> {
    let firmware = format!("{} {}", identity.software_version, identity.software_date);
    let rows = [("Model", &*identity.model), ("Serial number", &identity.serial), ("Firmware", firmware.trim())];
    rows.into_iter().filter(|(_, text)| !text.is_empty()).map(|(label, text)| Row::new(label, text)).collect()
}

/// `None` for any log but SATA and BESTPOSA.
pub fn solution_rows(frame: Frame) -> Option<Vec<Row>> {
    if let Some(fields) = ascii_fields(frame, "$SATA") {
        return from_sata(fields);
    }
    from_bestpos(ascii_fields(frame, "#BESTPOSA")?)
}

fn satellites_row(tracked: usize, used: usize) -> Row {
    Row::new("Satellites", format!("{tracked} tracked, {used} used"))
}

fn from_sata(fields: &str) -> Option<Vec<Row>> {
    let fields: Vec<&str> = fields.split(',').collect();
    let ([_week, _seconds, _status, _count], satellites) = fields.split_first_chunk()?;
    let satellites = satellites.chunks_exact(FIELDS_PER_SATELLITE);
    let used = satellites.clone().filter(|satellite| satellite.last() == Some(&"0")).count();
    Some(vec![satellites_row(satellites.len(), used)])
}

fn from_bestpos(fields: &str) -> Option<Vec<Row>> {
    let fields: Vec<&str> = fields.split_once(';')?.1.split(',').collect();
    let &[status, kind, latitude, longitude, height, undulation, .., tracked, used] = fields.first_chunk::<15>()?;
    let number = |field: &str| field.parse::<f64>().ok();
    let position = if status == "SOL_COMPUTED" {
        // The log's height is above sea level, and every other that ppsfeed shows is above the ellipsoid.
        let height = number(height)? + number(undulation)?;
        let held = if kind == "FIXEDPOS" { ", held" } else { "" };
        format!("{:.7}, {:.7}, {height:.2} m{held}", number(latitude)?, number(longitude)?)
    } else {
        format!("none; the receiver says {}", printable(status))
    };
    Some(vec![Row::new("Position", position), satellites_row(tracked.parse().ok()?, used.parse().ok()?)])
}
