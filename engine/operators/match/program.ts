import { FreshetError, type Place } from '../../support/errors.ts';
import type { Pattern } from '../specs.ts';

/** A way to go on: the next row is taken as `variable`, which leads to the state `to`. */
export interface Move {
  readonly variable: number;
  readonly to: number;
  /** The variables of the greedy loops that this leaves. It is barred if one of them takes the row. */
  readonly unless: readonly number[];
}

export interface State {
  /** In order of preference. Those that are liked less than ending here are left out. */
  readonly moves: readonly Move[];
  readonly isFinal: boolean;
}

/** A pattern as an automaton. State 0 is the start. Partial matches are stored by state, so the numbering never changes. */
export interface Program {
  readonly variables: readonly string[];
  readonly states: readonly State[];
  /**
   * Set for the patterns that Flink takes too. As there, the first way to finish wins. For the others, the most
   * preferred way wins, as in standard SQL, which can mean waiting for more rows.
   */
  readonly firstToFinish: boolean;
  /** The length of the shortest match. */
  readonly rowCountMin: number;
}

type Instruction =
  | { readonly kind: 'take'; readonly variable: number; readonly state: number }
  | { readonly kind: 'fork'; ways: Instruction[] }
  /** Leaves the greedy loop of a single variable. As in Flink, what follows never takes a row that fits the variable. */
  | { readonly kind: 'leave'; readonly variable: number; readonly next: Instruction }
  | { readonly kind: 'end' };

const statesMax = 10_000;

export function matchesNothing(pattern: Pattern): boolean {
  return shortestMatch(pattern) === 0;
}

function shortestMatch(pattern: Pattern): number {
  if (pattern.kind === 'variable') return 1;
  if (pattern.kind === 'repeat') return pattern.min * shortestMatch(pattern.pattern);
  const lengths = pattern.parts.map(shortestMatch);
  return pattern.kind === 'sequence' ? lengths.reduce((sum, length) => sum + length, 0) : Math.min(...lengths);
}

function isFlat(pattern: Pattern): boolean {
  if (pattern.kind === 'repeat') return pattern.pattern.kind === 'variable';
  return pattern.kind === 'variable' || (pattern.kind === 'sequence' && pattern.parts.every(isFlat));
}

export function compilePattern(pattern: Pattern, at?: Place): Program {
  const variables: string[] = [];
  /** What follows each state. */
  const steps: Instruction[] = [{ kind: 'end' }];

  function variableOf(name: string): number {
    if (!variables.includes(name)) variables.push(name);
    return variables.indexOf(name);
  }

  function build(part: Pattern, next: Instruction): Instruction {
    if (part.kind === 'repeat') return buildRepeat(part, next);
    if (part.kind !== 'variable') {
      if (part.kind === 'sequence') return part.parts.reduceRight((after, each) => build(each, after), next);
      return { kind: 'fork', ways: part.parts.map((each) => build(each, next)) };
    }
    if (steps.push(next) > statesMax) {
      const hint = 'Repeat with + or *, and bound the length with COUNT in DEFINE.';
      throw new FreshetError(`This PATTERN is longer than ${statesMax} rows when its repeats are written out.`, {
        at,
        hint,
      });
    }
    return { kind: 'take', variable: variableOf(part.name), state: steps.length - 1 };
  }

  function buildRepeat(
    { pattern: body, min, max, greedy }: Extract<Pattern, { kind: 'repeat' }>,
    next: Instruction,
  ): Instruction {
    const isGreedyLoop = greedy && max > 1 && max > min && body.kind === 'variable';
    const exit: Instruction = isGreedyLoop ? { kind: 'leave', variable: variableOf(body.name), next } : next;
    const ways = (again: Instruction) => (greedy ? [again, exit] : [exit, again]);
    let step = exit;
    if (max === Infinity) {
      const loop: Instruction = { kind: 'fork', ways: [] };
      loop.ways = ways(build(body, loop));
      step = loop;
    } else {
      for (let count = min; count < max; count++) step = { kind: 'fork', ways: ways(build(body, step)) };
    }
    for (let count = 0; count < min; count++) step = build(body, step);
    return step;
  }

  steps[0] = build(pattern, { kind: 'end' });
  const states = steps.map(stateAt);
  const firstToFinish = isFlat(pattern) && !states.some((state) => state.endsInGreedyLoop);
  return { variables, states, firstToFinish, rowCountMin: shortestMatch(pattern) };
}

function stateAt(first: Instruction): State & { endsInGreedyLoop: boolean } {
  const state = { moves: [] as Move[], isFinal: false, endsInGreedyLoop: false };
  const seen = new Set<Instruction>();
  function visit(step: Instruction, unless: readonly number[]): void {
    if (state.isFinal || seen.has(step)) return;
    seen.add(step);
    if (step.kind === 'take') {
      state.moves.push({ variable: step.variable, to: step.state, unless });
    } else if (step.kind === 'end') {
      state.isFinal = true;
      state.endsInGreedyLoop = unless.length > 0;
    } else if (step.kind === 'leave') {
      visit(step.next, [...unless, step.variable]);
    } else {
      for (const way of step.ways) visit(way, unless);
    }
  }
  visit(first, []);
  return state;
}
