//! Writes a list of any length in bounded memory.

use axum::body::Body;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::model::{Error, Listing, Result};

const CHUNK_BYTES: usize = 64 * 1024;

/// A chunk is sent once it is full, so it needs room for the item that fills it.
const CHUNK_CAPACITY: usize = CHUNK_BYTES + 4096;

/// How a dialect writes a list around its items.
pub struct Frame {
    pub open: String,
    pub separator: &'static str,
    /// Writes the end of the list, given the marker of the next page if there is one.
    pub close: Box<dyn FnOnce(Option<String>) -> String + Send>,
}

/// An item as it is written, and the marker that a page ending with it would give.
pub type Written = (Vec<u8>, String);

/// A short list becomes one body of known length, and an error in reading it becomes an error
/// answer. A long list is streamed. If that fails halfway the connection breaks, so that no client
/// takes the list for complete.
pub async fn body(items: Listing<Written>, limit: Option<usize>, frame: Frame) -> Result<Body> {
    let mut chunks = chunks(items, limit, frame);

    let first = chunks.try_next().await?.unwrap_or_default();
    let Some(second) = chunks.try_next().await? else {
        return Ok(first.into());
    };

    let start = stream::iter([Ok(first), Ok(second)]);
    let rest = chunks.inspect_err(log_broken_list);
    Ok(Body::from_stream(start.chain(rest)))
}

fn log_broken_list(error: &Error) {
    tracing::error!(cause = error.cause(), "a list broke off");
}

/// The text of the list, in pieces of about [`CHUNK_BYTES`].
fn chunks(mut items: Listing<Written>, limit: Option<usize>, frame: Frame) -> Listing<Bytes> {
    let Frame {
        open,
        separator,
        close,
    } = frame;

    Box::pin(async_stream::try_stream! {
        let mut chunk = open.into_bytes();
        let mut count = 0;
        let mut last_marker = None;
        let mut next_page = None;

        while let Some((item, marker)) = items.try_next().await? {
            // An item beyond the limit is not sent. It only shows that there is another page.
            if Some(count) == limit {
                next_page = last_marker;
                break;
            }

            if count > 0 {
                chunk.extend(separator.as_bytes());
            }
            chunk.extend(item);
            last_marker = Some(marker);
            count += 1;

            if chunk.len() >= CHUNK_BYTES {
                let full = std::mem::replace(&mut chunk, Vec::with_capacity(CHUNK_CAPACITY));
                yield Bytes::from(full);
            }
        }

        chunk.extend(close(next_page).as_bytes());
        yield Bytes::from(chunk);
    })
}

/// A list that is already in memory.
pub fn of<T: Send + 'static>(items: Vec<T>) -> Listing<T> {
    stream::iter(items).map(Ok).boxed()
}
