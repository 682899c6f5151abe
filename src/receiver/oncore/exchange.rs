//! Sends an Oncore commands and waits for its replies, for the maintenance tasks.

use super::command::Command;
use super::message::Message;
use super::wire::{Id, is_oncore};
use crate::receiver::maintenance::{Line, MaintenanceError};
use crate::time::Nanos;

/// An Oncore answers with its next second's messages.
pub const REPLY_WITHIN: Nanos = Nanos::millis(2_500);
/// One lost command or reply is forgiven.
const TRIES: usize = 2;

pub struct Exchange<'a> {
    pub line: &'a mut dyn Line,
    pub twelve_channels: bool,
}

impl Exchange<'_> {
    /// Checks every command before it sends any.
    pub fn send(&mut self, commands: &[Command]) -> Result<(), MaintenanceError> {
        let mut bytes = Vec::new();
        for command in commands {
            bytes.extend(command.encode()?);
        }
        self.line.send(&bytes);
        Ok(())
    }

    /// Waits for the message that `pick` wants.
    pub fn wait_for<T>(
        &mut self,
        within: Nanos,
        mut pick: impl FnMut(Id, Message) -> Option<T>,
    ) -> Result<Option<T>, MaintenanceError> {
        let deadline = self.line.now() + within;
        while let Some(frame) = self.line.next_frame(deadline)? {
            if is_oncore(frame.bytes)
                && let Some(id) = Id::of(frame.bytes)
                && let Some(picked) = pick(id, Message::decode(id, frame.bytes))
            {
                return Ok(Some(picked));
            }
        }
        Ok(None)
    }

    /// Sends the commands until a reply to the last of them satisfies `pick`.
    pub fn request<T>(
        &mut self,
        commands: &[Command],
        mut pick: impl FnMut(Message) -> Option<T>,
    ) -> Result<T, MaintenanceError> {
        let last = commands.last().map_or(Id::Cj, |command| command.id());
        let mut pick_reply = |id, message| if id == last.reply() { pick(message) } else { None };
        for _ in 0..TRIES {
            self.send(commands)?;
            if let Some(picked) = self.wait_for(REPLY_WITHIN, &mut pick_reply)? {
                return Ok(picked);
            }
        }
        Err(MaintenanceError::NotConfirmed { command: last.command_name() })
    }
}
