import { FreshetError } from '../../types/errors.ts';
import { quoted } from '../../types/text.ts';

export const matchMsMax = 1000;

/** Even a search that doubles with each character ends soon on a text this short. */
const harmlessLengthMax = 20;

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

export function withTimeLimit<T>(pattern: string, text: string, match: () => T): T {
  if (text.length <= harmlessLengthMax) return match();
  runLimited ??= makeRunner();
  try {
    return runLimited(match) as T;
  } catch (error) {
    if ((error as { code?: string }).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new FreshetError(
      `Matching ${quoted(pattern)} took longer than the limit of ${matchMsMax} ms on ${quoted(text)}.`,
      {
        hint: 'The pattern repeats a group that can match in many ways. Make the inner repetition possessive, as in (a++)*.',
      },
    );
  }
}
