import type { FileContent } from '../support/bytes.ts';
import type { FreshetError } from '../support/errors.ts';
import type { HttpReply, HttpRequest } from '../support/http.ts';
import type { Options } from '../support/options.ts';
import type { Batch, ChangelogMode } from '../types/batch.ts';
import type { CustomFormat } from '../types/custom.ts';
import type { FormatOutline, Registered } from '../types/custom-outline.ts';
import type { DataType, Field } from '../types/data-type.ts';
import type { Row } from '../types/value.ts';
import type { Message } from './message.ts';
import type { GlueOptions } from './schema-registry/options.ts';
import type { SchemaKind } from './schema-registry/schema-registry.ts';

/** The part of a format that planning needs. It is always loaded, so it imports no codec. */
export interface FormatDefinition {
  readonly name: string;
  /** Reads every option of the format, without its prefix, and refuses columns that the format cannot hold. */
  configure(options: Options, fields: readonly Field[], primaryKey?: readonly string[]): Format;
  /** What a function's bundle holds only if one of its tables has this format. */
  readonly modules?: readonly LazyModule[];
  /** The format of the files that stand in for its records, if it has no files of its own. */
  readonly standIn?: string;
}

/** A module that only `import()` reaches. */
export interface LazyModule {
  /** From the folder `engine`. */
  readonly path: string;
  /** Goes by the table's options. Absent, every table of its connector or format needs it. */
  isNeeded?(options: Readonly<Record<string, string>>): boolean;
}

export interface Format {
  readonly changelog: ChangelogMode;
  /** The type of each metadata key that the format can read. */
  readonly metadata?: Readonly<Record<string, DataType>>;
  /** What the names of its files end in, with the dot. */
  readonly extension: string;
  /** Set when it cannot serve both files and a stream's records. */
  readonly only?: 'files' | 'messages';
  /** Set when its decoder asks `wantsRanges`. */
  readonly knowsRanges?: boolean;
  /** A local file that it reads its schema from. */
  readonly file?: string;
  decoder(request: DecodeRequest): Promise<Decoder>;
  encoder(request: EncodeRequest): Promise<Encoder>;
}

export interface GlueSchema extends Pick<GlueOptions, 'registryName' | 'compatibility' | 'autoRegistration'> {
  readonly schemaName: string;
  readonly kind: SchemaKind;
  readonly text: string;
}

/** AWS Glue Schema Registry. What it does not have is undefined. */
export interface GlueSchemas {
  version(id: string): Promise<{ readonly kind: string; readonly text: string } | undefined>;
  latest(registryName: string, schemaName: string): Promise<string | undefined>;
  /** The id of the version with this text, which is registered first if that is allowed. */
  versionId(schema: GlueSchema): Promise<string>;
}

/** Formats do no I/O of their own. A connector lends them this, to get their schemas or the user's code. */
export interface FormatIo {
  /** Keeps trying while the server is down, and says "Could not DOING in SERVER" meanwhile. */
  fetch(what: { readonly server: string; readonly doing: string }, request: HttpRequest): Promise<HttpReply>;
  glue(location: Pick<GlueOptions, 'region' | 'endpoint'>): Promise<GlueSchemas>;
  readText(path: string): Promise<string>;
  customFormat(name: string): Registered<FormatOutline, CustomFormat>;
}

export interface EncodeRequest {
  readonly timeZone: string;
  /** The name that a registry would know the schema by, unless an option gives another. */
  readonly subject?: string;
  /** Hears of a value that will not read back as it is written. */
  readonly notice?: (text: string) => void;
  readonly io?: FormatIo;
}

/** A path into the fields that the format was configured with, a key of its metadata, or a slot to leave NULL. */
export type DecodedColumn = readonly number[] | { readonly metadata: string } | null;

export interface DecodeRequest {
  /** What each row holds, in order. The connector fills the NULL slots of a fresh row with its own columns. */
  readonly columns: readonly DecodedColumn[];
  /** Whether a run of rows can hold a wanted one, given the least and the greatest value of each column in turn. NULL is unknown. */
  readonly wantsRanges?: (ranges: Row) => boolean;
  readonly timeZone: string;
  readonly listener: DecodeListener;
  readonly io?: FormatIo;
}

/** Says where a flaw is and what came of it. Only the first of each kind is asked, and at once. */
export type Explain = () => FreshetError;

export interface DecodeListener {
  /** A record cannot be read. It throws, or sets the record aside and returns, and then decoding goes on. */
  bad(record: BadRecord): void;
  /** A record or field was dropped under `ignore-parse-errors`. */
  ignored(explain?: Explain): void;
  /** A record was read though it lacks fields, or a value though its column changes it. */
  kept?(flaw: 'short' | 'unfit', explain: Explain): void;
  /** Something that the user should hear of, such as a guess. The listener says each text once. */
  notice(text: string): void;
}

export interface BadRecord {
  readonly bytes: Uint8Array;
  /** Its `at` has the file, line and column, as far as they are known. */
  readonly error: FreshetError;
  /** Which of the messages it is, when decoding messages. */
  readonly messageIndex?: number;
}

export interface Decoder {
  /** Decodes a stream's records. `messageIndexes` gives each row's message, and is null when they pair up one to one. */
  decodeMessages(messages: readonly Message[]): Promise<{ batch: Batch; messageIndexes: readonly number[] | null }>;
  /** Decodes a file in batches of about `batchSizeAt`, from its start or from the position that came with an earlier batch. */
  decodeFile(file: InputFile, position?: FilePosition): AsyncIterable<{ batch: Batch; position: FilePosition }>;
  /**
   * Set for a decoder of text. A position whose offset is moved to the start of a line is most likely one that it can
   * go on from, and it keeps no piece of a file past asking for the next.
   */
  readonly cutsAtLines?: boolean;
}

/** Each batch costs some tens of microseconds on its way through a job, and each row less than one. */
export const batchBytes = 256 * 1024;

/**
 * A file's first batches are small, since the watermark moves only between batches. Those that follow in a large file are
 * so many times as large, which saves their way through the job, and the compiling of all the code on that way.
 */
export const batchGrowth = { after: 32, times: 4 } as const;

/** The size of the batch that holds an offset, given that of the first. Batches end at multiples of their size. */
export function batchSizeAt(offset: number, first = batchBytes): number {
  return offset < batchGrowth.after * first ? first : batchGrowth.times * first;
}

export interface InputFile {
  /** For messages. */
  readonly name: string;
  /** Absent for a pipe or a compressed file, which cannot seek. */
  readonly size?: number;
  /** Set for a file that has the name of one that our sink wrote. */
  readonly isFromSink?: boolean;
  /** The bytes from an offset on, already decompressed. A pipe can be opened only once. */
  open(offset: number): AsyncIterable<Uint8Array>;
  /** For a file of which a range costs less than reading on from its start. */
  readonly slice?: (from: number, to: number) => Promise<Uint8Array>;
}

/** Where to go on reading. It is stored in checkpoints, so it is plain data, and a format may add fields to it. */
export interface FilePosition {
  readonly offset: number;
  readonly line: number;
}

export interface Encoder {
  /** Encodes changes as a stream's records. A row that cannot be encoded throws a FreshetError. */
  encodeMessages(batch: Batch): Promise<Uint8Array[]>;
  /**
   * Encodes changes as a piece of a file. Pieces wait in checkpoints until the file is finished.
   * One that `isAddedAtOnce` to a FileEncoder may lie in memory that the next piece of any encoder takes.
   */
  encodePiece(batch: Batch, use?: { readonly isAddedAtOnce: boolean }): Uint8Array;
  /** Makes a whole file of pieces. */
  finishFile(pieces: readonly Uint8Array[]): Promise<FileContent>;
  /** Makes a file of pieces as they come. */
  openFile?: () => FileEncoder;
}

/** Each call gives the bytes of the file that are ready. They must be written before the next piece is encoded. */
export interface FileEncoder {
  add(piece: Uint8Array): readonly Uint8Array[];
  finish(): readonly Uint8Array[];
}
