//! A small HTTP server on loopback, for the services that a daemon asks.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use native_tls::{Identity, TlsAcceptor};

pub struct Request {
    pub path: String,
    /// `USER:PASSWORD`, from basic authentication.
    pub login: Option<String>,
    /// By their names in lower case.
    pub headers: HashMap<String, String>,
    pub body: String,
}

/// Writes a `key.pem` into the folder, and a `cert.pem` for loopback that signs itself.
pub fn make_keys(folder: &Path) {
    let words = "req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 \
        -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem";
    let mut openssl = assert_cmd::Command::new("openssl");
    openssl.args(words.split_whitespace()).current_dir(folder).assert().success();
}

/// Answers with a status and a body, and returns its address. With a folder that has `cert.pem` and
/// `key.pem`, it speaks HTTPS.
pub fn serve(
    keys: Option<&Path>,
    answer: impl Fn(Request) -> Option<(u16, String)> + Send + 'static,
) -> String {
    serve_on(TcpListener::bind("127.0.0.1:0").unwrap(), keys, answer)
}

pub fn serve_on(
    listener: TcpListener,
    keys: Option<&Path>,
    answer: impl Fn(Request) -> Option<(u16, String)> + Send + 'static,
) -> String {
    let tls = keys.map(|folder| {
        let [cert, key] = ["cert.pem", "key.pem"].map(|it| std::fs::read(folder.join(it)));
        TlsAcceptor::new(Identity::from_pkcs8(&cert.unwrap(), &key.unwrap()).unwrap()).unwrap()
    });
    let scheme = if tls.is_some() { "https" } else { "http" };
    let url = format!("{scheme}://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            match &tls {
                Some(tls) => tls.accept(stream).ok().and_then(|it| exchange(it, &answer)),
                None => exchange(stream, &answer),
            };
        }
    });
    url
}

fn exchange(
    stream: impl Read + Write,
    answer: impl Fn(Request) -> Option<(u16, String)>,
) -> Option<()> {
    let mut stream = BufReader::new(stream);
    let lines = stream.by_ref().lines().map_while(Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let pairs = head.iter().filter_map(|line| line.split_once(": "));
    let headers: HashMap<_, _> =
        pairs.map(|(name, value)| (name.to_lowercase(), value.to_owned())).collect();
    let header = |name: &str| headers.get(name).map(String::as_str);
    let (length, mut body) = (header("content-length").unwrap_or("0").parse().ok()?, String::new());
    stream.by_ref().take(length).read_to_string(&mut body).ok()?;
    let login = header("authorization")
        .and_then(|it| String::from_utf8(STANDARD.decode(it.strip_prefix("Basic ")?).ok()?).ok());
    let path = head.first()?.split(' ').nth(1)?.to_owned();
    let (status, body) = answer(Request { path, login, headers, body })?;
    let length = body.len();
    let advice = match status {
        300..=399 => "Location: /elsewhere\r\n",
        429 => "Retry-After: 2\r\n",
        _ => "",
    };
    write!(
        stream.get_mut(),
        "HTTP/1.1 {status} -\r\n{advice}Content-Length: {length}\r\n\r\n{body}"
    )
    .ok()
}
