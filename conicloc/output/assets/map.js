// Pan, zoom, hover and the choice of layer. The map is drawn without this script, and all its data is in the SVG.
document.querySelectorAll(".map").forEach((figure) => {
  const [svg, tip, highlight, chooser] = ["svg", ".tip", ".highlight", "select"].map((s) => figure.querySelector(s));
  const all = (selector) => [...figure.querySelectorAll(selector)];
  const numbers = (text) => text.match(/-?[\d.]+(e[-+]?\d+)?/g).map(Number);
  const REACH = 7; // pixels
  const DEEPEST_ZOOM = 200;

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
    const isSite = element.parentNode.matches(".site, .second-site, .supplier");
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

  function zoom(factor, at = { x: view.x + view.width / 2, y: view.y + view.height / 2 }) {
    const scale = clamp((factor * view.width) / whole.width, 1 / DEEPEST_ZOOM, 1);
    const change = (scale * whole.width) / view.width;
    view.width = scale * whole.width;
    view.height = scale * whole.height;
    figure.querySelector(".labels").style.setProperty("--zoom", scale);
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

  function show(item, event) {
    tip.hidden = !item;
    const own = item ? (item.lanes?.filter(isOn) ?? [item]) : [];
    highlight.setAttribute("d", own.map((lane) => lane.path).join(""));
    if (!item) return;
    const served = own.filter((lane) => lane.start === item && lane.end && lane.element.matches(".lanes *"));
    const lines = [...item.lines, ...served.map((lane) => `Served by: ${lane.end.lines[0]}`)];
    if (item.element.matches(".unserved")) lines.push("Not served");
    tip.replaceChildren(...lines.map((textContent) => Object.assign(document.createElement("div"), { textContent })));
    const box = svg.getBoundingClientRect();
    const [x, y] = [event.clientX - box.left, event.clientY - box.top];
    tip.style.left = `${Math.max(x + tip.offsetWidth + 14 < box.width ? x + 14 : x - tip.offsetWidth - 14, 0)}px`;
    tip.style.top = `${Math.max(Math.min(y + 14, box.height - tip.offsetHeight - 4), 0)}px`;
  }

  let grip = null;
  svg.addEventListener("pointerdown", (event) => {
    grip = locate(event);
    svg.setPointerCapture(event.pointerId);
    show(find(grip), event);
  });
  svg.addEventListener("lostpointercapture", () => (grip = null));
  svg.addEventListener("pointermove", (event) => {
    const at = locate(event);
    if (grip) moveTo(view.x + grip.x - at.x, view.y + grip.y - at.y);
    else show(find(at), event);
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
});
