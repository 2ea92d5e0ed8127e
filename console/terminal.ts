export { count, duration } from './words.ts';

/** Makes control characters and those that turn text around visible, so that users' data cannot drive the terminal. */
export function printable(text: string, keep = ''): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    if (keep.includes(character)) return character;
    return character === '\n' ? '\\n' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

let statusShown = false;

function clearStatus(): void {
  if (statusShown) process.stderr.write('\r\x1b[K');
  statusShown = false;
}

/** Writes to standard error, which is where all but results go. */
export function say(text: string): void {
  clearStatus();
  process.stderr.write(`${printable(text, '\n')}\n`);
}

export function warn(text: string): void {
  say(`Warning: ${text}`);
}

/** Shows a line that the next replaces. It does nothing unless standard error is a terminal. */
export function showStatus(text: string): void {
  if (!process.stderr.isTTY) return;
  clearStatus();
  process.stderr.write(text.slice(0, (process.stderr.columns || 80) - 1));
  statusShown = text !== '';
}

/** Runs an action with a signal that Ctrl-C or SIGTERM aborts. A second Ctrl-C ends the process at once. */
export async function untilInterrupted<T>(action: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const interrupt = () => {
    if (controller.signal.aborted) process.exit(130);
    controller.abort();
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  try {
    return await action(controller.signal);
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    clearStatus();
  }
}
