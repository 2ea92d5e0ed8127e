import type { FileContent } from '../../support/bytes.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { invariant } from '../../support/errors.ts';
import { formatIo } from '../shared/format-io.ts';
import type { Sink, SinkRequest } from '../sink.ts';
import { PartitionCommitter } from './committer.ts';
import type { FileEffect } from './effects.ts';
import { openFileStore } from './open-file-store.ts';
import { readPieces } from './open-files.ts';
import type { FileTable } from './options.ts';
import { publishFile } from './publish-file.ts';
import { StreamedFiles } from './streamed-files.ts';
import { FileWriter } from './writer.ts';

const writesAtOnce = 8;

function sizeOf(effect: FileEffect): number {
  if (effect.kind === 'file') return effect.pieces.reduce((sum, piece) => sum + piece.length, 0);
  return effect.kind === 'stored-file' ? effect.bytes : 0;
}

/** Each file's name is fixed at its commit and written only if absent, so publishing twice writes it once. */
export async function openFileSink(config: FileTable, request: SinkRequest): Promise<Sink<FileEffect>> {
  const store = await openFileStore(config.url ?? config.path, request.services, request.limits?.uploadPartBytes);
  const notice = (text: string) => request.services.print(`Warning: ${config.table.name}: ${text}\n`, 'stderr');
  const encoder = await config.format.encoder({ timeZone: request.timeZone, io: formatIo(request.services), notice });

  const streamed = request.keepsNoState ? StreamedFiles.of(store, encoder) : undefined;
  let hasWarned = false;

  async function write(path: string, content: FileContent): Promise<void> {
    if ((await publishFile(store, path, content)) === path || hasWarned) return;
    hasWarned = true;
    request.services.print(
      `Warning: ${store.nameOf(path)} exists with other rows, so the job's state is older than its output, as it is after a restore from a backup. Every row is written, and those that were written since the backup are now there twice.\n`,
      'stderr',
    );
  }

  async function apply(effect: FileEffect): Promise<unknown> {
    if (effect.kind === 'file') return write(effect.path, await encoder.finishFile(effect.pieces));
    if (effect.kind === 'streamed-file') return streamed?.publish(effect.path);
    if (effect.kind === 'marker') return store.create(effect.path, new Uint8Array());
    invariant(effect.kind === 'clear', `${effect.kind} was not loaded`);
    const paths = (await store.filesUnder(effect.folder)).map((file) => file.path);
    return store.remove(paths.filter((path) => !path.split('/').at(-1)?.startsWith(effect.keep)));
  }

  return {
    writer: async (context) => new FileWriter({ config, request, encoder, streamed, context }),
    committer: async (context) => new PartitionCommitter(context),
    close: async () => streamed?.discard(),
    // No such folder exists, so the listing is short.
    check: () => store.filesUnder('_check/'),
    partLimits: request.limits && { count: 8 * writesAtOnce, size: request.limits.uploadPartBytes, sizeOf },
    load: (effects, read) =>
      mapConcurrently(effects, writesAtOnce, async (effect) =>
        effect.kind === 'stored-file'
          ? { kind: 'file', path: effect.path, pieces: await readPieces(effect, read) }
          : effect,
      ),
    async publish(effects) {
      // A marker says that the files are there, so it goes last.
      for (const kind of ['file', 'stored-file', 'streamed-file', 'clear', 'marker']) {
        const ofKind = effects.filter((effect) => effect.kind === kind);
        await mapConcurrently(ofKind, writesAtOnce, apply);
      }
    },
  };
}
