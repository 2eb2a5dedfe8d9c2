// What the tests share. `cargo test -- --include-ignored` runs them, and names the binary.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

export const BINARY = process.env.TESTED_BINARY ?? fileURLToPath(new URL("../../target/debug/convoy", import.meta.url));
export const HARBOR = fileURLToPath(new URL("../../data/harbor.csv", import.meta.url));
export const COAST = fileURLToPath(new URL("../../data/harbor-coast.geojson", import.meta.url));
export const HARBOR_QUERY = "-m 3 -k 21 -e 300 --tick 30s --max-gap 10min".split(" ");
export const MOVING = "--parked-after 5min --parked-radius 100".split(" ");
export const MARKUP_ID = "</script><img src=x onerror=alert(1)>";

export function detect(words, input = "") {
  return execFileSync(BINARY, ["detect", ...words], { input, encoding: "utf8", stdio: "pipe" });
}

export function launch() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? onPath.find(existsSync),
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
  });
}

/** Runs `steps` on a page. It fails on a console error that is not `expected`, a dialog, or a request outside `allowed`. */
export async function visit(browser, address, { allowed = address, prepare, expected = /^$/, ...options }, steps) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options });
  page.setDefaultTimeout(90_000);
  const faults = [];
  page.on("console", (message) => message.type() === "error" && !expected.test(message.text()) && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("dialog", (dialog) => faults.push("a dialog") && dialog.dismiss());
  await page.route("**", (route) => {
    const url = route.request().url();
    if (url === address || url.startsWith(allowed)) return route.continue();
    faults.push(`a request for ${url}`);
    return route.abort();
  });
  try {
    await prepare?.(page);
    await page.goto(address);
    await steps(page);
  } finally {
    await page.close();
    assert.deepEqual(faults, []);
  }
}

/** How many pixels of a map layer are painted, and their centre. */
export function ink(page, layer) {
  return page.locator(`canvas.${layer}`).evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let [count, x, y] = [0, 0, 0];
    for (let pixel = 0; pixel < data.length / 4; pixel++) {
      if (data[4 * pixel + 3] === 0) continue;
      count++;
      x += pixel % canvas.width;
      y += Math.floor(pixel / canvas.width);
    }
    return { count, x: x / count, y: y / count };
  });
}

/** Which way the arrows on a level line point: 1 for right, -1 for left. Each begins broad and tapers. */
export function arrowsPoint(page, layer) {
  return page.locator(`canvas.${layer}`).evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const heights = new Array(canvas.width).fill(0);
    for (let pixel = 0; pixel < data.length / 4; pixel++) heights[pixel % canvas.width] += data[4 * pixel + 3] / 255;
    return Math.sign(Math.round(heights.slice(1).reduce((sum, height, x) => sum + (height - heights[x]) ** 3, 0) / 100));
  });
}

/** The part of the address that names the selection. */
export function placeOf(page) {
  return page.evaluate(() => Object.fromEntries(new URLSearchParams(location.hash.slice(1))));
}

export function overflowsSideways(page) {
  return page.evaluate(() => document.documentElement.scrollWidth > innerWidth);
}

export function isOnFirstScreen(page, selector) {
  return page.locator(selector).first().evaluate((found) => found.getBoundingClientRect().bottom + scrollY <= innerHeight);
}
