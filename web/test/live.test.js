import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { BINARY, MARKUP_ID, ink, isOnFirstScreen, launch, overflowsSideways, visit } from "./support.js";

const browser = await launch();
after(() => browser.close());

/** Starts the demo for the length of a test, and returns the address that it prints. */
async function startDemo(context, ...words) {
  const demo = spawn(BINARY, ["demo", "--live", "--listen", "127.0.0.1:0", ...words], { stdio: ["ignore", "ignore", "pipe"] });
  context.after(() => demo.kill("SIGKILL"));
  for await (const line of createInterface({ input: demo.stderr })) {
    const address = line.match(/http:\/\/127\.0\.0\.1:\d+\//)?.[0];
    if (!address) continue;
    demo.stderr.resume();
    return address;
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

test("it follows the harbor to its end, behind a token", async (context) => {
  const address = await startDemo(context, "--speed", "max", "--live-token", "sesame");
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
  const address = await startDemo(context, "--speed", "150");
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
  const address = await startDemo(context, "--speed", "60");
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
