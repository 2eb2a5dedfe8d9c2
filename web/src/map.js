// The Leaflet map, its projection, and the canvases that both pages paint on.

import { element } from "./dom.js";
import { formatLength, roundDown } from "./format.js";
import { groundPainter, legend } from "./ground.js";

/** @import { Coordinates } from "./format.js" */
/** @import { Layers } from "./ground.js" */
/** @typedef {[number, number]} Point */
/**
 * A canvas ready to paint. A projected point lies at `x * scale - left`, `y * scale - top`.
 * @typedef {object} Frame
 * @property {CanvasRenderingContext2D} pen
 * @property {number} scale
 * @property {number} left
 * @property {number} top
 * @property {number} width
 * @property {number} height
 */

const RADIANS = Math.PI / 180;
const METRES_PER_DEGREE = 111_694;
const MERCATOR_LIMIT = 85;

/**
 * Picks a plane in which the sample has no seam: Mercator about its own meridian, or the view from above a pole.
 * @param {Coordinates} coordinates
 * @param {Point[]} sample
 * @returns {{ crs: L.CRS, place: (x: number, y: number) => L.LatLng }}
 */
function chooseProjection(coordinates, sample) {
  if (coordinates === "planar") return { crs: L.CRS.Simple, place: (x, y) => L.latLng(y, x) };
  const pole = Math.sign(sample.find(([, lat]) => Math.abs(lat) > MERCATOR_LIMIT)?.[1] ?? 0);
  if (pole && sample.every(([, lat]) => lat * pole > 45)) {
    return {
      crs: L.CRS.Simple,
      place(lon, lat) {
        const radius = (90 - lat * pole) * METRES_PER_DEGREE;
        return L.latLng(-pole * radius * Math.cos(lon * RADIANS), radius * Math.sin(lon * RADIANS));
      },
    };
  }
  const sum = (/** @type {(angle: number) => number} */ part) =>
    sample.reduce((total, [lon]) => total + part(lon * RADIANS), 0);
  const meridian = Math.atan2(sum(Math.sin), sum(Math.cos)) / RADIANS;
  return { crs: L.CRS.EPSG3857, place: (lon, lat) => L.latLng(lat, lon - 360 * Math.round((lon - meridian) / 360)) };
}

export class ConvoyMap {
  /**
   * @param {HTMLElement} container
   * @param {{ coordinates: Coordinates, layers: Layers, marks: [string, string][] }} settings `marks` are for the legend
   * @param {Point[]} sample positions that show where the data lies
   */
  constructor(container, { coordinates, layers, marks }, sample) {
    const { tiles } = layers;
    const { crs, place } = chooseProjection(coordinates, sample);
    this.crs = crs;
    this.place = place;
    const flat = crs === L.CRS.Simple;
    this.leaflet = L.map(container, {
      crs,
      minZoom: flat ? -30 : 0,
      maxZoom: flat ? 30 : 23,
      zoomSnap: 0.25,
      zoomAnimation: false,
      attributionControl: false,
    }).setView([0, 0], 0);
    this.addCanvas("ground", groundPainter(layers, (x, y) => this.project(x, y)));
    if (tiles && !flat) {
      const layer = L.tileLayer(tiles.url, { maxNativeZoom: 19, maxZoom: 23, className: "base-tiles" });
      // Not before the page has fitted the view to its data.
      setTimeout(() => layer.addTo(this.leaflet));
      if (tiles.credit) this.addControl("bottomright", element("div", "credit", tiles.credit));
    } else {
      this.addCanvas("grid", (frame) => this.paintGrid(frame, flat && coordinates === "lonlat"));
    }
    this.addControl("bottomright", legend(marks, layers));
    this.addScaleBar(coordinates);
    new ResizeObserver(() => this.leaflet.invalidateSize()).observe(container);
  }

  /**
   * A position in the plane that `Frame` scales.
   * @param {number} x
   * @param {number} y
   * @returns {Point}
   */
  project(x, y) {
    const point = this.crs.latLngToPoint(this.place(x, y), 0);
    return [point.x, point.y];
  }

  /**
   * @param {Point[]} points projected
   * @param {number} leastSpan the least length to show, so that a group at rest is not blown up
   */
  fit(points, leastSpan) {
    if (points.length === 0) return;
    const bounds = L.latLngBounds(points.map(([x, y]) => this.crs.pointToLatLng(L.point(x, y), 0)));
    const centre = bounds.getCenter();
    const half = leastSpan / 2 / (this.crs === L.CRS.Simple ? 1 : METRES_PER_DEGREE);
    bounds.extend([centre.lat - half, centre.lng]).extend([centre.lat + half, centre.lng]);
    this.leaflet.invalidateSize().fitBounds(bounds, { padding: [36, 36], animate: false });
  }

  /**
   * Adds a canvas that is painted again whenever the view changes.
   * @param {string} name
   * @param {(frame: Frame) => void} paint
   * @returns {() => void} paints it again
   */
  addCanvas(name, paint) {
    const map = this.leaflet;
    const canvas = element("canvas", `layer ${name}`);
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    map.getPanes().overlayPane.append(canvas);
    let corner = map.getCenter();
    let zoom = map.getZoom();
    const repaint = () => {
      const { x: width, y: height } = map.getSize();
      const density = Math.min(devicePixelRatio, 2);
      const origin = map.containerPointToLayerPoint([0, 0]);
      corner = map.layerPointToLatLng(origin);
      zoom = map.getZoom();
      L.DomUtil.setTransform(canvas, origin, 1);
      Object.assign(canvas, { width: width * density, height: height * density });
      Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
      pen.scale(density, density);
      pen.lineJoin = pen.lineCap = "round";
      const { x: left, y: top } = origin.add(map.getPixelOrigin());
      paint({ pen, scale: 2 ** zoom, left, top, width, height });
    };
    // While a pinch lasts, the old picture is stretched.
    map.on("zoom", () => L.DomUtil.setTransform(canvas, map.latLngToLayerPoint(corner), 2 ** (map.getZoom() - zoom)));
    map.on("moveend", repaint);
    return repaint;
  }

  /**
   * @param {L.ControlPosition} position
   * @param {HTMLElement} content
   */
  addControl(position, content) {
    L.DomEvent.disableClickPropagation(content);
    Object.assign(new L.Control({ position }), { onAdd: () => content }).addTo(this.leaflet);
  }

  /**
   * Leaflet's own bar would call a planar unit a metre.
   * @param {Coordinates} coordinates
   */
  addScaleBar(coordinates) {
    const map = this.leaflet;
    const bar = element("div", "scale-bar");
    this.addControl("bottomleft", bar);
    map.on("moveend", () => {
      const middle = map.getSize().y / 2;
      const widest = map.distance(map.containerPointToLatLng([0, middle]), map.containerPointToLatLng([120, middle]));
      const length = roundDown(widest);
      const unit = coordinates === "planar" ? ` unit${length === 1 ? "" : "s"}` : "";
      bar.style.width = `${(120 * length) / widest}px`;
      bar.textContent = formatLength(length, coordinates) + unit;
    });
  }

  /**
   * Lines of equal coordinate, which stand in for base tiles.
   * @param {Frame} frame
   * @param {boolean} polar the axes are not the data's own, so they get no labels
   */
  paintGrid({ pen, width, height }, polar) {
    const map = this.leaflet;
    const view = map.getBounds();
    const geographic = this.crs !== L.CRS.Simple;
    const step = roundDown((view.getEast() - view.getWest()) * (260 / width));
    if (!(step > 0)) return;
    const label = (/** @type {number} */ value, /** @type {string} */ sides) => {
      const digits = Math.min(20, Math.max(0, -Math.floor(Math.log10(step))));
      if (!geographic) return polar ? "" : value.toFixed(digits);
      const angle = value - 360 * Math.round(value / 360);
      return `${Math.abs(angle).toFixed(digits)}°${sides[angle < 0 ? 1 : 0]}`;
    };
    Object.assign(pen, { strokeStyle: "#1b253012", fillStyle: "#76828e", font: "10px system-ui, sans-serif" });
    pen.beginPath();
    for (let line = Math.ceil(view.getWest() / step); line * step < view.getEast(); line++) {
      const x = map.latLngToContainerPoint([view.getNorth(), line * step]).x + 0.5;
      pen.moveTo(x, 0);
      pen.lineTo(x, height);
      if (x > 50 && x < width - 140) pen.fillText(label(line * step, "EW"), x + 4, 13);
    }
    pen.textAlign = "right";
    for (let line = Math.ceil(view.getSouth() / step); line * step < view.getNorth(); line++) {
      if (geographic && Math.abs(line * step) > MERCATOR_LIMIT) continue;
      const y = map.latLngToContainerPoint([line * step, view.getWest()]).y + 0.5;
      pen.moveTo(0, y);
      pen.lineTo(width, y);
      if (y > 64) pen.fillText(label(line * step, "NS"), width - 5, y - 4);
    }
    pen.stroke();
  }

  /**
   * Calls back with the item whose point is under a click, and names that item while the pointer is over it.
   * @template Item
   * @param {() => Iterable<[Point, Item]>} targets projected points; of two as near, the first wins
   * @param {(item: Item) => string} describe
   * @param {(item: Item) => void} pick
   */
  onPick(targets, describe, pick) {
    const map = this.leaflet;
    const nearest = (/** @type {L.LeafletMouseEvent} */ event) => {
      const pointer = this.crs.latLngToPoint(event.latlng, 0);
      let reach = 14 / 2 ** map.getZoom();
      let found;
      for (const [[x, y], item] of targets()) {
        const distance = Math.hypot(x - pointer.x, y - pointer.y);
        if (distance < reach) [reach, found] = [distance, item];
      }
      return found;
    };
    const tip = L.tooltip({ direction: "top", offset: [0, -8] });
    map.on("click", (event) => {
      const item = nearest(event);
      if (item !== undefined) pick(item);
    });
    map.on("mousemove", (event) => {
      const item = nearest(event);
      map.getContainer().style.cursor = item === undefined ? "" : "pointer";
      if (item === undefined) tip.remove();
      else tip.setLatLng(event.latlng).setContent(element("span", "", describe(item))).addTo(map);
    });
    map.on("mouseout movestart", () => tip.remove());
  }
}
