//! The kinds of step, and how often each is drawn.

use super::{callers::Sender, model::Operation, targets::Draw};

/// How a step can overlap with another.
#[derive(Clone, Copy, PartialEq)]
pub enum Overlap {
    Never,
    /// It has a body, which can be held back.
    Held,
    /// It leaves the same records whether it comes before or after a step on another record.
    Raced,
    Both,
}

pub struct Move {
    pub name: &'static str,
    /// How often it comes up in a round.
    pub weight: usize,
    pub sender: Sender,
    pub overlap: Overlap,
    /// This gives nothing if there is no record to act on.
    pub draw: fn(&mut Draw) -> Option<Operation>,
}

impl Move {
    pub fn can_be(&self, overlap: Overlap) -> bool {
        self.overlap == overlap || self.overlap == Overlap::Both
    }
}

const fn row(
    name: &'static str,
    weight: usize,
    sender: Sender,
    overlap: Overlap,
    draw: fn(&mut Draw) -> Option<Operation>,
) -> Move {
    Move {
        name,
        weight,
        sender,
        overlap,
        draw,
    }
}

#[rustfmt::skip]
pub const MOVES: [Move; 46] = {
    use Overlap::*;
    use Sender::*;

    [
        row("log in",                   12, Nobody,      Never, |it| it.log_in()),
        row("rescope",                   3, Nobody,      Never, |it| it.rescope()),
        row("use a trust",               4, Nobody,      Never, |it| it.use_trust()),
        row("use an EC2 key",            3, Service,     Never, |it| it.use_ec2_key()),
        row("sign on",                   5, Nobody,      Never, |it| it.sign_on()),
        row("log out",                   2, Undelegated, Raced, |it| it.log_out()),
        row("delete a credential",       3, Undelegated, Raced, |it| it.delete_credential()),
        row("wait",                      2, Nobody,      Never, |it| it.wait()),

        row("create a user",             2, Manager,     Held,  |it| it.create_user()),
        row("set a password",            5, Manager,     Both,  |it| it.set_password()),
        row("disable a user",            2, Manager,     Both,  |it| it.disable_user()),
        row("enable a user",             5, Manager,     Both,  |it| it.enable_user()),
        row("rename a user",             3, Manager,     Both,  |it| it.rename_user()),
        row("set a user's options",      3, Manager,     Both,  |it| it.set_options()),
        row("delete a user",             2, Manager,     Raced, |it| it.delete_user()),

        row("set an address",            5, Manager,     Both,  |it| it.set_address()),
        row("welcome a user",            4, Manager,     Never, |it| it.welcome()),
        row("ask for a reset link",      3, Nobody,      Never, |it| it.ask_for_reset()),
        row("use a link",                3, Nobody,      Never, |it| it.use_link()),

        row("create a group",            2, Manager,     Held,  |it| it.create_group()),
        row("rename a group",            3, Manager,     Both,  |it| it.rename_group()),
        row("delete a group",            2, Manager,     Raced, |it| it.delete_group()),
        row("add a member",              4, Manager,     Raced, |it| it.add_member()),
        row("remove a member",           2, Manager,     Raced, |it| it.remove_member()),

        row("create a project",          2, Manager,     Held,  |it| it.create_project()),
        row("change a project",          3, Manager,     Both,  |it| it.change_project()),
        row("delete a project",          2, Manager,     Never, |it| it.delete_project()),

        row("grant a role",             12, Manager,     Raced, |it| it.grant()),
        row("revoke a role",             3, Manager,     Raced, |it| it.revoke_grant()),
        row("imply a role",              2, CloudAdmin,  Raced, |it| it.imply()),
        row("stop implying a role",      2, CloudAdmin,  Raced, |it| it.unimply()),
        row("switch a provider",         2, CloudAdmin,  Both,  |it| it.switch_provider()),

        row("add a TOTP seed",           3, Undelegated, Held,  |it| it.add_totp_seed()),
        row("read or reset an API key",  4, Undelegated, Never, |it| it.api_key()),
        row("create an EC2 key",         3, OnProject,   Held,  |it| it.create_ec2_key()),
        row("read an EC2 secret",        3, Undelegated, Never, |it| it.read_ec2_secret()),
        row("create an access key",      3, Undelegated, Held,  |it| it.create_access_key()),
        row("create a temporary key",    2, Undelegated, Held,  |it| it.create_temporary_key()),
        row("create a credential",       4, OnProject,   Held,  |it| it.create_credential()),
        row("create a trust",            5, OnProject,   Held,  |it| it.create_trust()),

        row("create a SCIM token",       3, Manager,     Held,  |it| it.create_scim_token()),
        row("delete a SCIM token",       1, Manager,     Raced, |it| it.delete_scim_token()),
        row("provision a user",          2, Directory,   Held,  |it| it.provision()),
        row("offboard a user",           4, Directory,   Raced, |it| it.offboard()),
        row("change something by SCIM",  4, Directory,   Held,  |it| it.change_by_scim()),
        row("add a member by SCIM",      2, Directory,   Raced, |it| it.add_member()),
    ]
};
