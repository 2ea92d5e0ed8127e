import { emitKeypressEvents, type Key } from 'node:readline';

/** A key by its name, such as `ctrl-a` or `up`, or text that was typed or pasted. */
export type Stroke =
  { readonly name: string; readonly text?: undefined } | { readonly name: 'text'; readonly text: string };

/** A `q` that comes this soon after a statement was typed ahead, and belongs to the next one. */
const typeAheadMs = 300;

/** The terminal's keys, in raw mode. Keys that come while a statement runs wait for the editor. */
export class Keyboard {
  readonly #waiting: Stroke[] = [];
  #wake: (() => void) | undefined;
  #pasted: string | undefined;
  #running: { controller: AbortController; sinceMs: number } | undefined;

  get hasWaiting(): boolean {
    return this.#waiting.length > 0;
  }

  open(): void {
    emitKeypressEvents(process.stdin);
    process.stdin.setRawMode(true).on('keypress', this.#hear).on('end', this.hangUp).resume();
    // The terminal then marks what is pasted, so that its tabs and line breaks are not taken for keys.
    process.stdout.write('\x1b[?2004h');
  }

  close(): void {
    process.stdout.write('\x1b[?2004l');
    process.stdin.off('keypress', this.#hear).off('end', this.hangUp).setRawMode(false).pause();
  }

  readonly hangUp = (): void => {
    this.#running?.controller.abort();
    this.#push({ name: 'hang-up' });
  };

  async next(): Promise<Stroke> {
    for (;;) {
      const stroke = this.#waiting.shift();
      if (stroke) return stroke;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
  }

  /** Runs an action with a signal that Ctrl-C or `q` aborts. */
  async interruptible<T>(action: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    this.#running = { controller, sinceMs: Date.now() };
    try {
      return await action(controller.signal);
    } finally {
      this.#running = undefined;
    }
  }

  readonly #hear = (text: string | undefined, key: Key): void => {
    if (key.name === 'paste-start') {
      this.#pasted = '';
    } else if (key.name === 'paste-end') {
      this.#push({ name: 'text', text: (this.#pasted ?? '').replace(/\r\n?/g, '\n') });
      this.#pasted = undefined;
    } else if (this.#pasted !== undefined) {
      this.#pasted += key.sequence ?? '';
    } else if (text !== undefined && !key.ctrl && !key.meta && !/\p{Cc}/u.test(text)) {
      this.#push({ name: 'text', text });
    } else {
      this.#push({ name: `${key.ctrl ? 'ctrl-' : ''}${key.meta ? 'alt-' : ''}${key.name}` });
    }
  };

  #push(stroke: Stroke): void {
    const running = this.#running;
    const quits =
      running && stroke.text?.toLowerCase() === 'q' && !this.hasWaiting && Date.now() - running.sinceMs > typeAheadMs;
    if (running && (quits || stroke.name === 'ctrl-c')) {
      this.#waiting.length = 0;
      running.controller.abort();
      return;
    }
    this.#waiting.push(stroke);
    this.#wake?.();
  }
}
