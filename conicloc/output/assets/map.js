// Pan, zoom, hover, selection and the choice of layer, by pointer and by keyboard.
// The map is drawn without this script, and all its data is in the SVG.
document.querySelectorAll(".map").forEach((figure) => {
  const [svg, tip, panel, highlight, ring, chooser] = ["svg", ".tip", ".selection", ".highlight", ".ring", "select"].map((s) => figure.querySelector(s));
  const all = (selector) => [...figure.querySelectorAll(selector)];
  const numbers = (text) => text.match(/-?[\d.]+(e[-+]?\d+)?/g).map(Number);
  const REACH = 7; // pixels
  const LABEL_SIZE = 12; // pixels
  const DEEPEST_ZOOM = 200;
  const MOST_TAB_STOPS = 45;
  let selected = null;

  // The browser's own tooltip would cover ours, so each title is taken out.
  function takeTitle(element) {
    const title = element.querySelector("title");
    title.remove();
    return title.textContent.split("\n");
  }

  const places = new Map();
  for (const element of all(".place")) {
    const mark = element.lastElementChild;
    const [x, y] = numbers(mark.getAttribute("d"));
    const radius = mark.getAttribute("stroke-width") / 2;
    const isSite = element.parentNode.matches(".site, .second-site, .supplier, .closing");
    places.set(element.dataset.number, { element, x, y, radius, isSite, lines: takeTitle(element), lanes: [] });
  }
  const lanes = all("path.lane").map((element) => {
    const [start, end] = element.dataset.ends.split(" ").map((number) => places.get(number));
    const path = element.getAttribute("d");
    const lane = { element, start, end, path, points: numbers(path), lines: takeTitle(element) };
    for (const place of [start, end]) place?.lanes.push(lane);
    return lane;
  });
  const isOn = (lane) => !lane.element.classList.contains("off");

  chooser?.addEventListener("change", () => {
    for (const lane of lanes.filter((each) => each.element.dataset.layers)) {
      lane.element.classList.toggle("off", !lane.element.dataset.layers.split(" ").includes(chooser.value));
      if (isOn(lane)) lane.start.element.setAttribute("color", lane.element.getAttribute("color"));
    }
    for (const { element, lanes } of places.values()) {
      if (element.matches(".customer *") && lanes.length) element.classList.toggle("unserved", !lanes.some(isOn));
    }
    select(selected);
  });

  const view = svg.viewBox.baseVal;
  const whole = { width: view.width, height: view.height };
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const pixel = () => view.width / svg.getBoundingClientRect().width;
  const locate = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

  function moveTo(x, y) {
    view.x = clamp(x, 0, whole.width - view.width);
    view.y = clamp(y, 0, whole.height - view.height);
    show(null);
  }

  // Show the set of labels that was laid out for the nearest smaller width.
  function fitLabels() {
    const sets = all(".labels");
    const width = whole.width / pixel();
    const fitting = sets.findLast((set) => set.dataset.width <= width) ?? sets[0];
    for (const set of sets) set.classList.toggle("fitting", set === fitting);
    svg.style.setProperty("--fitted", `${LABEL_SIZE * pixel()}px`);
  }

  function zoom(factor, at = { x: view.x + view.width / 2, y: view.y + view.height / 2 }) {
    const scale = clamp((factor * view.width) / whole.width, 1 / DEEPEST_ZOOM, 1);
    const change = (scale * whole.width) / view.width;
    view.width = scale * whole.width;
    view.height = scale * whole.height;
    fitLabels();
    figure.classList.toggle("zoomed", scale < 1);
    moveTo(at.x - (at.x - view.x) * change, at.y - (at.y - view.y) * change);
  }

  function distanceToLane({ points }, { x, y }) {
    let least = Infinity;
    for (let k = 0; k < points.length; k += 4) {
      const [px, py] = [x - points[k], y - points[k + 1]];
      const [dx, dy] = [points[k + 2] - points[k], points[k + 3] - points[k + 1]];
      const along = clamp((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0, 1);
      least = Math.min(least, Math.hypot(px - along * dx, py - along * dy));
    }
    return least;
  }

  function nearest(items, distance) {
    let [best, least] = [null, REACH];
    for (const item of items) {
      const away = distance(item);
      if (away < least) [best, least] = [item, away];
    }
    return best;
  }

  // An open site lies on top, so it wins wherever the pointer is on it.
  function find(at) {
    const unit = pixel();
    const toPlace = (place) => {
      const away = Math.hypot(place.x - at.x, place.y - at.y) / unit;
      return place.isSite && away < place.radius + 2 ? away - 100 : away - place.radius / 2;
    };
    return nearest(places.values(), toPlace) ?? nearest(lanes.filter(isOn), (lane) => distanceToLane(lane, at) / unit);
  }

  const lanesOf = (item) => (item ? (item.lanes?.filter(isOn) ?? [item]) : []);

  function describe(item) {
    const lines = [...item.lines];
    const figures = item.element.dataset.figures?.split("\t")[chooser.value];
    if (figures !== undefined) {
      const layer = `${chooser.parentNode.firstChild.textContent.trim()} ${chooser.selectedOptions[0].text}`;
      lines.splice(2, 0, layer, ...figures.split("\n").filter(Boolean));
    }
    const served = lanesOf(item).filter((lane) => lane.start === item && lane.end && lane.element.matches(".lanes *"));
    lines.push(...served.map((lane) => `Served by: ${lane.end.lines[0]}`));
    if (item.element.matches(".unserved")) lines.push("Not served");
    return lines.map((textContent) => create("div", { textContent }));
  }

  // The tooltip of an item, at a point of the window. The selection stays marked while there is none.
  function show(item, { clientX, clientY } = {}) {
    tip.hidden = !item;
    const marked = item ?? selected;
    highlight.setAttribute("d", lanesOf(marked).map((lane) => lane.path).join(""));
    ring.setAttribute("d", marked?.lanes ? `M${marked.x} ${marked.y}h.001` : "");
    if (!item) return;
    tip.replaceChildren(...describe(item));
    const box = svg.getBoundingClientRect();
    const [x, y] = [clientX - box.left, clientY - box.top];
    tip.style.left = `${Math.max(x + tip.offsetWidth + 14 < box.width ? x + 14 : x - tip.offsetWidth - 14, 0)}px`;
    tip.style.top = `${Math.max(Math.min(y + 14, box.height - tip.offsetHeight - 4), 0)}px`;
  }

  function select(item) {
    selected?.element.classList.remove("selected");
    item?.element.classList.add("selected");
    selected = item;
    figure.classList.toggle("selecting", Boolean(item));
    panel.replaceChildren(...(item ? describe(item) : []));
    show(null);
  }
  const toggle = (item) => select(item === selected ? null : item);

  let press = null;
  svg.addEventListener("pointerdown", (event) => {
    press = { grip: locate(event), x: event.clientX, y: event.clientY, dragged: false };
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("pointerup", (event) => press && !press.dragged && toggle(find(locate(event))));
  svg.addEventListener("lostpointercapture", () => (press = null));
  svg.addEventListener("pointermove", (event) => {
    const at = locate(event);
    if (!press) return show(find(at), event);
    press.dragged ||= Math.hypot(event.clientX - press.x, event.clientY - press.y) > REACH;
    if (press.dragged) moveTo(view.x + press.grip.x - at.x, view.y + press.grip.y - at.y);
  });
  svg.addEventListener("mouseleave", () => show(null));
  svg.addEventListener("dblclick", (event) => zoom(event.shiftKey ? 2 : 0.5, locate(event)));
  // The wheel alone scrolls the page. A pinch on a touchpad arrives as Ctrl + wheel.
  svg.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      zoom(2 ** clamp(event.deltaY / 100, -0.5, 0.5), locate(event));
    },
    { passive: false },
  );
  for (const button of all(".zoom button")) button.addEventListener("click", () => zoom(Number(button.dataset.zoom)));
  figure.querySelector(".zoom").hidden = false;

  // Tab stops at the sites. N and P step through every place, sites first.
  const tour = [...places.values()].reverse().sort((a, b) => b.isSite - a.isSite || a.x - b.x);
  const focused = () => places.get(document.activeElement.closest(".map") === figure && document.activeElement.dataset.number);
  const tabbable = tour.filter((place) => place.isSite).length <= MOST_TAB_STOPS;
  for (const place of tour) {
    Object.assign(place.element, { tabIndex: place.isSite && tabbable ? 0 : -1, role: "button" });
    place.element.ariaLabel = place.lines.slice(0, 2).join(", ");
  }
  Object.assign(svg, { tabIndex: 0, role: "application" });
  figure.addEventListener("focusin", ({ target }) => {
    const place = focused();
    if (!place || !target.matches(":focus-visible")) return;
    const outside = place.x < view.x || place.x > view.x + view.width || place.y < view.y || place.y > view.y + view.height;
    if (outside) moveTo(place.x - view.width / 2, place.y - view.height / 2);
    const { x, y } = new DOMPoint(place.x, place.y).matrixTransform(svg.getScreenCTM());
    show(place, { clientX: x, clientY: y });
  });
  figure.addEventListener("focusout", () => show(null));

  const pan = (right, down) => moveTo(view.x + (right * view.width) / 8, view.y + (down * view.height) / 8);
  const step = (by) => tour.at((Math.max(tour.indexOf(focused()), by < 0 ? 0 : -1) + by) % tour.length).element.focus();
  const KEYS = {
    "+": () => zoom(0.5, focused()),
    "=": () => zoom(0.5, focused()),
    "-": () => zoom(2),
    0: () => zoom(Infinity),
    arrowleft: () => pan(-1, 0),
    arrowright: () => pan(1, 0),
    arrowup: () => pan(0, -1),
    arrowdown: () => pan(0, 1),
    n: () => step(1),
    p: () => step(-1),
    enter: () => toggle(focused() ?? null),
    " ": () => toggle(focused() ?? null),
    escape: () => select(null),
  };
  svg.addEventListener("keydown", (event) => {
    const action = KEYS[event.key.toLowerCase()];
    // While the whole map is in view, the arrows scroll the page.
    const idle = event.key.startsWith("Arrow") && !figure.matches(".zoomed");
    if (!action || idle || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });

  figure.classList.add("scripted");
  new ResizeObserver(fitLabels).observe(svg);
  fitLabels();
});
