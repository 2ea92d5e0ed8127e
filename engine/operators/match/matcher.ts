import type { Environment } from '../../expr/expression.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Row } from '../../types/value.ts';
import type { MatchSpec } from '../specs.ts';
import { compilePattern, type Program } from './program.ts';
import {
  extended,
  firstPosition,
  lastPosition,
  lengthOf,
  type MatchReader,
  matchCompiler,
  type Path,
} from './terms.ts';

/** One way in which the rows so far fit the beginning of the pattern. */
interface PartialMatch {
  readonly state: number;
  readonly path: Path;
}

/** The search for a match that begins at one row. It is decided when no partial match is left. */
export interface Attempt {
  /** The first row's index among those that the partition keeps. */
  start: number;
  readonly startMs: number;
  /** In order of preference. */
  partials: readonly PartialMatch[];
  /** The best complete match so far. */
  readonly match: Path | undefined;
}

const beginning: readonly PartialMatch[] = [{ state: 0, path: [] }];

export const noPartials: readonly PartialMatch[] = [];

/**
 * A short list is copied, since it may be shared, and since an array that is pushed to reserves room for many more.
 * These are stored in their millions.
 */
function appended<T>(list: readonly T[], item: T): T[] {
  if (list.length === 0) return [item];
  if (list.length === 1) return [list[0], item];
  (list as T[]).push(item);
  return list as T[];
}

/** Runs a pattern over rows. It keeps nothing itself. */
export class Matcher {
  readonly program: Program;
  readonly #spec: MatchSpec;
  /** By variable. */
  readonly #definitions: readonly (MatchReader | undefined)[];
  readonly #measures: readonly MatchReader[];
  /** By move from the first state. Most attempts get no further, so they share what it leads to. */
  readonly #firstSteps: readonly (readonly PartialMatch[])[];

  constructor(spec: MatchSpec, env: Environment) {
    this.program = compilePattern(spec.pattern, spec.at);
    const compile = matchCompiler(spec.terms, this.program.variables, env);
    const definitions = new Map(spec.definitions.map(([name, condition]) => [name, compile(condition)]));
    this.#spec = spec;
    this.#definitions = this.program.variables.map((name) => definitions.get(name));
    this.#measures = spec.measures.map(compile);
    this.#firstSteps = this.program.states[0].moves.map(({ variable, to }) => [{ state: to, path: [variable, 1] }]);
  }

  /** The attempts that are alive or have a match once the last of the rows is read, with the one that begins there. */
  advance(attempts: readonly Attempt[], rows: readonly Row[], timeMs: number): Attempt[] {
    let advanced: Attempt[] = [];
    const fresh = { start: rows.length - 1, startMs: timeMs, partials: beginning, match: undefined };
    for (let i = 0; i <= attempts.length; i++) {
      const next = this.#step(i < attempts.length ? attempts[i] : fresh, rows);
      if (next.partials.length > 0 || next.match) advanced = appended(advanced, next);
    }
    return advanced;
  }

  /** The partition's columns, then the measures. */
  output(rows: readonly Row[], start: number, match: Path): Row {
    const result = this.#spec.partitionBy.map((column) => rows[start][column]);
    for (const measure of this.#measures) result.push(measure(rows, start, match));
    return result;
  }

  /** How many rows after a match's first the next may begin. */
  rowsToSkip(match: Path): number {
    const { skip, at } = this.#spec;
    if (!('variable' in skip)) return skip.to === 'next' ? 1 : lengthOf(match);
    const positionOf = skip.to === 'first' ? firstPosition : lastPosition;
    const position = positionOf(match, this.program.variables.indexOf(skip.variable), 0);
    if (position > 0) return position;
    const reason = position < 0 ? `has no row as ${skip.variable}` : 'begins there, so it would be found again';
    throw new FreshetError(
      `AFTER MATCH SKIP TO ${skip.to.toUpperCase()} ${skip.variable} fails for a match that ${reason}.`,
      {
        at,
        hint: 'Skip to a variable that is required and comes after the first row, or SKIP TO NEXT ROW.',
      },
    );
  }

  #step({ start, startMs, partials, match }: Attempt, rows: readonly Row[]): Attempt {
    const { states, firstToFinish } = this.program;
    let next: readonly PartialMatch[] = noPartials;
    for (const partial of partials) {
      const { moves } = states[partial.state];
      for (let i = 0; i < moves.length; i++) {
        const { variable, to, unless } = moves[i];
        const path = this.#take(rows, start, partial.path, variable);
        if (!path || this.#takesAny(rows, start, partial.path, unless)) continue;
        if (states[to].moves.length > 0 && partials === beginning && next === noPartials) next = this.#firstSteps[i];
        else if (states[to].moves.length > 0) next = appended(next, { state: to, path });
        // The ways that are liked less than a complete match no longer matter.
        if (states[to].isFinal) return { start, startMs, partials: firstToFinish ? noPartials : next, match: path };
      }
    }
    return { start, startMs, partials: next, match };
  }

  #takesAny(rows: readonly Row[], start: number, before: Path, variables: readonly number[]): boolean {
    for (const variable of variables) if (this.#take(rows, start, before, variable)) return true;
    return false;
  }

  /** The longer path, if the variable takes the last of the rows. */
  #take(rows: readonly Row[], start: number, before: Path, variable: number): Path | undefined {
    const path = extended(before, variable);
    const definition = this.#definitions[variable];
    return definition === undefined || definition(rows, start, path) === true ? path : undefined;
  }
}
