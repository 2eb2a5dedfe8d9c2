import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import addFormats from "ajv-formats";
import Ajv from "ajv/dist/2020.js";
import { HARBOR, HARBOR_QUERY, detect } from "./support.js";

const schema = JSON.parse(readFileSync(new URL("../../schema/event.schema.json", import.meta.url), "utf8"));
const validate = addFormats(new Ajv()).compile(schema);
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
