//! AWS's signatures, as services that speak EC2 or S3 pass them on.

use std::collections::{BTreeMap, HashMap};

use chrono::TimeDelta;
use data_encoding::BASE64;
use hmac::Hmac;
use percent_encoding::utf8_percent_encode;
use sha1::Sha1;
use sha2::Sha256;

use crate::{
    identity::audit,
    model::{
        Secret, SignedRequest, Time, URL_RESERVED, chained_mac, digest, distinct, mac, parse_time,
    },
};

const MAX_AGE: TimeDelta = TimeDelta::minutes(15);
/// As at AWS, no presigned request lasts longer.
const MAX_PRESIGNED: TimeDelta = TimeDelta::days(7);
const V4: &str = "AWS4-HMAC-SHA256";

/// Checks the signature on S3's "string to sign", in version 2 or 4.
///
/// A presigned URL may be meant to last for days. So any date within that limit passes here, and
/// the S3 service decides whether the request is too old.
pub fn is_signed_for_s3(text: &[u8], key: &str, signature: &Secret, now: Time) -> bool {
    let v4_text = str::from_utf8(text)
        .ok()
        .filter(|text| text.starts_with(V4));
    let Some(text) = v4_text else {
        let expected = mac::<Hmac<Sha1>>(key.as_bytes(), text);
        return signature.matches(&BASE64.encode(&expected));
    };

    let date = text.lines().nth(1).unwrap_or_default();
    let scope = text.lines().nth(2).unwrap_or_default();
    let allowed_ages = -MAX_AGE..=MAX_PRESIGNED + MAX_AGE;

    let in_time = parse_time(date).is_some_and(|time| allowed_ages.contains(&(now - time)));
    noting_date(in_time)
        && matches!(service_in(scope, date), Some("s3" | "iam" | "sts"))
        && signature.matches(&sign_v4(key, scope, text))
}

/// Checks an EC2 request's signature, in version 2 or 4. Versions 0 and 1 can be forged, and AWS
/// has withdrawn them.
pub fn is_signed(request: &SignedRequest, key: &str, signature: &Secret, now: Time) -> bool {
    if param(request, "SignatureVersion") == Some("2") {
        return is_signed_v2(request, key, signature, now);
    }

    let Some(expected) = expected_v4(request, key) else {
        return false;
    };
    signature.matches(&expected.signature) && noting_date(is_recent(expected.date, now))
}

/// Passes on whether the date is good, and tells the log if it is not.
fn noting_date(in_time: bool) -> bool {
    if !in_time {
        audit::note_reason("the signature's date is missing, or too far from the server's clock");
    }
    in_time
}

fn param<'a>(request: &'a SignedRequest, name: &str) -> Option<&'a str> {
    request.params.get(name).map(String::as_str)
}

fn is_recent(time: &str, now: Time) -> bool {
    parse_time(time).is_some_and(|time| (now - time).abs() <= MAX_AGE)
}

/// A request without any date passes, because Heat signs an `alarm_url` once and for good. The
/// signature covers the parameters, so nobody can take the date off a request that has one.
fn is_in_time_v2(request: &SignedRequest, now: Time) -> bool {
    let is_fresh = |time: &str| is_recent(time, now);
    let is_ahead = |time: &str| {
        parse_time(time).is_some_and(|time| (now..=now + MAX_PRESIGNED).contains(&time))
    };

    let made = param(request, "Timestamp");
    let expires = param(request, "Expires");
    if made.is_some() || expires.is_some() {
        return made.is_none_or(is_fresh) && expires.is_none_or(is_ahead);
    }

    // As in Keystone, version 4's date counts where there is no other.
    let mut others = request.params.iter().chain(&request.headers);
    others.all(|(name, time)| !name.eq_ignore_ascii_case("X-Amz-Date") || is_fresh(time))
}

fn is_signed_v2(request: &SignedRequest, key: &str, signature: &Secret, now: Time) -> bool {
    // Some clients sign the host without its port.
    let bare_host = match request.host.rsplit_once(':') {
        Some((host, _port)) => host,
        None => &request.host,
    };
    let is_signed_for = |host: &str| signature.matches(&expected_v2(request, host, key));

    noting_date(is_in_time_v2(request, now))
        && (is_signed_for(&request.host) || is_signed_for(bare_host))
}

fn expected_v2(request: &SignedRequest, host: &str, key: &str) -> String {
    let mut params = request.params.clone();
    let method = params
        .entry("SignatureMethod".into())
        .or_insert("HmacSHA256".into());
    let sign = match method.as_str() {
        "HmacSHA1" => mac::<Hmac<Sha1>>,
        _ => mac::<Hmac<Sha256>>,
    };

    let query = canonical_query(&params);
    let text = format!("{}\n{host}\n{}\n{query}", request.verb, request.path);
    BASE64.encode(&sign(key.as_bytes(), text.as_bytes()))
}

struct ExpectedV4<'a> {
    signature: String,
    /// The request's date, which the signature covers.
    date: &'a str,
}

/// `None` if the request lacks a part that version 4 needs, or has a malformed one.
fn expected_v4<'a>(request: &'a SignedRequest, key: &str) -> Option<ExpectedV4<'a>> {
    let headers: HashMap<_, _> = request
        .headers
        .iter()
        .map(|(name, value)| (name.to_ascii_lowercase(), value.trim()))
        .collect();
    let header = |name: &str| headers.get(&name.to_ascii_lowercase()).copied();
    let in_query = |name: &str| param(request, &format!("X-Amz-{name}"));

    // The parts are in the `Authorization` header, or in the query of a presigned URL.
    let part = |name: &str| match header("Authorization") {
        Some(value) => value
            .strip_prefix(V4)?
            .split(',')
            .find_map(|part| part.trim().strip_prefix(name)?.strip_prefix('=')),
        None => in_query(name),
    };
    let date = header("X-Amz-Date").or(in_query("Date"))?;
    let signed_names = part("SignedHeaders")?;

    // Naming one large header many times would make the canonical request huge.
    let lowercase_names = signed_names.to_ascii_lowercase();
    if !distinct(&Vec::from_iter(lowercase_names.split(';'))) {
        return None;
    }

    let (_access, scope) = part("Credential")?.split_once('/')?;
    service_in(scope, date)?;

    let signed_headers: Vec<_> = signed_names
        .split(';')
        .filter_map(|name| Some(format!("{name}:{}", header(name)?)))
        .collect();
    let canonical = canonical_request(request, &signed_headers, signed_names);
    let text = [V4, date, scope, &digest(&canonical)].join("\n");

    Some(ExpectedV4 {
        signature: sign_v4(key, scope, &text),
        date,
    })
}

fn canonical_request(request: &SignedRequest, headers: &[String], signed_names: &str) -> String {
    let verb = request.verb.to_uppercase();
    let query = if verb == "POST" {
        String::new()
    } else {
        canonical_query(&request.params)
    };
    let headers = headers.join("\n") + "\n";

    let lines = [
        &verb,
        &request.path,
        &query,
        &headers,
        signed_names,
        &request.body_hash,
    ];
    lines.join("\n")
}

/// The service that a credential scope names, if the scope has all four parts and is for the
/// request's day. Otherwise a signing key that was derived for another day, or from only some of
/// the parts, could sign today.
fn service_in<'a>(scope: &'a str, date: &str) -> Option<&'a str> {
    let parts: Vec<_> = scope.splitn(5, '/').collect();
    let [day, _region, service, "aws4_request"] = parts[..] else {
        return None;
    };

    let request_day = parse_time(date)?.format("%Y%m%d").to_string();
    (day == request_day).then_some(service)
}

/// `scope` is like `20270101/region/s3/aws4_request`. The signing key is derived from its parts.
fn sign_v4(key: &str, scope: &str, text: &str) -> String {
    chained_mac(&format!("AWS4{key}"), scope.split('/').chain([text]))
}

fn canonical_query(params: &BTreeMap<String, String>) -> String {
    let encode = |text| utf8_percent_encode(text, URL_RESERVED);

    let mut pairs = Vec::new();
    for (name, value) in params {
        if !matches!(name.as_str(), "Signature" | "X-Amz-Signature") {
            pairs.push(format!("{}={}", encode(name), encode(value)));
        }
    }
    pairs.join("&")
}
