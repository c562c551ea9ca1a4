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

/// `announced` marks those that Keystone sends events about.
macro_rules! giving_no_role {
    (@notice $write:ident $model:ident announced) => {
        $write.notice(Kind::$model, &$write.record().id)
    };
    (@notice $write:ident $model:ident) => {
        None
    };
    ($($model:ident $($announced:ident)?: $what:literal,)*) => {$(
        impl Writable for $model {
            fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
                Vec::new()
            }

            fn notice(_write: Write<'_, Self>) -> Option<Notice> {
                giving_no_role!(@notice _write $model $($announced)?)
            }

            fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
                vec![Quota::of_cloud($what)]
            }
        }
    )*};
}

giving_no_role! {
    Region announced: "The cloud's regions",
    Service announced: "The cloud's services",
    Endpoint announced: "The cloud's endpoints",
    Policy announced: "The cloud's policies",
    EndpointGroup: "The cloud's endpoint groups",
    ProjectEndpoint: "The endpoints given to projects",
    ProjectEndpointGroup: "The endpoint groups given to projects",
    PolicyAssociation: "The cloud's policy associations",
    RegisteredLimit: "The cloud's registered limits",
    ServiceProvider: "The cloud's service providers",
}

impl Writable for Fact {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        // Whoever seals a secret records under which key.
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

    /// Their names are fixed.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        Vec::new()
    }
}
