// The time slider, which plays.

import { byId, control, element } from "./dom.js";
import { formatCount, formatMoment, roundDown } from "./format.js";

/** @typedef {{ start: number, end: number }} Span */

const BARS = 160;

export class Player {
  /**
   * @param {Span} span
   * @param {Span[]} journeys shown as a histogram behind the slider
   * @param {() => void} onTime
   */
  constructor(span, journeys, onTime) {
    this.span = span;
    /** What Play plays. */
    this.clip = span;
    this.onTime = onTime;
    this.time = span.start;
    this.request = 0;
    this.button = byId("play");
    this.slider = control("slider", HTMLInputElement);
    this.speed = control("speed", HTMLSelectElement);
    this.slider.max = String(span.end - span.start);
    this.slider.oninput = () => this.seek(span.start + this.slider.valueAsNumber);
    this.slider.onkeydown = (event) => {
      // The slider's own step is a millisecond.
      const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!direction) return;
      event.preventDefault();
      this.seek(this.time + (direction * Number(this.speed.value) * 1000) / 4);
    };
    this.button.onclick = () => (this.request ? this.pause() : this.play());
    const fastest = Math.max(1, (span.end - span.start) / 10_000);
    for (let speed = 1; speed <= fastest; speed = roundDown(speed * 2.6)) {
      this.speed.add(new Option(`${formatCount(speed)}×`, String(speed)));
    }
    this.cue(span);
    this.showActivity(journeys);
  }

  /** @param {Span[]} journeys */
  showActivity(journeys) {
    const { start, end } = this.span;
    const counts = new Array(BARS).fill(0);
    const barOf = (/** @type {number} */ time) => Math.min(BARS - 1, Math.floor(((time - start) / (end - start || 1)) * BARS));
    for (const journey of journeys) {
      for (let bar = barOf(journey.start); bar <= barOf(journey.end); bar++) counts[bar]++;
    }
    const most = Math.max(1, ...counts);
    const bars = counts.map((count) => {
      const bar = element("i");
      bar.style.height = `${(100 * count) / most}%`;
      return bar;
    });
    byId("activity").replaceChildren(...bars);
  }

  /**
   * Makes a span the one to play, at a speed at which it takes about twenty seconds.
   * @param {Span} span
   */
  cue({ start, end }) {
    this.clip = { start, end };
    this.speed.value = String(roundDown(Math.max(1, (end - start) / 15_000)));
  }

  /** @param {number} time */
  seek(time) {
    this.time = Math.min(this.span.end, Math.max(this.span.start, time));
    this.slider.valueAsNumber = this.time - this.span.start;
    this.slider.ariaValueText = byId("clock").textContent = `${formatMoment(this.time)} UTC`;
    this.onTime();
  }

  play() {
    if (this.time === this.clip.end || this.time === this.span.end) this.seek(this.clip.start);
    let before = performance.now();
    const advance = () => {
      const now = performance.now();
      // Whoever has moved the slider past the clip wants to see the rest.
      const stop = Math.min(this.span.end, this.time <= this.clip.end ? this.clip.end : Infinity);
      // A tab that was hidden goes on from where it was.
      this.seek(Math.min(stop, this.time + Math.min(now - before, 250) * Number(this.speed.value)));
      before = now;
      if (this.time >= stop) this.pause();
      else this.request = requestAnimationFrame(advance);
    };
    this.request = requestAnimationFrame(advance);
    this.button.ariaLabel = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.request);
    this.request = 0;
    this.button.ariaLabel = "Play";
  }
}
