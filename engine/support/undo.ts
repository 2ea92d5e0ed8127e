// A user's aggregate may change its accumulator in place and then throw. This puts the accumulator back as it was.
import { copyOf, partCount } from './plain-data.ts';

export type Undo = () => void;

/** Gives the next accumulator. It may be run again, on a copy. */
type Update<Accumulator> = (accumulator: Accumulator) => Accumulator;

/** An earlier copy of an accumulator, and the steps that lead from it to the present. */
interface History {
  readonly copy: unknown;
  readonly steps: Update<unknown>[];
  readonly stepsMax: number;
}

/** An accumulator of fewer parts is copied for each step. A larger one is copied once for as many steps as it has parts. */
const largePartsMin = 32;
const histories = new WeakMap<object, History>();

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;
const copied = (value: unknown) => copyOf(value, 'accumulator', 'lenient');

function takeHistory(accumulator: unknown): History {
  const known = isObject(accumulator) ? histories.get(accumulator) : undefined;
  if (known) histories.delete(accumulator as object);
  if (known && known.steps.length < known.stepsMax) return known;
  try {
    const copy = copied(accumulator);
    return { copy, steps: [], stepsMax: partCount(copy) };
  } catch {
    // What is nested too deep to copy is refused by the next commit.
    return { copy: accumulator, steps: [], stepsMax: 0 };
  }
}

/** Hands the step's result to `store`. If the step throws or is undone, it hands over the accumulator as it was. */
export function undoably<Accumulator>(
  accumulator: Accumulator,
  step: Update<Accumulator>,
  store: (accumulator: Accumulator) => void,
): Undo {
  const history = takeHistory(accumulator);
  const stepCount = history.steps.length;
  function undo(): void {
    let restored = history.stepsMax < largePartsMin ? history.copy : copied(history.copy);
    for (const earlier of history.steps.slice(0, stepCount)) restored = earlier(restored);
    store(restored as Accumulator);
  }
  try {
    const next = step(accumulator);
    store(next);
    if (history.stepsMax >= largePartsMin && isObject(next)) {
      history.steps.push(step as Update<unknown>);
      histories.set(next, history);
    }
  } catch (error) {
    undo();
    throw error;
  }
  return undo;
}

/** Runs all the actions. If one throws, it undoes those before it. */
export function allOrNothing(actions: readonly (() => Undo | undefined)[]): void {
  const undos: (Undo | undefined)[] = [];
  try {
    for (const action of actions) undos.push(action());
  } catch (error) {
    for (const undo of undos.reverse()) undo?.();
    throw error;
  }
}
