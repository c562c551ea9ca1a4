//! The attributes of users and groups, from RFC 7643. Discovery, filters and writes all read these
//! tables.

use super::schema::{
    Attribute,
    Mutability::{Ignored, Immutable, ReadOnly},
    ResourceType, Type,
};

pub const USER: ResourceType = ResourceType {
    name: "User",
    endpoint: "/Users",
    schema: "urn:ietf:params:scim:schemas:core:2.0:User",
    attributes: OF_USERS,
    extension: Some(&ENTERPRISE),
    common: COMMON,
};

pub const GROUP: ResourceType = ResourceType {
    name: "Group",
    endpoint: "/Groups",
    schema: "urn:ietf:params:scim:schemas:core:2.0:Group",
    attributes: OF_GROUPS,
    extension: None,
    common: COMMON,
};

const fn text(name: &'static str) -> Attribute {
    Attribute::new(name, Type::String)
}

const fn complex(name: &'static str, parts: &'static [Attribute]) -> Attribute {
    Attribute::new(name, Type::Complex(parts))
}

const fn reference(name: &'static str, to: &'static [&'static str]) -> Attribute {
    Attribute::new(name, Type::Reference(to))
}

const PRIMARY: Attribute = Attribute::new("primary", Type::Boolean);

/// The parts of most lists' items.
const fn item(value: Attribute, types: &'static [&'static str]) -> [Attribute; 4] {
    [value, text("display"), text("type").usually(types), PRIMARY]
}

const COMMON: &[Attribute] = &[
    text("id").case_exact().with(ReadOnly),
    text("externalId").case_exact(),
    text("schemas").list().with(ReadOnly),
    complex("meta", META).with(ReadOnly),
];

const META: &[Attribute] = &[
    text("resourceType").case_exact(),
    Attribute::new("created", Type::DateTime),
    Attribute::new("lastModified", Type::DateTime),
    reference("location", &["uri"]),
    text("version").case_exact(),
];

const PLACES: &[&str] = &["work", "home", "other"];
const PHONES: &[&str] = &["work", "home", "mobile", "fax", "pager", "other"];
const VALUE: Attribute = text("value");
const PHOTO: Attribute = reference("value", &["external"]);
const CERTIFICATE: Attribute = Attribute::new("value", Type::Binary);

const OF_USERS: &[Attribute] = &[
    text("userName").record_name(),
    complex("name", NAME),
    text("displayName"),
    text("nickName"),
    reference("profileUrl", &["external"]),
    text("title"),
    text("userType"),
    text("preferredLanguage"),
    text("locale"),
    text("timezone"),
    Attribute::new("active", Type::Boolean),
    // Okta makes one up for every user.
    text("password").with(Ignored),
    complex("emails", &item(VALUE, PLACES)).list(),
    complex("phoneNumbers", &item(VALUE, PHONES)).list(),
    complex("ims", &item(VALUE, &[])).list(),
    complex("photos", &item(PHOTO, &["photo", "thumbnail"])).list(),
    complex("addresses", ADDRESS).list(),
    complex("groups", GROUP_OF_USER).list().with(ReadOnly),
    complex("entitlements", &item(VALUE, &[])).list(),
    complex("roles", &item(VALUE, &[])).list(),
    complex("x509Certificates", &item(CERTIFICATE, &[])).list(),
];

const NAME: &[Attribute] = &[
    text("formatted"),
    text("familyName"),
    text("givenName"),
    text("middleName"),
    text("honorificPrefix"),
    text("honorificSuffix"),
];

const ADDRESS: &[Attribute] = &[
    text("formatted"),
    text("streetAddress"),
    text("locality"),
    text("region"),
    text("postalCode"),
    text("country"),
    text("type").usually(PLACES),
    PRIMARY,
];

const GROUP_OF_USER: &[Attribute] = &[
    VALUE.case_exact().with(ReadOnly),
    reference("$ref", &["Group"]).with(ReadOnly),
    text("display").with(ReadOnly),
    text("type").usually(&["direct"]).with(ReadOnly),
];

const ENTERPRISE: Attribute = complex(
    "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User",
    &[
        text("employeeNumber"),
        text("costCenter"),
        text("organization"),
        text("division"),
        text("department"),
        complex("manager", MANAGER),
    ],
);

const MANAGER: &[Attribute] = &[
    VALUE.case_exact(),
    reference("$ref", &["User"]),
    text("displayName"),
];

const OF_GROUPS: &[Attribute] = &[
    text("displayName").record_name(),
    complex("members", MEMBER).list(),
];

const MEMBER: &[Attribute] = &[
    VALUE.case_exact().with(Immutable),
    reference("$ref", &["User"]).with(Immutable),
    text("type").usually(&["User"]).with(Immutable),
    text("display").with(ReadOnly),
    // Microsoft's own tests send this in place of `display`.
    text("displayName").with(Ignored),
];
