//! Paging through a list, and writing one page as JSON or XML.

use axum::{body::Body, http::Uri};
use futures_util::StreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{format::Format, xml_out};
use crate::{
    api::http::{
        describe::{Describe, Operation},
        handler::{Extract, Input},
        listing::{self, Frame, Written},
        origin::Base,
        params::{Params, page_limit, with_marker},
        reply::{Answer, Link},
    },
    model::{Error, Listing, MAX_PAGE, Query, Result},
};

/// Which page of a list is wanted, and how to write it.
pub struct Page {
    pub format: Format,
    limit: Option<usize>,
    marker: Option<String>,
    base: Base,
    uri: Uri,
}

#[derive(Deserialize, JsonSchema)]
struct PageParams {
    #[schemars(with = "Option<u32>")]
    limit: Option<String>,
    marker: Option<String>,
}

impl Describe for Page {
    fn describe(operation: &mut Operation) {
        operation.query::<PageParams>();
    }
}

impl Extract for Page {
    fn extract(input: &mut Input) -> Result<Self> {
        let format = Format::extract(input)?;
        let Params(PageParams { limit, marker }) = Params::extract(input)?;

        let limit = match limit {
            Some(text) => page_limit(&text)?,
            None => None,
        };
        if limit.is_some_and(|limit| limit > MAX_PAGE) {
            let message = format!("limit must be at most {MAX_PAGE}.");
            return Err(Error::TooLarge(message));
        }

        Ok(Self {
            format,
            limit,
            marker: marker.filter(|marker| !marker.is_empty()),
            base: Base::extract(input)?,
            uri: input.parts.uri.clone(),
        })
    }
}

/// One item of a list, as it is shown.
pub struct Item<V> {
    /// It becomes the marker of the next page, if this item is the last of its page.
    pub id: String,
    pub view: V,
}

/// What a list's items are called, and what stands around them in JSON.
pub struct ListNames {
    pub item: &'static str,
    pub json_open: String,
    pub json_close: &'static str,
}

impl Page {
    pub fn query<T>(&self) -> Query<T> {
        Query::page(self.marker.clone(), self.limit)
    }

    /// Writes a list of the usual shape. For an `item_name` of `user`, that is `{"users": […]}`.
    pub fn reply<T: Send + 'static, V: Serialize + 'static, Shape>(
        self,
        item_name: &'static str,
        records: Listing<T>,
        show: fn(T) -> Item<V>,
    ) -> Answer<Shape> {
        let names = ListNames {
            item: item_name,
            json_open: format!(r#"{{"{item_name}s":["#),
            json_close: "]",
        };
        self.reply_as(names, records, show)
    }

    pub fn reply_as<T: Send + 'static, V: Serialize + 'static, Shape>(
        self,
        names: ListNames,
        records: Listing<T>,
        show: fn(T) -> Item<V>,
    ) -> Answer<Shape> {
        let format = self.format;
        let item_name = names.item;
        let write = move |record: Result<T>| {
            let item = show(record?);
            let text = format.write_item(item_name, &item.view)?;
            Ok((text, item.id))
        };

        let body = self.body(names, records.map(write).boxed());
        Answer::new(format.media_type(), Box::pin(body))
    }

    async fn body(self, names: ListNames, items: Listing<Written>) -> Result<Body> {
        let limit = self.limit;
        let frame = match self.format {
            Format::Json => self.json_frame(names),
            Format::Xml => self.xml_frame(names.item),
        };
        listing::body(items, limit, frame).await
    }

    fn json_frame(self, names: ListNames) -> Frame {
        let ListNames {
            item,
            json_open,
            json_close,
        } = names;

        let close = move |marker: Option<String>| match marker {
            Some(marker) => {
                let links = json!([self.next_link(&marker)]);
                format!(r#"{json_close},"{item}s_links":{links}}}"#)
            }
            None => format!("{json_close}}}"),
        };

        Frame {
            open: json_open,
            separator: ",",
            close: Box::new(close),
        }
    }

    fn xml_frame(self, item_name: &str) -> Frame {
        let root = format!("{}s", xml_out::xml_name(item_name));
        let open = xml_out::opening(&root);

        let close = move |marker: Option<String>| match marker {
            Some(marker) => {
                let link = xml_out::fragment("atom:link", &json!(self.next_link(&marker)));
                format!("{link}</{root}>")
            }
            None => format!("</{root}>"),
        };

        Frame {
            open,
            separator: "",
            close: Box::new(close),
        }
    }

    fn next_link(&self, marker: &str) -> Link {
        Link {
            rel: "next",
            href: format!("{}{}", self.base, with_marker(&self.uri, marker)),
        }
    }
}
