import { FreshetError, type Place } from '../../support/errors.ts';
import { maskPasswords } from '../../support/passwords.ts';
import { type Server, withRetry } from '../../support/retry.ts';
import { userFault } from '../../support/user-code.ts';
import type { CustomConnector, TableInfo } from '../../types/custom.ts';
import type { ConnectorOutline } from '../../types/custom-outline.ts';
import type { TableRef } from '../../types/table.ts';
import { registeredCode } from '../program.ts';
import type { Services } from '../services.ts';

/** Calls a connector's code. It tries again after a transient error, and blames the user's line for any other. */
export class Caller {
  readonly code: CustomConnector;
  readonly #at: Place | undefined;
  readonly #subject: string;
  readonly #server: Server;

  constructor({ outline: { name } }: CustomTable, services: Services) {
    const { code, at } = registeredCode(services.program?.connectors, 'connector', name);
    this.code = code;
    this.#at = at;
    this.#subject = `The connector '${name}'`;
    this.#server = { name: `the connector '${name}'`, services, isRetryable: () => true, hint: '' };
  }

  /** `doing` completes "Could not …". */
  call<T>(doing: string, action: () => T, signal?: AbortSignal): Promise<Awaited<T>> {
    const attempt = async (): Promise<Awaited<T>> => {
      try {
        signal?.throwIfAborted();
        return await action();
      } catch (error) {
        if (this.code.isTransient?.(error)) throw error;
        const { message, at, hint } = userFault(error, this.#subject, this.#at);
        throw new FreshetError(maskPasswords(message), { at, hint });
      }
    };
    return withRetry(this.#server, doing, attempt, signal);
  }

  /** The error for code that does not keep to its contract. */
  breach(problem: string, hint: string): FreshetError {
    return new FreshetError(`${this.#subject} ${problem}.`, { at: this.#at, hint });
  }
}

/** A table of a connector that the user wrote. */
export interface CustomTable {
  readonly table: TableRef;
  readonly outline: ConnectorOutline;
  readonly info: TableInfo;
}
