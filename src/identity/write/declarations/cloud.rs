//! The records that belong to the cloud and give nobody a role, such as those of the catalog.

use crate::{
    identity::{
        access::Reach,
        write::{
            Writable,
            quotas::Quota,
            writable::{Notice, Write},
        },
    },
    model::{
        Endpoint, EndpointGroup, Fact, FactName, Kind, Policy, PolicyAssociation, ProjectEndpoint,
        ProjectEndpointGroup, Region, RegisteredLimit, Service, ServiceProvider, Time,
    },
};

/// `with_events` marks the records that Keystone sends notifications about.
macro_rules! giving_no_role {
    (@notice $write:ident $model:ident with_events) => {
        $write.notice(Kind::$model, &$write.record().id)
    };
    (@notice $write:ident $model:ident) => {
        None
    };
    ($($model:ident $($with_events:ident)?: $what:literal,)*) => {$(
        impl Writable for $model {
            fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
                Vec::new()
            }

            fn notice(_write: Write<'_, Self>) -> Option<Notice> {
                giving_no_role!(@notice _write $model $($with_events)?)
            }

            fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
                vec![Quota::of_cloud($what)]
            }
        }
    )*};
}

giving_no_role! {
    Region with_events: "The cloud's regions",
    Service with_events: "The cloud's services",
    Endpoint with_events: "The cloud's endpoints",
    Policy with_events: "The cloud's policies",
    EndpointGroup: "The cloud's endpoint groups",
    ProjectEndpoint: "The endpoints given to projects",
    ProjectEndpointGroup: "The endpoint groups given to projects",
    PolicyAssociation: "The cloud's policy associations",
    RegisteredLimit: "The cloud's registered limits",
    ServiceProvider: "The cloud's service providers",
}

impl Writable for Fact {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        // Any operation that encrypts a secret may record which key it used.
        if write.record().name == FactName::KeyCheck.as_str() {
            return Vec::new();
        }
        vec![Reach::AdministratorsOnly(
            "That says who administers the cloud.",
        )]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    /// There is a fixed number of facts.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        Vec::new()
    }
}
