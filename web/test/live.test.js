import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { BINARY, MARKUP_ID, arrowsPoint, ink, isOnFirstScreen, launch, overflowsSideways, placeOf, visit } from "./support.js";

const browser = await launch();
after(() => browser.close());

/** Starts the demo for the length of a test, and returns it with the address that it prints. */
async function startDemo(context, words, listen = "127.0.0.1:0") {
  const demo = spawn(BINARY, ["demo", "--live", "--listen", listen, ...words.split(" ")], { stdio: ["ignore", "ignore", "pipe"] });
  context.after(() => demo.kill("SIGKILL"));
  for await (const line of createInterface({ input: demo.stderr })) {
    const address = line.match(/http:\/\/127\.0\.0\.1:\d+\//)?.[0];
    if (!address) continue;
    demo.stderr.resume();
    return { demo, address };
  }
  throw new Error("the demo printed no address");
}

/** The first state that passes a test. */
async function stateWhen(address, wanted) {
  for (let attempt = 0; attempt < 900; attempt++) {
    const state = await (await fetch(`${address}api/convoys`)).json();
    if (wanted(state)) return state;
    await new Promise((wake) => setTimeout(wake, 100));
  }
  throw new Error("the state never came");
}

const at = (clock) => `2020-06-30T${clock}Z`;

/** An open journey that has gone east along a parallel. */
function journeyOf(id, members, lat, more = {}) {
  const trail = [[-74.06, lat], [-74.02, lat]];
  const attributes = Object.fromEntries(members.map((member) => [member, { name: `Ship ${member}` }]));
  const places = { start_position: trail[0], position: trail[1], trail, member_positions: members.map((_, index) => [-74.02 - index / 1000, lat]) };
  return { event: "open", id, size: members.length, members, start: at("00:00:00"), time: at("00:10:00"), distance: 3000, speed: 5, ...places, attributes, ...more };
}

/** Shows a made-up state on the daemon's page. The steps may change it, and `shown` waits until the page has it. */
async function playBack(context, journeys, options, steps) {
  const { demo, address } = await startDemo(context, "--speed 1");
  const html = await (await fetch(address)).text();
  demo.kill("SIGKILL");
  const feed = { role: "active", time: at("00:10:00"), reports: 0, held_back_by: null, partitions: [], dropped: {}, troubles: [] };
  const lists = { open: [], open_count: 0, recent: [], journeys, journey_count: journeys.length, alerts: [], objects: [], object_count: 0 };
  const state = { is_current: true, layers_version: 1, coordinates: "lonlat", distance: 300, max_gap: 600, settings: [], feed, ...lists };
  const prepare = async (page) => {
    await page.route("**/api/convoys", (route) => route.fulfill({ json: state }));
    await page.route(address, (route) => route.fulfill({ contentType: "text/html", body: html }));
  };
  await visit(browser, address, { prepare, ...options }, async (page) => {
    const shown = () => page.locator("#totals dd").last().filter({ hasText: new RegExp(`^${++feed.reports}$`) }).waitFor();
    await page.locator("#open .row").first().waitFor();
    await steps(page, state, shown);
  });
}

const terms = (page, id) => page.locator(`#${id} > div`).evaluateAll((lines) => lines.map((line) => `${line.firstChild.textContent}: ${line.lastChild.textContent}`));
const [FIRST, SECOND] = ["aaaa1111bbbb2222", "cccc3333dddd4444"];
const twoJourneys = () => [journeyOf(FIRST, ["p", "q", "r"], 40.66, { distance: 4000 }), journeyOf(SECOND, ["u", "v", "w", "x", "y"], 40.68)];

test("it follows the harbor to its end, behind a token", async (context) => {
  const { address } = await startDemo(context, "--speed max --live-token sesame");
  assert.equal((await fetch(address)).status, 401);
  assert.equal((await fetch(`${address}metrics`)).status, 200);
  await visit(browser, address, { httpCredentials: { username: "anyone", password: "sesame" } }, async (page) => {
    await page.getByRole("tab", { name: "Recent events" }).click();
    await page.locator("#recent .row", { hasText: "ended" }).nth(3).waitFor();
    await page.locator("#totals", { hasText: "8,689" }).waitFor();
    assert.match(await page.innerText("#feed"), /Time has come to\s+2020-06-30/);
    assert.doesNotMatch(await page.innerText("header"), /trouble/);
    await page.fill("#search", "367796040");
    assert.equal(await page.locator("#recent .row", { hasText: "ended" }).count(), 2);
    assert.match(await page.textContent("#recent .caption"), /^[A-Z][^(]+ \(367796040\)/);
    assert.ok((await ink(page, "ground")).count > 100_000);
    await page.locator("#recent .row").first().click();
    assert.ok((await ink(page, "objects")).count > 200);
    await page.getByRole("tab", { name: "Details" }).click();
    assert.match(await page.innerText("#about"), /Partition 2[^]*5min within 100m/);
  });
});

test("without a journey topic it draws, moves, selects and searches open convoys", async (context) => {
  const { address } = await startDemo(context, "--speed 150");
  // Two real states are played back, so that the steps below do not race the feed.
  const first = await stateWhen(address, ({ open }) => open.length > 0);
  const second = await stateWhen(address, ({ open }) => open[0]?.time !== first.open[0].time);
  first.journey_count = second.journey_count = null;
  const [{ members }] = first.open;
  delete first.open[0].attributes;
  const bystander = members[1];
  members[0] = MARKUP_ID;
  first.feed.dropped = { too_late: 3 };
  let answer = { json: first };
  const prepare = (page) => page.route("**/api/convoys", (route) => route.fulfill(answer));

  await visit(browser, address, { prepare }, async (page) => {
    await page.fill("#search", MARKUP_ID);
    await page.locator("#open .row").first().click();
    assert.equal(await page.locator("#open .row:not(.child)").count(), 1);
    assert.ok((await page.textContent("#open .row.child .caption")).startsWith(`${MARKUP_ID}, ${bystander}`));
    assert.equal(await page.locator("#open .row.selected").count(), 1);
    await page.locator("#open .row.child").first().click();
    assert.deepEqual(await placeOf(page), { convoy: first.open[0].id, search: MARKUP_ID });
    assert.equal(await page.textContent("#members dt"), MARKUP_ID);
    assert.equal(await page.locator("img").count(), 0);
    assert.match(await page.innerText("#feed"), /Dropped\s+3 too late/);
    const before = await ink(page, "objects");
    assert.ok(before.count > 500);

    answer = { json: second };
    await page.locator("#open .caption", { hasText: MARKUP_ID }).first().waitFor({ state: "detached" });
    assert.notDeepEqual(await ink(page, "objects"), before);
    await page.setViewportSize({ width: 360, height: 740 });
    assert.equal(await overflowsSideways(page), false);

    answer = { body: "cut off" };
    await page.getByRole("alert").waitFor();
    answer = { json: second };
    await page.getByRole("alert").waitFor({ state: "hidden" });
  });
});

test("it shows journeys with their names and trails, and says when the feed is in trouble", async (context) => {
  const { address } = await startDemo(context, "--speed 60");
  const state = await stateWhen(address, ({ journeys, feed }) => journeys[0]?.trail.length > 2 && feed.watermark);
  const [journey] = state.journeys;
  for (const [x, y] of journey.member_positions) {
    assert.ok(state.objects.every((object) => object[0] !== x || object[1] !== y), "a member is drawn twice");
  }
  journey.attributes[journey.members[1]] = { name: MARKUP_ID };
  state.feed.partitions.forEach((partition) => (partition.watermark = state.feed.watermark));
  const prepare = async (page) => {
    await page.route("**/api/convoys", (route) => route.fulfill({ json: state }));
    const html = (await (await fetch(address)).text()).replace('"areas":[]', `"areas":${JSON.stringify([area]).replaceAll("<", "\\u003c")}`);
    await page.route(address, (route) => route.fulfill({ contentType: "text/html", body: html }));
  };
  const area = { flag: "not-in", name: MARKUP_ID, polygons: [[[[-74.1, 40.6], [-74, 40.6], [-74, 40.7], [-74.1, 40.6]]]] };

  await visit(browser, address, { prepare, viewport: { width: 360, height: 740 } }, async (page) => {
    await page.locator("#open .row").first().waitFor();
    assert.ok(await isOnFirstScreen(page, "#open .row"));
    assert.match(await page.innerText(".legend"), /In a journey[^]*Its trail[^]*Left-out area/);
    assert.doesNotMatch(await page.innerText("#feed"), /Held back/);
    await page.fill("#search", MARKUP_ID);
    assert.ok((await page.textContent("#open .caption")).startsWith(`${MARKUP_ID} (${journey.members[1]})`));
    await page.locator("#open .row").first().click();
    assert.ok((await ink(page, "objects")).count > 500);
    assert.equal(await page.textContent("#areas dt"), MARKUP_ID);

    Object.assign(state.feed, { troubles: ["74% of the last 1,000 reports were dropped."], held_back_by: 1 });
    state.feed.wait = "1 h for late reports, while a backlog is read";
    state.feed.partitions[1].watermark = "2020-06-29T00:00:00Z";
    await page.locator("#trouble", { hasText: "74%" }).waitFor();
    assert.match(await page.innerText("#subtitle"), /^active, in trouble/);
    assert.match(await page.innerText("#feed"), /Held back by\s+partition 1/);
    assert.match(await page.innerText("#feed"), /Exact events wait\s+1 h for late reports/);
    assert.equal(await page.locator("img").count(), 0);
    assert.equal(await overflowsSideways(page), false);
  });
});

test("when the daemon hangs, is killed or stops, its last state is marked stale until it is back", async (context) => {
  const { address, demo: first } = await startDemo(context, "--speed 5");
  await visit(browser, address, { expected: /^Failed to load resource/ }, async (page) => {
    const current = () => page.locator("body:not(.stale) #open .row").first().waitFor();
    const staleAfter = async (demo, signal) => {
      await current();
      const sent = Date.now();
      demo.kill(signal);
      // Five seconds are promised, and the rest is for a busy machine.
      await page.getByRole("alert").waitFor({ timeout: 10_000 });
      context.diagnostic(`${signal} showed after ${Date.now() - sent} ms`);
      if (signal === "SIGINT") await page.getByRole("alert").filter({ hasText: "does not answer" }).waitFor();
      assert.match(await page.innerText("#alarm"), /^Stale since [\d-]{10} [\d:]{8} UTC/);
      assert.match(await page.innerText("#subtitle"), /^stale · no answer/);
      assert.match(await page.title(), /^Stale/);
      assert.ok((await page.locator("#open .row").count()) > 0);
      assert.equal(await page.locator(".leaflet-map-pane").evaluate((pane) => getComputedStyle(pane).filter), "grayscale(1)");
    };
    await staleAfter(first, "SIGSTOP");
    first.kill("SIGCONT");
    await staleAfter(first, "SIGKILL");
    const { demo: second } = await startDemo(context, "--speed 5", new URL(address).host);
    await staleAfter(second, "SIGINT");
  });
});

test("a state that is not current does not replace one that was, and new areas reload the page", (context) =>
  playBack(context, twoJourneys(), {}, async (page, state, shown) => {
    await page.locator("#open .row").nth(1).click();
    Object.assign(state, { is_current: false, journeys: [] }).feed.role = "stopping";
    await page.locator("#alarm", { hasText: /^Stale since.*“stopping”/ }).waitFor();
    assert.equal(await page.locator("#open .row").count(), 2);
    await page.reload();
    await page.locator("#open", { hasText: "It is not known" }).waitFor();

    Object.assign(state, { is_current: true, journeys: twoJourneys(), layers_version: 2 });
    await page.waitForEvent("load");
    await shown();
    assert.equal(await page.isVisible("#alarm"), false);
    assert.match(await page.innerText("#open .row.selected"), /^cccc3333/);
    assert.deepEqual(await placeOf(page), { journey: SECOND });
    await page.evaluate((id) => (location.hash = `journey=${id}`), MARKUP_ID);
    await page.locator("#missing", { hasText: "neither open nor" }).waitFor();
  }));

test("a break is marked, the panel tells of each member, and an ended group keeps its route", (context) =>
  playBack(context, twoJourneys(), { viewport: { width: 360, height: 740 } }, async (page, state, shown) => {
    const redPixels = () =>
      page.locator("canvas.objects").evaluate((canvas) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return new Uint32Array(data.buffer).filter((pixel) => pixel === 0xff1515b0).length;
      });
    assert.deepEqual([await page.title(), await redPixels()], ["Convoys", 0]);
    const [whole, group] = state.journeys;
    const update = { time: at("00:09:00"), event: "updated", changes: ["left", "silent", "split"], left: ["z"], silent: ["y"] };
    Object.assign(group, { size: 7, other_members: ["k"], silent: ["y"], leader: "u", heading: 90 });
    group.away = [{ id: "z", time: at("00:09:00"), position: [-74.03, 40.69] }];
    group.parts = [{ members: ["u", "v", "k"], position: [-74.02, 40.68] }, { members: ["w", "x", "y"], position: [-74.023, 40.68] }];
    group.history = [{ time: at("00:05:00"), event: "formed" }, update];
    group.attributes.z = { name: MARKUP_ID };
    state.alerts = [3, 2].map((seq) => ({ ...group, ...update, seq }));
    await shown();
    assert.equal(await page.title(), "⚠ 1 broken · Convoys");
    assert.match(await page.innerText("#open .row"), /^cccc3333[^]*⚠ split in 2, 1 left, 1 silent/);
    assert.ok((await redPixels()) > 500);
    assert.equal(await page.locator("#recent .note", { hasText: "no word from Ship y" }).count(), 2);

    await page.getByRole("button", { name: "1 broken" }).click();
    const inParts = ["Ship u (u): in part 1", "Ship v (v): in part 1", "Ship w (w): in part 2", "Ship x (x): in part 2", "k: in part 1"];
    assert.deepEqual(await terms(page, "members"), ["Ship y (y): silent, in part 2", `${MARKUP_ID} (z): left at 00:09:00`, ...inParts]);
    assert.match(await page.innerText("#more-members"), /^and 1 more/);
    assert.deepEqual((await terms(page, "figures")).slice(0, 3), ["Speed: 18 km/h", "Heading: 90°", "Leader: Ship u"]);
    assert.deepEqual(await terms(page, "happened"), [`00:09:00: ${MARKUP_ID} left; no word from Ship y; split into parts`, "00:05:00: formed"]);
    assert.equal(await overflowsSideways(page), false);

    Object.assign(whole, { together: false, members: ["p"], size: 1, member_positions: [whole.position] });
    await shown();
    assert.match(await page.innerText("#open .row"), /^aaaa1111[^]*⚠ parted/);

    // The second time, the daemon has forgotten it.
    for (const alerts of [[{ ...twoJourneys()[1], event: "ended", seq: 4, attributes: {}, member_positions: [] }], []]) {
      Object.assign(state, { journeys: [], alerts });
      await shown();
      assert.match(await page.innerText("#selection"), /^Journey cccc3333dddd4444 · 5 members · ended$/);
      assert.equal(await page.title(), "Convoys");
      assert.equal(await arrowsPoint(page, "objects"), 1);
    }
    assert.equal(await page.locator("img").count(), 0);
  }));

test("updates lose no click, no focus and no selected text", (context) =>
  playBack(context, twoJourneys(), {}, async (page, state, shown) => {
    const overtake = (index) => {
      state.journeys[index].distance += 2000;
      return shown();
    };
    await page.locator("#open .row").first().hover();
    await page.mouse.down();
    await overtake(1);
    await page.mouse.up();
    assert.deepEqual(await placeOf(page), { journey: FIRST });
    assert.match(await page.innerText("#open .row"), /^cccc3333/);

    const selectedText = () => page.evaluate(() => String(getSelection()));
    await page.locator("#open .row.selected .caption").selectText();
    await overtake(0);
    assert.match(await page.innerText("#open .row"), /^aaaa1111/);
    assert.equal(await selectedText(), "Ship p (p), Ship q (q), Ship r (r)");
    assert.equal(await page.locator("#open .row.selected:focus").count(), 1);

    await page.locator("#members dt").last().selectText();
    state.journeys[0].silent = ["r"];
    await shown();
    assert.equal((await terms(page, "members"))[0], "Ship r (r): silent");
    assert.equal(await selectedText(), "Ship r (r)");
  }));

test("a search selects what it finds, and skips hidden ids", (context) =>
  playBack(context, twoJourneys(), {}, async (page, state, shown) => {
    state.alerts = [journeyOf("eeee5555ffff6666", ["g", "h", "i"], 40.6, { event: "ended", seq: 2 })];
    await shown();
    await page.locator("#open .row").first().click();
    await page.fill("#search", "ship w");
    assert.deepEqual(await placeOf(page), { journey: SECOND, search: "ship w" });
    const [{ y }, { height }] = [await ink(page, "objects"), await page.locator("#map").boundingBox()];
    assert.ok(Math.abs(y - height / 2) < 20, "the journey is in the middle of the map");
    await page.fill("#search", "1111");
    assert.match(await page.innerText("#open"), /^No open or recent group has “1111”/);
    assert.equal(await page.isVisible("#panel"), false);
    await page.fill("#search", "aaaa1111");
    assert.equal(await page.locator("#open .row.selected").count(), 1);
    await page.fill("#search", "ship g");
    assert.match(await page.innerText("#open"), /see Recent events/);
    assert.match(await page.innerText("#selection"), /ended$/);
  }));

test("without a journey topic the selection outlasts its oldest convoy, and a depot lists everyone on request", (context) =>
  playBack(context, twoJourneys(), {}, async (page, state, shown) => {
    const [oldest, younger] = twoJourneys().map((convoy) => ({ ...convoy, journey: FIRST, trail: undefined }));
    Object.assign(younger, { start: at("00:02:00"), size: 305, other_members: Array.from({ length: 300 }, (_, index) => `n${index}`) });
    Object.assign(state, { journey_count: null, journeys: [], open: [oldest, younger] });
    await shown();
    await page.locator("#open .row").click();
    assert.deepEqual(await placeOf(page), { journey: FIRST });
    Object.assign(state, { open: [{ ...younger, journey: SECOND }], recent: [{ ...oldest, event: "ended" }] });
    await shown();
    assert.deepEqual(await placeOf(page), { journey: SECOND });
    await page.getByRole("button", { name: "Show all 305" }).click();
    assert.equal(await page.locator("#members dt").count(), 305);
  }));
