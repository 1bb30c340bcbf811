// Every page works without this. It adds the reader's zone, a chart's values, and refreshing.
"use strict";

const REFRESH_MS = 5000;
const MIDNIGHT = new Date().setHours(0, 0, 0, 0);
const DAY = { month: "short", day: "numeric" };
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const SECOND = { ...CLOCK, second: "2-digit" };
const [day, clock, second, minuteOfDay, secondOfDay, minuteOfYear] = [
  DAY, CLOCK, SECOND, { ...DAY, ...CLOCK }, { ...DAY, ...SECOND }, { year: "numeric", ...DAY, ...CLOCK },
].map((parts) => new Intl.DateTimeFormat(undefined, parts));

// Times

function showLocalTimes(root) {
  for (const element of root.querySelectorAll("time")) {
    const time = new Date(element.dateTime);
    if (isNaN(time)) continue;
    const isThisYear = time.getFullYear() === new Date().getFullYear();
    element.title = element.textContent;
    element.textContent = (isThisYear ? minuteOfDay : minuteOfYear).format(time);
  }
  for (const tick of root.querySelectorAll("[data-time]")) {
    const form = [day, clock, second][tick.textContent.split(":").length - 1];
    const time = Number(tick.dataset.time);
    tick.textContent = (form === clock && clock.format(time) === clock.format(MIDNIGHT) ? day : form).format(time);
  }
  for (const zone of root.querySelectorAll(".zone")) {
    zone.textContent = clock.resolvedOptions().timeZone;
  }
}

// Charts

function addCursor(plot) {
  const points = JSON.parse(plot.dataset.points);
  const cursor = plot.querySelector(".cursor");
  const [line, dot] = cursor.children;
  const output = plot.closest("figure").querySelector("output");
  let current = points.findLastIndex(([, y]) => y !== null);

  function show(index) {
    current = Math.max(0, Math.min(index, points.length - 1));
    const [x, y, time, reading, low, high] = points[current];
    // Enough digits to tell the band's edges apart.
    const digits = Math.min(4 + Math.max(0, Math.log10(Math.abs(high) / (high - low)) | 0), 7);
    const short = (value) => String(Number(value.toPrecision(low === null ? 7 : digits)));
    const words = [secondOfDay.format(time)];
    if (reading !== null) words.push(short(reading));
    if (low !== null) words.push(`expected ${short(low)} to ${short(high)}`);
    output.value = words.join(" · ");
    line.setAttribute("x1", `${x}%`);
    line.setAttribute("x2", `${x}%`);
    dot.setAttribute("cx", `${x}%`);
    dot.setAttribute("cy", `${y ?? 0}%`);
    dot.setAttribute("r", y === null ? 0 : 4);
    cursor.setAttribute("visibility", "visible");
  }

  function showNearest(event) {
    const box = plot.querySelector(".axis").getBoundingClientRect();
    const distances = points.map(([x]) => Math.abs(x - (100 * (event.clientX - box.left)) / box.width));
    show(distances.indexOf(Math.min(...distances)));
  }

  function hide() {
    cursor.setAttribute("visibility", "hidden");
    output.value = "";
  }

  plot.addEventListener("pointerdown", showNearest);
  plot.addEventListener("pointermove", showNearest);
  plot.addEventListener("pointerleave", () => plot === document.activeElement || hide());
  plot.addEventListener("focus", () => show(current));
  plot.addEventListener("blur", hide);
  plot.addEventListener("keydown", (event) => {
    const step = event.shiftKey ? 10 : 1;
    const to = { ArrowLeft: current - step, ArrowRight: current + step, Home: 0, End: Infinity }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    show(to);
  });
}

// Refreshing

// Each live region's HTML as the server last sent it.
const sent = new Map();

function enliven(root) {
  showLocalTimes(root);
  root.querySelectorAll(".plot").forEach(addCursor);
}

function isInUse(region) {
  const selection = getSelection();
  const isSelected = !selection.isCollapsed && selection.containsNode(region, true);
  return isSelected || region.querySelector(".plot:hover, .plot:focus-visible") !== null;
}

// Replace a region's content, and keep the reader's focus and place.
function update(region, fresh) {
  const focused = region.contains(document.activeElement) ? document.activeElement : null;
  const { scrollX, scrollY } = window;
  const isAbove = region.getBoundingClientRect().bottom < 0;
  const height = region.offsetHeight;
  sent.set(region.id, fresh.innerHTML);
  region.replaceChildren(...fresh.childNodes);
  enliven(region);
  scrollTo(scrollX, scrollY + (isAbove ? region.offsetHeight - height : 0));
  const nameOf = (element) => element.id || element.getAttribute("href");
  if (focused) {
    const same = [...region.querySelectorAll("a, button")].find((each) => nameOf(each) === nameOf(focused));
    same?.focus({ preventScroll: true });
  }
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(2 * REFRESH_MS) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const isWaiting = (each) => each.querySelector("[data-waiting]") !== null;
  if (response.status === 401 || (response.ok && isWaiting(document))) return location.reload();
  if (response.status >= 500 && !(isWaiting(page) && isWaiting(document))) throw new Error(response.statusText);
  document.title = page.title;
  for (const region of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(region.id);
    if (fresh && fresh.innerHTML !== sent.get(region.id) && !isInUse(region)) update(region, fresh);
  }
}

async function keepFresh() {
  if (!document.hidden) {
    const isOffline = await refresh().then(() => false, () => true);
    document.getElementById("offline").hidden = !isOffline;
    document.body.classList.toggle("offline", isOffline);
  }
  setTimeout(keepFresh, REFRESH_MS);
}

document.querySelectorAll("[data-live]").forEach((region) => sent.set(region.id, region.innerHTML));
enliven(document);
if (sent.size) setTimeout(keepFresh, REFRESH_MS);
