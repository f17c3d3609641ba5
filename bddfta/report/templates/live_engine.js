"use strict";

// Computes the results of the report again under the reader's changes. It knows nothing of the page.
//
// The data, from report/live/payload.py:
//   controls  [name, what it is, label, why it takes no number, why it cannot fail], with places in `reasons`
//   packed    the distinct diagrams; report/live/packing.py has their layout
//   models    each with `cells`: [value, 1 - value or null, the control whose number it takes, the controls that fail
//             it, operator, arguments], `fractions`: the cells that must stay between 0 and 1, and `diagrams`: [packed,
//             the cell of each variable, exclusive groups, scale, unknown]; report/live/question.py explains the last
//             two, which only bounds have
//   terms     [model, event tree, sequence, [diagram, edge] of each bound, cells of factors, cell of the frequency, given,
//             never]
//   given     the sums of terms by which conditional terms are divided; the first is empty, and divides nothing
//   never     the rules of some terms: [the term of what they allow, by which those are divided, [cell, warning] of each
//             rule's switch]; report/live/switches.py explains them
//   results   sums of terms
// An edge is twice its node, plus 1 if it is complemented. Edge 0 is false and edge 1 is true.
// A change is a number, or true for a failure. A pair of bounds is [lower, upper], and equal for an exact result.

const NONE = -1;
const ROUNDING = 1e-9;
const NOISE = 1e-12; // what is left of two equal effects, one less the other
const LEAST_CEILING = 2 ** -1020; // as in compile/bracket.py

class Refusal extends Error {}

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return groups;
}

async function unpack({ nodes, modules, data }) {
  const text = atob(data);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = 3 * (nodes - 1);
  const [variable, low, high] = [0, 1, 2].map((place) => {
    const column = new Int32Array(nodes);
    for (let node = 1, i = place * (nodes - 1); node < nodes; node++, i++) {
      const step = planes[i] | (planes[i + size] << 8) | (planes[i + 2 * size] << 16) | (planes[i + 3 * size] << 24);
      column[node] = column[node - 1] + ((step >>> 1) ^ -(step & 1));
    }
    return column;
  });
  return { nodes, modules: Int32Array.from(modules), variable, low, high };
}

// The steps that compute some edges: one for each node in each polarity that they need, children first. A step's value
// is kept in the slot of its number; 0 and 1 are the terminals. `runs` are the stretches of steps on one variable, each
// with the slots of its module's value and complement if it stands for one. `slots` has the slot of each of the edges.
function taped({ nodes, modules, variable, low, high }, edges) {
  const slots = new Int32Array(2 * nodes), runs = [];
  let size = 2;
  for (const edge of edges) slots[edge] = 1;
  for (let edge = 2 * nodes - 1; edge > 1; edge--) {
    if (!slots[edge]) continue;
    const node = edge >> 1, root = modules[variable[node]];
    slots[low[node] ^ (edge & 1)] = slots[high[node] ^ (edge & 1)] = 1;
    if (root !== NONE) slots[root] = slots[root ^ 1] = 1;
    size++;
  }
  const ifFalse = new Int32Array(size), ifTrue = new Int32Array(size);
  [slots[0], slots[1]] = [0, 1];
  for (let edge = 2, step = 2, run; edge < 2 * nodes; edge++) {
    if (!slots[edge]) continue;
    const node = edge >> 1, own = variable[node], root = modules[own];
    if (run?.variable !== own) runs.push((run = { variable: own, start: step, end: step, module: root === NONE ? null : [slots[root], slots[root ^ 1]] }));
    ifFalse[step] = slots[low[node] ^ (edge & 1)];
    ifTrue[step] = slots[high[node] ^ (edge & 1)];
    slots[edge] = step;
    run.end = ++step;
  }
  return { size, variables: modules.length, runs, ifFalse, ifTrue, slots: new Map(edges.map((edge) => [edge, slots[edge]])) };
}

// The probability in every slot, from q and 1 - q of each variable. Nothing is subtracted, so small values keep their digits.
function forward({ runs, ifFalse, ifTrue }, weights, values) {
  values[0] = 0;
  values[1] = 1;
  for (const { variable, start, end, module } of runs) {
    const q = module ? values[module[0]] : weights[2 * variable];
    const p = module ? values[module[1]] : weights[2 * variable + 1];
    for (let step = start; step < end; step++) values[step] = q * values[ifTrue[step]] + p * values[ifFalse[step]];
  }
}

// How fast a weighted sum of slots grows with each variable's probability. `flows` starts as the weight of each slot.
function backward({ runs, ifFalse, ifTrue }, weights, values, flows) {
  const slopes = new Float64Array(weights.length / 2);
  for (let place = runs.length - 1; place >= 0; place--) {
    const { variable, start, end, module } = runs[place];
    const q = module ? values[module[0]] : weights[2 * variable];
    const p = module ? values[module[1]] : weights[2 * variable + 1];
    let byQ = 0, byP = 0;
    for (let step = end - 1; step >= start; step--) {
      const flow = flows[step];
      if (flow === 0) continue;
      byQ += flow * values[ifTrue[step]];
      byP += flow * values[ifFalse[step]];
      flows[ifTrue[step]] += flow * q;
      flows[ifFalse[step]] += flow * p;
    }
    slopes[variable] += byQ - byP;
    if (module) {
      flows[module[0]] += byQ;
      flows[module[1]] += byP;
    }
  }
  return slopes;
}

// Gives each leaf of a sweep its outlook, enlarged by every factor by which a variable passes its ceiling. Returns what
// pruning may have lost.
function weighUnknown({ tape, cells, weights, unknown: { inputs, ceilings, outlooks, loss } }, values) {
  forward({ ...tape, runs: tape.runs.filter((run) => run.variable < cells.length) }, weights, values);
  const over = (edge, ceiling) => values[tape.slots.get(edge)] / Math.max(ceiling, LEAST_CEILING);
  const factors = inputs.map((edge, i) => Math.max(1, over(edge, ceilings[i][0]), over(edge ^ 1, ceilings[i][1])));
  const excess = Math.min(factors.reduce((a, b) => a * b, 1), Number.MAX_VALUE), first = tape.variables - outlooks.length;
  outlooks.forEach((outlook, leaf) => (weights[2 * (first + leaf)] = Math.min(1, outlook * excess)));
  return loss * excess;
}

const total = (numbers) => numbers.reduce((sum, x) => sum + x, 0);
const OPERATORS = {
  add: (...x) => total(x),
  sub: (...x) => x.reduce((a, b) => a - b),
  mul: (...x) => x.reduce((a, b) => a * b),
  div: (...x) => x.reduce((a, b) => a / b),
  mean: (...x) => total(x) / x.length,
  neg: (x) => -x,
  ...Object.fromEntries(["pow", "min", "max", "log", "log10", "sqrt", "abs"].map((name) => [name, Math[name]])),
};

// A cell's value and its complement, from those of its arguments.
function computed(operator, pairs) {
  const x = pairs.map(([value]) => value);
  if (operator === "copy") return pairs[0];
  if (operator === "complement") return [pairs[0][1], pairs[0][0]];
  if (operator === "exp") return [Math.exp(x[0]), -Math.expm1(x[0])];
  if (operator === "exponential") return x[0] < 0 || x[1] < 0 ? [NaN, NaN] : [-Math.expm1(-x[0] * x[1]), Math.exp(-x[0] * x[1])];
  const value = OPERATORS[operator](...x);
  return [value, 1 - value];
}

class LiveModel {
  constructor({ cells, fractions, diagrams }, tapes, names) {
    this.names = names;
    this.fractions = fractions;
    this.cells = cells.map(([value, complement, control, failedBy, operator, inputs]) => {
      const base = [value ?? NaN, complement ?? 1 - (value ?? NaN)];
      return { base, now: base, control, failedBy, operator, inputs };
    });
    this.diagrams = diagrams.map(([place, own, groups, scale, unknown]) => ({
      tape: tapes[place], cells: own, groups, scale, unknown, weights: null, roots: new Map(),
    }));
  }

  // A cell that no change reaches keeps the very numbers that the solver used.
  setCells(changes) {
    for (const cell of this.cells) {
      const number = changes.get(cell.control);
      cell.failed = cell.failedBy.some((control) => changes.get(control) === true);
      if (cell.failed) cell.now = [1, 0];
      else if (typeof number === "number") cell.now = [number, 1 - number];
      else if (cell.inputs?.every((x) => this.cells[x].now === this.cells[x].base) ?? true) cell.now = cell.base;
      else cell.now = computed(cell.operator, cell.inputs.map((x) => this.cells[x].now));
      cell.supposed = null;
    }
    for (const place of this.fractions) this.checked(place, 1, "value");
  }

  // On condition that an event occurs, or does not. Unlike a change, that does not reach what is computed from its value.
  suppose(control, occurs) {
    for (const cell of this.cells) if (cell.control === control) cell.supposed = occurs;
  }

  evaluate(diagram, scratch) {
    const weights = this.weightsOf(diagram);
    if (diagram.weights?.every((weight, i) => i >= 2 * diagram.cells.length || Object.is(weight, weights[i]))) return;
    diagram.weights = weights;
    const lost = diagram.unknown ? weighUnknown(diagram, scratch) : 0;
    forward(diagram.tape, weights, scratch);
    for (const slot of diagram.roots.keys()) diagram.roots.set(slot, Math.min((scratch[slot] + lost) * diagram.scale, 1));
  }

  checked(place, most, what) {
    const { now, base, control } = this.cells[place];
    if (now === base || (Number.isFinite(now[0]) && now[0] >= 0 && now[0] <= most)) return now;
    const range = most === 1 ? "between 0 and 1" : "a finite number of at least 0";
    throw new Refusal(`${control === NONE ? `A ${what}` : `The ${what} of ${this.names[control]}`} would be ${now[0]}, but must be ${range}.`);
  }

  // The leaves of a sweep stay at 0, which gives its lower bound.
  weightsOf({ tape, cells, groups }) {
    const weights = new Float64Array(2 * tape.variables);
    for (let variable = 0; variable < cells.length; variable++) {
      if (cells[variable] === NONE) continue;
      const { supposed } = this.cells[cells[variable]];
      const pair = supposed === null ? this.checked(cells[variable], 1, "probability") : [+supposed, +!supposed];
      weights[2 * variable] = pair[0];
      weights[2 * variable + 1] = pair[1];
    }
    for (const [members, variables] of groups) {
      this.chain(members).forEach(({ link }, i) => variables[i] === NONE || weights.set(link, 2 * variables[i]));
    }
    return weights;
  }

  // For each member of an exclusive group, its own probability, and its `link`: that given that no earlier one occurs.
  chain(members) {
    const failed = members.filter((x) => this.cells[x].failed);
    const pairs = members.map((x) => (failed.length && x !== failed[0] ? [0, 1] : this.checked(x, 1, "probability")));
    const own = pairs.map(([q]) => q || 0), likeliest = own.indexOf(Math.max(...own));
    const others = total(own.filter((_, i) => i !== likeliest));
    let later = (own[likeliest] ? pairs[likeliest][1] : 1) - others;
    if (failed.length > 1 || later < -ROUNDING) {
      const names = members.map((x) => this.names[this.cells[x].control]).join(", ");
      throw new Refusal(`At most one of ${names} occurs, so their probabilities cannot add up to more than 1.`);
    }
    if (later <= 4e-16 * members.length * others) later = 0; // what rounding leaves of a sum of 1
    const supposed = members.find((x) => this.cells[x].supposed !== null);
    if (supposed !== undefined) {
      const occurs = this.cells[supposed].supposed;
      members.forEach((x, i) => (own[i] = x === supposed ? +occurs : occurs ? 0 : own[i]));
      if (occurs) later = 0;
    }
    return own.reduceRight((rows, q) => {
      const rest = later;
      later += q;
      return [{ q, link: later ? [q / later, rest / later] : [0, 1] }, ...rows];
    }, []);
  }

  // Adds to `effects`, by control, how much a sum would fall if that event could not occur, and rise if it had.
  addEffects(diagram, slopes, effects) {
    const add = (cell, fall, rise) => {
      const { control } = this.cells[cell], [falls, rises] = effects.get(control) ?? [0, 0];
      effects.set(control, [falls + fall, rises + rise]);
    };
    const chained = new Set(diagram.groups.flatMap(([, variables]) => variables));
    diagram.cells.forEach((cell, i) => {
      if (cell === NONE || chained.has(i) || !slopes[i]) return;
      add(cell, diagram.weights[2 * i] * slopes[i], diagram.weights[2 * i + 1] * slopes[i]);
    });
    for (const [members, variables] of diagram.groups) {
      // `offset` is how the sum differs on condition that no earlier member occurs, and `reach` how likely that is.
      let offset = 0, reach = 1;
      this.chain(members).forEach(({ q, link }, i) => {
        if (!reach || q === 1) return void (reach = 0);
        const step = variables[i] === NONE ? 0 : slopes[variables[i]] / reach, rise = offset + link[1] * step;
        add(members[i], (q * rise) / (1 - q), rise);
        offset -= link[0] * step;
        reach *= link[1];
      });
    }
  }
}

// The `never` rules of some terms. `value` is the probability of what those that are kept allow.
class NeverRules {
  constructor(allowed, switches) {
    Object.assign(this, { terms: [allowed], is_frequency: false, value: 1, dropped: [] });
    this.switches = switches.map(([cell, warning]) => ({ cell: allowed.model.cells[cell], warning }));
  }

  // Where changes force what a rule forbids, they win. A rule is kept if it can hold with the kept ones above it.
  decide(scratch) {
    const [{ model, ends: [[diagram, slot]] }] = this.terms;
    const allowed = () => (model.evaluate(diagram, scratch), diagram.roots.get(slot));
    const drop = ({ cell }, isDropped) => (cell.now = isDropped ? [1, 0] : cell.base);
    this.dropped = [];
    if (allowed() === 0) {
      if (!this.switches.length) throw new Refusal("That forces what a “never” rule forbids, and this page cannot drop the rule. Solve the model again with --set.");
      for (const rule of this.switches) drop(rule, true);
      for (const rule of this.switches) {
        drop(rule, false);
        if (allowed() !== 0) continue;
        drop(rule, true);
        this.dropped.push(rule.warning);
      }
    }
    this.value = allowed();
  }

  // The events that may be forcing a rule out, so that it would hold again without them.
  suspects() {
    if (!this.dropped.length) return [];
    const [{ model, ends: [[{ cells, groups }]] }] = this.terms;
    const certain = cells.filter((x) => x !== NONE && model.cells[x].now[1] === 0);
    return [...certain, ...groups.flatMap(([members]) => members)].map((x) => model.cells[x].control);
  }
}

// Adds to `effects` those on a quotient of the given `value`, from those on its numerator and on its divisor.
function addQuotient(effects, value, above, below, divisor) {
  for (const control of new Set([...above.keys(), ...below.keys()])) {
    const [fall, rise] = above.get(control) ?? [0, 0], [falls, rises] = effects.get(control) ?? [0, 0];
    // The event changes the divisor too, by these fractions. If it leaves none of it, this says nothing of its effect.
    const [less, more] = (below.get(control) ?? [0, 0]).map((x) => x / divisor);
    const over = (change, part, rest) => {
      if (!(rest > ROUNDING)) return NaN;
      return Math.abs(change - part) <= NOISE * Math.abs(part) ? 0 : (change - part) / rest;
    };
    effects.set(control, [falls + over(fall, value * less, 1 - less), rises + over(rise, value * more, 1 + more)]);
  }
}

class Engine {
  static async load(data) {
    const ends = data.terms.flatMap(([model, , , own]) => own.map(([x, edge]) => [data.models[model].diagrams[x][0], edge]));
    for (const [packed, , , , unknown] of data.models.flatMap((model) => model.diagrams)) {
      for (const edge of unknown?.inputs ?? []) ends.push([packed, edge], [packed, edge ^ 1]);
    }
    const needed = grouped(ends, ([packed]) => packed), tapes = [];
    for (const [place, packed] of data.packed.entries()) {
      tapes.push(taped(await unpack(packed), (needed.get(place) ?? []).map(([, edge]) => edge)));
    }
    return new Engine(data, tapes);
  }

  constructor(data, tapes) {
    const names = data.controls.map(([name]) => name), size = tapes.reduce((most, tape) => Math.max(most, tape.size), 2);
    [this.values, this.flows] = [new Float64Array(size), new Float64Array(size)];
    this.models = data.models.map((model) => new LiveModel(model, tapes, names));
    const terms = data.terms.map(([place, tree, sequence, edges, factors, frequency, given, never]) => {
      const model = this.models[place];
      const ends = edges.map(([x, edge]) => [model.diagrams[x], model.diagrams[x].tape.slots.get(edge)]);
      for (const [diagram, slot] of ends) diagram.roots.set(slot, NaN);
      return { model, tree, sequence, factors, frequency, given, never, ends };
    });
    this.given = data.given.map((own) => ({ terms: own.map((x) => terms[x]), is_frequency: false, value: 1 }));
    this.never = data.never.map(([allowed, switches]) => new NeverRules(terms[allowed], switches));
    this.results = data.results.map((result) => ({ ...result, terms: result.terms.map((x) => terms[x]) }));
  }

  // `supposition` is a control, and whether its event occurs.
  apply(changes, supposition = null) {
    this.changes = changes;
    for (const model of this.models) {
      model.setCells(changes);
      if (supposition) model.suppose(...supposition);
    }
    for (const rules of this.never) rules.decide(this.values);
    for (const model of this.models) for (const diagram of model.diagrams) model.evaluate(diagram, this.values);
    for (const given of this.given.slice(1)) {
      given.value = this.bounds(given)[0];
      if (given.value === 0) throw new Refusal("What the results are conditional on could not occur.");
    }
  }

  // The warnings about the `never` rules that the changes force out.
  dropped() {
    return [...new Set(this.never.flatMap((rules) => rules.dropped))];
  }

  weight({ model, factors, frequency, given, never }, result) {
    const start = result.is_frequency ? model.checked(frequency, Infinity, "frequency")[0] : 1;
    const product = factors.reduce((so_far, cell) => so_far * model.checked(cell, Infinity, "split fraction")[0], start);
    return product / (this.given[given].value * (this.never[never]?.value ?? 1));
  }

  // What the probability of a term's formula cannot pass, since it holds all that the term is conditional on.
  ceiling({ given, never }) {
    const { terms, value } = this.given[given];
    return (this.never[never]?.value ?? 1) * (terms.some((term) => term.factors.length) ? 1 : value);
  }

  bounds(result, terms = result.terms) {
    const weights = terms.map((term) => this.weight(term, result));
    const own = (term, side) => Math.min(term.ends[side][0].roots.get(term.ends[side][1]), this.ceiling(term));
    const most = result.is_probability ? 1 : Infinity; // a sum of sequences that overlap can truly be above 1
    return [0, 1].map((side) => Math.min(most, total(terms.map((term, i) => weights[i] * own(term, side)))));
  }

  // The bounds of each event tree's part of a result, or of each sequence's where there is only one tree.
  parts(result) {
    const key = new Set(result.terms.map((term) => term.tree)).size > 1 ? "tree" : "sequence";
    const groups = grouped(result.terms, (term) => term[key]);
    return { key, parts: Array.from(groups, ([name, terms]) => ({ name, bounds: this.bounds(result, terms) })) };
  }

  // By control, how much the lower bound of a result would fall if the event could not occur, and rise if it had occurred.
  effects(result) {
    const effects = this.effectsOfSlopes(result);
    if (!this.never.length) return effects;
    // Slopes hold only while the same `never` rules are kept, so the events that change those are tried one by one.
    const forcing = Array.from(effects).filter(([, pair]) => pair.some(Number.isNaN)).map(([control]) => control);
    const [value] = this.bounds(result), changes = this.changes;
    const supposing = (control, occurs) => {
      try {
        this.apply(changes, [control, occurs]);
        return this.bounds(result)[0];
      } catch (error) {
        if (error instanceof Refusal) return NaN;
        throw error;
      }
    };
    const difference = (a, b) => (Math.abs(a - b) <= NOISE * a ? 0 : a - b);
    for (const control of new Set([...forcing, ...this.never.flatMap((rules) => rules.suspects())])) {
      if (control !== NONE) effects.set(control, [difference(value, supposing(control, false)), difference(supposing(control, true), value)]);
    }
    this.apply(changes);
    return effects;
  }

  effectsOfSlopes(result) {
    const effects = new Map();
    for (const [place, terms] of grouped(result.terms, (term) => term.given)) {
      const given = this.given[place], above = new Map();
      for (const [never, own] of grouped(terms, (term) => term.never)) {
        const rules = this.never[never], below = rules ? this.effectsOnSum(rules, rules.terms) : new Map();
        addQuotient(above, this.bounds(result, own)[0], this.effectsOnSum(result, own), below, rules?.value ?? 1);
      }
      addQuotient(effects, this.bounds(result, terms)[0], above, this.effectsOfSlopes(given), given.value);
    }
    return effects;
  }

  effectsOnSum(result, terms) {
    const effects = new Map();
    for (const [diagram, own] of grouped(terms, (term) => term.ends[0][0])) {
      this.flows.fill(0, 0, diagram.tape.size);
      for (const term of own) this.flows[term.ends[0][1]] += this.weight(term, result);
      forward(diagram.tape, diagram.weights, this.values);
      own[0].model.addEffects(diagram, backward(diagram.tape, diagram.weights, this.values, this.flows), effects);
    }
    return effects;
  }

  // Bounds on the Fussell-Vesely importance and the risk achievement worth of each event, the greatest first.
  // What the lower bound lacks is at most `gap`. An event of probability q can make that 1 / q times as much by
  // occurring, and 1 / (1 - q) times by not. On a condition that does not hold, so there are none: null.
  importances(result) {
    const [lower, upper] = this.bounds(result), gap = upper - lower, ranges = gap > 0 ? this.ranges() : null;
    if (gap > 0 && result.terms.some((term) => term.given || term.never !== NONE)) return null;
    const found = Array.from(this.effects(result), ([control, [fall, rise]]) => {
      if (!(gap > 0)) return { control, fall, share: [fall / lower, fall / lower], worth: Array(2).fill(Math.max(0, 1 + rise / lower)) };
      const [least, most] = ranges.get(control), low = fall - (gap * most) / (1 - most);
      const share = [low / (low < 0 ? lower : upper), Math.min(1, (fall + gap) / upper)];
      return { control, fall, share, worth: [Math.max(0, lower + rise) / upper, (lower + rise + gap / least) / lower] };
    });
    return found.filter((x) => x.control !== NONE && x.fall > 0).sort((x, y) => y.fall - x.fall);
  }

  // By control, the least and the greatest probability that its event has anywhere.
  ranges() {
    const ranges = new Map();
    for (const { control, now: [q] } of this.models.flatMap((model) => model.cells)) {
      const [least, most] = ranges.get(control) ?? [q, q];
      ranges.set(control, [Math.min(least, q), Math.max(most, q)]);
    }
    return ranges;
  }
}
