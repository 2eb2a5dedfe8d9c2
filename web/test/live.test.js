import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { BINARY, MARKUP_ID, ink, launch, overflowsSideways, visit } from "./support.js";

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
    await page.locator("#recent .row").nth(15).waitFor();
    await page.locator("#totals", { hasText: "8,689" }).waitFor();
    assert.match(await page.innerText("#feed"), /Time has come to\s+2020-06-30/);
    await page.fill("#search", "367796040");
    assert.equal(await page.locator("#recent .row").count(), 4);
    await page.locator("#recent .row").first().click();
    assert.ok((await ink(page, "objects")).count > 200);
    await page.getByRole("tab", { name: "Details" }).click();
    assert.match(await page.innerText("#about"), /Partition 2[^]*5min within 100m/);
  });
});

test("it draws, moves, selects and searches open convoys", async (context) => {
  const address = await startDemo(context, "--speed", "150");
  // Two real states are played back, so that the steps below do not race the feed.
  const first = await stateWhen(address, ({ open }) => open.length > 0);
  const second = await stateWhen(address, ({ open }) => open[0]?.time !== first.open[0].time);
  const [{ members }] = first.open;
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
