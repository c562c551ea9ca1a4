//! Answers with a record or a list of them, with links that point back at this server.

use axum::{body::Body, http::Uri};
use futures_util::StreamExt;
use serde_json::json;

use super::{
    paging::{NumberedPage, requested_limit},
    view::{HasView, Linked, Many, One, PageLinks, SelfLink, enveloped_reply, linked},
};
use crate::{
    api::http::{
        describe::Describe,
        handler::{Extract, Input},
        listing::{self, Frame, Written},
        origin::Base,
        params::{with_marker, with_parameter},
        reply::{Answer, JSON, Reply, to_json},
    },
    model::{Listing, Result},
};

/// A handler's argument that knows the request's URL, and makes the answer.
pub struct Links {
    pub base: Base,
    uri: Uri,
    /// The most records that a page holds, whatever the request asks for.
    pub max_page: Option<usize>,
}

impl Describe for Links {}

impl Extract for Links {
    fn extract(input: &mut Input) -> Result<Self> {
        Ok(Self {
            base: Base::extract(input)?,
            uri: input.parts.uri.clone(),
            max_page: None,
        })
    }
}

/// Writes one item of a list, given the server's base URL.
type WriteItem<T> = fn(T, &str) -> Result<Written>;

#[derive(Clone, Copy)]
enum Paging {
    Paged,
    /// The list ignores `limit`. Like any other, it takes `page` and `per_page`.
    Unpaged,
}

impl Links {
    /// The link to the request itself.
    pub fn this(&self) -> SelfLink {
        let target = self.uri.path_and_query();
        let target = target.map_or("", |target| target.as_str());

        SelfLink {
            this: format!("{}{target}", self.base),
        }
    }

    pub fn one<R: HasView, const STATUS: u16>(&self, record: R) -> Result<Reply<One<R>, STATUS>> {
        enveloped_reply(linked(record, &self.base)?)
    }

    /// Answers an update. See [`HasView::repeated_extra`] for how that differs from [`Self::one`].
    pub fn updated<R: HasView>(&self, record: R) -> Result<Reply<One<R>>> {
        let extra = record.repeated_extra();
        let mut view: Linked<R::View> = linked(record, &self.base)?;
        view.extra = extra;
        enveloped_reply(view)
    }

    /// Answers with one page of a list whose query came from [`super::filters::Filters`].
    pub fn page<R: HasView>(self, records: Listing<R>) -> Answer<Many<R>> {
        self.list(R::NAMES.many, records, Paging::Paged, write_record)
    }

    /// Answers with a whole list that is already in memory.
    pub fn all<R: HasView>(self, records: Vec<R>) -> Answer<Many<R>> {
        self.stream_all(listing::of(records))
    }

    /// Answers with a whole list that may be long, and is read as it is sent.
    pub fn stream_all<R: HasView>(self, records: Listing<R>) -> Answer<Many<R>> {
        self.stream_with(R::NAMES.many, records, write_record)
    }

    /// Like [`Self::stream_all`], for items that are written in their own way.
    pub fn stream_with<T: Send + 'static, Shape>(
        self,
        key: &'static str,
        items: Listing<T>,
        write: WriteItem<T>,
    ) -> Answer<Shape> {
        self.list(key, items, Paging::Unpaged, write)
    }

    fn list<T: Send + 'static, Shape>(
        self,
        key: &'static str,
        items: Listing<T>,
        paging: Paging,
        write: WriteItem<T>,
    ) -> Answer<Shape> {
        Answer::new(JSON, Box::pin(self.list_body(key, items, paging, write)))
    }

    async fn list_body<T: Send + 'static>(
        self,
        key: &str,
        mut items: Listing<T>,
        paging: Paging,
        write: WriteItem<T>,
    ) -> Result<Body> {
        let numbered = self.numbered_page()?;
        let limit = match (numbered, paging) {
            (Some(page), _) => {
                items = page.skip_to(items);
                Some(page.size)
            }
            (None, Paging::Paged) => self.page_size()?,
            (None, Paging::Unpaged) => None,
        };

        let base = self.base.clone();
        let written = items.map(move |item| write(item?, &base)).boxed();
        let frame = Frame {
            open: format!(r#"{{"{key}":["#),
            separator: ",",
            close: Box::new(move |marker| self.end_of_list(marker, numbered)),
        };
        listing::body(written, limit, frame).await
    }

    /// The request's `page`, where no page is larger than `max_page`.
    fn numbered_page(&self) -> Result<Option<NumberedPage>> {
        let mut requested = NumberedPage::requested(&self.uri)?;
        if let (Some(page), Some(max)) = (&mut requested, self.max_page) {
            page.size = page.size.min(max);
        }
        Ok(requested)
    }

    /// The smaller of the request's `limit` and `max_page`.
    fn page_size(&self) -> Result<Option<usize>> {
        let requested = requested_limit(&self.uri)?;
        Ok(requested.into_iter().chain(self.max_page).min())
    }

    /// The JSON that follows the last item. There is a marker if another page follows.
    fn end_of_list(&self, marker: Option<String>, numbered: Option<NumberedPage>) -> String {
        let next = marker.map(|marker| {
            let target = match numbered {
                Some(page) => with_parameter(&self.uri, "page", &(page.number + 1).to_string()),
                None => with_marker(&self.uri, &marker),
            };
            format!("{}{target}", self.base)
        });
        let truncated = match next {
            Some(_) => r#","truncated":true"#,
            None => "",
        };

        let links = json!(PageLinks::new(self.this().this, next));
        format!(r#"],"links":{links}{truncated}}}"#)
    }
}

fn write_record<R: HasView>(record: R, base: &str) -> Result<Written> {
    let marker = record.id().into();
    let view = linked(record, base)?;
    Ok((to_json(&view)?, marker))
}
