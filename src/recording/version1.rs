//! Version 1 began a continuing file with the whole state of release 0.1.0's engine. This picks out what still helps.
//!
//! The paths are that release's, and never change. Whatever is missing from one is done without.

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::stored::Continuation;
use crate::pairing::{Edge, Polarity, Stamp};
use crate::time::{HostTime, Monotonic, Nanos, PtpTime};

/// Also gives the edges that came just before the file.
pub fn read_checkpoint(payload: &[u8]) -> (Continuation, Vec<Edge>) {
    let state: Value = serde_json::from_slice(payload).unwrap_or_default();
    let continuation = Continuation {
        identity: field(&state, "/receiver/phase/Found/driver/Oncore/monitor/health/identity"),
        leap: field(&state, "/pairing/leaps/announced"),
    };
    let edges: Vec<Value> = field(&state, "/pairing/edges").unwrap_or_default();
    (continuation, edges.iter().filter_map(edge).collect())
}

fn field<T: DeserializeOwned>(value: &Value, path: &str) -> Option<T> {
    T::deserialize(value.pointer(path)?).ok()
}

fn edge(edge: &Value) -> Option<Edge> {
    let stamp = match field(edge, "/stamp/Host") {
        Some(host) => Stamp::Host(HostTime(host)),
        None => Stamp::Ptp {
            ptp: PtpTime(field(edge, "/stamp/Ptp/ptp")?),
            host: field(edge, "/stamp/Ptp/host").map(HostTime),
            host_uncertainty: Nanos(field(edge, "/stamp/Ptp/host_slack")?),
        },
    };
    Some(Edge { at: Monotonic(field(edge, "/at")?), uncertainty: Nanos::ZERO, stamp, polarity: Polarity::Unknown })
}
