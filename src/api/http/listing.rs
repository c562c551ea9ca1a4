//! Writes a list of any length in bounded memory.

use axum::body::Body;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::model::{Error, Listing, Result};

const CHUNK_BYTES: usize = 64 * 1024;

/// How a dialect writes a list around its items.
pub struct Frame {
    pub open: String,
    pub separator: &'static str,
    /// Gets the marker of the next page, if there is one.
    pub close: Box<dyn FnOnce(Option<String>) -> String + Send>,
}

/// An item as it is written, and the marker that a page ending with it would give.
pub type Written = (Vec<u8>, String);

/// A short list becomes one body of known length, and its errors proper answers. A long one is
/// streamed; if that fails halfway, the connection breaks, so no client takes it for complete.
pub async fn body(mut items: Listing<Written>, limit: Option<usize>, frame: Frame) -> Result<Body> {
    let Frame {
        open,
        separator,
        close,
    } = frame;
    let chunks = async_stream::try_stream! {
        let (mut chunk, mut count, mut last, mut next) = (open.into_bytes(), 0, None, None);
        while let Some((item, marker)) = items.try_next().await? {
            if Some(count) == limit {
                next = last;
                break;
            }
            if count > 0 {
                chunk.extend(separator.as_bytes());
            }
            chunk.extend(item);
            last = Some(marker);
            count += 1;
            if chunk.len() >= CHUNK_BYTES {
                yield Bytes::from(std::mem::replace(&mut chunk, Vec::with_capacity(CHUNK_BYTES + 4096)));
            }
        }
        chunk.extend(close(next).as_bytes());
        yield Bytes::from(chunk);
    };
    let mut chunks: Listing<Bytes> = chunks.boxed();
    let first = chunks.try_next().await?.unwrap_or_default();
    let Some(second) = chunks.try_next().await? else {
        return Ok(first.into());
    };
    let rest = chunks
        .inspect_err(|error: &Error| tracing::error!(cause = error.cause(), "a list broke off"));
    Ok(Body::from_stream(
        stream::iter([Ok(first), Ok(second)]).chain(rest),
    ))
}

/// A list that is already in memory.
pub fn of<T: Send + 'static>(items: Vec<T>) -> Listing<T> {
    stream::iter(items).map(Ok).boxed()
}
