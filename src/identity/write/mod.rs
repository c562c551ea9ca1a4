//! The one way to write.
//!
//! An operation runs inside [`Writer::change`], which checks its caller again and commits only if
//! all that it read still holds. Each write takes a [`Permit`]. The record's own declaration says
//! what rank the write takes, what event it causes, what limit it counts toward, and what ends with
//! it. So an operation has none of these to remember.

mod change;
mod declarations;
mod event_recorder;
mod permit;
mod quotas;
mod writable;
mod writer;

pub use self::{
    change::Change,
    event_recorder::EventRecorder,
    permit::{CheckedCaller, Duty, Permit},
    quotas::Usage,
    writable::Writable,
    writer::Writer,
};
