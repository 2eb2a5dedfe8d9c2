import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import addFormats from "ajv-formats";
import Ajv from "ajv/dist/2020.js";
import { HARBOR, HARBOR_QUERY, detect } from "./support.js";

const read = (name) => JSON.parse(readFileSync(new URL(`../../schema/${name}.schema.json`, import.meta.url), "utf8"));
const compile = (schema) => addFormats(new Ajv()).compile(schema);
const schema = read("event");
const validate = compile(schema);
const parse = (lines) => lines.trim().split("\n").map((line) => JSON.parse(line));
const events = parse(detect([HARBOR, ...HARBOR_QUERY, "--events"]));

test("every event is valid, and has no property that the schema lacks", () => {
  const planar = parse(detect("- -m 2 -k 1 -e 2 --tick 0.4s --events".split(" "), "id,time,x,y\na,0.4,0,0\nb,0.4,0,1\n"));
  assert.equal(events.length + planar.length, 272);
  for (const event of [...events, ...planar, { ...events[0], partition: 2 }]) {
    assert.ok(validate(event), JSON.stringify(validate.errors));
    assert.deepEqual(Object.keys(event).filter((name) => !(name in schema.properties)), []);
  }
});

test("a wrong event is not", () => {
  const ended = events.find(({ event }) => event === "ended");
  const faults = [{ end: undefined }, { event: "started" }, { id: "7" }, { members: ["a"] }, { start: 0 }, { position: [1] }];
  for (const fault of faults) assert.ok(!validate({ ...ended, ...fault }), Object.keys(fault)[0]);
});

test("every encounter is valid, and a wrong one is not", () => {
  const own = read("encounter");
  const isValid = compile(own);
  const names = ["--attributes", HARBOR.replace("harbor.csv", "harbor-names.csv")];
  const ships = parse(detect([HARBOR, ...names, ..."--encounters --events -e 100m -k 30 --journey-gap 5min".split(" ")]));
  const brief = parse(detect("- --encounters -k 1 -e 2 --tick 1s".split(" "), "id,time,x,y\na,1,0,0\nb,1,0,1\n"));
  assert.ok(ships.length > 100);
  assert.equal(brief[0].mean_speed, null);
  for (const encounter of [...ships, ...brief]) {
    assert.ok(isValid(encounter), JSON.stringify(isValid.errors));
    assert.deepEqual(Object.keys(encounter).filter((name) => !(name in own.properties)), []);
  }
  for (const fault of [{ a: undefined }, { reports: [1] }, { event: "started" }]) assert.ok(!isValid({ ...brief[0], ...fault }));
});
