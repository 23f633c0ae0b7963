// The picture: a divider between before and after, which zoom and pan together.
const stage = document.querySelector(".stage");
const divider = stage.querySelector("input");
const width = Number(stage.dataset.width);
const MOST_PIXELS = 16, STEP = 1.5;
// The zoom is 1 when the picture fits. Its corner is counted in sizes of the stage.
let zoom = 1, across = 0, down = 0;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const actualSize = () => width / stage.clientWidth;

function show() {
  across = clamp(across, 1 - zoom, 0);
  down = clamp(down, 1 - zoom, 0);
  for (const [name, value] of Object.entries({zoom, across, down, at: divider.value / 100}))
    stage.style.setProperty(`--${name}`, value);
  stage.classList.toggle("zoomed", zoom > 1);
  stage.classList.toggle("pixels", zoom >= 2 * actualSize());
  document.querySelector(".tools output").value = `${Math.round(100 * zoom / actualSize())}%`;
}

function zoomBy(factor, [x, y] = [0.5, 0.5]) {
  const next = clamp(zoom * factor, Math.min(1, actualSize()), Math.max(MOST_PIXELS * actualSize(), 2));
  across = x - (x - across) * next / zoom;
  down = y - (y - down) * next / zoom;
  zoom = next;
  show();
}

function panBy(x, y) {
  across += x;
  down += y;
  show();
}

function place(event) {
  const box = stage.getBoundingClientRect();
  return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
}

const actions = {
  in: () => zoomBy(STEP),
  out: () => zoomBy(1 / STEP),
  fit: () => zoomBy(1 / zoom),
  actual: () => zoomBy(actualSize() / zoom),
};
const keys = {
  "+": actions.in, "=": actions.in, "-": actions.out, 0: actions.fit, 1: actions.actual,
  ArrowLeft: () => panBy(0.1, 0), ArrowRight: () => panBy(-0.1, 0),
  ArrowUp: () => panBy(0, 0.1), ArrowDown: () => panBy(0, -0.1),
};
for (const button of document.querySelectorAll(".tools button"))
  button.addEventListener("click", actions[button.value]);

stage.addEventListener("keydown", event => {
  const isArrow = event.key.startsWith("Arrow");
  if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
  if (isArrow && (event.target === divider || zoom <= 1)) return;
  event.preventDefault();
  keys[event.key]();
});
stage.addEventListener("wheel", event => {
  // Otherwise the wheel scrolls the page, as everywhere.
  if (!event.ctrlKey && zoom <= 1) return;
  event.preventDefault();
  zoomBy(Math.exp(-clamp(event.deltaY, -100, 100) / 300), place(event));
}, {passive: false});
stage.addEventListener("dblclick", event => zoomBy(2, place(event)));

// One finger pans, or moves the divider if it holds that or there is nothing to pan. Two zoom.
const fingers = new Map();
let holdsDivider = false;

function moveDivider(event) {
  divider.value = 100 * place(event)[0];
  show();
}

stage.addEventListener("pointerdown", event => {
  if (event.button) return;
  stage.setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, place(event));
  holdsDivider = fingers.size === 1 && (zoom <= 1 || event.target.matches(".handle"));
});
stage.addEventListener("pointermove", event => {
  if (!fingers.has(event.pointerId)) return;
  const before = fingers.get(event.pointerId), now = place(event);
  fingers.set(event.pointerId, now);
  const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
  const apart = ([x, y]) => Math.hypot((x - other[0]) * stage.clientWidth, (y - other[1]) * stage.clientHeight);
  if (other) zoomBy(apart(now) / (apart(before) || 1), other);
  else if (holdsDivider) moveDivider(event);
  else panBy(now[0] - before[0], now[1] - before[1]);
});
for (const end of ["pointerup", "pointercancel"])
  stage.addEventListener(end, event => fingers.delete(event.pointerId));

divider.addEventListener("input", show);
window.addEventListener("resize", show);
document.querySelector(".ends select")?.addEventListener("change", event =>
  stage.querySelectorAll(".after").forEach((image, index) =>
    image.hidden = index !== event.target.selectedIndex));
show();
