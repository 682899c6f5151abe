//! A kernel PPS device.
//!
//! The kernel's header sizes the request numbers by a pointer. `pps-time` 0.2.3 fixes them for 64 bits,
//! which a 32-bit kernel refuses, so 32-bit builds make the same four calls themselves.

#[cfg(target_pointer_width = "64")]
pub use pps_time::PpsDevice;

#[cfg(not(target_pointer_width = "64"))]
pub use narrow::PpsDevice;

#[cfg(any(test, not(target_pointer_width = "64")))]
pub(super) mod request {
    use libc::{_IOR, _IOW, _IOWR, Ioctl};

    pub const GETPARAMS: Ioctl = _IOR::<usize>(b'p' as u32, 0xA1);
    pub const SETPARAMS: Ioctl = _IOW::<usize>(b'p' as u32, 0xA2);
    pub const GETCAP: Ioctl = _IOR::<usize>(b'p' as u32, 0xA3);
    pub const FETCH: Ioctl = _IOWR::<usize>(b'p' as u32, 0xA4);
}

#[cfg(not(target_pointer_width = "64"))]
mod narrow {
    use std::fs::File;
    use std::io;
    use std::path::PathBuf;

    use pps_time::pps::{pps_fdata, pps_kparams, pps_ktime};

    use super::request;
    use crate::device::sys::ioctl;

    pub struct PpsDevice(File);

    impl PpsDevice {
        pub fn new(path: PathBuf) -> io::Result<Self> {
            File::open(path).map(Self)
        }

        pub fn get_params(&self) -> io::Result<pps_kparams> {
            let mut params = pps_kparams::default();
            // SAFETY: the request fills one `pps_kparams`.
            unsafe { ioctl(&self.0, request::GETPARAMS, &mut params) }.map(|()| params)
        }

        pub fn set_params(&self, params: &mut pps_kparams) -> io::Result<()> {
            // SAFETY: the request reads one `pps_kparams`.
            unsafe { ioctl(&self.0, request::SETPARAMS, params) }
        }

        pub fn get_cap(&self) -> io::Result<u32> {
            let mut capabilities = 0_u32;
            // SAFETY: the request fills one int.
            unsafe { ioctl(&self.0, request::GETCAP, &mut capabilities) }.map(|()| capabilities)
        }

        pub fn fetch_timeout(&self, sec: i64, nsec: i32) -> io::Result<pps_fdata> {
            let mut data = pps_fdata { info: Default::default(), timeout: pps_ktime { sec, nsec, flags: 0 } };
            // SAFETY: the request reads and fills one `pps_fdata`.
            unsafe { ioctl(&self.0, request::FETCH, &mut data) }.map(|()| data)
        }
    }
}
