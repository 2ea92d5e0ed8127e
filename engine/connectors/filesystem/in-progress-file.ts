import { appendFileSync, mkdirSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fileFailure, syncFolder } from '../../support/files.ts';
import type { InProgressFile } from './file-store.ts';

/** A local file that grows under a hidden name. It holds no descriptor, since thousands may be in progress. */
export function inProgressFile(path: string): InProgressFile {
  const hidden = join(dirname(path), `.${basename(path)}.inprogress`);
  let length = 0;
  return {
    append(bytes) {
      try {
        if (length === 0) mkdirSync(dirname(path), { recursive: true });
        appendFileSync(hidden, bytes);
        length += bytes.length;
      } catch (error) {
        throw fileFailure(`write ${path}`, error);
      }
    },
    async publish() {
      try {
        const file = await open(hidden, 'r+');
        const [{ size }] = await Promise.all([file.stat(), file.datasync()]).finally(() => file.close());
        if (size !== length) throw new Error(`another program has changed ${hidden}`);
        await rename(hidden, path);
        await syncFolder(dirname(path));
      } catch (error) {
        throw fileFailure(`write ${path}`, error);
      }
    },
    discard: () => rm(hidden, { force: true }),
  };
}
