import { existsSync } from 'node:fs';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { FileContent } from './bytes.ts';
import { FreshetError, messageOf } from './errors.ts';
import { maskPasswords } from './passwords.ts';

/** Content that lies in pieces is joined this much at a time. */
const writeBytes = 4 * 2 ** 20;

const hints: Readonly<Record<string, string>> = {
  ENOENT: 'Check the path. A relative one starts at the folder that Freshet was started in.',
  ENOSPC: 'Free some space and run the job again. With a state folder, it goes on where it was.',
  EACCES: 'Give this user access to it, or choose another path.',
  ENOTDIR: 'A file is in the way. Move it, or choose another path.',
  EEXIST: 'A file is in the way. Move it, or choose another path.',
};

const reasons: Readonly<Record<string, string>> = {
  ENOENT: 'it does not exist',
  ENOSPC: 'the disk is full',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
};

export function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException | undefined)?.code ?? '';
}

/** `doing` completes the sentence "Could not …". */
export function fileFailure(doing: string, error: unknown): FreshetError {
  const code = codeOf(error);
  return new FreshetError(`Could not ${doing}: ${reasons[code] ?? messageOf(error)}.`, {
    hint: hints[code],
    cause: error,
  });
}

/** A URL would be taken for a relative path, and make a folder such as `s3:`. One that was made so still opens. */
export function requireLocalFolder(folder: string, what: string): void {
  if (!/^[a-z][a-z0-9+.-]+:\/\//i.test(folder) || existsSync(folder)) return;
  throw new FreshetError(`The ${what} cannot be at ${maskPasswords(folder)}.`, {
    hint: 'Give the path of a folder on this machine.',
  });
}

/** Writes beside the file and then renames, so that no reader and no crash ever leaves part of it in view. */
export async function writeAtomically(path: string, ...parts: readonly FileContent[]): Promise<void> {
  const temporary = join(dirname(path), `.${basename(path)}.tmp`);
  try {
    await mkdir(dirname(path), { recursive: true });
    const file = await open(temporary, 'w');
    try {
      for (const part of parts)
        for (let at = 0; at < part.length; at += writeBytes) await file.writeFile(part.subarray(at, at + writeBytes));
      await file.datasync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw fileFailure(`write ${path}`, error);
  }
}

/** Makes the names in a folder survive a power cut. Windows has no way to, and needs none. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path, 'r');
  await folder.sync().finally(() => folder.close());
}
