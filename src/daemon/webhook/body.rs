//! What a receiver gets of a message. Ids and names are users' text, and must stay text there.

use serde_json::json;

use super::settings::PostFormat;
use crate::output::message_line::AnyMessage;

/// ntfy would show the JSON itself. These have it show the text, without the escapes that Slack needs.
const NTFY_HEADERS: [(&str, &str); 2] = [
    ("x-template", "yes"),
    ("x-message", r#"{{.text | replace "&lt;" "<" | replace "&gt;" ">" | replace "&amp;" "&"}}"#),
];

impl PostFormat {
    pub(super) fn headers(self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let own = NTFY_HEADERS.into_iter().filter(move |_| self == Self::Text);
        own.chain([("content-type", "application/json")])
    }

    pub(super) fn body(self, payload: &[u8], message: &AnyMessage) -> Vec<u8> {
        let json = match self {
            Self::Json => return payload.to_vec(),
            Self::Text => json!({ "text": escaped(&message.line()), "mrkdwn": false }),
            // Unlike a block of text, a run of it is never read as Markdown.
            Self::AdaptiveCard => json!({
                "type": "message",
                "attachments": [{
                    "contentType": "application/vnd.microsoft.card.adaptive",
                    "content": {
                        "type": "AdaptiveCard",
                        "version": "1.2",
                        "body": [{
                            "type": "RichTextBlock",
                            "inlines": [{ "type": "TextRun", "text": message.line() }],
                        }],
                    },
                }],
            }),
        };
        json.to_string().into_bytes()
    }
}

/// Slack and HTML have escapes. A mention, a Markdown link or a bare address has none that all
/// receivers know, so a space without width breaks it.
fn escaped(line: &str) -> String {
    let escapes = [
        ("&", "&amp;"),
        ("<", "&lt;"),
        (">", "&gt;"),
        ("@", "@\u{200b}"),
        ("]", "]\u{200b}"),
        ("://", ":\u{200b}//"),
    ];
    escapes.iter().fold(line.into(), |text, (from, to)| text.replace(from, to))
}
