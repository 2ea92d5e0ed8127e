import { createHash } from 'node:crypto';
import type {
  DeleteObjectsCommandInput,
  GetObjectCommandInput,
  ListObjectsV2CommandInput,
  PutObjectCommandInput,
} from '@aws-sdk/client-s3';
import type { World } from '../world.ts';
import { type Access, type Operations, requireValid, ServiceError } from './model.ts';

export interface StoredObject {
  readonly content: Uint8Array;
  readonly modifiedMs: number;
}

const keysPerPage = 1000;

const etags = new WeakMap<StoredObject, string>();

function etagOf(object: StoredObject): string {
  const etag = etags.get(object) ?? `"${createHash('md5').update(object.content).digest('hex')}"`;
  etags.set(object, etag);
  return etag;
}

function accessOf(action: string, bucket: string | undefined, key?: string): Access {
  return { action: `s3:${action}`, resource: `arn:aws:s3:::${bucket}${key === undefined ? '' : `/${key}`}` };
}

/** Buckets, which exist as soon as they are named. */
export class S3Model {
  /** Hears of every object that is written. */
  onPut: (put: { bucket: string; key: string; content: Uint8Array; replaces: boolean }) => void = () => {};
  /** Writes to these buckets fail. */
  readonly down = new Set<string>();
  readonly #world: World;
  readonly #buckets = new Map<string, Map<string, StoredObject>>();

  constructor(world: World) {
    this.#world = world;
  }

  bucket(name = ''): Map<string, StoredObject> {
    const objects = this.#buckets.get(name) ?? new Map<string, StoredObject>();
    this.#buckets.set(name, objects);
    return objects;
  }

  readonly operations: Operations = {
    PutObjectCommand: {
      access: ({ Bucket, Key }: PutObjectCommandInput) => [accessOf('PutObject', Bucket, Key)],
      run: (input: PutObjectCommandInput) => this.#put(input),
    },
    GetObjectCommand: {
      // Whoever may not list the bucket is told 403 for a missing key, and so cannot tell that it is missing.
      access: ({ Bucket, Key = '' }: GetObjectCommandInput) => [
        accessOf('GetObject', Bucket, Key),
        ...(this.bucket(Bucket).has(Key) ? [] : [accessOf('ListBucket', Bucket)]),
      ],
      run: (input: GetObjectCommandInput) => this.#get(input),
    },
    ListObjectsV2Command: {
      access: ({ Bucket }: ListObjectsV2CommandInput) => [accessOf('ListBucket', Bucket)],
      run: (input: ListObjectsV2CommandInput) => this.#list(input),
    },
    DeleteObjectsCommand: {
      access: ({ Bucket, Delete }: DeleteObjectsCommandInput) =>
        (Delete?.Objects ?? []).map(({ Key }) => accessOf('DeleteObject', Bucket, Key)),
      run: (input: DeleteObjectsCommandInput) => this.#delete(input),
    },
  };

  #put({ Bucket: bucket = '', Key: key = '', Body, IfNoneMatch }: PutObjectCommandInput) {
    const { faults, scheduler } = this.#world;
    requireValid(
      Body instanceof Uint8Array && Buffer.byteLength(key) <= 1024,
      'An object has bytes, and a key of at most 1,024 bytes',
    );
    if (this.down.has(bucket)) throw new ServiceError('ServiceUnavailable', 503);
    if (IfNoneMatch && faults.strikes('S3 409')) throw new ServiceError('ConditionalRequestConflict', 409);
    const replaces = this.bucket(bucket).has(key);
    if (IfNoneMatch && replaces) {
      faults.note('S3 412');
      throw new ServiceError('PreconditionFailed', 412);
    }
    const content = Uint8Array.from(Body);
    this.bucket(bucket).set(key, { content, modifiedMs: scheduler.nowMs });
    this.onPut({ bucket, key, content, replaces });
    return {};
  }

  #get({ Bucket, Key = '', Range, IfMatch }: GetObjectCommandInput) {
    const object = this.bucket(Bucket).get(Key);
    if (!object) throw new ServiceError('NoSuchKey', 404);
    if (IfMatch !== undefined && IfMatch !== etagOf(object)) throw new ServiceError('PreconditionFailed', 412);
    const [from, to] = /^bytes=(\d+)-(\d+)$/
      .exec(Range ?? '')
      ?.slice(1)
      .map(Number) ?? [0, Infinity];
    return { Body: { transformToByteArray: async () => object.content.slice(from, to + 1) } };
  }

  #list({
    Bucket,
    Prefix = '',
    Delimiter,
    StartAfter = '',
    ContinuationToken = StartAfter,
  }: ListObjectsV2CommandInput) {
    const { faults, random } = this.#world;
    const objects = this.bucket(Bucket);
    const rollUp = (key: string) => {
      const end = Delimiter ? key.indexOf(Delimiter, Prefix.length) : -1;
      return end < 0 ? key : key.slice(0, end + 1);
    };
    const matching = [...objects.keys()].filter((key) => key.startsWith(Prefix));
    const names = [...new Set(matching.map(rollUp))].filter((name) => name > ContinuationToken).sort();
    const length = names.length > 1 && faults.strikes('short page') ? random.between(1, names.length - 1) : keysPerPage;
    const page = names.slice(0, Math.min(length, keysPerPage));
    return {
      Contents: page.flatMap((Key) => {
        const object = objects.get(Key);
        if (!object) return [];
        return [{ Key, Size: object.content.length, LastModified: new Date(object.modifiedMs), ETag: etagOf(object) }];
      }),
      CommonPrefixes: page.filter((name) => !objects.has(name)).map((name) => ({ Prefix: name })),
      NextContinuationToken: page.length < names.length ? page.at(-1) : undefined,
    };
  }

  #delete({ Bucket, Delete }: DeleteObjectsCommandInput) {
    const keys = (Delete?.Objects ?? []).map(({ Key = '' }) => Key);
    requireValid(keys.length > 0 && keys.length <= keysPerPage, 'A delete takes 1 to 1,000 keys');
    const failed = keys.filter(() => this.#world.faults.strikes('failed entry of an S3 or SQS batch'));
    for (const key of keys) if (!failed.includes(key)) this.bucket(Bucket).delete(key);
    return { Errors: failed.map((Key) => ({ Key, Code: 'InternalError' })) };
  }
}
