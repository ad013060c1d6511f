// Pointers on a panel: hover, tap, drag, pinch and wheel. Points are (y, x) within the panel.

const SLIP = 5; // pixels that a tap may move

export function followGestures(canvas, { hover, tap, pan, zoom, takesWheel }) {
  const pressed = new Map();
  let travelled = 0;
  const pointOf = (event) => {
    const box = canvas.getBoundingClientRect();
    return [event.clientY - box.top, event.clientX - box.left];
  };
  const on = (name, handler) => canvas.addEventListener(name, handler, { passive: false });

  on("pointerdown", (event) => {
    if (event.button) return;
    travelled = pressed.size ? Infinity : 0;
    pressed.set(event.pointerId, pointOf(event));
    canvas.setPointerCapture(event.pointerId);
  });
  on("pointermove", (event) => {
    const [before, now] = [pressed.get(event.pointerId), pointOf(event)];
    if (before) {
      const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
      const apart = (one, two) => Math.hypot(one[0] - two[0], one[1] - two[1]);
      if (other) zoom(apart(now, other) / (apart(before, other) || 1), ...other);
      else pan(now[0] - before[0], now[1] - before[1]);
      travelled += apart(before, now);
      pressed.set(event.pointerId, now);
    }
    hover(now);
  });
  on("pointerup", (event) => {
    if (pressed.delete(event.pointerId) && travelled < SLIP) tap(pointOf(event));
  });
  on("pointercancel", (event) => pressed.delete(event.pointerId));
  on("pointerleave", (event) => event.pointerType === "mouse" && hover(null));
  on("wheel", (event) => {
    if (!event.ctrlKey && !takesWheel()) return;
    event.preventDefault();
    const lines = event.deltaMode ? event.deltaY : event.deltaY / 33;
    zoom(2 ** (-lines / (event.ctrlKey ? 2 : 6)), ...pointOf(event));
    hover(pointOf(event));
  });
}
