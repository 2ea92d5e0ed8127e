// Finds the user's line in a stack, so that errors point at the program and not at the engine.
import { dirname, isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { FreshetError, messageOf, type Place } from './errors.ts';

const framePattern = /^\s+at (?:async )?(?:.*? \()?(.+?):(\d+):(\d+)\)?$/;
const foreignPattern =
  /^node:|[\\/]node_modules[\\/]|[\\/]engine[\\/](api|connectors|expr|operators|sql|support|types)[\\/]/;

function isOfBuiltPackage(path: string): boolean {
  const folder = dirname(fileURLToPath(import.meta.url));
  return folder.endsWith('dist') && dirname(path) === folder;
}

function userFrameOf(error: unknown): Place | undefined {
  for (const text of (error instanceof Error && error.stack?.split('\n')) || []) {
    const [, location, line, column] = framePattern.exec(text) ?? [];
    const path = location?.startsWith('file:') ? fileURLToPath(location) : location;
    if (!path || !isAbsolute(path) || foreignPattern.test(path) || isOfBuiltPackage(path)) continue;
    if (/[\\/]engine[\\/](embedded|runtime)[\\/]/.test(path)) return undefined;
    return { file: relative(process.cwd(), path), line: Number(line), column: Number(column) };
  }
  return undefined;
}

/** Where the program called the API. */
export function callSite(): Place {
  return userFrameOf(new Error()) ?? {};
}

/** What came out of a call of the user's code, as a fault of theirs. `at` is where that code was handed over. */
export function userFault(error: unknown, subject: string, at: Place | undefined): FreshetError {
  const place = userFrameOf(error) ?? (at?.file ? at : undefined);
  if (error instanceof FreshetError) return error.withDefaults({ at: place });
  const kind = error instanceof Error ? `${error.name}: ` : '';
  return new FreshetError(`${subject} threw ${kind}${messageOf(error)}`, { at: place, cause: error });
}

/** Gives what the action gives, or else what `onTimeout` does. The signal tells the action to give up. */
export async function withinTime<T>(
  timeoutMs: number,
  action: (signal: AbortSignal) => T | PromiseLike<T>,
  onTimeout: () => T,
): Promise<T> {
  const controller = new AbortController();
  const expired = Symbol();
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<typeof expired>((resolve) => {
    // A timer for longer than this would fire at once.
    timer = setTimeout(resolve, Math.min(timeoutMs, 2 ** 31 - 1), expired);
  });
  try {
    const result = await Promise.race([action(controller.signal), deadline]);
    if (result !== expired) return result;
    controller.abort();
    return onTimeout();
  } finally {
    clearTimeout(timer);
  }
}

/** Any number of results: an array, what a generator yields, or nothing. A bare string is not a list of them. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return statement must fit
export type Results<T> = (Iterable<T> & object) | undefined | void;

export function emitted<T>(result: Results<T>): Iterable<T> {
  if (result === undefined) return [];
  if (typeof result === 'object' && result !== null && Symbol.iterator in result) return result;
  const isAsync = (result as unknown) instanceof Promise || Symbol.asyncIterator in Object(result);
  throw new FreshetError(`This function must ${isAsync ? 'not be async' : 'give a list of results'}.`, {
    hint: isAsync ? 'Do the I/O in a step before it, with mapAsync.' : 'Return an array, or yield from a generator.',
  });
}
