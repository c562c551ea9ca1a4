//! A row that waits for its commit, in a fifth of the memory that its arguments would take.

use bytes::{Buf, BufMut};

use crate::{model::Time, store::engine::row::Arg};

/// Each argument is one of these tags, and then its value unless the tag says it all.
mod tag {
    pub const NULL_TEXT: u8 = 0;
    pub const NULL_INT: u8 = 1;
    pub const NULL_BOOL: u8 = 2;
    pub const NULL_TIME: u8 = 3;
    pub const FALSE: u8 = 4;
    pub const TRUE: u8 = 5;
    pub const INT: u8 = 6;
    pub const TIME: u8 = 7;
    pub const TEXT: u8 = 8;
}

/// UTF-8 never holds this byte.
const END_OF_TEXT: u8 = 0xff;

pub struct PackedRow(Box<[u8]>);

impl PackedRow {
    pub fn new(row: &[Arg]) -> Self {
        let mut bytes = Vec::with_capacity(512);
        for argument in row {
            pack(argument, &mut bytes);
        }
        Self(bytes[..].into())
    }

    pub fn arguments(&self) -> impl Iterator<Item = Arg> {
        let mut bytes = &self.0[..];
        std::iter::from_fn(move || bytes.has_remaining().then(|| unpack(&mut bytes)))
    }
}

fn pack(argument: &Arg, bytes: &mut Vec<u8>) {
    match argument {
        Arg::Text(None) => bytes.put_u8(tag::NULL_TEXT),
        Arg::Int(None) => bytes.put_u8(tag::NULL_INT),
        Arg::Bool(None) => bytes.put_u8(tag::NULL_BOOL),
        Arg::Time(None) => bytes.put_u8(tag::NULL_TIME),
        Arg::Bool(Some(false)) => bytes.put_u8(tag::FALSE),
        Arg::Bool(Some(true)) => bytes.put_u8(tag::TRUE),
        Arg::Int(Some(number)) => {
            bytes.put_u8(tag::INT);
            bytes.put_i64(*number);
        }
        Arg::Time(Some(time)) => {
            bytes.put_u8(tag::TIME);
            bytes.put_i64(time.timestamp());
            bytes.put_u32(time.timestamp_subsec_nanos());
        }
        Arg::Text(Some(text)) => {
            bytes.put_u8(tag::TEXT);
            bytes.put_slice(text.as_bytes());
            bytes.put_u8(END_OF_TEXT);
        }
    }
}

fn unpack(bytes: &mut &[u8]) -> Arg {
    match bytes.get_u8() {
        tag::NULL_TEXT => Arg::Text(None),
        tag::NULL_INT => Arg::Int(None),
        tag::NULL_BOOL => Arg::Bool(None),
        tag::NULL_TIME => Arg::Time(None),
        tag::FALSE => Arg::Bool(Some(false)),
        tag::TRUE => Arg::Bool(Some(true)),
        tag::INT => Arg::Int(Some(bytes.get_i64())),
        tag::TIME => Arg::Time(Time::from_timestamp(bytes.get_i64(), bytes.get_u32())),
        _ => {
            let length = bytes
                .iter()
                .take_while(|byte| **byte != END_OF_TEXT)
                .count();
            let text = String::from_utf8_lossy(&bytes[..length]).into_owned();
            bytes.advance(length + 1);
            Arg::Text(Some(text))
        }
    }
}
