import { posix } from 'node:path';
import type { FileContent } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import type { FileStore } from './file-store.ts';

/**
 * Writes a committed file, however often it is called. State that was restored from a backup uses names again, so a
 * name that holds other content is no proof of this write. The file then takes a name that is made from its content.
 * Gives the path that holds it.
 */
export async function publishFile(
  store: Pick<FileStore, 'create'>,
  path: string,
  content: FileContent,
): Promise<string> {
  if (await store.create(path, content)) return path;
  const { createHash } = process.getBuiltinModule('node:crypto');
  const { dir, name, ext } = posix.parse(path);
  const digest = createHash('sha256').update(content.subarray()).digest('hex').slice(0, 16);
  const other = posix.format({ dir, name: `${name}-${digest}`, ext });
  if (await store.create(other, content)) return other;
  throw new FreshetError(`Could not write ${other}: a file of that name holds something else.`, {
    hint: 'Something other than Freshet has changed it. Move it away, and run the job again.',
  });
}
