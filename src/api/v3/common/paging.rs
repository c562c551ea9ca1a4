//! Which part of a list a request asks for: by Keystone's `limit` and `marker`, or by the `page`
//! and `per_page` of Huawei's and Open Telekom Cloud's clients.

use std::ops::RangeInclusive;

use axum::http::Uri;
use futures_util::{StreamExt, TryStreamExt, future};

use crate::{
    api::http::params::{MAX_PAGE_NUMBER, MAX_PER_PAGE, page_limit, query_pairs},
    model::{Error, Listing, MAX_PAGE, Result, ensure},
};

/// The page size that `limit` asks for. Asking for too many gives a full page, not an error.
pub fn requested_limit(uri: &Uri) -> Result<Option<usize>> {
    let Some((_, value)) = query_pairs(uri).find(|(key, _)| key == "limit") else {
        return Ok(None);
    };

    let limit = page_limit(&value)?;
    Ok(limit.map(|limit| limit.min(MAX_PAGE)))
}

/// A page that is asked for by its number.
#[derive(Clone, Copy)]
pub struct NumberedPage {
    /// The first page has the number 1.
    pub number: usize,
    pub size: usize,
}

impl NumberedPage {
    /// `None` unless the query has both `page` and `per_page`.
    pub fn requested(uri: &Uri) -> Result<Option<Self>> {
        let value_of = |name: &str| {
            let pair = query_pairs(uri).filter(|(key, _)| key == name).last();
            pair.map(|(_, value)| value)
        };
        let (Some(number), Some(size)) = (value_of("page"), value_of("per_page")) else {
            return Ok(None);
        };

        for other in ["limit", "marker"] {
            let rule = "cannot be combined with page and per_page";
            ensure(value_of(other).is_none(), other, rule)?;
        }

        // A size that is too large is refused and not cut down, because these clients take a short
        // page for the last one.
        Ok(Some(Self {
            number: whole_number("page", &number, 1..=MAX_PAGE_NUMBER)?,
            size: whole_number("per_page", &size, 1..=MAX_PER_PAGE)?,
        }))
    }

    /// How many items there are up to the end of this page, if it is full.
    pub fn end(self) -> usize {
        self.number.saturating_mul(self.size)
    }

    /// Drops the items of the earlier pages. They are counted here and not in SQL, because some
    /// lists leave out rows after reading them.
    pub fn skip_to<T: Send + 'static>(self, items: Listing<T>) -> Listing<T> {
        let mut earlier = self.end() - self.size;
        let is_earlier = move |_: &T| {
            let is_earlier = earlier > 0;
            earlier = earlier.saturating_sub(1);
            future::ok(is_earlier)
        };
        items.try_skip_while(is_earlier).boxed()
    }
}

fn whole_number(name: &str, text: &str, range: RangeInclusive<usize>) -> Result<usize> {
    let is_digits = text.bytes().all(|byte| byte.is_ascii_digit());
    match text.parse() {
        Ok(number) if is_digits && range.contains(&number) => Ok(number),
        _ => {
            let rule = format!(
                "must be a whole number from {} to {}",
                range.start(),
                range.end()
            );
            Err(Error::invalid(name, rule))
        }
    }
}
