import type { FromJob } from './protocol.ts';

/** It settles once the message has left, or at once if the owner has gone. */
export function send(message: FromJob | undefined): Promise<void> {
  return new Promise((resolve) =>
    message && process.connected ? process.send?.(message, () => resolve()) : resolve(),
  );
}

export function notice(text: string): void {
  void send({ kind: 'notice', text });
}

export async function finish(last: FromJob): Promise<never> {
  await send(last);
  await new Promise((resolve) => process.stdout.write('', resolve));
  process.exit();
}
