import { textToBytes } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Json, JsonNumber, tryParseJson } from '../../support/json.ts';
import { quoted } from '../../types/text.ts';
import { wholeMatcher } from './regex.ts';

// The paths of Flink's JSON functions, which are those of the Java library JsonPath.

/** Gives undefined if the path leads to nothing. A path that can match several values gives an array of them. */
export interface JsonPath {
  (document: Json, lax: boolean): Json | undefined;
  /** Set for a path of single keys, in UTF-8, and of indexes from 0. */
  readonly plainSteps?: readonly (Uint8Array | number)[] | undefined;
}

interface PathSegment {
  /** Whether it selects at most one value. */
  readonly definite: boolean;
  /** Set if it selects by one key, or by one index from 0. */
  readonly plain?: Uint8Array | number | undefined;
  /** Gives undefined for a value of the wrong kind, or a missing key. */
  select(value: Json, root: Json): Json[] | undefined;
}

type Test = (value: Json, root: Json) => boolean;
type Operand = (value: Json, root: Json) => Json | undefined;

function childrenOf(value: Json): Json[] | undefined {
  if (value instanceof Map) return [...value.values()];
  return Array.isArray(value) ? value : undefined;
}

function withDescendants(value: Json): Json[] {
  return [value, ...(childrenOf(value) ?? []).flatMap(withDescendants)];
}

function keyStep(keys: readonly string[]): PathSegment {
  const [first] = keys;
  return {
    definite: true,
    plain: keys.length === 1 && !/\p{Surrogate}/u.test(first) ? textToBytes(first) : undefined,
    select(value) {
      if (!(value instanceof Map)) return undefined;
      if (keys.length > 1)
        return [new Map(keys.filter((key) => value.has(key)).map((key) => [key, value.get(key) ?? null]))];
      const found = value.get(first);
      return found === undefined ? undefined : [found];
    },
  };
}

function arrayStep(definite: boolean, select: (array: Json[]) => Json[]): PathSegment {
  return { definite, select: (value) => (Array.isArray(value) ? select(value) : undefined) };
}

function follow(steps: readonly PathSegment[], start: Json, root: Json): Json | undefined {
  let values = [start];
  let definite = true;
  for (const step of steps) {
    // Until a step can select several, there is at most one value.
    const selected: Json[] | undefined =
      definite && values.length === 1
        ? step.select(values[0], root)
        : values.flatMap((value) => step.select(value, root) ?? []);
    if (selected === undefined) return undefined;
    values = selected;
    definite &&= step.definite;
  }
  return definite ? (values[0] ?? null) : values;
}

function compare(operator: string, left: Json | undefined, right: Json | undefined): boolean {
  if (operator === 'in' || operator === 'nin')
    return (Array.isArray(right) && right.some((item) => compare('==', left, item))) === (operator === 'in');
  const [a, b] = [left, right].map((side) => (side instanceof JsonNumber ? Number(side.text) : side));
  if (operator === '==' || operator === '!=') return (a === b) === (operator === '==');
  if (typeof a !== typeof b || (typeof a !== 'number' && typeof a !== 'string')) return false;
  const other = b as typeof a;
  return (operator.includes('=') && a === other) || (operator.includes('<') ? a < other : a > other);
}

class PathParser {
  readonly #source: string;
  #at = 0;

  constructor(source: string) {
    this.#source = source;
  }

  path(): JsonPath {
    this.#take(/[$@]/y);
    const steps = this.#steps(/[^.[( ]+/y);
    if (this.#at < this.#source.length) throw this.#fault();
    const definite = steps.every((step) => step.definite);
    const find = (document: Json, lax: boolean) => {
      const found = follow(steps, document, document);
      return found === undefined && lax && !definite ? [] : found;
    };
    const plainSteps = steps.flatMap(({ plain }) => (plain === undefined ? [] : [plain]));
    return Object.assign(find, { plainSteps: plainSteps.length === steps.length ? plainSteps : undefined });
  }

  #steps(namePattern: RegExp): PathSegment[] {
    const steps: PathSegment[] = [];
    for (;;) {
      if (this.#take(/\.(?=\.)/y)) steps.push({ definite: false, select: withDescendants });
      if (this.#take(/\.?\[\s*/y)) steps.push(this.#bracket());
      else if (this.#take(/\.\*/y)) steps.push({ definite: false, select: (value) => childrenOf(value) ?? [] });
      else if (this.#take(/\.(?:length|size)\(\)/y))
        steps.push({ definite: true, select: (value) => [new JsonNumber(String(childrenOf(value)?.length ?? 0))] });
      else if (this.#take(/\./y)) steps.push(keyStep([this.#expect(namePattern)[0]]));
      else return steps;
    }
  }

  #bracket(): PathSegment {
    const step = this.#selector();
    this.#expect(/\s*\]/y);
    return step;
  }

  #selector(): PathSegment {
    if (this.#take(/\*/y)) return { definite: false, select: (value) => childrenOf(value) ?? [] };
    if (this.#take(/\?/y)) {
      const test = this.#negation();
      const select = (value: Json, root: Json) =>
        (Array.isArray(value) ? value : [value]).filter((item) => test(item, root));
      return { definite: false, select };
    }
    const slice = this.#take(/(-?\d+)?\s*:\s*(-?\d+)?/y);
    if (slice) return arrayStep(false, (array) => array.slice(Number(slice[1] ?? 0), Number(slice[2] ?? array.length)));
    const indexes = this.#take(/-?\d+(?:\s*,\s*-?\d+)*/y)?.[0]
      .split(',')
      .map(Number);
    if (indexes) {
      const select = (array: Json[]) => indexes.map((index) => array.at(index)).filter((item) => item !== undefined);
      const isSingle = indexes.length === 1;
      return { ...arrayStep(isSingle, select), plain: isSingle && indexes[0] >= 0 ? indexes[0] : undefined };
    }
    const keys: string[] = [];
    do keys.push(this.#string());
    while (this.#take(/\s*,\s*/y));
    return keyStep(keys);
  }

  #string(): string {
    const match = this.#expect(/'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"/y);
    return (match[1] ?? match[2]).replace(/\\(.)/g, '$1');
  }

  #disjunction(): Test {
    const groups: Test[][] = [];
    do {
      const tests: Test[] = [];
      do tests.push(this.#negation());
      while (this.#take(/\s*&&/y));
      groups.push(tests);
    } while (this.#take(/\s*\|\|/y));
    return (value, root) => groups.some((tests) => tests.every((test) => test(value, root)));
  }

  #negation(): Test {
    if (this.#take(/\s*!/y)) {
      const test = this.#negation();
      return (value, root) => !test(value, root);
    }
    if (this.#take(/\s*\(/y)) {
      const test = this.#disjunction();
      this.#expect(/\s*\)/y);
      return test;
    }
    const left = this.#operand();
    const pattern = this.#take(/\s*=~\s*\/((?:[^/\\]|\\.)*)\/([ims]*)/y);
    if (pattern) {
      const matches = wholeMatcher(pattern[1], pattern[2]);
      return (value, root) => [left(value, root)].some((text) => typeof text === 'string' && matches(text));
    }
    const operator = this.#take(/\s*([=!<>]=|[<>]|n?in)/y)?.[1];
    if (operator === undefined) return (value, root) => left(value, root) !== undefined;
    const right = this.#operand();
    return (value, root) => compare(operator, left(value, root), right(value, root));
  }

  #operand(): Operand {
    const origin = this.#take(/\s*([@$]?)/y)?.[1];
    if (origin) {
      const steps = this.#steps(/[^.[()\s=!<>&|]+/y);
      return (value, root) => follow(steps, origin === '@' ? value : root, root);
    }
    const text = this.#take(/\[[^\]]*\]|[\w.+-]+/y)?.[0];
    const constant = text === undefined ? this.#string() : tryParseJson(text.replaceAll("'", '"'));
    if (constant === undefined) throw this.#fault();
    return () => constant;
  }

  #take(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.#at;
    const match = sticky.exec(this.#source);
    if (match) this.#at = sticky.lastIndex;
    return match;
  }

  #expect(sticky: RegExp): RegExpExecArray {
    const match = this.#take(sticky);
    if (match === null) throw this.#fault();
    return match;
  }

  #fault(): FreshetError {
    return new FreshetError(`The JSON path ${quoted(this.#source)} cannot be read from character ${this.#at + 1} on.`, {
      hint: "Paths look like $.order.items[0], $['odd key'] or $.items[?(@.price > 5)].name.",
    });
  }
}

export function compileJsonPath(source: string): JsonPath {
  const path = source.trim();
  return new PathParser(/^[$@]/.test(path) ? path : `$.${path}`).path();
}
