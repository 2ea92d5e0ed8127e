// A savepoint is one file, local or in S3. It is a run of envelopes, each after its length in four bytes:
// the job's standing, then fragments of state, then an empty block that shows the file to be whole.
import { dirname } from 'node:path/posix';
import type { FileInfo, FileStore } from '../../connectors/filesystem/file-store.ts';
import { openFileStore } from '../../connectors/filesystem/open-file-store.ts';
import type { Services } from '../../connectors/services.ts';
import { decodeValue, encodeValue } from '../../state/encoding/codec.ts';
import { decodeEnvelope, encodeEnvelope } from '../../state/encoding/envelope.ts';
import { Fragment } from '../../state/tree/fragment.ts';
import { fragmentOf } from '../../state/tree/fragment-writer.ts';
import type { LiveEntry } from '../../state/tree/tree-reader.ts';
import { FreshetError } from '../../support/errors.ts';
import { nodesToRun } from '../graph/stages.ts';
import { hasEnded, type Snapshot, type SnapshotMetadata } from './snapshot.ts';

const lengthBytes = 4;

function framed(content: Uint8Array): Uint8Array {
  const envelope = encodeEnvelope(content);
  const length = Buffer.alloc(lengthBytes);
  length.writeUInt32BE(envelope.length);
  return Buffer.concat([length, envelope]);
}

function nameTaken(path: string): FreshetError {
  return new FreshetError(`${path} exists already.`, {
    hint: 'A savepoint is never written over. Choose another name.',
  });
}

export async function requireNoSavepoint(path: string, services: Services): Promise<void> {
  const store = await openFileStore(path, services);
  if ((await store.filesUnder('')).length === 0) return;
  throw nameTaken(path);
}

/** The file is put together in memory, compressed. Gives its size. */
export async function writeSavepoint(snapshot: Snapshot, path: string, services: Services): Promise<number> {
  if (hasEnded(snapshot.metadata)) {
    throw new FreshetError('The job has read all its input and closed its windows, so nothing could go on from it.', {
      hint: 'Run it again with --savepoint, which leaves the last windows open.',
    });
  }
  const folder = await openFileStore(dirname(path), services);
  const name = path.slice(path.lastIndexOf('/') + 1);
  await requireNoSavepoint(path, services);
  const parts = [framed(encodeValue(snapshot.metadata))];
  const nodeIds = nodesToRun(snapshot.metadata.graph).map(({ id }) => id);
  for await (const { entries } of snapshot.blocks(nodeIds)) parts.push(framed(fragmentOf(entries).content()));
  const whole = Buffer.concat([...parts, framed(new Uint8Array())]);
  if (!(await folder.create(name, whole))) throw nameTaken(path);
  return whole.length;
}

async function* blocksOf(
  store: FileStore,
  file: FileInfo,
  from: number,
): AsyncGenerator<{ content: Uint8Array; next: number }> {
  const what = `The savepoint ${store.nameOf('')}`;
  let offset = from;
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of store.read(file, from)) {
    held = Buffer.concat([held, chunk]);
    while (held.length >= lengthBytes && held.length >= lengthBytes + held.readUInt32BE()) {
      const end = lengthBytes + held.readUInt32BE();
      const content = decodeEnvelope(held.subarray(lengthBytes, end), what);
      if (content.length === 0) return;
      offset += end;
      held = held.subarray(end);
      yield { content, next: offset };
    }
  }
  throw new FreshetError(`${what} is cut short, or is not one of Freshet's.`, {
    hint: "Copy it again, or take another with `freshet savepoint`. Flink's own savepoints cannot be read.",
  });
}

export async function openSavepoint(path: string, services: Services): Promise<Snapshot> {
  const store = await openFileStore(path, services);
  const [file] = await store.filesUnder('');
  if (file?.path !== '')
    throw new FreshetError(`There is no savepoint at ${path}.`, {
      hint: 'Give the file that `freshet savepoint` wrote.',
    });
  const blocks = blocksOf(store, file, 0);
  const first = await blocks.next();
  await blocks.return(undefined);
  if (first.done)
    throw new FreshetError(`The savepoint ${path} is empty.`, { hint: 'Take another with `freshet savepoint`.' });
  return {
    metadata: decodeValue<SnapshotMetadata>(first.value.content),
    async *blocks(_nodeIds, after) {
      for await (const { content, next } of blocksOf(store, file, (after as number | undefined) ?? first.value.next)) {
        yield { entries: new Fragment(content).all() as LiveEntry[], next };
      }
    },
  };
}
