//! The rules for a new password, in words for the user who is about to choose one.

use crate::model::{PasswordRule, SetBy, User, UserPolicy};

impl UserPolicy<'_> {
    /// One phrase for each thing that `rule` or this policy asks. Where both ask, it is the
    /// stricter one.
    pub fn password_requirements(&self, rule: &PasswordRule, user: &User) -> Vec<String> {
        let account = self.account;
        let mut phrases = vec![self.length_requirement(rule)];

        let classes = account.min_character_classes.unwrap_or_default() as usize;
        let classes = classes.max(rule.classes);
        if classes > 1 {
            phrases.push(format!(
                "At least {classes} of these: upper case, lower case, digits, special characters"
            ));
        }

        if let Some(regex) = &self.server.password_regex {
            phrases.push(match &self.server.password_regex_description {
                Some(description) => description.trim_end_matches('.').into(),
                None => format!("Matches the pattern {}", regex.written),
            });
        }

        match account.max_repeats {
            0 => {}
            1 => phrases.push("No character twice in a row".into()),
            max => phrases.push(format!("No character more than {max} times in a row")),
        }
        if !rule.leading_space {
            phrases.push("No space at the start".into());
        }
        if rule.impersonal || account.password_not_name == Some(true) {
            phrases.push("Not your user name, forwards or backwards".into());
        }
        if rule.impersonal {
            phrases.push("Without your phone number or email address in it".into());
        }

        phrases.extend(self.history_requirement(rule, user));
        phrases
    }

    fn length_requirement(&self, rule: &PasswordRule) -> String {
        let min = self.account.min_password_length.unwrap_or_default() as usize;
        let min = min.max(*rule.length.start());
        let max = rule.length.end();

        match max < PasswordRule::ANY.length.end() {
            true => format!("{min} to {max} characters"),
            false => format!("At least {min} characters"),
        }
    }

    fn history_requirement(&self, rule: &PasswordRule, user: &User) -> Option<String> {
        let remembered = self.remembered_passwords(SetBy::User);

        if remembered > 1 && !user.past_passwords.is_empty() {
            Some(format!("None of your last {remembered} passwords"))
        } else if user.password.is_some() && (remembered > 0 || rule.must_differ) {
            Some("Not your current password".into())
        } else {
            None
        }
    }
}
