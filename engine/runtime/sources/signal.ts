import type { Services } from '../../connectors/services.ts';

/** Lets one waiter sleep until something has happened. A ring that nobody waited for ends the next wait at once. */
export class Bell {
  #rung = false;
  #sleep: AbortController | undefined;

  readonly ring = (): void => {
    this.#rung = true;
    this.#sleep?.abort();
  };

  /** Says whether it has rung since it was last answered. */
  answer(): boolean {
    const rung = this.#rung;
    this.#rung = false;
    return rung;
  }

  async wait(timeoutMs: number, services: Pick<Services, 'sleep'>): Promise<void> {
    if (this.answer()) return;
    this.#sleep = new AbortController();
    await services.sleep(timeoutMs, this.#sleep.signal);
    this.#sleep = undefined;
    this.#rung = false;
  }
}
