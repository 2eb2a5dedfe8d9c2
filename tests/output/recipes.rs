//! Runs each command of `docs/recipes.md` on data in which one group fits it, and others nearly do.
#![cfg(unix)]

use super::*;
use std::process::Command;

/// An id, how far north it is in metres, its speed to the east, and the values of its other columns.
type Mover<'a> = (&'a str, f64, f64, &'a str);

/// Reports on the equator, `interval` seconds apart.
fn movers(header: &str, [interval, reports]: [u32; 2], movers: &[Mover]) -> String {
    let mut csv = format!("{header}\n");
    for second in (0..reports).map(|report| report * interval) {
        for (id, north, speed, more) in movers {
            let [lon, lat] =
                [speed * f64::from(second), *north].map(|metres| 1.0 + metres / 111_000.0);
            writeln!(csv, "{id},{},{lon},{lat}{more}", 1_772_323_200 + second).unwrap();
        }
    }
    csv
}

fn files() -> [(&'static str, String); 6] {
    let buses = [
        ("b1", 0.0, 8.0, ",7,0"),
        ("b2", 90.0, 8.0, ",7,0"),
        ("b3", 40.0, 8.0, ",7,1"),
        ("b4", 50.0, 8.0, ",9,0"),
    ];
    let flights = [
        ("ae0001", 0.0, 200.0, ",21000"),
        ("ae0002", 400.0, 200.0, ",21100"),
        ("4b1a03", 90.0, 200.0, ",36000"),
    ];
    let ships = [
        ("trawler", 0.0, 0.5, ""),
        ("reefer", 80.0, 0.5, ""),
        ("tug", 20_000.0, 3.0, ""),
        ("tanker", 20_150.0, 3.0, ""),
        ("ferry", 40_000.0, 3.0, ""),
        ("yacht", 40_100.0, 3.0, ""),
        ("moored-tug", 60_000.0, 0.0, ""),
        ("moored-tanker", 60_050.0, 0.0, ""),
    ];
    let register =
        "mmsi,type\ntug,52\ntanker,80\nferry,60\nyacht,37\nmoored-tug,52\nmoored-tanker,80\n";
    let port =
        r#"{"type":"Polygon","coordinates":[[[0.9,1.5],[1.1,1.5],[1.1,1.6],[0.9,1.6],[0.9,1.5]]]}"#;
    let collars = [("doe", 0.0, 0.01, ""), ("fawn", 40.0, 0.01, ""), ("stag", 5000.0, 0.01, "")];
    [
        ("buses.csv", movers("id,time,lon,lat,route,direction", [30, 20], &buses)),
        ("flights.csv", movers("icao24,time,lon,lat,altitude", [10, 60], &flights)),
        ("ships.csv", movers("mmsi,time,lon,lat", [300, 48], &ships)),
        ("register.csv", register.into()),
        ("ports.geojson", port.into()),
        ("collars.csv", movers("id,time,lon,lat", [7200, 720], &collars)),
    ]
}

#[test]
fn each_recipe_finds_its_group_and_no_other() {
    let (folder, project) = (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")));
    files().iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    std::os::unix::fs::symlink(project.join("data"), folder.path().join("data")).unwrap();
    let page = std::fs::read_to_string(project.join("docs/recipes.md")).unwrap();
    let run = |block: &str| {
        let script =
            format!("convoy() {{ \"$0\" \"$@\"; }}; {}", block.split_once("```").unwrap().0);
        let mut shell = Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_convoy")])
            .current_dir(&folder)
            .output()
            .unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { code: output.status.code(), out, err }.succeeded()
    };
    let outcomes = Vec::from_iter(page.split("```sh\n").skip(1).map(run));
    let found = Vec::from_iter(outcomes.iter().map(groups));
    assert!(matches!(&found[0][..], [escort] if escort.contains("367796040")), "{found:?}");
    assert_eq!(
        found[1..],
        [["b1 b2"], ["ae0001 ae0002"], ["reefer trawler"], ["tanker tug"], ["doe fawn"]]
    );
    assert!(outcomes[5].json_lines()[0]["p"].as_f64() <= Some(0.05));
}
