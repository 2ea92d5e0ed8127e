import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { FreshetError, messageOf } from '../../support/errors.ts';
import { codeOf } from '../../support/files.ts';
import { encodeFrame, type Frame, FrameReader, FrameTooLarge } from './frames.ts';
import type { FlumeTable } from './options.ts';
import { batchEventsMax, decodeCall, encodeAnswer, type FlumeEvent, type Status, TooManyEvents } from './protocol.ts';

/** A batch whose sender waits for the answer. */
export interface Call {
  readonly events: readonly FlumeEvent[];
  readonly sender: string;
  /** False once the sender has hung up. It then sends the events again. */
  isAwaited(): boolean;
  answer(status: Status): void;
}

const connectionsMax = 64;
/** How many batches of the largest size may wait for their answers. Past that, a sender is told to try again. */
const waitingBatchesMax = 4;
const waitingCallsMax = 1024;
const unreadAnswerBytesMax = 2 ** 16;
const stalledMs = 60_000;

const listeningHints: Readonly<Record<string, string>> = {
  EADDRINUSE:
    "Stop what listens there, or give another 'port'. A job can scan a 'flume' table only once, so select from it with no hint.",
  EACCES: "Give a 'port' above 1023.",
};

/** Stands for an Avro source, to agents' Avro sinks and to Flume's RPC clients. */
export class FlumeListener {
  readonly #config: FlumeTable;
  readonly #hooks: { onCall(call: Call): void; notice(text: string): void };
  readonly #server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: stalledMs });
  readonly #sockets = new Set<Socket>();
  readonly #waiting = { calls: 0, events: 0, bytes: 0 };

  constructor(config: FlumeTable, hooks: { onCall(call: Call): void; notice(text: string): void }) {
    this.#config = config;
    this.#hooks = hooks;
    this.#server.maxConnections = connectionsMax;
    this.#server.on('connection', (socket) => this.#serve(socket));
    this.#server.on('drop', () =>
      hooks.notice(
        `${config.table.name} has ${connectionsMax} connections, and refuses more. Gather the agents' events in a tier of fewer agents.`,
      ),
    );
  }

  async listen(): Promise<void> {
    const { table, host, port } = this.#config;
    try {
      await once(this.#server.listen(port, host), 'listening');
      // A connection that could not be accepted is tried again by its sender.
      this.#server.on('error', () => {});
    } catch (error) {
      throw new FreshetError(`Could not listen for ${table.name} at ${host}:${port}: ${messageOf(error)}.`, {
        at: table.optionPlaces?.port ?? table.at,
        hint:
          listeningHints[String(codeOf(error))] ??
          "A source's 'hostname' is an address of this machine, or 0.0.0.0 for all of them.",
      });
    }
  }

  /** The answers that have been given are already with the system, which still sends them. */
  close(): void {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #serve(socket: Socket): void {
    const sender = socket.remoteAddress ?? 'a sender';
    const frames = new FrameReader(this.#config.scan.batchBytesMax);
    let calls = 0;
    this.#sockets.add(socket);
    socket.on('close', () => this.#sockets.delete(socket));
    socket.on('error', () => {});
    socket.setTimeout(stalledMs).on('timeout', () => frames.isInFrame && socket.destroy());
    socket.on('data', (chunk) => {
      try {
        for (const frame of frames.push(chunk)) this.#take(frame, { socket, sender, isFirst: calls++ === 0 });
      } catch (error) {
        socket.destroy();
        this.#hooks.notice(`${this.#config.table.name} hung up on ${sender}, ${this.#faultOf(error)}`);
      }
    });
  }

  #take({ serial, payload }: Frame, from: { socket: Socket; sender: string; isFirst: boolean }): void {
    const { socket, sender, isFirst } = from;
    function reply(status: Status | undefined): void {
      if (socket.writableLength > unreadAnswerBytesMax) socket.destroy();
      if (socket.writable) socket.write(encodeFrame(serial, encodeAnswer(status, isFirst)));
    }
    const events = decodeCall(payload, isFirst);
    const waiting = this.#waiting;
    const isFull =
      waiting.calls >= waitingCallsMax ||
      waiting.events >= waitingBatchesMax * batchEventsMax ||
      waiting.bytes >= waitingBatchesMax * this.#config.scan.batchBytesMax;
    if (!events || isFull) {
      reply(events && 'FAILED');
      return;
    }
    const count = (sign: number) => {
      waiting.calls += sign;
      waiting.events += sign * events.length;
      waiting.bytes += sign * payload.length;
    };
    count(1);
    function answer(status: Status): void {
      count(-1);
      reply(status);
    }
    this.#hooks.onCall({ events, sender, isAwaited: () => socket.writable, answer });
  }

  /** Other protocols' first bytes read as lengths that are too large. */
  #faultOf(error: unknown): string {
    const protocol = "The agent's sink must be of the type 'avro', with no 'ssl' and no 'compression-type'.";
    if (error instanceof TooManyEvents)
      return `whose batch has more than ${batchEventsMax} events. Lower the 'batch-size' of the agent's sink.`;
    if (!(error instanceof FrameTooLarge))
      return `whose bytes are not a call of Flume's: ${messageOf(error)}. ${protocol}`;
    return `whose batch has more than ${this.#config.scan.batchBytesMax} bytes, or is not Avro's. Lower the 'batch-size' of the agent's sink, or raise 'scan.max-batch-size'. ${protocol}`;
  }
}
