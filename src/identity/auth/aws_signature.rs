//! AWS's signatures, as services that speak EC2 or S3 pass them on.

use std::collections::HashMap;

use chrono::TimeDelta;
use data_encoding::BASE64;
use hmac::Hmac;
use percent_encoding::utf8_percent_encode;
use sha1::Sha1;
use sha2::Sha256;

use crate::model::{
    Secret, SignedRequest, Time, URL_RESERVED, chained_mac, digest, distinct, mac, parse_time,
};

const MAX_AGE: TimeDelta = TimeDelta::minutes(15);
/// As at AWS, no presigned request lasts longer.
const MAX_PRESIGNED: TimeDelta = TimeDelta::days(7);
const V4: &str = "AWS4-HMAC-SHA256";

/// A presigned URL may be meant to last for days, so within those the text's age is for the S3
/// service to judge.
pub fn is_signed_for_s3(text: &[u8], key: &str, signature: &Secret, now: Time) -> bool {
    let Some(text) = str::from_utf8(text)
        .ok()
        .filter(|text| text.starts_with(V4))
    else {
        return signature.matches(&BASE64.encode(&mac::<Hmac<Sha1>>(key.as_bytes(), text)));
    };
    let [date, scope] = [1, 2].map(|line| text.lines().nth(line).unwrap_or_default());
    let ages = -MAX_AGE..=MAX_PRESIGNED + MAX_AGE;

    parse_time(date).is_some_and(|time| ages.contains(&(now - time)))
        && matches!(service_in(scope, date), Some("s3" | "iam" | "sts"))
        && signature.matches(&sign_v4(key, scope, text))
}

/// Versions 2 and 4. The two before them can be forged, and AWS has withdrawn them.
pub fn is_signed(request: &SignedRequest, key: &str, signature: &Secret, now: Time) -> bool {
    let param = |name: &str| request.params.get(name).map(String::as_str);
    let is_recent = |time: &str| parse_time(time).is_some_and(|time| (now - time).abs() <= MAX_AGE);
    if param("SignatureVersion") != Some("2") {
        return expected_v4(request, key)
            .is_some_and(|(expected, date)| signature.matches(&expected) && is_recent(date));
    }
    let is_ahead = |time: &str| {
        parse_time(time).is_some_and(|time| (now..=now + MAX_PRESIGNED).contains(&time))
    };
    let (made, expires) = (param("Timestamp"), param("Expires"));
    let in_time =
        made.or(expires).is_some() && made.is_none_or(is_recent) && expires.is_none_or(is_ahead);
    // Some clients sign the host without its port.
    let bare_host = request
        .host
        .rsplit_once(':')
        .map_or(&*request.host, |(host, _)| host);
    in_time
        && [&request.host, bare_host]
            .iter()
            .any(|host| signature.matches(&expected_v2(request, host, key)))
}

fn expected_v2(request: &SignedRequest, host: &str, key: &str) -> String {
    let mut params = request.params.clone();
    let sha1 = params
        .entry("SignatureMethod".into())
        .or_insert("HmacSHA256".into())
        == "HmacSHA1";
    let text = format!(
        "{}\n{host}\n{}\n{}",
        request.verb,
        request.path,
        canonical_query(&params)
    );
    let sign = if sha1 {
        mac::<Hmac<Sha1>>
    } else {
        mac::<Hmac<Sha256>>
    };
    BASE64.encode(&sign(key.as_bytes(), text.as_bytes()))
}

/// The signature, and the date that it covers.
fn expected_v4<'a>(request: &'a SignedRequest, key: &str) -> Option<(String, &'a str)> {
    let headers: HashMap<_, _> = request
        .headers
        .iter()
        .map(|(name, value)| (name.to_ascii_lowercase(), value.trim()))
        .collect();
    let header = |name: &str| headers.get(&name.to_ascii_lowercase()).copied();
    let in_query = |name: &str| {
        request
            .params
            .get(&format!("X-Amz-{name}"))
            .map(String::as_str)
    };
    let part = |name: &str| match header("Authorization") {
        Some(value) => value
            .strip_prefix(V4)?
            .split(',')
            .find_map(|part| part.trim().strip_prefix(name)?.strip_prefix('=')),
        None => in_query(name),
    };
    let (date, signed) = (
        header("X-Amz-Date").or(in_query("Date"))?,
        part("SignedHeaders")?,
    );
    // A header that was named again and again would be copied each time.
    if !distinct(&signed.to_ascii_lowercase().split(';').collect::<Vec<_>>()) {
        return None;
    }
    let (_, scope) = part("Credential")?.split_once('/')?;
    service_in(scope, date)?;
    let verb = request.verb.to_uppercase();
    let query = if verb == "POST" {
        String::new()
    } else {
        canonical_query(&request.params)
    };
    let headers: Vec<_> = signed
        .split(';')
        .filter_map(|name| Some(format!("{name}:{}", header(name)?)))
        .collect();
    let headers = headers.join("\n") + "\n";
    let canonical = [
        &verb,
        &request.path,
        &query,
        &headers,
        signed,
        &request.body_hash,
    ]
    .join("\n");
    Some((
        sign_v4(
            key,
            scope,
            &[V4, date, scope, &digest(&canonical)].join("\n"),
        ),
        date,
    ))
}

/// The service of a scope that is whole and of the request's own day. A key that was derived for
/// another day, or only part of the way, must not sign today.
fn service_in<'a>(scope: &'a str, date: &str) -> Option<&'a str> {
    match scope.splitn(5, '/').collect::<Vec<_>>()[..] {
        [day, _, service, "aws4_request"]
            if day == parse_time(date)?.format("%Y%m%d").to_string() =>
        {
            Some(service)
        }
        _ => None,
    }
}

/// `scope` is like `20270101/region/s3/aws4_request`, and the signing key is derived along it.
fn sign_v4(key: &str, scope: &str, text: &str) -> String {
    chained_mac(&format!("AWS4{key}"), scope.split('/').chain([text]))
}

fn canonical_query(params: &std::collections::BTreeMap<String, String>) -> String {
    let signed = params
        .iter()
        .filter(|(name, _)| !matches!(name.as_str(), "Signature" | "X-Amz-Signature"));
    let encode = |text| utf8_percent_encode(text, URL_RESERVED);
    signed
        .map(|(name, value)| format!("{}={}", encode(name), encode(value)))
        .collect::<Vec<_>>()
        .join("&")
}
