//! What the mails say. They are plain text, and no header has anything in it that a user chose,
//! apart from the address.

use crate::{
    identity::user::StoredUser,
    model::{Mail, Secret, Time, Topic},
    outside::mail::Letter,
};

/// `token` is that of the mail's link, if it has one.
pub fn write(
    mail: &Mail,
    recipient: &StoredUser,
    public_url: &str,
    token: &Secret,
    now: Time,
) -> Letter {
    let who = format!(
        "    Account:    {}\n    User name:  {}",
        on_one_line(&recipient.domain.name),
        on_one_line(&recipient.user.name),
    );
    let link = format!("{public_url}/account/password?token={}", token.expose());
    let until = in_words(mail.expires_at);
    let when = in_words(mail.created_at);

    let (subject, body) = match mail.topic {
        Topic::Welcome => (
            "Welcome: choose your password",
            format!(
                "Hello,\n\n\
                 An administrator has set up this user for you:\n\n\
                 {who}\n\n\
                 To choose your password, open this link:\n\n\
                 {link}\n\n\
                 It works once, until {until}.\n\
                 If you did not expect this mail, you can ignore it.\n"
            ),
        ),
        Topic::Reset => (
            "Reset your password",
            format!(
                "Hello,\n\n\
                 Someone has asked to reset the password of this user:\n\n\
                 {who}\n\n\
                 To choose a new password, open this link:\n\n\
                 {link}\n\n\
                 It works once, until {until}.\n\
                 If you did not ask for it, ignore this mail. Your password stays as it is.\n"
            ),
        ),
        Topic::Notice => (
            "Your password has been set",
            format!(
                "Hello,\n\n\
                 A link that was mailed to you has been used to set this user's password:\n\n\
                 {who}\n\n\
                 That was on {when}.\n\
                 If it was not you, tell your administrator at once.\n"
            ),
        ),
    };

    Letter {
        // Each attempt has a token of its own, so it must not be taken for a copy of the last.
        id: format!("{}.{}", mail.id, mail.attempts),
        to: mail.address.clone(),
        date: now,
        subject,
        body,
    }
}

fn in_words(time: Time) -> String {
    time.format("%-d %B %Y, %H:%M UTC").to_string()
}

/// Keeps a name from adding lines of its own, or from turning the text around it backwards.
fn on_one_line(name: &str) -> String {
    let is_layout = |letter: char| {
        letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    name.replace(is_layout, " ")
}
