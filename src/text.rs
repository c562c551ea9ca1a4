//! Turns bytes into text the way people's tools wrote them. Bodies and the settings file share it.

use std::borrow::Cow;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Decodes by the first of: a byte-order mark, UTF-16's tell-tale zeros, the `declared` charset,
/// UTF-8. It never guesses a code page. The error continues a sentence such as "The body …".
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<Cow<'a, str>, String> {
    let (encoding, bytes) = match (Encoding::for_bom(bytes), bytes) {
        (
            _,
            [0xFF, 0xFE, 0, 0, ..]
            | [0, 0, 0xFE, 0xFF, ..]
            | [1..=255, 0, 0, 0, ..]
            | [0, 0, 0, 1..=255, ..],
        ) => {
            return Err("is in UTF-32; save it as UTF-8".into());
        }
        (Some((encoding, mark)), _) => (encoding, &bytes[mark..]),
        (None, [1..=255, 0, ..]) => (UTF_16LE, bytes),
        (None, [0, 1..=255, ..]) => (UTF_16BE, bytes),
        (None, _) => (labelled(bytes, declared)?, bytes),
    };
    encoding
        .decode_without_bom_handling_and_without_replacement(bytes)
        .ok_or_else(|| {
            let (line, column) = first_fault(encoding, bytes);
            format!(
                "is not valid {} at line {line}, column {column}; save it as UTF-8",
                encoding.name()
            )
        })
}

fn labelled(bytes: &[u8], declared: Option<&str>) -> Result<&'static Encoding, String> {
    // PowerShell declares UTF-16 in documents that it then sends as UTF-8.
    let encoding = declared.map_or(Ok(UTF_8), by_name)?.output_encoding();
    // A code page takes any bytes, so nothing else would show that the label is wrong.
    if encoding.is_single_byte() && !bytes.is_ascii() && std::str::from_utf8(bytes).is_ok() {
        return Err(format!(
            "is UTF-8, but labelled {}; label it charset=utf-8",
            declared.unwrap_or_default()
        ));
    }
    Ok(encoding)
}

pub fn by_name(charset: &str) -> Result<&'static Encoding, String> {
    // The web reads these as windows-1252. What is mislabelled so is nearly always UTF-8, which ASCII is part of.
    if ["us-ascii", "us_ascii", "ascii", "ansi_x3.4-1968"]
        .iter()
        .any(|name| charset.trim().eq_ignore_ascii_case(name))
    {
        return Ok(UTF_8);
    }
    // Python and Java write names such as `latin-1` and `utf_8`, which the web's list lacks.
    let spellings = [
        charset.to_owned(),
        charset.replace('_', "-"),
        charset.replace(['-', '_'], ""),
    ];
    let found = spellings
        .iter()
        .find_map(|name| Encoding::for_label_no_replacement(name.as_bytes()));
    found.ok_or_else(|| format!("names the unknown charset {charset:?}"))
}

fn first_fault(encoding: &'static Encoding, bytes: &[u8]) -> (usize, usize) {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut sound = String::with_capacity(
        decoder
            .max_utf8_buffer_length(bytes.len())
            .unwrap_or_default(),
    );
    let _: (DecoderResult, _) =
        decoder.decode_to_string_without_replacement(bytes, &mut sound, true);
    position_after(&sound)
}

/// The line and column, from 1, of the character that follows `text`.
pub fn position_after(text: &str) -> (usize, usize) {
    let last_line = text.rsplit('\n').next().unwrap_or_default();
    (
        text.matches('\n').count() + 1,
        last_line.chars().count() + 1,
    )
}

/// The error continues a sentence that starts with the file's name.
pub fn read_file(path: &std::path::Path) -> Result<String, String> {
    let bytes = std::fs::read(path).map_err(|error| format!("cannot be read: {error}"))?;
    decode(&bytes, None).map(Into::into)
}
