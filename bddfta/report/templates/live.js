"use strict";

// The live section: the reader's changes, kept in the address, and what live_engine.js makes of them.
// Names reach the page only as text nodes.

const MATCHES_SHOWN = 12, LEADING_EVENTS = 20, DIGITS = 5;
const AGREEMENT = 1e-9; // with the solver, before any change

const part = (name) => document.getElementById(`live-${name}`);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function scientific(value, digits = DIGITS) {
  if (value === 0 || !Number.isFinite(value)) return value === Infinity ? "∞" : String(value);
  while (value < 1 - 1e-13 && Number(value.toPrecision(digits)) === 1) digits++;
  return value.toExponential(digits - 1).replace(/e([-+])(\d)$/, "e$10$2");
}

const plain = (value, digits = 4) => (value >= 1e-3 && value < 10 ** digits ? value.toPrecision(digits) : scientific(value, digits));

// A figure, or its bounds rounded outwards.
function figure([lower, upper], write = scientific, digits = 4) {
  if (Number.isNaN(lower) || Number.isNaN(upper)) return "";
  if (!(lower < upper)) return write(lower);
  const outwards = (value, sign) => {
    const nearest = Number(value.toPrecision(digits));
    if (sign * (nearest - value) >= 0 || !Number.isFinite(value)) return write(nearest, digits);
    return write(nearest + sign * 10 ** (Math.floor(Math.log10(Math.abs(value))) - digits + 1), digits);
  };
  return `${outwards(lower, -1)} to ${outwards(upper, 1)}`;
}

function percent([lower, upper]) {
  if (Number.isNaN(lower) || Number.isNaN(upper)) return "";
  if (lower < upper) return `${lower === -Infinity ? "-∞" : Math.floor(1e3 * lower) / 10}% to ${Math.ceil(1e3 * upper) / 10}%`;
  return lower > 0 && lower < 5e-5 ? "<0.01%" : lower > 0.99995 && lower < 1 - 1e-13 ? ">99.99%" : `${(100 * lower).toFixed(2)}%`;
}

const ratio = ([a, b], [c, d]) => [a / d, b / c];

function numberCell(text, bounds, bar = 0) {
  const cell = element("td", { className: "n" }, text);
  [cell.dataset.lower, cell.dataset.upper] = bounds;
  if (bar >= 0.005) cell.style.setProperty("--bar", `${(100 * Math.min(bar, 1)).toFixed(1)}%`);
  return cell;
}

const quoted = (word) => (/^[\w.,:=+/-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function parsed(text) {
  const word = text.trim().toLowerCase();
  if (word === "true") return true;
  // A comma may be a decimal one or a separator of thousands, so it is not read at all.
  if (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/.test(word) && Number.isFinite(Number(word))) return Number(word);
  throw new Refusal(`“${text}” is not a number such as 0.001 or 1e-3.`);
}

class Monitor {
  constructor(data, engine) {
    Object.assign(this, { engine, unit: data.unit, changes: new Map(), followed: engine.results[0], turn: 0 });
    this.controls = data.controls.map(([name, what, label, noNumber, noFailure], place) => ({
      place, name, what, label, noNumber: data.reasons[noNumber], noFailure: data.reasons[noFailure],
      text: `${name} ${label}`.toLowerCase(), cells: [],
    }));
    this.byName = new Map(this.controls.map((control) => [control.name, control]));
    for (const cell of engine.models.flatMap((model) => model.cells)) this.controls[cell.control]?.cells.push(cell);
    engine.apply(this.changes);
    for (const result of engine.results) {
      result.base = engine.bounds(result);
      result.baseParts = new Map(engine.parts(result).parts.map(({ name, bounds }) => [name, bounds]));
      if (!(result.base[0] <= result.bounds[1] * (1 + AGREEMENT) && result.base[1] >= result.bounds[0] * (1 - AGREEMENT))) {
        throw new Refusal(`This page gets ${figure(result.base)} for ${result.title}, and the solver ${figure(result.bounds)}.`);
      }
    }
  }

  start() {
    const groups = new Map();
    this.engine.results.forEach(({ kind, title }, place) => {
      if (!groups.has(kind)) groups.set(kind, part("result").appendChild(element("optgroup", { label: kind })));
      groups.get(kind).append(new Option(title, place));
    });
    part("result").addEventListener("change", () => this.follow(this.engine.results[part("result").value]));
    part("search").addEventListener("input", () => this.showMatches());
    part("reset").addEventListener("click", () => this.attempt(new Map()));
    addEventListener("hashchange", () => this.readAddress());
    // The address holds the changes, so a link within the page must leave it alone.
    addEventListener("click", (event) => {
      const link = event.target.closest("a[href^='#']");
      if (link === null) return;
      event.preventDefault();
      document.getElementById(link.hash.slice(1))?.scrollIntoView();
    });
    [part("waiting").hidden, part("body").hidden] = [true, false];
    if (this.readAddress()) document.getElementById("live").scrollIntoView();
  }

  // Whether the address holds a state. One that cannot be applied whole is not applied at all.
  readAddress() {
    const words = new URLSearchParams(location.hash.slice(1)), hasState = words.has("set") || words.has("result");
    const changes = new Map();
    try {
      this.followed = this.engine.results.find((x) => !words.has("result") || x.title === words.get("result")) ?? null;
      if (this.followed === null) throw new Refusal(`This report has no result “${words.get("result")}”.`);
      for (const setting of words.getAll("set")) {
        const split = setting.lastIndexOf("="), name = split < 0 ? setting : setting.slice(0, split);
        if (!this.byName.has(name)) throw new Refusal(`The model has nothing called “${name}”.`);
        changes.set(this.byName.get(name).place, parsed(setting.slice(split + 1)));
      }
      this.commit(changes);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.followed ??= this.engine.results[0];
      this.commit(new Map());
      this.complain(`None of the changes in the address is applied. ${error.message}`);
    }
    this.showMatches();
    return hasState;
  }

  writeAddress() {
    const words = new URLSearchParams(this.settings().map((setting) => ["set", setting]));
    if (this.followed !== this.engine.results[0]) words.append("result", this.followed.title);
    history.replaceState(null, "", `#${String(words) || "live"}`);
  }

  settings() {
    return Array.from(this.changes, ([place, value]) => `${this.controls[place].name}=${value}`);
  }

  complain(message) {
    Object.assign(part("message"), { textContent: message, hidden: !message });
  }

  follow(result) {
    this.followed = result;
    this.attempt(this.changes);
  }

  // `read` gives the new value, or undefined to take the change back.
  change(control, read) {
    this.attempt(() => {
      const changes = new Map(this.changes), value = read();
      if (value === undefined) changes.delete(control.place);
      else changes.set(control.place, value);
      return changes;
    });
  }

  // What is refused leaves everything as it was.
  attempt(changes) {
    try {
      this.commit(changes instanceof Map ? changes : changes());
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.commit(this.changes);
      this.complain(`Nothing is changed. ${error.message}`);
    }
    this.writeAddress();
  }

  commit(changes) {
    for (const [place, value] of changes) {
      const { name, noNumber, noFailure } = this.controls[place], reason = value === true ? noFailure : noNumber;
      if (reason) throw new Refusal(`${name} cannot be ${value === true ? "failed" : "given a number"} here: ${reason}. Solve the model again with --set.`);
    }
    this.engine.apply(changes);
    const bounds = this.engine.bounds(this.followed);
    if (bounds.some(Number.isNaN)) throw new Refusal("The result would have no value.");
    const beside = this.engine.results.filter((x) => x.is_shown).map((x) => [x, this.engine.bounds(x)]);
    this.changes = changes;
    this.complain("");
    this.showDropped();
    this.showTotal(bounds);
    this.showChanges();
    this.showParts(bounds);
    this.showBeside(beside);
    for (const row of part("matches").rows) row.refresh();
    // Importances take a few times as long as the total, which should not wait for them.
    const turn = ++this.turn;
    part("events").closest("table").setAttribute("aria-busy", "true");
    requestAnimationFrame(() => setTimeout(() => turn === this.turn && this.showEvents()));
  }

  showDropped() {
    const warnings = this.engine.dropped().map((text) => `${text[0].toUpperCase()}${text.slice(1)}.`);
    Object.assign(part("dropped"), { textContent: warnings.join(" "), hidden: !warnings.length });
  }

  showTotal(bounds) {
    const result = this.followed, total = part("total"), isBounded = bounds[0] < bounds[1];
    const standing = result.is_approximate ? "approximate" : isBounded ? "bounded" : "exact";
    const place = String(this.engine.results.indexOf(result));
    if (part("result").value !== place) part("result").value = place;
    part("measure").textContent = result.is_frequency ? `Frequency ${this.unit}` : "Probability";
    Object.assign(part("status"), { className: `badge ${standing}`, textContent: standing });
    total.textContent = (result.is_approximate ? "≈ " : "") + figure(bounds);
    total.classList.toggle("second", isBounded);
    [total.dataset.lower, total.dataset.upper] = bounds;
    const times = figure(ratio(bounds, result.base), plain);
    const before = `${figure(result.base)}, the value without changes`;
    part("change").textContent = !this.changes.size ? "Nothing is changed yet." : times ? `That is ${times} times ${before}.` : `It was ${before}.`;
  }

  showChanges() {
    part("changes").replaceChildren(...Array.from(this.changes, ([place, value]) => {
      const control = this.controls[place], onclick = () => this.change(control, () => undefined);
      const undo = element("button", { type: "button", onclick, ariaLabel: `Undo ${control.name}` }, "Undo");
      return element("li", {}, element("span", {}, element("code", {}, control.name), value === true ? " has failed" : ` is ${value}`), undo);
    }));
    part("command").textContent = this.settings().map((setting) => `--set ${quoted(setting)}`).join(" ");
    part("changed").hidden = !this.changes.size;
  }

  showParts([lower, upper]) {
    const { key, parts } = this.engine.parts(this.followed);
    part("parts-box").hidden = parts.length < 2;
    part("parts-title").textContent = key === "tree" ? "Event tree" : "Sequence";
    parts.sort((a, b) => b.bounds[1] - a.bounds[1]);
    part("parts").replaceChildren(...parts.map(({ name, bounds }) => {
      const [least, most] = bounds, share = lower < upper ? [least / (least + upper - most), most / (most + lower - least)] : [least / lower, least / lower];
      const times = ratio(bounds, this.followed.baseParts.get(name));
      const cells = [numberCell(figure(bounds), bounds), numberCell(percent(share), share, share[0]), numberCell(this.changes.size ? figure(times, plain) : "", times)];
      return element("tr", {}, element("td", { className: "name" }, name), ...cells);
    }));
  }

  showBeside(beside) {
    part("beside-box").hidden = beside.length < 2;
    part("beside").replaceChildren(...beside.map(([result, bounds]) => {
      const choose = element("button", { type: "button", className: "link", onclick: () => this.follow(result) }, result.title);
      const times = ratio(bounds, result.base), mark = result.is_approximate ? "≈ " : "";
      const cells = [numberCell(mark + figure(bounds), bounds), numberCell(this.changes.size ? figure(times, plain) : "", times)];
      return element("tr", {}, element("td", { className: "name" }, choose), ...cells);
    }));
  }

  showEvents() {
    const ranked = this.engine.importances(this.followed), leading = (ranked ?? []).slice(0, LEADING_EVENTS);
    part("unranked").hidden = ranked !== null;
    part("events").replaceChildren(...leading.map(({ control: place, share, worth }) => {
      const control = this.controls[place];
      const onclick = () => {
        part("search").value = control.name;
        this.showMatches();
        part("search").focus();
      };
      const name = element("button", { type: "button", className: "link", onclick, title: control.label }, control.name);
      const cells = [numberCell(percent(share), share, share[0]), numberCell(figure(worth, plain), worth)];
      return element("tr", {}, element("td", { className: "name" }, name), ...cells);
    }));
    part("events").closest("table").setAttribute("aria-busy", "false");
  }

  showMatches() {
    const query = part("search").value.trim().toLowerCase(), words = query.split(/\s+/);
    const rank = (x) => (x.name.toLowerCase() === query ? 0 : (x.noNumber && x.noFailure) || (!x.noNumber && !x.cells.length) ? 3 : x.what === "event" ? 1 : 2);
    const matches = this.controls.filter((x) => words.every((word) => x.text.includes(word))).sort((a, b) => rank(a) - rank(b));
    part("matches").replaceChildren(...matches.slice(0, MATCHES_SHOWN).map((control) => this.row(control)));
    const count = matches.length.toLocaleString("en");
    part("count").value = matches.length > MATCHES_SHOWN ? `the first ${MATCHES_SHOWN} of ${count}` : `${count} found`;
  }

  // It is refreshed in place, so that a field keeps the focus.
  row(control) {
    const { name, what, label, noNumber, noFailure, place } = control;
    const field = element("input", { ariaLabel: `Value of ${name}`, hidden: Boolean(noNumber), spellcheck: false });
    const fail = element("button", { type: "button", ariaLabel: `Fail ${name}`, hidden: Boolean(noFailure) }, "Fail");
    field.onchange = () => this.change(control, () => (field.value.trim() ? parsed(field.value) : undefined));
    fail.onclick = () => this.change(control, () => (this.changes.get(place) === true ? undefined : true));
    const refusals = noNumber === noFailure ? [noNumber && `Cannot be changed here: ${noNumber}.`]
      : [noNumber && `Takes no number here: ${noNumber}.`, noFailure && what === "event" && `Cannot be failed here: ${noFailure}.`];
    const notes = [what === "event" ? label : `${what}${label && `: ${label}`}`, ...refusals].filter(Boolean);
    const about = element("td", { className: "prose" }, element("code", {}, name), ...notes.map((text) => element("small", {}, text)));
    const row = element("tr", {}, about, element("td", { className: "n" }, field, " ", fail));
    row.refresh = () => {
      const change = this.changes.get(place), values = new Set(control.cells.map((cell) => scientific(cell.now[0], 4)));
      field.value = typeof change === "number" ? change : "";
      field.placeholder = values.size === 1 ? [...values][0] : values.size ? "several" : "no effect";
      fail.setAttribute("aria-pressed", change === true);
    };
    row.refresh();
    return row;
  }
}

(async () => {
  try {
    const data = JSON.parse(part("data").textContent);
    new Monitor(data, await Engine.load(data)).start();
  } catch (error) {
    [part("waiting").hidden, part("body").hidden] = [false, true];
    part("waiting").textContent = `This section cannot be used. ${error.message}`;
  }
})();
