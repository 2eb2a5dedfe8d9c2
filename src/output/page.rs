//! Puts a page of `web/` together as one file, with its style, scripts and data.

use super::map_layers::MapLayers;
use crate::geometry::Coordinates;
use serde::Serialize;
use std::io::{self, Write};

macro_rules! web {
    ($($path:literal),*) => {
        &[$(include_str!(concat!("../../web/", $path))),*]
    };
}

const STYLES: &[&str] = web!("vendor/leaflet/leaflet.css", "page.css");
const SHARED_MODULES: &[&str] = web!(
    "src/dom.js",
    "src/format.js",
    "src/paint.js",
    "src/ground.js",
    "src/map.js",
    "src/table.js",
    "src/search.js",
    "src/address.js"
);
const LEAFLET: &str = include_str!("../../web/vendor/leaflet/leaflet.js");
const LEAFLET_LICENCE: &str = include_str!("../../web/vendor/leaflet/LICENSE");

/// How the pages name a kind of coordinates.
pub(crate) fn coordinates_name(coordinates: Coordinates) -> &'static str {
    match coordinates {
        Coordinates::LonLat => "lonlat",
        Coordinates::Planar => "planar",
    }
}

pub(crate) struct Page {
    body: &'static str,
    modules: &'static [&'static str],
    /// Where its script may fetch from, in the words of a content security policy.
    connects_to: &'static str,
}

pub(crate) const REPORT: Page = Page {
    body: include_str!("../../web/report.html"),
    modules: web!("src/tracks.js", "src/player.js", "src/timeline.js", "src/report.js"),
    connects_to: "'none'",
};

pub(crate) const LIVE: Page = Page {
    body: include_str!("../../web/live.html"),
    modules: web!(
        "src/live/state.js",
        "src/live/status.js",
        "src/live/groups.js",
        "src/live/feed.js",
        "src/live/panel.js",
        "src/live/scene.js",
        "src/live.js"
    ),
    connects_to: "'self'",
};

const ICON: &str = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E\
    %3Cpath d='M3 13h0M8 8h0M13 3h0' stroke='%23d9480f' stroke-width='6' stroke-linecap='round'/%3E%3C/svg%3E";

impl Page {
    /// The script finds the fields of `data`, and `layers`, in the element `#data`.
    pub fn write(
        &self,
        out: &mut dyn Write,
        data: impl Serialize,
        layers: &MapLayers,
    ) -> io::Result<()> {
        #[derive(Serialize)]
        struct Embedded<'a, T> {
            #[serde(flatten)]
            data: T,
            layers: &'a MapLayers,
        }
        let images = if layers.has_tiles() { "data: http: https:" } else { "data:" };
        // Without a `<`, no id can end the script element.
        let data = serde_json::to_string(&Embedded { data, layers })?.replace('<', "\\u003c");
        let Self { body, connects_to, .. } = self;
        let (styles, script) = (STYLES.concat(), self.script());
        let leaflet = LEAFLET.split("//# sourceMappingURL").next().unwrap_or(LEAFLET);
        write!(
            out,
            r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src {images}; connect-src {connects_to}; base-uri 'none'; form-action 'none'">
<title>Convoys</title>
<link rel="icon" href="{ICON}">
<style>{styles}</style>
</head>
<body>
<noscript><p class="alarm">This page needs JavaScript.</p></noscript>
{body}<script id="data" type="application/json">{data}</script>
<script>/* The licence of Leaflet:

{LEAFLET_LICENCE}*/
{leaflet}</script>
<script type="module">{script}</script>
</body>
</html>
"#
        )
    }

    /// The modules as one, which spares the build a bundler. So an import takes one line, and no
    /// two modules have the same name at their top level.
    fn script(&self) -> String {
        let lines = SHARED_MODULES
            .iter()
            .chain(self.modules)
            .flat_map(|module| module.split_inclusive('\n'));
        lines
            .filter(|line| !line.starts_with("import "))
            .map(|line| line.strip_prefix("export ").unwrap_or(line))
            .collect()
    }
}
