import { on } from 'node:events';
import { connect, type Socket } from 'node:net';
import { encodeFrame, FrameReader } from './frames.ts';
import { decodeAnswer, encodeCall, type FlumeEvent } from './protocol.ts';

/** An agent's first answer holds the text of its protocol. */
const answerBytesMax = 2 ** 20;

export class NotAnAgent extends Error {
  constructor() {
    super("the answer is not that of Flume's Avro source");
  }
}

/** A connection to an agent's Avro source, for one call at a time. It is of no use after a call has failed. */
export class FlumeClient {
  readonly #socket: Socket;
  readonly #chunks: AsyncIterator<Buffer[]>;
  readonly #frames = new FrameReader(answerBytesMax);
  readonly #timeoutMs: number;
  #calls = 0;

  constructor(address: { host: string; port: number }, timeoutMs: number) {
    const socket = connect({ host: address.host, port: address.port, noDelay: true });
    this.#socket = socket;
    this.#chunks = on(socket, 'data', { close: ['close'] });
    this.#timeoutMs = timeoutMs;
    socket.on('timeout', () => socket.destroy(new Error(`there was no answer within ${timeoutMs} ms`)));
    // An error after the one that ended the chunks has nobody to tell.
    socket.on('error', () => {});
  }

  /** Gives false if the agent's channel did not take the events. */
  async append(events: readonly FlumeEvent[]): Promise<boolean> {
    const serial = this.#calls++ | 0;
    const isFirst = this.#calls === 1;
    this.#socket.setTimeout(this.#timeoutMs).write(encodeFrame(serial, encodeCall(events, isFirst)));
    for (;;) {
      const next = await this.#chunks.next();
      if (next.done) throw new Error('the connection was closed');
      const answer = this.#answerIn(next.value[0], serial, isFirst);
      if (answer === undefined) continue;
      this.#socket.setTimeout(0);
      if (typeof answer === 'object') throw new Error(`the agent failed with ${answer.error.slice(0, 300)}`);
      return answer === 'OK';
    }
  }

  async close(): Promise<void> {
    this.#socket.destroy();
  }

  #answerIn(chunk: Buffer, serial: number, isFirst: boolean): ReturnType<typeof decodeAnswer> | undefined {
    try {
      const [frame] = this.#frames.push(chunk);
      if (!frame || frame.serial === serial) return frame && decodeAnswer(frame.payload, isFirst);
    } catch {
      // Bytes that cannot be read come from another kind of server, as an answer to another call does.
    }
    throw new NotAnAgent();
  }
}
