//! Reads an answer's records one by one, as they arrive. A list of grants can have 100 MB, and no
//! server gives that in pages.

use std::{
    cell::Cell,
    fmt,
    io::{self, BufReader, Read},
    rc::Rc,
};

use bytes::{Buf, Bytes};
use reqwest::Response;
use serde::{
    Deserialize, Deserializer,
    de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor},
};
use serde_json::Value;
use tokio::runtime::Handle;

use super::problem::Problem;
use crate::model::Object;

/// A record is held whole, so this is the most that is read without finishing one.
const MAX_RECORD_BYTES: usize = 8 << 20;

/// Takes each record of an answer.
pub type Sink<'a> = dyn FnMut(Object) -> Result<(), Problem> + 'a;

pub struct Page {
    pub records: usize,
    /// Whether the server says that there are more.
    pub is_truncated: bool,
}

pub struct Body {
    response: Response,
    runtime: Handle,
    chunk: Bytes,
    bytes_since_record: Rc<Cell<usize>>,
    /// Why reading has failed.
    problem: Option<Problem>,
}

impl Body {
    pub fn new(response: Response, runtime: Handle) -> Self {
        Self {
            response,
            runtime,
            chunk: Bytes::new(),
            bytes_since_record: Rc::default(),
            problem: None,
        }
    }

    /// Gives `sink` the record, or each of the records, that the answer has under `envelope`.
    pub fn read_records(mut self, envelope: &str, sink: &mut Sink<'_>) -> Result<Page, Problem> {
        let mut records = Records {
            sink,
            count: 0,
            bytes_since_record: self.bytes_since_record.clone(),
            problem: None,
        };
        let visitor = Envelope {
            key: envelope,
            records: &mut records,
        };

        let mut json = serde_json::Deserializer::from_reader(BufReader::new(&mut self));
        let outcome = json.deserialize_map(visitor);
        let outcome = outcome.and_then(|page| json.end().map(|()| page));
        drop(json);

        // serde's own message is not used, since it may quote a secret.
        outcome.map_err(|_| records.problem.or(self.problem).unwrap_or(Problem::NotV3))
    }

    /// Gives false at the end of the body.
    fn fetch_chunk(&mut self) -> Result<bool, Problem> {
        if self.bytes_since_record.get() > MAX_RECORD_BYTES {
            return Err(Problem::TooLarge);
        }
        let Some(chunk) = self.runtime.block_on(self.response.chunk())? else {
            return Ok(false);
        };

        self.bytes_since_record.update(|bytes| bytes + chunk.len());
        self.chunk = chunk;
        Ok(true)
    }
}

impl Read for Body {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() {
            match self.fetch_chunk() {
                Ok(true) => {}
                Ok(false) => return Ok(0),
                Err(problem) => {
                    self.problem.get_or_insert(problem);
                    return Err(io::ErrorKind::Other.into());
                }
            }
        }

        let length = buffer.len().min(self.chunk.len());
        self.chunk.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}

/// Visits the whole answer.
struct Envelope<'a, 'b, 'c> {
    key: &'a str,
    records: &'a mut Records<'b, 'c>,
}

impl<'de> Visitor<'de> for Envelope<'_, '_, '_> {
    type Value = Page;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Page, A::Error> {
        let mut has_records = false;
        let mut is_truncated = false;

        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "truncated" => is_truncated |= map.next_value::<Value>()? == true,
                "links" => is_truncated |= map.next_value::<Value>()?["next"].is_string(),
                key if key == self.key => {
                    map.next_value_seed(&mut *self.records)?;
                    has_records = true;
                }
                _ => {
                    map.next_value::<IgnoredAny>()?;
                }
            }
        }

        if !has_records {
            return Err(de::Error::custom("no records"));
        }
        Ok(Page {
            records: self.records.count,
            is_truncated,
        })
    }
}

/// Visits a list of records, or a single one.
struct Records<'a, 'b> {
    sink: &'a mut Sink<'b>,
    count: usize,
    bytes_since_record: Rc<Cell<usize>>,
    /// Why the sink has refused a record.
    problem: Option<Problem>,
}

impl Records<'_, '_> {
    fn accept<E: de::Error>(&mut self, record: Object) -> Result<(), E> {
        self.count += 1;
        self.bytes_since_record.set(0);

        (self.sink)(record).map_err(|problem| {
            self.problem = Some(problem);
            E::custom("refused")
        })
    }
}

impl<'de> DeserializeSeed<'de> for &mut Records<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Records<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a record or a list of them")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while let Some(record) = list.next_element()? {
            self.accept::<A::Error>(record)?;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<(), A::Error> {
        let record = Object::deserialize(de::value::MapAccessDeserializer::new(map))?;
        self.accept(record)
    }
}
