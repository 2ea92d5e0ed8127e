import avro from 'avsc';
import { bufferOf } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { batchBytes, batchSizeAt, type InputFile } from '../format.ts';
import { boundedCollection } from './collections.ts';
import { blockBytesMax, decompressBlock } from './compression.ts';

// Avro's object container files. Blocks are framed here, so that reading can go on from any of them.

const magic = Buffer.from('Obj\x01', 'latin1');
const syncType = { type: 'fixed', name: 'Sync', size: 16 } as const;

const headerType = avro.Type.forSchema(
  {
    type: 'record',
    name: 'Header',
    fields: [
      { name: 'magic', type: { type: 'fixed', name: 'Magic', size: magic.length } },
      { name: 'meta', type: { type: 'map', values: 'bytes' } },
      { name: 'sync', type: syncType },
    ],
  },
  { typeHook: boundedCollection },
);

const blockType = avro.Type.forSchema({
  type: 'record',
  name: 'Block',
  fields: [
    { name: 'count', type: 'long' },
    { name: 'data', type: 'bytes' },
    { name: 'sync', type: syncType },
  ],
});

export interface Block {
  readonly count: number;
  readonly data: Buffer;
}

export interface Header {
  readonly schema: string;
  readonly codec: string;
  readonly sync: Buffer;
  /** Where the first block starts. */
  readonly length: number;
}

/** Writes the parts of one container. `more` goes into its header. */
export function containerWriter(
  schema: string,
  codec: string,
  compress: (data: Buffer) => Uint8Array,
  sync: Buffer,
  more: object = {},
) {
  const entries = Object.entries({ 'avro.schema': schema, 'avro.codec': codec, ...more });
  const meta = Object.fromEntries(entries.map(([key, value]) => [key, Buffer.from(String(value))]));
  return {
    header: headerType.toBuffer({ magic, meta, sync }),
    block: ({ count, data }: Block) => blockType.toBuffer({ count, data: bufferOf(compress(data)), sync }),
  };
}

/** Reads a container. Damage throws a plain Error, which the caller gives its place. */
export class ContainerReader {
  /** How much of the file has been read. */
  offset = 0;
  readonly #file: InputFile;
  #pieces: AsyncIterator<Uint8Array>;
  #pending = Buffer.alloc(0);

  constructor(file: InputFile) {
    this.#file = file;
    this.#pieces = file.open(0)[Symbol.asyncIterator]();
  }

  /** Undefined for an empty file. */
  async header(): Promise<Header | undefined> {
    if (!(await this.#fill(magic.length))) return undefined;
    if (!this.#pending.subarray(0, magic.length).equals(magic))
      throw new FreshetError('This is not an Avro container file.', { hint: "Check the table's 'format' and 'path'." });
    const { meta, sync } = (await this.#next(headerType)) as { meta: Map<string, Buffer>; sync: Buffer };
    return {
      schema: String(meta.get('avro.schema')),
      codec: String(meta.get('avro.codec') ?? 'null'),
      sync,
      length: this.offset,
    };
  }

  async seek(offset: number): Promise<void> {
    await this.close();
    this.#pieces = this.#file.open(offset)[Symbol.asyncIterator]();
    this.#pending = Buffer.alloc(0);
    this.offset = offset;
  }

  /** The blocks of the next batch. That is one block, except far into a file that no read has to wait for. */
  async batch(header: Header): Promise<Block[]> {
    const size = batchSizeAt(this.offset);
    const wanted = size > batchBytes && this.#file.size !== undefined ? size : 0;
    const blocks: Block[] = [];
    for (let bytes = 0; bytes <= wanted; ) {
      const block = await this.block(header);
      if (block === undefined) break;
      blocks.push(block);
      bytes += block.data.length + 1;
    }
    return blocks;
  }

  /** Undefined at the end. */
  async block({ codec, sync }: Header): Promise<Block | undefined> {
    if (!(await this.#fill(1))) return undefined;
    const block = (await this.#next(blockType)) as Block & { sync: Buffer };
    if (!block.sync.equals(sync)) throw new Error("a block does not end in the file's marker");
    return { count: block.count, data: await decompressBlock(block.data, codec) };
  }

  async close(): Promise<void> {
    await this.#pieces.return?.();
  }

  async #next(type: avro.Type): Promise<unknown> {
    for (;;) {
      const { value, offset } = type.decode(this.#pending, 0);
      if (offset >= 0) {
        this.#pending = this.#pending.subarray(offset);
        this.offset += offset;
        return value;
      }
      const { length } = this.#pending;
      if (length > blockBytesMax) throw new Error(`a block is larger than the limit of ${blockBytesMax / 2 ** 20} MB`);
      await this.#fill(2 * length);
      if (this.#pending.length === length) throw new Error('it ends in the middle of a block');
    }
  }

  /** Reads until `wanted` bytes are pending or the file ends, and tells whether any are. */
  async #fill(wanted: number): Promise<boolean> {
    const pieces: Uint8Array[] = [this.#pending];
    for (let length = this.#pending.length; length < wanted; length += pieces[pieces.length - 1].length) {
      const { done, value } = await this.#pieces.next().catch((cause) => Promise.reject(new InputFailure(cause)));
      if (done) break;
      pieces.push(value);
    }
    if (pieces.length > 1) this.#pending = Buffer.concat(pieces);
    return this.#pending.length > 0;
  }
}

/** A failure to fetch bytes, as opposed to damage in them. */
export class InputFailure extends Error {
  constructor(cause: unknown) {
    super('The input failed.', { cause });
  }
}
