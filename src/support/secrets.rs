//! Reads secrets from where the user keeps them, and takes them out of addresses.

/// The value that `@file:PATH` or `@env:NAME` stands for, if `given` is one of those.
#[cfg(feature = "daemon")]
pub(crate) fn referred_to(given: &str) -> Option<Result<String, String>> {
    if let Some(path) = given.strip_prefix("@file:") {
        let text = std::fs::read_to_string(path).map_err(|it| format!("cannot read {path}: {it}"));
        return Some(text.map(|text| text.trim_end_matches(['\r', '\n']).to_owned()));
    }
    let name = given.strip_prefix("@env:")?;
    Some(std::env::var(name).map_err(|_| format!("the environment has no text in {name}")))
}

/// `given`, if it only says where a secret is.
pub(crate) fn only_reference(given: &str) -> Option<String> {
    (given.starts_with("@file:") || given.starts_with("@env:")).then(|| given.into())
}

/// Splits the login off `SCHEME://LOGIN@HOST`. It ends at the last `@`, because people paste
/// passwords with a `/` or an `@` in them.
pub(crate) fn without_login(url: &str) -> (String, Option<&str>) {
    let Some((before, host)) = url.rsplit_once('@') else { return (url.to_owned(), None) };
    match before.split_once("://") {
        Some((scheme, login)) => (format!("{scheme}://{host}"), Some(login)),
        None => (host.to_owned(), Some(before)),
    }
}
