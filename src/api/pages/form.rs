//! Reading what a browser sends for a form.

use serde::de::DeserializeOwned;

use crate::{
    api::http::{
        describe::Describe,
        fields,
        handler::{Extract, Input},
    },
    model::{Error, Object, Result},
};

/// A form whose fields are those of `T`.
pub struct Form<T>(pub T);

impl<T> Describe for Form<T> {}

impl<T: DeserializeOwned> Extract for Form<T> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        let body = input.body.clone()?;

        // The parser would put a replacement character for each byte that it cannot read, and so
        // set a password that nobody can type. PostgreSQL cannot hold NUL.
        let decoded = percent_encoding::percent_decode(&body).decode_utf8();
        if !decoded.is_ok_and(|text| !text.contains('\0')) {
            let message = "The form must be in UTF-8, and hold no NUL character.";
            return Err(Error::Malformed(message.into()));
        }

        let pairs = form_urlencoded::parse(&body).map(|(key, value)| (key.into(), value.into()));
        fields::read(Object::from_iter(pairs).into(), "").map(Self)
    }
}
