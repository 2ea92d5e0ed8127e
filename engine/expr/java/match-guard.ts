import { FreshetError } from '../../support/errors.ts';
import { quoted } from '../../types/text.ts';

export const matchMsMax = 1000;

/** Even a search that doubles with each character ends soon on a text this short. */
const harmlessLengthMax = 20;
const harmlessStepsMax = 1e9;

/** A repeated run that a mark sets apart, such as `(\w+\.)` or `(,\d+)`, can be matched in only one way. */
const delimitedRun =
  /^\((?:\?:)?(?:(?:\\\.|[-,;:/ ])(?:\\[wd]|\[[\w-]*\w\])[+*]|(?:\\[wd]|\[[\w-]*\w\])[+*](?:\\\.|[-,;:/ ]))\)$/;

/** Whether repeating a group, given as it was written, can take exponential time: it holds a repetition or a choice. */
export function mayExplode(group: string): boolean {
  return (
    group.startsWith('(') && !delimitedRun.test(group) && /[*+|{]|[^(]\?/.test(group.replace(/\\.|\[[^\]]*\]/g, 'x'))
  );
}

let runLimited: ((work: () => unknown) => unknown) | undefined;

/** Only a script's timeout can interrupt a match. It costs a thread each time, so only risky patterns pay for it. */
function makeRunner(): (work: () => unknown) => unknown {
  const vm = process.getBuiltinModule('node:vm');
  const [context, script] = [vm.createContext({}), new vm.Script('work()')];
  return (work) => {
    context.work = work;
    return script.runInContext(context, { timeout: matchMsMax });
  };
}

/** A search tries about as many ways as there are to place its start and each wildcard's end in the text. */
export function safeLengthOf({ explodes, wildcards }: { explodes: boolean; wildcards: number }): number {
  if (explodes) return harmlessLengthMax;
  const places = wildcards + 1;
  let factorial = 1;
  for (let factor = 2; factor <= Math.min(places, 100); factor++) factorial *= factor;
  return Math.max(harmlessLengthMax, (harmlessStepsMax * factorial) ** (1 / places));
}

/** Runs a match, under a time limit if the text is long enough for the pattern to be slow on it. */
export function withTimeLimit<T>(
  { pattern, safeLength }: { pattern: string; safeLength: number },
  text: string,
  match: () => T,
): T {
  if (text.length <= safeLength) return match();
  runLimited ??= makeRunner();
  try {
    return runLimited(match) as T;
  } catch (error) {
    if ((error as { code?: string }).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new FreshetError(
      `Matching ${quoted(pattern)} took longer than the limit of ${matchMsMax} ms on ${quoted(text)}.`,
      {
        hint: 'The pattern can match in too many ways. Make a repetition possessive, as in (a++)*, or write [^,]* in place of .*.',
      },
    );
  }
}
