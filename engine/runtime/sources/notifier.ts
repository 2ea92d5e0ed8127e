import type { Services } from '../../connectors/services.ts';

/** Lets one waiter sleep until something has happened. A notification that nobody waited for ends the next wait at once. */
export class Notifier {
  #isNotified = false;
  #sleep: AbortController | undefined;

  readonly notify = (): void => {
    this.#isNotified = true;
    this.#sleep?.abort();
  };

  /** Says whether there has been a notification since the last call. */
  takeNotification(): boolean {
    const isNotified = this.#isNotified;
    this.#isNotified = false;
    return isNotified;
  }

  async wait(timeoutMs: number, services: Pick<Services, 'sleep'>): Promise<void> {
    if (this.takeNotification()) return;
    this.#sleep = new AbortController();
    await services.sleep(timeoutMs, this.#sleep.signal);
    this.#sleep = undefined;
    this.#isNotified = false;
  }
}
