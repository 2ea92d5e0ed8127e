// How Avro's RPC cuts a TCP stream into messages. Each has a serial number, a count of buffers, and each buffer's length and bytes.

export interface Frame {
  /** An answer has that of its call. */
  readonly serial: number;
  readonly payload: Buffer;
}

export class FrameTooLarge extends Error {}

const headBytes = 8;
const lengthBytes = 4;

export function encodeFrame(serial: number, payload: Uint8Array): Buffer {
  const head = Buffer.alloc(headBytes + lengthBytes);
  head.writeInt32BE(serial);
  head.writeUInt32BE(1, 4);
  head.writeUInt32BE(payload.length, headBytes);
  return Buffer.concat([head, payload]);
}

/** Refuses a frame as soon as its lengths show it to be too large, and so never holds much more than `bytesMax`. */
export class FrameReader {
  readonly #bytesMax: number;
  /** Starts with the frame that is being read. */
  #buffer = Buffer.alloc(0);
  #length = 0;
  /** Where the frame's next buffer starts, and how many came before it. */
  #at = headBytes;
  #buffersRead = 0;

  constructor(bytesMax: number) {
    this.#bytesMax = bytesMax;
  }

  get isInFrame(): boolean {
    return this.#length > 0;
  }

  /** Gives the frames that the chunk completes. */
  push(chunk: Buffer): Frame[] {
    const length = this.#length + chunk.length;
    if (length > this.#buffer.length) {
      const room = Math.max(length, Math.min(2 * length, this.#bytesMax));
      this.#buffer = Buffer.concat([this.#buffer.subarray(0, this.#length)], room);
    }
    this.#length += chunk.copy(this.#buffer, this.#length);
    const frames: Frame[] = [];
    while (this.#isWhole()) frames.push(this.#take());
    return frames;
  }

  #isWhole(): boolean {
    if (this.#length < headBytes) return false;
    const count = this.#buffer.readUInt32BE(4);
    for (;;) {
      if (this.#at + (count - this.#buffersRead) * lengthBytes > this.#bytesMax) throw new FrameTooLarge();
      if (this.#buffersRead === count) return this.#at <= this.#length;
      if (this.#at + lengthBytes > this.#length) return false;
      this.#at += lengthBytes + this.#buffer.readUInt32BE(this.#at);
      this.#buffersRead++;
    }
  }

  #take(): Frame {
    const frame = this.#buffer;
    const payload = Buffer.allocUnsafe(this.#at - headBytes - this.#buffersRead * lengthBytes);
    for (let at = headBytes, filled = 0; at < this.#at; ) {
      const start = at + lengthBytes;
      at = start + frame.readUInt32BE(at);
      filled += frame.copy(payload, filled, start, at);
    }
    this.#length -= this.#at;
    this.#buffer = this.#length > 0 ? frame.subarray(this.#at) : Buffer.alloc(0);
    this.#at = headBytes;
    this.#buffersRead = 0;
    return { serial: frame.readInt32BE(), payload };
  }
}
