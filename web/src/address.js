// Keeps the selection in the address's fragment, so that it can be sent on, and outlasts a reload.

/** @typedef {{ journey?: string, convoy?: string, search?: string }} Place */

/** @param {Place} place */
export function writeAddress(place) {
  const fragment = String(new URLSearchParams(Object.entries(place).filter(([, value]) => value)));
  if (fragment === location.hash.slice(1)) return;
  try {
    history.replaceState(null, "", `#${fragment}`);
  } catch {
    // A notebook shows the report in a frame that has no address of its own.
  }
}

/**
 * Calls back with what the address names: now, and whenever the user changes it.
 * @param {(place: Place) => void} go
 */
export function onAddress(go) {
  const read = () => go(Object.fromEntries(new URLSearchParams(location.hash.slice(1))));
  addEventListener("hashchange", read);
  read();
}
