import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { HARBOR, HARBOR_QUERY, MARKUP_ID, MOVING, arrowsPoint, detect, ink, isOnFirstScreen, launch, overflowsSideways, placeOf, visit } from "./support.js";

const folder = mkdtempSync(join(tmpdir(), "convoy-report-"));
const browser = await launch();
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

const MOVING_HARBOR = [HARBOR, ...HARBOR_QUERY, ...MOVING];
const PAIRS = "- -m 2 -k 3 -e 20 --tick 1s".split(" ");

function withReport(words, { input, ...options }, steps) {
  const path = join(folder, "report.html");
  detect([...words, "-o", path], input);
  return visit(browser, pathToFileURL(path).href, options, async (page) => {
    await page.waitForSelector("canvas.tracks[aria-busy=false]");
    await steps(page);
  });
}

/** CSV of two objects over 21 seconds. */
function pair(axes, ids, place) {
  const rows = Array.from({ length: 21 }, (_, second) => ids.map((id, lane) => `${id},${second},${place(second, lane)}`));
  return [`id,time,${axes}`, ...rows.flat()].join("\n");
}

const column = (page, index) => page.locator(`.row:not(.child) tr:first-child td:nth-child(${index})`).allTextContents();

test("it draws the harbor, with the settings and the data's quality", () =>
  withReport(MOVING_HARBOR, {}, async (page) => {
    for (const layer of ["grid", "tracks", "paths", "objects"]) assert.ok((await ink(page, layer)).count > 500, layer);
    assert.match(await page.textContent(".scale-bar"), /^\d+ k?m$/);
    assert.deepEqual(await page.locator("#totals dd").allTextContents(), ["4", "8", "295", "8,689"]);
    assert.deepEqual(await column(page, 5), ["4.88 km", "3.04 km", "2.95 km", "2.83 km"]);
    await page.getByRole("tab", { name: "Settings and data" }).click();
    assert.match(await page.innerText("#about"), /5min within 100m[^]*8,689 reports of 295 objects[^]*2 duplicate/);
  }));

test("it plays, pauses and seeks", () =>
  withReport(MOVING_HARBOR, {}, async (page) => {
    await page.locator("#slider").fill("60000");
    assert.equal(await page.textContent("#clock"), "2020-06-30 00:01:00 UTC");
    assert.equal(await page.textContent("#now"), "2 journeys under way");
    const before = await ink(page, "objects");
    await page.getByRole("button", { name: "Play" }).click();
    await page.waitForFunction(() => document.getElementById("slider").valueAsNumber > 90_000);
    await page.getByRole("button", { name: "Pause" }).click();
    const paused = await page.textContent("#clock");
    assert.notDeepEqual(await ink(page, "objects"), before);
    await page.waitForTimeout(200);
    assert.equal(await page.textContent("#clock"), paused);
  }));

test("a journey opens into its convoys, and the timeline follows the selection", () =>
  withReport(MOVING_HARBOR, {}, async (page) => {
    const overview = await page.textContent(".scale-bar");
    await page.locator(".row").nth(1).click();
    assert.equal(await page.textContent("#selection"), "Journey 2 · 7 members · 40 min · 4 convoys");
    assert.equal(await page.textContent("#clock"), "2020-06-30 00:19:00 UTC");
    assert.notEqual(await page.textContent(".scale-bar"), overview);
    assert.equal(await page.locator(".lane").count(), 7);
    assert.equal(await page.locator(".lane", { hasText: "367614410" }).locator(".stay").count(), 2);
    assert.match(await page.locator(".lane", { hasText: "367614410" }).innerText(), /^367614410(\s+[\d:]{8} – [\d:]{8}){2}$/);
    await page.locator(".row.child").first().press("Enter");
    assert.match(await page.textContent("#selection"), /^Convoy [0-9a-f]{16} · 4 members/);
    assert.equal(await page.locator(".stay.chosen").count(), 4);
    await page.locator(".row").nth(1).click();
    assert.equal(await page.locator(".row.child").count(), 0);
  }));

test("it sorts and searches", () =>
  withReport(MOVING_HARBOR, {}, async (page) => {
    await page.getByRole("button", { name: "Size" }).click();
    assert.deepEqual(await column(page, 2), ["7", "4", "4", "3"]);
    await page.getByRole("button", { name: "Size" }).click();
    assert.deepEqual(await column(page, 2), ["3", "4", "4", "7"]);
    await page.fill("#search", " 367796040");
    assert.deepEqual(await column(page, 1), ["3", "1"]);
    assert.equal(await page.textContent("#found"), "2 of 4");
    await page.fill("#search", "nobody");
    assert.match(await page.textContent("#journeys"), /No object in this report has “nobody”/);
  }));

test("a search moves the map, skips hidden ids, and tells an object in no journey from a typo", () =>
  withReport(MOVING_HARBOR, {}, async (page) => {
    const before = await page.locator("canvas.grid").evaluate((canvas) => canvas.toDataURL());
    await page.fill("#search", "367614410");
    assert.match(await page.textContent("#selection"), /^Journey 2/);
    assert.notEqual(await page.locator("canvas.grid").evaluate((canvas) => canvas.toDataURL()), before);
    const { journey } = await placeOf(page);
    await page.fill("#search", journey.match(/[a-f]/)[0]);
    assert.equal(await page.locator(".row").count(), 0);
    assert.equal(await page.isVisible("#timeline"), false);
    assert.equal((await ink(page, "paths")).count, 0);
    await page.fill("#search", journey);
    assert.deepEqual(await column(page, 1), ["2"]);
    await page.fill("#search", "367000140");
    assert.equal(await page.textContent("#journeys"), "367000140 is in the data, but in no journey of this report.");
    assert.ok((await ink(page, "paths")).count > 0);
  }));

test("the address keeps the selection", () =>
  withReport(MOVING_HARBOR, {}, async (page) => {
    await page.fill("#search", "367614410");
    await page.locator(".row").first().click();
    await page.locator(".row.child").nth(1).click();
    const shown = () => Promise.all(["#selection", "#found", ".row.child.selected", ".scale-bar"].map((it) => page.textContent(it)));
    const before = await shown();
    await page.reload();
    assert.deepEqual(await shown(), before);
    await page.evaluate((id) => (location.hash = `journey=${id}&search=%zz${id}`), MARKUP_ID);
    await page.locator("#missing", { hasText: "not in this report" }).waitFor();
    assert.equal(await page.locator("img").count(), 0);
  }));

test("it works in a frame that has no address, as in a notebook", () =>
  withReport(MOVING_HARBOR, {}, async (page) => {
    const html = detect([...MOVING_HARBOR, "--format", "html"]);
    await page.goto("about:blank");
    await page.setContent('<iframe sandbox="allow-scripts" width="1200" height="700"></iframe>');
    await page.locator("iframe").evaluate((frame, srcdoc) => (frame.srcdoc = srcdoc), html);
    await page.frameLocator("iframe").locator(".row").nth(1).click();
    assert.match(await page.frameLocator("iframe").locator("#selection").textContent(), /^Journey 2/);
  }));

test("Play runs from the journey's start to its end", () =>
  withReport(MOVING_HARBOR, {}, async (page) => {
    const [start, , end] = await page.locator("#axis span").allTextContents();
    assert.equal(await page.textContent("#clock"), `2020-06-30 ${start} UTC`);
    await page.locator("#slider").fill(String(Date.parse(`1970-01-01T${end}Z`) - 20_000));
    await page.click("#play");
    await page.getByRole("button", { name: "Play" }).waitFor();
    assert.equal(await page.textContent("#clock"), `2020-06-30 ${end} UTC`);
    const again = await page.evaluate(() => {
      for (let press = 0; press < 2; press++) document.getElementById("play").click();
      return document.getElementById("clock").textContent;
    });
    assert.equal(again, `2020-06-30 ${start} UTC`);
  }));

test("arrows on a path point the way that it was travelled", async () => {
  for (const way of [1, -1]) {
    await withReport(PAIRS, { input: pair("x,y", ["a", "b"], (second, lane) => [way * second * 100, lane / 100]) }, async (page) => {
      assert.equal(await arrowsPoint(page, "paths"), way);
    });
  }
});

test("markup in an id shows as text, and planar data has its own unit", () =>
  withReport(PAIRS, { input: pair("x,y", [MARKUP_ID, "b"], (second, lane) => [second * 100, lane]) }, async (page) => {
    assert.equal(await page.textContent(".caption"), `${MARKUP_ID}, b`);
    assert.equal(await page.textContent(".lane .name"), MARKUP_ID);
    // Half way, the pair is in the middle of the map.
    await page.locator("#slider").fill("10000");
    await page.hover("#map");
    assert.match(await page.textContent(".leaflet-tooltip"), /^(<\/script><img.*|b) · Journey 1/);
    await page.fill("#search", MARKUP_ID);
    assert.equal(await page.locator(".row").count(), 1);
    assert.equal(await page.locator("img").count(), 0);
    assert.match(await page.textContent(".scale-bar"), /^\d+ units$/);
  }));

test("it draws areas and a base map, and markup in their names or in a carried field shows as text", () => {
  const file = (name, geometry) => {
    writeFileSync(join(folder, name), JSON.stringify({ type: "Feature", properties: { name: MARKUP_ID }, geometry }));
    return join(folder, name);
  };
  const area = file("area.geojson", { type: "Polygon", coordinates: [[[500, 100], [900, 100], [900, 400], [500, 100]]] });
  const road = file("road.geojson", { type: "LineString", coordinates: [[0, -200], [2000, -200]] });
  const input = pair("x,y,name", ["a", "b"], (second, lane) => [second * 100, lane, lane ? "Bea" : MARKUP_ID]);
  return withReport([...PAIRS, "--not-in", area, "--basemap", road, "--carry", "name"], { input }, async (page) => {
    assert.equal(await page.textContent(".caption"), `${MARKUP_ID} (a), Bea (b)`);
    assert.deepEqual(await page.locator(".lane .name").allTextContents(), [MARKUP_ID, "Bea"]);
    assert.equal(await page.textContent("#areas dt"), MARKUP_ID);
    assert.match(await page.innerText(".legend"), /Other object\s+Left-out area$/);
    assert.ok((await ink(page, "ground")).count > 5000);
    await page.fill("#search", "bea");
    assert.equal(await page.locator(".row").count(), 1);
    assert.equal(await page.locator("img").count(), 0);
    assert.equal(await page.isVisible("#standing"), false);
  });
});

test("it says so if all groups stand still", () =>
  withReport(PAIRS, { input: pair("x,y", ["a", "b"], (_, lane) => [0, lane]) }, async (page) => {
    assert.match(await page.getByRole("status").first().innerText(), /stand still.*--parked-after/);
  }));

test("a click on the map selects", () => {
  const rows = (ids, y) => pair("x,y", ids, (second, lane) => [second * (100 - y), y * 100 + lane]);
  const input = [rows(["a", "b"], 0), rows(["c", "d"], 5).replace(/.*\n/, "")].join("\n");
  return withReport(PAIRS, { input }, async (page) => {
    await page.fill("#search", "c");
    await page.locator(".row", { hasText: "c, d" }).click();
    const position = await page.locator("#map").boundingBox().then(({ width, height }) => ({ x: width / 2, y: height / 2 }));
    await page.locator(".row.child").click();
    assert.match(await page.textContent("#selection"), /^Convoy/);
    await page.click("#map", { position });
    assert.match(await page.textContent("#selection"), /^Journey 2/);
  });
});

test("there is no seam at 180° or at a pole", async () => {
  const across = (second, lane) => [((179.99 + second * 0.001 + 180) % 360) - 180, lane * 1e-5];
  const over = (second, lane) => [second < 10 ? 10 : -170, 90 - Math.abs(second - 10) * 0.001 - lane * 1e-5];
  for (const place of [across, over]) {
    await withReport(PAIRS, { input: pair("lon,lat", ["a", "b"], place) }, async (page) => {
      assert.match(await page.textContent(".scale-bar"), /^[125]00 m$/);
      assert.ok((await ink(page, "paths")).count > 500);
    });
  }
});

test("an empty report says why", async () => {
  const cases = [[pair("x,y", ["a", "b"], (second, lane) => [second, lane * 99]), /nobody was close/], ["id,time,x,y\n", /nothing was read/]];
  for (const [input, cause] of cases) {
    await withReport(PAIRS, { input }, async (page) => assert.match(await page.textContent("#journeys"), cause));
  }
});

test("it fits a phone", () =>
  withReport([HARBOR, ...HARBOR_QUERY], { viewport: { width: 360, height: 740 } }, async (page) => {
    assert.ok(await isOnFirstScreen(page, ".row"));
    await page.locator(".row").nth(2).click();
    const top = async (selector) => (await page.locator(selector).first().boundingBox()).y;
    assert.ok((await top(".lane")) < (await top("#search")));
    assert.ok(await isOnFirstScreen(page, ".lane"));
    assert.match(await page.innerText(".lane"), /\d\d:\d\d:\d\d – \d\d:\d\d:\d\d/);
    assert.equal(await overflowsSideways(page), false);
    assert.ok((await ink(page, "objects")).count > 100);
  }));

test("base tiles come from the address that was given, with their credit", async (context) => {
  const asked = [];
  const server = createServer((request, response) => {
    asked.push(request.url);
    response.writeHead(200, { "content-type": "image/svg+xml" }).end('<svg xmlns="http://www.w3.org/2000/svg"/>');
  }).listen(0, "127.0.0.1");
  context.after(() => server.close().closeAllConnections());
  await once(server, "listening");
  const allowed = `http://127.0.0.1:${server.address().port}/`;
  await withReport([...MOVING_HARBOR, "--tiles", `${allowed}{z}/{x}/{y}`, "--tiles-credit", "<b>© A</b>"], { allowed }, async (page) => {
    await page.waitForSelector(".leaflet-tile-loaded");
    assert.equal(await page.textContent(".credit"), "<b>© A</b>");
  });
  assert.ok(asked.length > 0 && asked.every((path) => /^\/1\d\/\d+\/\d+$/.test(path)), String(asked));
});

test("it lists encounters with their figures, and marks what rests on interpolation", () => {
  const sparse = ["c,0,0,500", "c,20,200,500", "d,0,0,504", "d,20,200,504"];
  const input = [pair("x,y", ["a", "b"], (second, lane) => `${second},${3 * lane}`), ...sparse].join("\n");
  return withReport("- --encounters -k 3 -e 20 --tick 1s --max-gap 1min".split(" "), { input }, async (page) => {
    assert.deepEqual(await page.locator("#journeys th").allTextContents(), ["Encounter", "Nearest", "Start", "Lasted", "Speed"]);
    assert.deepEqual(await Promise.all([2, 4, 5].map((index) => column(page, index))), [["3", "4"], ["20 s", "~20 s"], ["1/s", "10/s"]]);
    await page.locator(".row").nth(1).click();
    assert.equal(await page.textContent("#selection"), "Encounter 2 · 2 members · ~20 s · 2 + 2 reports · mostly interpolated");
    assert.equal(await page.textContent("#now"), "2 encounters under way");
  });
});
