// Draws /summary once a second. All text goes in through text nodes, so none of it can become markup.

const search = document.querySelector("#search input");

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

/** @param tone "good", "warn", "bad" or "quiet" */
const badge = (tone, text) => element("span", `badge ${tone}`, text);
const lines = (texts) => element("div", "", ...texts.map((text) => element("div", "", text)));
const card = (name, value, ...more) =>
  element("div", "", element("dt", "", name), element("dd", "figure", value), ...more);
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const number = (value) => value.toLocaleString("en");

function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

function span(ms) {
  const seconds = Math.max(0, Math.ceil(ms / 1000));
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** Leaves what has not changed alone, so that a selection survives. */
function show(target, ...children) {
  const next = element("div", "", ...children);
  if (target.innerHTML !== next.innerHTML) target.replaceChildren(...next.childNodes);
}

function showTable(id, headings, rows, whenEmpty, more = 0) {
  // On a narrow screen each row is a list, in which a cell shows its own heading.
  const cellOf = (tag, cell, at) => {
    const node = element(tag, "", cell);
    node.dataset.heading = headings[at];
    return node;
  };
  const row = (tag, cells) => element("tr", "", ...cells.map((cell, at) => cellOf(tag, cell, at)));
  const table = element("table", "", row("th", headings), ...rows.map((cells) => row("td", cells)));
  const note = `${rows.length} of ${number(rows.length + more)} are shown, the worst first. Search to find another.`;
  show(
    document.querySelector(`#${id} > div`),
    ...(more > 0 ? [element("p", "quiet", note)] : []),
    rows.length > 0 ? table : element("p", "quiet", whenEmpty),
  );
}

function showFigures({ requests, cache, configuration, siteCount, time }) {
  const { hit = 0, stale = 0, revalidated = 0, miss = 0 } = requests;
  const asked = hit + stale + revalidated + miss;
  const total = Object.values(requests).reduce((sum, count) => sum + count, 0);
  const loaded = configuration.loadedAt ? `in force for ${span(time - configuration.loadedAt)}` : "none loaded yet";
  const figures = [
    [
      "Hit ratio since the start",
      asked ? percent((hit + stale) / asked) : "none yet",
      `${number(total)} requests in all`,
    ],
    ["Memory", size(cache.memory.bytes), `of ${size(cache.memory.limit)}, ${number(cache.objects)} objects`],
    ...(cache.disk ? [["Disk", size(cache.disk.bytes), `of ${size(cache.disk.limit)}, ${cache.disk.state}`]] : []),
    ["Configuration", `${number(siteCount)} ${siteCount === 1 ? "Site" : "Sites"}`, loaded],
  ];
  const cards = figures.map(([name, value, note]) => card(name, value, element("dd", "quiet", note)));
  show(document.querySelector("#figures"), ...cards);
}

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** A line over the last five minutes, the newest value at the right. It has gaps where there is no value. */
function plot(values, top, slots) {
  const point = (value, at) => `${slots - values.length + at} ${(39 - (38 * value) / (top || 1)).toFixed(1)}`;
  const steps = values.map((value, at) => {
    if (value === undefined) return "";
    return values[at - 1] === undefined ? `M${point(value, at)}h0` : `L${point(value, at)}`;
  });
  return svg(
    "svg",
    { viewBox: `0 0 ${slots} 40`, preserveAspectRatio: "none", "aria-hidden": true },
    svg("path", { d: steps.join("") }),
  );
}

function showPlots({ activity: { samples, intervalMs } }) {
  const perSecond = (count) => (count * 1000) / intervalMs;
  const rate = (value) => `${number(Number(value.toFixed(1)))}/s`;
  const milliseconds = (seconds) => `${number(Number((seconds * 1000).toPrecision(2)))} ms`;
  const series = [
    ["Requests", ({ requests }) => perSecond(requests), rate],
    ["Hit ratio", ({ hitRatio }) => hitRatio, percent, 1],
    ["Errors (5xx)", ({ errors }) => perSecond(errors), rate],
    ["Latency, 95th percentile", ({ latency }) => latency, milliseconds],
  ];
  const cards = series.map(([name, read, format, fixedTop]) => {
    const values = samples.map(read);
    const [latest, peak] = [values.at(-1), Math.max(0, ...values.filter((value) => value !== undefined))];
    const drawn = element(
      "dd",
      name.startsWith("Errors") && peak > 0 ? "plot bad" : "plot",
      plot(values, fixedTop ?? peak, 300_000 / intervalMs),
    );
    return card(
      name,
      latest === undefined ? "–" : format(latest),
      drawn,
      element("dd", "quiet", `5 min, peak ${format(peak)}`),
    );
  });
  show(document.querySelector("#plots"), ...cards);
}

function endpointBadge({ health, failedShare, detainedUntil }, time) {
  if (health === "detained") return badge("bad", `detained, ${span(detainedUntil - time)} left`);
  const tone = { failing: "bad", healthy: "good", idle: "quiet" }[health];
  return tone ? badge(tone, health) : badge("warn", `${percent(failedShare)} failed`);
}

function siteBadge({ requests, errors, isFailing, lacksKeys, hasSickEndpoint }) {
  if (isFailing) return badge("bad", `${percent(errors / requests)} 5xx`);
  if (lacksKeys) return badge("bad", "no keys");
  if (hasSickEndpoint) return badge("warn", "origin trouble");
  return requests > 0 ? badge("good", "healthy") : badge("quiet", "idle");
}

function endpointProblem({ endpoint, site, health, lastError, reason }) {
  const state = health === "faltering" ? "has failed within the last minute" : `is ${health}`;
  return `The endpoint ${endpoint} of ${site} ${state}: ${lastError?.cause ?? reason}`;
}

const listed = ({ first, more }, textOf = String) =>
  first.map(textOf).join(", ") + (more > 0 ? ` and ${number(more)} more` : "");

const limitNames = {
  pending: "too many requests wait for an endpoint (--max-pending-per-endpoint)",
  in_flight_bytes: "the budget for bytes in flight is used up, so bodies pass without being stored",
  connections: "too many client connections are open (--max-connections)",
  memory: "the memory for slow clients is used up",
  http2_resets: "an HTTP/2 client resets too many streams",
  file_descriptors: "it has run out of file descriptors",
};

function showProblems({
  whyUnready,
  configuration: { error },
  shedding,
  failingSites,
  keylessSites,
  sickEndpoints,
  peers,
  cache,
}) {
  const share = ({ site, errors, requests }) => `${site} (${number(errors)} of ${number(requests)})`;
  const unreachable = peers.filter(({ state }) => state === "unreachable").map(({ address }) => address);
  const problems = [
    whyUnready,
    error && `An update was refused, and the last good version stays in force. ${error.message}`,
    ...shedding.map(
      ({ limit, count }) =>
        `The pod is shedding load: ${limitNames[limit] ?? limit}. So far that has happened ${number(count)} times.`,
    ),
    failingSites.first.length > 0 &&
      `These Sites have answered requests with a 5xx within the last minute: ${listed(failingSites, share)}.`,
    keylessSites.first.length > 0 &&
      `These Sites have refused signed URLs within the last minute, since their keys were missing or broken: ${listed(keylessSites)}.`,
    ...sickEndpoints.first.map(endpointProblem),
    sickEndpoints.more > 0 &&
      `In all, ${number(sickEndpoints.first.length + sickEndpoints.more)} endpoints have problems.`,
    unreachable.length > 0 && `These peers do not answer: ${unreachable.join(", ")}.`,
    cache.disk?.state === "failing" && "The disk cache cannot be written. The log gives the cause.",
  ];
  show(document.querySelector("#problems"), ...problems.filter(Boolean).map((text) => element("li", "", text)));
}

function showTables({ endpoints, sites, peers, invalidations, time }) {
  const unlessSearching = (text) => (search.value.trim() ? "Nothing matches the search." : text);
  const siteRows = sites.first.map((item) => [
    item.site,
    listed(item.hosts),
    siteBadge(item),
    item.revision?.slice(0, 12) ?? "from a file",
    lines(item.notStored.map(({ count, description }) => `${number(count)} × ${description}`)),
  ]);
  showTable(
    "sites",
    ["Site", "Hosts", "Last minute", "Revision", "Not stored, because"],
    siteRows,
    unlessSearching("No Site is in force."),
    sites.more,
  );

  const endpointRows = endpoints.first.map((item) => [
    item.site,
    item.endpoint,
    endpointBadge(item, time),
    lines(Object.entries(item.recentAttempts).map(([outcome, count]) => `${number(count)} ${outcome}`)),
    lines(
      [
        item.lastError && `${item.lastError.cause} (${span(time - item.lastError.time)} ago)`,
        item.reason && `Detained because ${item.reason}`,
      ].filter(Boolean),
    ),
  ]);
  showTable(
    "endpoints",
    ["Site", "Endpoint", "Health", "Attempts in 5 min", "Last error"],
    endpointRows,
    unlessSearching("No Site has a source."),
    endpoints.more,
  );

  const peerRows = peers.map(({ address, id, state, behind }) => [
    address,
    id ?? "",
    badge(state === "unreachable" ? "bad" : "good", state),
    number(behind),
  ]);
  showTable("peers", ["Address", "Id", "State", "Events pending"], peerRows, "This pod has no peers.");

  const eventRows = invalidations.map((event) => [
    `${span(time - event.time)} ago`,
    event.purge ? `${event.type}, purge` : event.type,
    event.selectors.join(", ") + (event.selectorCount > event.selectors.length ? `, … (${event.selectorCount})` : ""),
    event.via,
    number(event.invalidated),
  ]);
  showTable(
    "invalidations",
    ["When", "Type", "Selectors", "From", "Responses here"],
    eventRows,
    "None since this pod started.",
  );
}

function showState(good, text) {
  Object.assign(document.querySelector("#state"), { className: `badge ${good ? "good" : "bad"}`, textContent: text });
}

function showStatus(status) {
  showState(status.ready, status.ready ? "ready" : "not ready");
  show(document.querySelector("#pod"), `version ${status.version}, pod ${status.id}`);
  showProblems(status);
  showPlots(status);
  showFigures(status);
  showTables(status);
}

let timer;

async function refresh() {
  const find = search.value;
  const status = await fetch(`summary?${new URLSearchParams({ find })}`, { signal: AbortSignal.timeout(5000) })
    .then((response) => (response.ok ? response.json() : undefined))
    .catch(() => undefined);
  // A newer search has a refresh of its own.
  if (find !== search.value) return;
  refreshIn(1000);
  if (status) showStatus(status);
  else showState(false, "unreachable");
}

function refreshIn(ms) {
  clearTimeout(timer);
  timer = setTimeout(refresh, ms);
}

search.value = new URLSearchParams(location.search).get("find") ?? "";
search.addEventListener("input", () => {
  history.replaceState(null, "", search.value ? `?${new URLSearchParams({ find: search.value })}` : location.pathname);
  refreshIn(150);
});
refresh();
