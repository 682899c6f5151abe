//! What a family makes of the frames in a capture. A decoder shows what was sent, and checks nothing.

use serde::Serialize;
use serde_json::Value;

use super::frame::Frame;
use super::report::Label;

pub trait Decoder {
    /// Takes a frame that its family owns and that has a checksum. It may hold a message back until a later frame.
    fn take(&mut self, frame: Frame, decoded: &mut Vec<Decoded>);

    /// Takes a prompt or a line of text that its family owns. Anything made of it must say that it has no checksum.
    fn take_unchecked(&mut self, _frame: Frame, _decoded: &mut Vec<Decoded>) {}

    /// Another family's frame comes next.
    fn interrupt(&mut self, _decoded: &mut Vec<Decoded>) {}

    /// The capture has ended.
    fn finish(&mut self, _decoded: &mut Vec<Decoded>) {}

    /// A line on the capture as a whole.
    fn conclusion(&self) -> Option<String> {
        None
    }
}

pub struct Decoded {
    /// The message's name in the manual.
    pub name: String,
    /// The second that it names, if it is of a kind that names one.
    pub label: Option<Label>,
    pub content: Box<dyn Content>,
    /// What a person is shown in place of the list of fields.
    pub summary: Option<String>,
}

impl Decoded {
    /// `content` must serialise as an object, whose fields become those of `decode --json`.
    pub fn new(name: impl Into<String>, label: Option<Label>, content: impl Serialize + 'static) -> Self {
        Self { name: name.into(), label, content: Box::new(content), summary: None }
    }

    /// A well-formed frame whose layout is not known.
    pub fn unknown(name: impl Into<String>, frame: Frame) -> Self {
        #[derive(Serialize)]
        struct Unknown {
            length: usize,
        }
        Self::new(name, None, Unknown { length: frame.bytes.len() })
    }
}

/// The fields that open every message in `decode --json`.
#[derive(Serialize)]
pub struct Heading<'a> {
    pub message: &'a str,
    /// Absent for a message with no time, and null while the time is not known to be UTC.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utc: Option<Option<String>>,
}

/// A message of any family's type. `Serialize` itself cannot be a trait object.
pub trait Content {
    fn fields(&self) -> serde_json::Result<Value>;

    /// One JSON object: the heading's fields, then the message's in their own order.
    fn json(&self, heading: &Heading) -> serde_json::Result<String>;
}

impl<T: Serialize> Content for T {
    fn fields(&self) -> serde_json::Result<Value> {
        serde_json::to_value(self)
    }

    fn json(&self, heading: &Heading) -> serde_json::Result<String> {
        #[derive(Serialize)]
        struct Whole<'a, T> {
            #[serde(flatten)]
            heading: &'a Heading<'a>,
            #[serde(flatten)]
            content: &'a T,
        }
        serde_json::to_string(&Whole { heading, content: self })
    }
}
