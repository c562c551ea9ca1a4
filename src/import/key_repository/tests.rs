use super::FernetKeys;
use crate::{
    Failure,
    import::fixtures::{
        FERNET_KEY, UNDER_FERNET_KEY, UNDER_NULL_KEY, assert_fails, conf_in, folder,
    },
};

const FOLDERS: &str = "[fernet_tokens]\nkey_repository = tokens\n\
    [credential]\nkey_repository = credentials\n";

fn read(files: &[(&str, &str)], more_options: &str) -> Result<FernetKeys, Failure> {
    let folder = folder(files);
    FernetKeys::read(&conf_in(&folder, &format!("{FOLDERS}{more_options}")))
}

#[test]
fn only_files_that_are_named_by_a_number_hold_keys() {
    let with_line_break = format!("{FERNET_KEY}\n");
    let files = [("tokens/0", &*with_line_break), ("tokens/0.tmp", "no key")];

    let keys = read(&files, "").unwrap();

    assert_eq!(keys.tokens.unwrap().expose(), FERNET_KEY);
}

#[test]
fn fernet_tokens_need_keys() {
    assert_fails(read(&[], ""), "cannot read the keys in");
    assert_fails(read(&[("tokens/README", "")], ""), "holds no token keys");
    assert_fails(read(&[("tokens/0", "short")], ""), "holds no Fernet key");
}

#[test]
fn other_tokens_need_none() {
    let keys = read(&[], "[token]\nprovider = jws").unwrap();
    assert!(keys.tokens.is_none());
}

#[test]
fn credentials_open_with_the_folders_keys_and_with_the_null_key() {
    let files = [("tokens/0", FERNET_KEY), ("credentials/1", FERNET_KEY)];
    let keys = read(&files, "").unwrap().credentials;

    assert!(keys.open(UNDER_FERNET_KEY).is_some());
    assert!(keys.open(UNDER_NULL_KEY).is_some());
}

#[test]
fn without_a_folder_credentials_open_only_with_the_null_key() {
    let keys = read(&[("tokens/0", FERNET_KEY)], "").unwrap().credentials;

    assert!(keys.open(UNDER_FERNET_KEY).is_none());
    assert!(keys.open(UNDER_NULL_KEY).is_some());
}
