//! Turns bytes into text the way people's tools wrote them. Request bodies and files share it.
//!
//! Each error continues a sentence, such as one that starts with "The body" or a file's name.

use std::{borrow::Cow, path::Path};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

const NAMES_OF_ASCII: [&str; 4] = ["us-ascii", "us_ascii", "ascii", "ansi_x3.4-1968"];

/// A place in a text. Both count from 1.
pub struct Position {
    pub line: usize,
    pub column: usize,
}

pub fn read_file(path: &Path) -> Result<String, String> {
    let bytes = std::fs::read(path).map_err(|error| format!("cannot be read: {error}"))?;
    decode(&bytes, None).map(Into::into)
}

/// The encoding is taken from the first of these that there is: a byte-order mark, the zero byte
/// of an ASCII character in UTF-16, and the `declared` charset. Otherwise it is UTF-8. A code page
/// is never guessed.
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<Cow<'a, str>, String> {
    if is_utf_32(bytes) {
        return Err("is in UTF-32; save it as UTF-8".into());
    }

    let (encoding, bytes) = match Encoding::for_bom(bytes) {
        Some((encoding, mark_length)) => (encoding, &bytes[mark_length..]),
        None => (encoding_without_mark(bytes, declared)?, bytes),
    };

    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.ok_or_else(|| {
        let Position { line, column } = first_invalid(encoding, bytes);
        let name = encoding.name();
        format!("is not valid {name} at line {line}, column {column}; save it as UTF-8")
    })
}

fn is_utf_32(bytes: &[u8]) -> bool {
    let has_mark = matches!(bytes, [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..]);
    let starts_with_wide_letter = matches!(bytes, [1..=255, 0, 0, 0, ..] | [0, 0, 0, 1..=255, ..]);
    has_mark || starts_with_wide_letter
}

fn encoding_without_mark(
    bytes: &[u8],
    declared: Option<&str>,
) -> Result<&'static Encoding, String> {
    match bytes {
        [1..=255, 0, ..] => return Ok(UTF_16LE),
        [0, 1..=255, ..] => return Ok(UTF_16BE),
        _ => {}
    }
    let Some(charset) = declared else {
        return Ok(UTF_8);
    };

    // PowerShell declares UTF-16 in documents that it then sends as UTF-8. Real UTF-16 has been
    // recognised by now, and `output_encoding` turns the label into UTF-8.
    let encoding = by_name(charset)?.output_encoding();

    // A code page takes any bytes, so nothing else would show that the label is wrong.
    let looks_like_utf_8 = || !bytes.is_ascii() && std::str::from_utf8(bytes).is_ok();
    if encoding.is_single_byte() && looks_like_utf_8() {
        return Err(format!(
            "is UTF-8, but labelled {charset}; label it charset=utf-8"
        ));
    }
    Ok(encoding)
}

pub fn by_name(charset: &str) -> Result<&'static Encoding, String> {
    // Browsers read text that is labelled ASCII as windows-1252. But where that label is wrong,
    // the text is nearly always UTF-8, and where it is right, UTF-8 reads it too.
    let is_charset = |name: &&str| charset.trim().eq_ignore_ascii_case(name);
    if NAMES_OF_ASCII.iter().any(is_charset) {
        return Ok(UTF_8);
    }

    // Python and Java write names such as `latin-1` and `utf_8`, which the web's list lacks.
    let spellings = [
        charset.to_owned(),
        charset.replace('_', "-"),
        charset.replace(['-', '_'], ""),
    ];
    spellings
        .iter()
        .find_map(|name| Encoding::for_label_no_replacement(name.as_bytes()))
        .ok_or_else(|| format!("names the unknown charset {charset:?}"))
}

fn first_invalid(encoding: &'static Encoding, bytes: &[u8]) -> Position {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let capacity = decoder.max_utf8_buffer_length(bytes.len());
    let mut valid_start = String::with_capacity(capacity.unwrap_or_default());

    // The decoder stops at the first bytes that are not valid.
    let _: (DecoderResult, _) =
        decoder.decode_to_string_without_replacement(bytes, &mut valid_start, true);
    position_after(&valid_start)
}

/// Where the character that follows `text` is.
pub fn position_after(text: &str) -> Position {
    let last_line = text.rsplit('\n').next().unwrap_or_default();
    Position {
        line: text.matches('\n').count() + 1,
        column: last_line.chars().count() + 1,
    }
}
