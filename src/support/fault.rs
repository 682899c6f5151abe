//! A fault that may last: logged when it starts, changes and ends, and kept for the status.

use log::Level;

#[derive(Debug, Default)]
pub struct LoggedFault(Option<String>);

impl LoggedFault {
    pub fn raise(&mut self, level: Level, text: String) {
        if self.0.as_ref() != Some(&text) {
            log::log!(level, "{text}");
            self.0 = Some(text);
        }
    }

    /// Whether there was any.
    pub fn clear(&mut self) -> bool {
        self.0.take().is_some()
    }

    pub fn text(&self) -> Option<String> {
        self.0.clone()
    }
}
