//! Finds the lists of objects at the start of a document, which may be too long to parse whole.

/// Lists that lie deeper, or come later, can still be named with `--records`.
const DEEPEST: usize = 4;
const MOST_LISTS: usize = 8;

/// The paths of the lists of objects that lie in no other list.
pub(super) fn list_paths(head: &[u8]) -> Vec<String> {
    // For each open object, its latest key. A list has none.
    let mut keys: Vec<Option<&[u8]>> = Vec::new();
    let (mut paths, mut text, mut at) = (Vec::new(), &head[..0], 0);
    while let Some(&byte) = head.get(at).filter(|_| paths.len() < MOST_LISTS) {
        at += 1;
        match byte {
            b'"' => {
                let start = at;
                while head.get(at).is_some_and(|&byte| byte != b'"') {
                    at += if head[at] == b'\\' { 2 } else { 1 };
                }
                text = head.get(start..at).unwrap_or_default();
                at += 1;
            }
            b':' if let Some(key) = keys.last_mut() => *key = Some(text),
            b'{' => keys.push(None),
            b'[' => {
                if keys.len() <= DEEPEST
                    && head[at..].trim_ascii_start().starts_with(b"{")
                    && let Some(path) = keys.iter().copied().collect::<Option<Vec<_>>>()
                {
                    paths.extend(String::from_utf8(path.join(&b'.')));
                }
                keys.push(None);
            }
            b'}' | b']' if keys.len() > 1 => _ = keys.pop(),
            b'}' | b']' => break,
            _ if keys.len() > u8::MAX.into() => break,
            _ => {}
        }
    }
    paths.retain(|path| !path.is_empty());
    paths
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    const DOCUMENT: &str = r#"{"note":"a \" [{","sizes":[1],"data":{"kinds":[{"in":[{}]}],
        "items" : [ {"id":"a"}, {"id":"#;

    #[test]
    fn lists_are_found_in_a_document_that_goes_on() {
        assert_eq!(list_paths(DOCUMENT.as_bytes()), ["data.kinds", "data.items"]);
        assert!(list_paths(br#"[{"items":[{}]}]"#).is_empty());
        try_mutations(&[DOCUMENT], 5000, 1 << 20, |text| list_paths(text).len() == 2);
    }
}
