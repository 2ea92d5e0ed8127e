import { FreshetError, messageOf } from '../types/errors.ts';
import { maskPasswords } from '../types/passwords.ts';
import type { Services } from './services.ts';

/** A server, as messages name it and as its driver's errors are read. */
export interface Server {
  /** Such as "Kafka at broker:9092". It holds no password. */
  readonly name: string;
  readonly services: Services;
  /** Whether trying again could help. */
  isPassing(error: unknown): boolean;
  /** A sentence for a reason that may have another cause than the server being down. */
  noteOn?(reason: string): string | undefined;
  /** What to do about an error that will not pass. */
  readonly hint: string;
}

const pauseMsMax = 10_000;
const noticeGapMs = 30_000;
const defaultPatienceMs = 15 * 60_000;

/** Drivers wrap the telling error in others, and Node's own for a refused connection may have no message. */
export function reasonOf(error: unknown): string {
  const { errors, cause, code } = (error ?? {}) as { errors?: unknown[]; cause?: unknown; code?: unknown };
  const inner = errors?.at(-1) ?? cause;
  if (inner instanceof Error) return reasonOf(inner);
  return maskPasswords(messageOf(error) || String(code)).replace(/\.?\s*$/, '');
}

/**
 * Runs an action until it succeeds, with growing pauses and a word to the user. `doing` completes "Could not …".
 * It throws for an error that will not pass, once the host's patience has run out, or after the signal.
 */
export async function patiently<T>(
  server: Server,
  doing: string,
  action: () => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const { services } = server;
  const giveUpMs = services.nowMs() + (services.patienceMs ?? defaultPatienceMs);
  let noticeMs = 0;
  for (let failures = 0; ; failures++) {
    try {
      return await action();
    } catch (error) {
      if (error instanceof FreshetError) throw error;
      const reason = reasonOf(error);
      const message = [`Could not ${doing} in ${server.name}: ${reason}.`, server.noteOn?.(reason)]
        .filter(Boolean)
        .join(' ');
      const nowMs = services.nowMs();
      // The driver's error is left out as a cause, since it may carry the connection's settings.
      if (!server.isPassing(error)) throw new FreshetError(message, { hint: server.hint });
      if (nowMs >= giveUpMs || signal?.aborted)
        throw new FreshetError(message, { hint: 'Check that the server is up and can be reached from here.' });
      // One failure is most often a connection that had been idle for too long.
      if (failures > 0 && nowMs >= noticeMs) {
        services.print(`${message} Trying again.\n`, 'stderr');
        noticeMs = nowMs + noticeGapMs;
      }
      await services.sleep(Math.min(pauseMsMax, 50 * 2 ** failures), signal);
    }
  }
}

/** Opens something when it is first needed, and afresh after `drop`. */
export class Reopening<T extends { close(): Promise<void> }> {
  readonly #open: () => Promise<T>;
  #opened: Promise<T> | undefined;

  constructor(open: () => Promise<T>) {
    this.#open = open;
  }

  /** A failure drops the connection, whose state is then unknown. */
  async use<Result>(action: (connection: T) => Promise<Result>): Promise<Result> {
    this.#opened ??= this.#open();
    const opened = this.#opened;
    try {
      return await action(await opened);
    } catch (error) {
      if (this.#opened === opened) await this.drop();
      throw error;
    }
  }

  async drop(): Promise<void> {
    const opened = this.#opened;
    this.#opened = undefined;
    // What failed to open, or is broken, has nothing left to close.
    await opened?.then((connection) => connection.close()).catch(() => {});
  }
}
