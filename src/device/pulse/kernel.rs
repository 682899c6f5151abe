//! Kernel PPS. `poll` on these devices can return at once (it does in Linux 6.1), so a thread waits in the fetch call.

use std::io::{self, ErrorKind};
use std::os::fd::BorrowedFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pps_time::pps::{
    PPS_CAPTUREASSERT, PPS_CAPTURECLEAR, PPS_OFFSETASSERT, PPS_OFFSETCLEAR, pps_kinfo, pps_kparams, pps_ktime,
};

use super::queue::Queue;
use super::{RawEdge, Slope, Source};
use crate::device::file::DeviceFile;
use crate::device::sys::pps::PpsDevice;
use crate::device::{DeviceError, host_clock};
use crate::pairing::Polarity;
use crate::time::{HostTime, Monotonic, Nanos};

/// Longer than a second, so that it never expires while pulses come.
const FETCH_TIMEOUT: (i64, i32) = (1, 200_000_000);

impl Slope {
    fn capture_bit(self) -> i32 {
        (if self == Self::Assert { PPS_CAPTUREASSERT } else { PPS_CAPTURECLEAR }).cast_signed()
    }

    /// What the kernel adds to this edge's stamps. It belongs to the device, and ntpd leaves one behind.
    fn offset(self, params: &pps_kparams) -> Nanos {
        let (bit, offset) = match self {
            Self::Assert => (PPS_OFFSETASSERT, params.assert_off_tu),
            Self::Clear => (PPS_OFFSETCLEAR, params.clear_off_tu),
        };
        if params.mode & bit.cast_signed() == 0 { Nanos::ZERO } else { nanos(offset) }
    }

    fn latest(self, info: &pps_kinfo) -> (u32, pps_ktime) {
        if self == Self::Assert { (info.assert_sequence, info.assert_tu) } else { (info.clear_sequence, info.clear_tu) }
    }
}

fn nanos(time: pps_ktime) -> Nanos {
    Nanos::seconds(time.sec) + Nanos(time.nsec.into())
}

pub struct KernelPps {
    device_file: DeviceFile,
    device: Arc<PpsDevice>,
    queue: Queue,
    slope: Slope,
    /// The device can capture the other edge, and we have not been refused it.
    may_borrow: bool,
    /// The other edge is being captured only because we asked.
    borrowed: bool,
}

impl KernelPps {
    pub fn open(path: PathBuf, slope: Slope) -> Result<Self, DeviceError> {
        let mut source = Self::open_untouched(path, slope)?;
        source.capture_chosen_edge()?;
        Ok(source)
    }

    /// Also captures the edge that the device does not, if it can, until it is dropped. Gives the one that it did.
    pub fn open_for_both_edges(path: &Path) -> Result<(Self, Slope), DeviceError> {
        let mut source = Self::open_untouched(path.into(), Slope::Assert)?;
        let mode = source.device.get_params().map_err(|error| source.device_file.explain(error))?.mode;
        if mode & Slope::Assert.capture_bit() == 0 && mode & Slope::Clear.capture_bit() != 0 {
            source = Self::open_untouched(path.into(), Slope::Clear)?;
        }
        source.maintain(true, host_clock::monotonic())?;
        let slope = source.slope;
        Ok((source, slope))
    }

    /// Takes whichever edges the device already captures.
    pub fn open_untouched(path: PathBuf, slope: Slope) -> Result<Self, DeviceError> {
        let device_file = DeviceFile::at(path)?;
        let device = Arc::new(PpsDevice::new(device_file.path.clone()).map_err(|error| device_file.explain(error))?);
        let capabilities =
            device.get_cap().map_err(|source| DeviceError::NotPps { path: device_file.path.clone(), source })?;
        let may_borrow = capabilities.cast_signed() & slope.other().capture_bit() != 0;
        let queue = Queue::new().map_err(|error| device_file.explain(error))?;

        let shared_device = Arc::clone(&device);
        let sender = queue.clone();
        let path = device_file.path.clone();
        let fetcher = move || {
            if let Err(source) = fetch_edges(&shared_device, slope, &sender) {
                sender.fail(DeviceError::Io { path, source });
            }
        };
        std::thread::Builder::new().name("pps".into()).spawn(fetcher).map_err(|error| device_file.explain(error))?;
        Ok(Self { device_file, device, queue, slope, may_borrow, borrowed: false })
    }

    /// Whether that changed anything. The offsets are left as they are.
    fn capture(&self, slope: Slope, on: bool) -> io::Result<bool> {
        let mut params = self.device.get_params()?;
        if (params.mode & slope.capture_bit() != 0) == on {
            return Ok(false);
        }
        params.mode = (params.mode ^ slope.capture_bit()) & self.device.get_cap()?.cast_signed();
        self.device.set_params(&mut params).map(|()| true)
    }

    fn capture_chosen_edge(&mut self) -> Result<(), DeviceError> {
        let path = || self.device_file.path.clone();
        let edge = self.slope;
        if self.device.get_cap().is_ok_and(|capabilities| capabilities.cast_signed() & edge.capture_bit() == 0) {
            return Err(DeviceError::EdgeUnsupported { path: path(), edge });
        }
        match self.capture(edge, true) {
            Ok(_) => Ok(()),
            Err(source) if source.kind() == ErrorKind::PermissionDenied => {
                Err(DeviceError::EdgeNeedsCapability { path: path(), edge, source })
            }
            Err(error) => Err(self.device_file.explain(error)),
        }
    }

    fn give_back(&mut self) {
        if std::mem::take(&mut self.borrowed) {
            // If this fails, the device only goes on capturing one edge too many.
            let _ = self.capture(self.slope.other(), false);
        }
    }
}

impl Source for KernelPps {
    fn descriptor(&self) -> BorrowedFd<'_> {
        self.queue.descriptor()
    }

    fn read(&mut self) -> Result<Vec<RawEdge>, DeviceError> {
        self.queue.read()
    }

    fn maintain(&mut self, wants_other_edge: bool, _: Monotonic) -> Result<(), DeviceError> {
        // A fetch on a removed device just times out.
        self.device_file.still_there()?;
        self.capture_chosen_edge()?;
        if !wants_other_edge {
            self.give_back();
        } else if self.may_borrow && !self.borrowed {
            match self.capture(self.slope.other(), true) {
                Ok(changed) => self.borrowed = changed,
                Err(error) => {
                    self.may_borrow = false;
                    log::info!(
                        "{}: cannot watch the other edge to check the pulse's polarity: {error}",
                        self.device_file
                    );
                }
            }
        }
        Ok(())
    }
}

impl Drop for KernelPps {
    fn drop(&mut self) {
        self.give_back();
    }
}

fn fetch_edges(device: &PpsDevice, chosen: Slope, queue: &Queue) -> io::Result<()> {
    let mut seen = device.fetch_timeout(0, 0)?.info;
    let mut params = device.get_params()?;
    if chosen.offset(&params) != Nanos::ZERO {
        log::info!("another program left an offset of {} in the PPS device; allowing for it", chosen.offset(&params));
    }
    // A waiting fetch misses an edge that came since the last call, so every other fetch does not wait.
    for (seconds, nanoseconds) in [FETCH_TIMEOUT, (0, 0)].into_iter().cycle().take_while(|_| !queue.is_abandoned()) {
        let info = match device.fetch_timeout(seconds, nanoseconds) {
            Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => continue,
            fetched => fetched?.info,
        };
        let earlier = std::mem::replace(&mut params, device.get_params()?);
        for (slope, polarity) in [(chosen, Polarity::Chosen), (chosen.other(), Polarity::Other)] {
            let (sequence, stamp) = slope.latest(&info);
            // If the offset has just changed, there is no telling which one this stamp has.
            if sequence != slope.latest(&seen).0 && slope.offset(&params) == slope.offset(&earlier) {
                queue.push(RawEdge::Kernel(HostTime(0) + nanos(stamp) - slope.offset(&params), polarity));
            }
        }
        seen = info;
    }
    Ok(())
}
